"""The file in which orders outlast a restart."""

import json

import pytest

from stl_rrt_planner.control.base import Base
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.state_file import StateFile
from stl_rrt_planner.mission.executive import Executive
from stl_rrt_planner.mission.mission import Policy
from stl_rrt_planner.mission.snapshot import executive_data, restore_executive


def load(path):
    executive = Executive(Base(), Policy())
    return executive, StateFile(path, "follower").load(lambda x: restore_executive(executive, x))


@pytest.fixture
def saved(tmp_path):
    executive, path = Executive(Base(), Policy()), tmp_path / "state.json"
    executive.is_paused = True
    StateFile(path, "follower").save(executive_data(executive), wait=True)
    return path


def test_what_is_saved_is_taken_up_and_no_file_is_no_fault(saved):
    executive, warning = load(saved)
    assert executive.is_paused and not warning
    assert not load(saved.with_name("none.json"))[1]


@pytest.mark.parametrize(
    "change",
    [
        b"",
        b"{",
        b"[1]",
        b"\xff",
        {"format": 2},
        {"kind": "fleet"},
        {"orders": [{}]},
        {"orders": 3},
        {"margin": "NaN"},
    ],
    ids=str,
)
def test_a_file_that_cannot_be_read_is_set_aside_and_nothing_is_taken_up(saved, change):
    if isinstance(change, dict):
        change = json.dumps(json.loads(saved.read_text()) | change).encode()
    saved.write_bytes(change)
    executive, warning = load(saved)
    (aside,) = saved.parent.iterdir()
    assert aside != saved and aside.name in warning and aside.read_bytes() == change
    assert not executive.is_paused and not executive.needs_site


def test_a_place_that_cannot_be_written_is_refused_at_the_start(tmp_path):
    with pytest.raises(InvalidInputError, match="no folder"):
        StateFile(tmp_path / "missing" / "state.json", "follower")
