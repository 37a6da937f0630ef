"""The scene of a check: where and when each term holds or fails."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import isfinite, isnan

import numpy as np

from ..certificate import Certificate
from ..certificate.arcs import Arcs
from ..certificate.task import broken_duties, signal_of
from ..files.recording import Recording
from ..files.recording.track import whole_states
from ..result import Plan
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import Always, Constant, Eventually, Formula, Until, horizon, normal_form, terms
from ..stl.robustness import Monitor
from ..stl.signal import Signal
from ..stl.standing import judged_until
from .glyphs import sampled
from .scene import Mark, Motion, Scene, caption, graph_rows, motion_of, named_regions
from .style import region_colours
from .timeline import Row, Span, in_order_of_time, job_rows

# The certificate's sentence on a collision or a bound says when it happens.
_MOMENT = re.compile(r"(?:([^`]+?): )?([^`]+) at ([-+.e\d]+) s\b")
_LONGEST_FAULT = 60

# A plan, or each robot's recording by its name, which is empty unless it is in a fleet.
Checked = Plan | Mapping[str, Recording]


def check_scene(scenario: Scenario, checked: Checked, certificate: Certificate) -> Scene:
    """The path, with each failing term in red on it and on the timeline."""
    title = "Check passed" if certificate.valid else "Check failed"
    figures = caption(certificate.length, certificate.robustness, certificate.clearance, None)
    detail = " ".join(certificate.faults) or figures
    scene = Scene(scenario, title, detail, region_colours(scenario, named_regions(scenario)))
    if isnan(certificate.length):
        return scene
    holders = getattr(certificate, "holders", {})
    robots: Mapping[str, Plan | Recording]
    robots = (checked.robots or {"": checked}) if isinstance(checked, Plan) else checked
    for name, each in robots.items():
        signal, tube = _signal(scenario, name, each), getattr(each, "tube", None)
        # A tube that has failed may be too malformed to draw.
        motion = motion_of(
            scenario, name, signal.times, signal.states, tube if certificate.valid else None
        )
        charge = getattr(certificate, "robots", {}).get(name, certificate).battery
        scene.motions.append(replace(motion, charge=charge))
        own, shared = _judged_terms(scenario, name, float(signal.times[-1]), isinstance(each, Plan))
        own += [term for term in shared if not name or holders.get(str(term)) == name]
        for term in dict.fromkeys(own):
            _add_term(scene, motion, signal, term, certificate)
    for term in shared if scenario.robots and scenario.task else ():
        if str(term) not in holders:
            row, fails = Row(term), any(f"`{term}`" in fault for fault in certificate.faults)
            scene.rows.append(replace(row, fails=[Span(*row.window)] * fails))
    scene.rows.extend(job_rows(scenario.jobs, checked.jobs) if isinstance(checked, Plan) else ())
    scene.faults.extend(_timed_faults(certificate, scene.motions))
    end = max(scene.motions[0].times[-1], *(horizon(row.term) for row in scene.rows), 0.0)
    rows = in_order_of_time(scene.rows) + graph_rows(scenario, scene.motions)
    return replace(scene, rows=rows, end=end or 1.0)


def _judged_terms(
    scenario: Scenario, name: str, end: float, is_plan: bool
) -> tuple[list[Formula], tuple[Formula, ...]]:
    """A fleet's robot's own terms, and the scenario's, with the windows that the check gave."""
    whole = scenario.lasting(end) if is_plan else scenario.recorded_for(end)
    own: Formula = Constant(True)
    if name and is_plan:
        own = scenario.alone(name, lasting=end).formula
    elif name:
        own = judged_until(scenario.written_for(name), end)
    return [term for term in terms(own) if term != Constant(True)], terms(whole.formula)


def _timed_faults(certificate: Certificate, motions: list[Motion]) -> Iterator[Mark]:
    """A mark on the path for each collision or broken bound, at the time that its fault names."""
    for found in filter(None, map(_MOMENT.match, certificate.faults)):
        # A fault of two robots names them in its text.
        named = (each for each in motions if each.name in (found[1] or found[2]).split())
        motion, time = next(named, motions[0]), float(found[3])
        if not found[2].startswith("The recording ends"):
            what = found[2].removeprefix("The robot is ").removeprefix("The state is ")
            yield Mark(time, motion.at(time), f"{what[:_LONGEST_FAULT]}, {time:.4g} s")


def _signal(scenario: Scenario, name: str, own: Plan | Recording) -> Signal:
    system = scenario.robots[name].system if name else scenario.system
    if isinstance(own, Recording):
        times, states = own.times, whole_states(system, own.states)
        if len(times) == 1:
            times, states = np.array([0.0, np.finfo(float).tiny]), states.repeat(2, axis=0)
    else:
        assert own.trajectory is not None, "only a plan with a motion has a length"
        times, states = sampled(system, own.trajectory)
    return signal_of(scenario, Arcs.straight(times, states), system.state_names, system.position)


def _add_term(
    scene: Scene, motion: Motion, signal: Signal, term: Formula, certificate: Certificate
) -> None:
    """Add a term's row. If it fails, mark where it broke, or where it came nearest to holding."""
    scenario, end = scene.scenario, float(signal.times[-1])
    margin, tolerance = scenario.margin or 0.0, scenario.tolerance
    term = broken_duties(term, signal, margin - tolerance).get(term, term)
    row, normal = Row(term, motion.name), normal_form(term)
    inner = normal
    if isinstance(normal, Always | Eventually | Until):
        inner = normal.goal if isinstance(normal, Until) else normal.operand
    seen = [(row.window[0], min(row.window[1], end))]
    monitor, whole = Monitor(inner, signal), Monitor(term, signal, beyond=True)
    met = intervals.intersection(monitor.truth(margin - tolerance), seen)
    row = replace(row, met=[Span(*span) for span in met])
    prefix = f"{motion.name}: " * bool(motion.name)
    is_named = any(fault.startswith(f"{prefix}`{term}`") for fault in certificate.faults)
    if certificate.valid or (not is_named and whole.holds(margin - tolerance)):
        scene.rows.append(row)
        return
    fails, moment, what = [row.window], min(row.window[0], end), "fails"
    if isinstance(normal, Always | Until):
        kept = inner if isinstance(normal, Always) else normal.hold
        during = seen if isinstance(normal, Always) else [(0.0, met[0][0] if met else seen[0][1])]
        gaps = intervals.gaps(Monitor(kept, signal, beyond=True).truth(margin))
        gaps = [gap for gap in gaps if gap[1] > 0]
        if broken := intervals.intersection(gaps, during):
            fails, moment = broken, broken[0][0]
            for start, stop in broken:
                first, last = np.searchsorted(motion.times, (start, stop))
                times = np.r_[start, motion.times[first:last], stop]
                scene.broken.append(Motion(times, motion.at(times)))
    elif isinstance(normal, Eventually) and isfinite(best := Monitor(term, signal).robustness()):
        nearest = intervals.intersection(monitor.truth(best - tolerance), seen)
        moment, what = nearest[0][0] if nearest else moment, "comes nearest"
    scene.rows.append(replace(row, fails=[Span(*span) for span in fails]))
    scene.faults.append(Mark(moment, motion.at(moment), f"{prefix}{term} {what} at {moment:.4g} s"))
