"""Carry out what a page of the manual shows: its files and its console examples."""

import re
import shlex
from pathlib import Path

from stl_rrt_planner.cli.main import main

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def write_files(text):
    """Save each block that follows a file's name, in the current folder."""
    for name, content in re.findall(r"(?s)`([\w.]+)`:\n\n```\w+\n(.*?)```", text):
        Path(name).write_text(content)


def run_commands(text, capsys):
    """Each `stl-rrt` command must begin its output as shown. `...` stands for anything."""
    examples = "".join(re.findall(r"(?s)```console\n(.*?)```", text)).split("$ stl-rrt ")[1:]
    assert examples
    for example in examples:
        command, _, shown = example.partition("\n")
        try:
            main(shlex.split(command))
        except SystemExit as stop:
            assert stop.code == 0
        printed = "".join(capsys.readouterr())
        assert re.match(".*".join(map(re.escape, shown.split("..."))), printed), printed
