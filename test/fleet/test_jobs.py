"""Jobs, for one robot and for a fleet, and how shared work is handed out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import yaml
from manual_pages import page, run_commands, write_files
from small_room import WALKER, room, square, wall

from benchmarks.generator import scenario_from
from benchmarks.jobs_maker import made_up_jobs
from stl_rrt_planner import plan, read_plan
from stl_rrt_planner.scenario.operations import Battery, Job
from stl_rrt_planner.scenario.problem import Robot
from stl_rrt_planner.stl.formula import Window


def job(pickup, drop, due=200, **keys):
    return Job(pickup, drop, keys.pop("pickup_window", Window(0, due)), Window(0, due), **keys)


def robot(x, y, radius=0.2, **keys):
    return Robot(np.array([float(x), y]), "", WALKER, radius, **keys)


def done(scenario, **options):
    """A plan whose jobs have been checked again, without the certificate."""
    result = plan(scenario, **{"time_limit": 60, "stop_at_first": True, **options})
    assert result.status == "success", result.message
    assert set(result.jobs) == set(scenario.jobs)
    for name, own in (result.robots or {None: result}).items():
        carrier, events = scenario.robots.get(name, scenario), []
        for key, entry in ((k, e) for k, e in result.jobs.items() if e.robot == name):
            each = scenario.jobs[key]
            assert entry.pickup <= entry.drop and each.needs in ("", *carrier.can)
            events.append((entry.pickup, each.load, each.service, each.pickup, each.pickup_window))
            events.append((entry.drop, -each.load, each.service, each.drop, each.drop_window))
        events.sort(key=lambda event: event[:2])
        assert np.cumsum([0, *(event[1] for event in events)]).max() <= carrier.capacity
        assert all(one[0] + one[2] <= other[0] + 1e-9 for one, other in pairwise(events))
        for begin, _, seconds, region, window in events:
            states = own.trajectory.states_at(WALKER, np.linspace(begin, begin + seconds))
            assert window.start <= begin <= window.end
            assert scenario.regions[region].depth(states).min() >= scenario.margin - 1e-6
    return result


@pytest.mark.parametrize(("capacity", "trips"), [(1, 3), (2, 2), (3, 1)])
@pytest.mark.parametrize("service", [0, 2])
def test_the_capacity_sets_the_number_of_trips(capacity, trips, service):
    jobs = {f"j{n}": job("home", "a", service=service) for n in range(3)}
    result = done(room("", jobs=jobs, capacity=capacity))
    assert round(result.length / 5.9) == 2 * trips - 1


def test_a_pickup_may_be_due_at_once():
    jobs = {"now": job("home", "b", pickup_window=Window(0, 0), service=1)}
    assert done(room("F[0,99] c", jobs=jobs)).jobs["now"].pickup == 0


def test_a_plan_with_a_battery_need_not_last_until_its_jobs_are_due():
    jobs, battery = {"j": job("a", "b", due=90_000)}, Battery(per_second=0.001)
    assert done(room("", jobs=jobs, battery=battery)).trajectory.times[-1] < 1000


@pytest.mark.parametrize(
    ("near", "keys"),
    [
        (robot(7, 1), {"needs": "cold"}),
        (robot(7, 1, capacity=1), {"load": 2}),
        (robot(7, 1, radius=0.7), {}),
        (robot(7, 1, battery=Battery(per_metre=0.2)), {}),
    ],
    ids=["skill", "capacity", "door", "battery"],
)
def test_a_job_goes_to_the_robot_that_can_do_it(near, keys):
    robots = {"near": near, "far": robot(1, 9, can=("cold",))}
    jobs = {"j": job("a", "c", **keys)}
    scenario = room("", robots=robots, jobs=jobs, obstacles=wall(5, 4.5, 5.5))
    assert done(scenario).jobs["j"].robot == "far"


@pytest.mark.parametrize(
    "robots", [{}, {"p": robot(1, 1, capacity=2), "q": robot(1, 9, capacity=1)}]
)
@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (job("a", "b", load=3), "load of 3"),
        (job("a", "c", due=12, service=1), "its drop in `c` cannot begin before"),
        (job("a", "shut"), "no way leads into `shut`"),
    ],
    ids=["heavy", "late", "walled"],
)
def test_a_job_that_no_robot_can_do_is_named(robots, bad, words):
    scenario = room("", robots=robots, jobs={"good": job("a", "b"), "bad": bad}, capacity=2)
    regions = {**scenario.regions, "shut": square(5, 9, 0.5)}
    result = plan(replace(scenario, regions=regions, obstacles=(square(5, 9, 1),)), time_limit=300)
    assert result.status == "infeasible"
    assert "job bad" in result.message and words in result.message, result.message


@pytest.mark.parametrize("seed", range(3))
def test_made_up_jobs_are_done(seed):
    made = made_up_jobs(np.random.default_rng(seed), 2, 5, 30)
    done(scenario_from(yaml.safe_dump(made.keys)))


@pytest.mark.parametrize(("objective", "busy"), [("length", 1), ("time", 2)])
def test_the_objective_decides_how_many_robots_work(objective, busy):
    regions = {f"s{n}": square(5 + n % 2 * 3, 2 + n // 2 * 3, 0.4) for n in range(6)}
    task = " & ".join(f"F[0,99] G[0,3] {name}" for name in regions)
    scenario = room(task, regions=regions, robots={"p": robot(1, 1), "q": robot(0.5, 2)})
    result = done(scenario, objective=objective)
    assert sum(each.length > 1 for each in result.robots.values()) == busy


def test_the_manual_s_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_files(page("guides/jobs"))
    run_commands(page("guides/jobs"), capsys)
    carriers = {name: each.robot for name, each in read_plan("plan.json").jobs.items()}
    assert carriers == {"drugs": "ada", "linen": "ada", "blood": "bo"}
