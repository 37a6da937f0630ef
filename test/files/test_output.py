import os
import stat

import pytest

from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.output import write_atomically


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InvalidInputError, match=r"plan\.json: .* No space left"):
        write_atomically(path, b"new")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / ("n" * 250), tmp_path / "latest.json"
    target.touch(0o600)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"plan")
        assert reader.read() == b"plan"
    assert pipe.is_fifo()


@pytest.mark.parametrize(("name", "cause"), [(".", "a folder"), ("gone/a.json", "no folder")])
def test_a_wrong_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InvalidInputError, match=cause):
        write_atomically(tmp_path / name, b"")
