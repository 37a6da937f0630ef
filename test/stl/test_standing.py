"""Standing duties, `ROBOT.NAME` and `dist` in a task's text."""

from dataclasses import replace

import pytest

from stl_rrt_planner import InvalidInputError, load_scenario
from stl_rrt_planner.stl.formula import Region, horizon, terms, walk
from stl_rrt_planner.stl.parser import parse_task
from stl_rrt_planner.stl.standing import judged_until


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("G F[0,300] ward & G !stairs", "G F[0,300] ward & G !stairs"),
        ("always (a -> eventually[0,5] b)", "G (a -> F[0,5] b)"),
        ("□◇[0,5] a", "G F[0,5] a"),
        ("G[0,inf] a", "G (a)"),
        ("G[10, inf) a & G x <= 1", "G[10,inf] a & G (x <= 1)"),
        ("alw (x[t] > 1)", "G (x >= 1)"),
        ("globally [0 20] {( x < 9 ) & ( y < 9 )}", "G[0,20] (x <= 9 & y <= 9)"),
        ("globally [0, 15] (wet imply finally [0, 10] dock)", "G[0,15] (wet -> F[0,10] dock)"),
        ("F[0,5] (ada.lab & ada.x <= bo.x).", "F[0,5] (ada.lab & ada.x - bo.x <= 0)"),
        ("G[0,5] dist( ada,bo ) >= 2", "G[0,5] (dist(ada, bo) >= 2)"),
    ],
)
def test_a_spelling_is_understood_and_reads_back(text, understood):
    assert str(parse_task(text)) == understood
    assert parse_task(understood) == parse_task(text)


@pytest.mark.parametrize("name", ["G", "g", "inf", "dist", "yaw", "battery", "alw", "imply"])
@pytest.mark.parametrize(
    "task", ["{0}", "{0} & a", "{0} U[0,5] {0}", "F[0,5] {0} or a", "{0} until[0,5] a", "{0} xor a"]
)
def test_a_region_may_have_the_name_of_a_new_word(name, task):
    assert Region(name) in walk(parse_task(task.format(name)))


@pytest.mark.parametrize("text", ["!G a", "a | G b", "G G a", "F[0,5] G a", "G a U[0,5] b"])
def test_only_a_whole_term_goes_without_a_window(text):
    with pytest.raises(InvalidInputError, match="G needs a window here"):
        parse_task(text)


def test_a_plan_gives_each_duty_its_window():
    office = replace(load_scenario("office"), task="G F[0,100] lab & G !wet_floor")
    assert str(office.formula) == "G[0,300] F[0,100] lab & G[0,400] !wet_floor"
    assert "300 s" in office.task_warnings[0]
    stated = office.with_settings(replace(office.settings, horizon=50))
    assert str(stated.formula) == "G[0,50] F[0,100] lab & G[0,150] !wet_floor"
    assert not stated.task_warnings
    errand = replace(office, task="F[0,20] lab & G !wet_floor")
    assert horizon(errand.formula) == 20


def test_a_recording_is_judged_as_far_as_it_decides():
    task = parse_task("G F[0,100] lab & G !wet & F[0,9] a")
    judged = terms(judged_until(task, 130))
    assert [term.window.end for term in judged] == [30, 130, 9]
    assert list(map(str, judged)) == list(map(str, terms(task)))
