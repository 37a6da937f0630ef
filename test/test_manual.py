"""The cookbook's tasks, the Python page's code and the manual's links."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from manual_pages import page, run_commands

import stl_rrt_planner
from benchmarks.recheck import recheck
from stl_rrt_planner import load_scenario, plan

ROOT = Path(__file__).parents[1]
COOKBOOK = (ROOT / "docs/guides/cookbook.md").read_text(encoding="utf-8").replace("\\|", "|")
RECIPES = re.findall(r"^\| [^`]+ \| `(.+)` \|$", COOKBOOK, re.M)
REFUSALS = re.findall(r"^\| `(.+)` \| `(\w+)` \|", COOKBOOK, re.M)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_row_of_the_cookbook_is_found():
    rows = re.findall(r"^\|.*`", COOKBOOK, re.M)
    assert len(RECIPES) + len(REFUSALS) == len(rows) > 20


@pytest.mark.parametrize("task", RECIPES)
def test_a_recipe_is_planned(task):
    scenario = replace(load_scenario("office"), task=task)
    result = plan(scenario, stop_at_first=True, time_limit=60)
    assert result.status == "success", result.message
    assert recheck(scenario, result.trajectory, scenario.margin) == []


@pytest.mark.parametrize(("task", "status"), REFUSALS)
def test_a_refusal_is_as_stated(task, status):
    assert plan(replace(load_scenario("office"), task=task), time_limit=60).status == status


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
