"""The keys for vehicles, shifts and teams: what they mean, and what is said of a mistake."""

import json
import pickle

import numpy as np
import pytest
from PIL import Image

from stl_rrt_planner import InvalidInputError, Plan, Status, load_scenario, read_plan, write_plan
from stl_rrt_planner.certificate import certify_fleet, certify_recording
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.scenario.operations import JobEntry

BOX = {"center": [7, 2], "size": [1, 1]}
CART = {"model": "differential_drive", "max_speed": 1, "max_turn_rate": 1}
BODY = [[0.5, 0.25], [0.5, -0.25], [-0.2, -0.25], [-0.2, 0.25]]
TEAM = {"start": None, "robots": {"ada": {"start": [1, 1]}, "bo": {"start": [3, 1]}}}
JOB = {"pickup": "lab", "drop": "lab", "drop_window": [0, 60]}
BASE = {
    "system": {"model": "single_integrator", "max_speed": 1},
    "workspace": {"min": [0, 0], "max": [10, 10]},
    "start": [1, 1],
    "regions": {"lab": BOX},
    "task": "F[0,60] lab",
}


@pytest.fixture
def load(tmp_path):
    def loaded(**changes):
        keys = {key: value for key, value in (BASE | changes).items() if value is not None}
        (tmp_path / "s.yaml").write_text(json.dumps(keys))
        return load_scenario(tmp_path / "s.yaml")

    return loaded


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"footprint": BODY}, "this model has no heading"),
        ({"battery": {"level": "80%"}}, "give a share"),
        ({"regions": {"lab": BOX | {"yaw": 1}}}, "regions.lab.yaw: a robot here has no heading"),
        ({"system": CART, "footprint": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses or touches"),
        ({"system": CART, "footprint": "[0.5, 0.25]"}, "expected corners"),
        ({"system": CART, "regions": {"lab": BOX | {"yaw": 90}}}, "radians: 1.571"),
        ({"system": CART, "regions": {"lab": BOX | {"yaw": 0, "yaw_tolerance": 5}}}, "degrees"),
        ({"system": CART, "regions": {"lab": BOX | {"yaw_tolerance": 1}}}, "'yaw', which is"),
        ({"system": CART, "start": [1, 1, -180]}, "looks like degrees"),
        ({"system": CART | {"max_reverse_speed": -1}}, "system.max_reverse_speed"),
        (
            {"system": CART, "footprint": BODY, "obstacles": [{"center": [1.7, 1], "radius": 0.3}]},
            "the footprint touches obstacles[0]",
        ),
        ({"task": "G[0,9] vx <= 1"}, "use speed_zones"),
        ({"battery": {"level": 80}}, "for 80%, write 0.8"),
        ({"battery": {"chargers": ["lba"], "charge_rate": 1}}, "did you mean 'lab'"),
        ({"battery": {"chargers": ["lab"]}}, "battery.charge_rate"),
        ({"speed_zones": [BOX]}, "'max_speed' is missing"),
        ({"gates": {"door": BOX | {"expected_wait": -1}}}, "gates.door.expected_wait"),
        ({"confirm": ["ward"]}, "confirm: there is no region 'ward'"),
        ({"planner": {"horizon": 0}}, "planner.horizon"),
        ({"jobs": {"tea": JOB | {"drop": "ward"}}}, "jobs.tea.drop: there is no region"),
        ({"jobs": {"tea": JOB | {"drop_window": [9, 1]}}}, "after its end"),
        ({"jobs": {"tea": JOB | {"needs": "cld"}}, "can": ["cold"]}, "did you mean 'cold'"),
        ({"task": "F[0,9] ada.lab"}, "only a fleet's shared task"),
        ({"task": "G[0,9] dist(x, y) <= 1"}, "between two robots"),
        (TEAM | {"task": "F[0,9] (ada.lab & lab)"}, "in every atom, as in ada.lab"),
        (TEAM | {"task": "F[0,9] adda.lab"}, "no robot 'adda'; did you mean 'ada'"),
        (TEAM | {"task": "F[0,9] ada.lba"}, "no region 'lba'"),
        (TEAM | {"task": "F[0,9] dist(ada, cy) <= 1"}, "no robot 'cy'"),
        (TEAM | {"task": "F[0,9] dist(ada, ada) <= 1"}, "two different robots"),
        (TEAM | {"task": "F[0,9] dist(ada, bo) <= ada.x"}, "compare dist with a number"),
        (TEAM | {"everyone": "G[0,9] !wet"}, "everyone: there is no region 'wet'"),
    ],
)
def test_a_mistake_is_named(load, changes, says):
    with pytest.raises(InvalidInputError) as error:
        load(**changes)
    assert says in str(error.value)


