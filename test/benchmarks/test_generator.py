from dataclasses import replace
from functools import cache

import pytest

from benchmarks.generator import KINDS, generate, scenario_from
from benchmarks.recheck import recheck
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.geometry.shapes import Ball, Box

case_of = cache(generate)


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=list(KINDS))
def test_the_recheck_agrees_with_the_certificate_on_a_witness(seed):
    case = case_of(seed)
    scenario = scenario_from(case.text)
    verdict = certify(scenario, case.witness, scenario.margin or 0.0)
    assert verdict.valid
    assert recheck(scenario, case.witness, verdict.robustness) == []
    (fault,) = recheck(scenario, case.witness, verdict.robustness + 0.01 * scenario.diameter)
    assert "robustness" in fault


def test_a_seed_repeats_its_case():
    assert generate(0).text == case_of(0).text != generate(len(KINDS)).text


def test_the_recheck_finds_each_kind_of_fault():
    scenario, motion = case_of(0).scenario, case_of(0).witness
    system, middle = scenario.system, len(motion.inputs) // 2
    place = system.positions(motion.states[middle])

    def faults(motion=motion, **changes):
        return " ".join(recheck(replace(scenario, **changes), motion, 0.0))

    assert "do not follow" in faults(replace(motion, states=motion.states + 0.01))
    assert "horizon" in faults(Trajectory(motion.times[:2], motion.states[:2], motion.inputs[:1]))
    assert "input" in faults(roll_out(system, scenario.start, motion.times, 3 * motion.inputs))
    assert "workspace" in faults(workspace=Ball(place, 0.1))
    assert "obstacle 0" in faults(obstacles=(Ball(place, 0.01),))
    corner = Box.between(place + 0.01, place + 0.02)
    assert "obstacle 0" in faults(obstacles=(corner,), robot_radius=0.015)
