"""The pages on the language, the files, the command and the limits say what is true."""

import json
import re

import pytest
import yaml
from manual_pages import page, run_commands, write_files

from stl_rrt_planner.cli.main import main
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.plan_file import write_plan
from stl_rrt_planner.files.shapes import read_shape
from stl_rrt_planner.result import Plan, Status
from stl_rrt_planner.scenario import limits
from stl_rrt_planner.stl.parser import parse_task


def table(name, heading):
    """The rows under the header that starts with `heading`; each cell is its pieces of code."""
    lines = page(name).split(f"\n| {heading}")[1].split("\n\n")[0].splitlines()[2:]
    cells = [re.split(r"(?<!\\)\|", line)[1:-1] for line in lines]
    return [[re.findall("`(.+?)`", cell.replace(r"\|", "|")) for cell in row] for row in cells]


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(page("reference/files"))


@pytest.mark.parametrize("name", ["guides/tasks", "reference/command"])
def test_commands_print_what_is_shown(examples, capsys, name):
    write_files(page(name))
    run_commands(page(name), capsys)


def test_the_linear_example_plans(examples):
    assert main(["plan", "wind.yaml", "--first", "--time-limit", "60"]) == 0


def test_the_tables_of_the_language():
    for _, atoms, _ in table("guides/tasks", "Atom"):
        assert all(map(parse_task, atoms))
    for _, [plain], others, _ in table("guides/tasks", "Tightest"):
        assert {str(parse_task(text)) for text in [plain, *others]} == {plain}
    for [written], [understood] in table("guides/tasks", "Written"):
        assert str(parse_task(written)) == understood
    for _, spellings, [meaning] in table("guides/tasks", "Derived"):
        assert {str(parse_task(text)) for text in spellings} == {meaning}
    for _, [pasted], [understood] in table("guides/tasks", "From"):
        assert str(parse_task(pasted)) == understood
    for refused, _ in table("guides/tasks", "Not supported"):
        for text in refused:
            with pytest.raises(InvalidInputError):
                parse_task(text)


def test_the_table_of_shapes():
    shapes = [text for _, texts in table("reference/files", "Shape") for text in texts]
    assert [read_shape(yaml.safe_load(text), None, "").dimension for text in shapes] == [2] * 6


def test_every_key_of_the_plan_file_is_listed(tmp_path):
    write_plan(Plan(Status.NO_PLAN, ""), tmp_path / "plan.json")
    listed = {key for keys, _ in table("reference/files", "Key | Meaning") for key in keys}
    assert listed == set(json.loads((tmp_path / "plan.json").read_text()))


@pytest.mark.parametrize(("command", "heading"), [("plan", "Option"), ("check", "Flag")])
def test_every_option_is_listed(capsys, command, heading):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = {option.split()[0] for [option], _, _ in table("reference/command", heading)}
    assert listed | {"--help"} == set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


def test_every_limit_is_listed():
    listed = {
        name: value for value, name in re.findall(r"([\d,]+) \| `(\w+)`", page("reference/limits"))
    }
    names = [name for name in vars(limits) if name.startswith("MAX_")]
    assert listed == {name: f"{getattr(limits, name):,.0f}" for name in names}
