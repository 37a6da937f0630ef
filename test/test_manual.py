"""The manual's tasks, its Python code and its links."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from manual_pages import page, run_commands

import stl_rrt_planner
from benchmarks.recheck import recheck
from stl_rrt_planner import load_scenario, plan

ROOT = Path(__file__).parents[1]
TO_COPY = page("guides/tasks").split("## Tasks to copy")[1].split("\n## ")[0].replace("\\|", "|")
RECIPES = re.findall(r"^\| [^`]+ \| `(.+)` \|$", TO_COPY, re.M)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_task_to_copy_is_found():
    assert len(RECIPES) == len(re.findall(r"^\|.*`", TO_COPY, re.M)) > 10


@pytest.mark.parametrize("task", RECIPES)
def test_a_task_to_copy_is_planned(task):
    scenario = replace(load_scenario("office"), task=task)
    result = plan(scenario, stop_at_first=True, time_limit=60)
    assert result.status == "success", result.message
    assert recheck(scenario, result.trajectory, scenario.margin) == []


@pytest.mark.parametrize(
    ("guide", "scenario"), [("guides/driving", "clinic"), ("guides/fleets", "doorway")]
)
def test_the_task_that_a_guide_sends_to_its_demo_is_planned(guide, scenario):
    [task] = re.findall(r"task: '(.+)'}", page(guide))
    result = plan(load_scenario(scenario, task=task), stop_at_first=True, time_limit=60)
    assert result.status == "success", result.message


@pytest.mark.parametrize(
    "name", ["README.md", "docs/reference/python.md", "docs/explanation/invariant.md"]
)
def test_the_python_examples_run(name, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.S)
    exec("\n".join(blocks), {})
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_guide_to_refusals_shows_what_is_printed(capsys):
    run_commands(page("guides/no_plan"), capsys)


def test_the_public_names_are_those_in_the_manual():
    table = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8").split("## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.M)
    names = {name for cell in cells for name in re.findall(r"(?:^|, )`(\w+)", cell)}
    assert names == set(dir(stl_rrt_planner))
    assert all(getattr(stl_rrt_planner, name) for name in names)


@pytest.mark.parametrize("source", PAGES, ids=lambda source: source.name)
def test_links_lead_somewhere(source):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", source.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = source.parent / target if target else source
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