def test_a_footprint_may_be_pasted_from_nav2(load):
    text = "[ [0.5, 0.25], [.5, -0.25], [-0.2, -0.25], [-0.2, 0.25] ]"
    assert load(system=CART, footprint=text).vehicle.footprint.corners.tolist() == BODY


def test_a_robot_takes_what_it_leaves_out_from_the_top_level(load):
    robots = {
        "ada": {"start": [1, 1], "capacity": 3, "task": "G F[0,9] lab"},
        "bo": {"start": [3, 1]},
    }
    fleet = load(start=None, robots=robots, capacity=2, battery={"level": 0.5}, everyone="G x <= 9")
    ada, bo = (pickle.loads(pickle.dumps(fleet.alone(name))) for name in robots)
    assert (ada.capacity, bo.capacity, bo.battery.level) == (3, 2, 0.5)
    assert str(ada.formula) == "G[0,60] F[0,9] lab & G[0,69] (x <= 9)"


def test_a_region_whose_name_holds_a_full_stop_stays_that_region(load):
    assert load(**TEAM, regions={"ada.lab": BOX, "lab": BOX}, task='F[0,9] ("ada.lab" & lab)')


@pytest.mark.parametrize("name", ["yaw", "dist", "inf", "battery", "everyone", "gates", "G"])
def test_a_region_or_a_state_may_have_the_name_of_a_new_word(load, name):
    slide = {"model": "linear", "states": ["x", "y", name], "A": np.zeros((3, 3)).tolist()}
    slide |= {"B": np.eye(3).tolist(), "input_bounds": {"min": [-1] * 3, "max": [1] * 3}}
    task = f"F[0,60] ({name} & {name} >= 1) & G[0,60] {name} <= 2"
    scenario = load(system=slide, regions={name: BOX}, task=task)
    assert certify_recording(scenario, [0, 60], [[1, 1, 0], [7, 2, 1.5]]).valid
    assert not certify_recording(scenario, [0, 60], [[1, 1, 0], [7, 2, 2.5]]).valid


def test_a_region_or_a_robot_may_have_any_name(load):
    assert load(regions={"dist(a, b)": BOX}, task='F[0,9] "dist(a, b)"')
    robots = {"r.1": {"start": [1, 1]}, "r.2": {"start": [3, 1]}}
    fleet = load(start=None, robots=robots, task="G[0,9] dist(r.1, r.2) <= 2.5")
    still = {
        name: Trajectory(np.array([0, 9]), np.array([robot.start] * 2), np.zeros((1, 2)))
        for name, robot in fleet.robots.items()
    }
    assert certify_fleet(fleet, still, 0.0).robustness == pytest.approx(0.5, abs=0.01)


def test_lists_and_negated_tasks_may_be_typed_bare(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "".join(f"{key}: {json.dumps(BASE[key])}\n" for key in ("system", "workspace", "regions"))
        + "everyone: !lab U[0,9] x >= 2\n"
        + "robots:\n  ada:\n    start: [1, 1]\n    can: cold, heavy\n    task: !lab\n"
    )
    fleet = load_scenario(tmp_path / "s.yaml")
    assert fleet.robots["ada"].can == ("cold", "heavy")
    assert str(fleet.written_for("ada")) == "!lab & (!lab U[0,9] (x >= 2))"


def test_a_gate_frees_the_cells_of_the_map_within_it(load, tmp_path):
    pixels = np.full((10, 10), 254, np.uint8)
    pixels[:, 5] = 0
    Image.fromarray(pixels).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text(
        "{image: map.png, resolution: 1, origin: [0, 0, 0], occupied_thresh: 0.6, free_thresh: 0.1}"
    )
    gated = load(map="map.yaml", gates={"door": {"min": [5, 2], "max": [6, 4]}})
    assert np.flatnonzero(~gated.grid.blocked[:, 5]).tolist() == [2, 3]
    assert load(map="map.yaml").grid.blocked[:, 5].all()


def test_a_plan_file_keeps_many_jobs(tmp_path):
    jobs = {f"job{n}": JobEntry(n, n + 0.5, "ada" if n % 2 else None) for n in range(300)}
    write_plan(Plan(Status.NO_PLAN, "", jobs=jobs), tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json").jobs == jobs
