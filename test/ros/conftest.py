import pytest
from ros_harness import Graph


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph
