import pytest

from stl_rrt_planner.navigation import map_graph


@pytest.fixture
def small_blocks(monkeypatch):
    """Divide even a map with few corners into several blocks."""
    monkeypatch.setattr(map_graph, "_BLOCK_CORNERS", 1e-3)
