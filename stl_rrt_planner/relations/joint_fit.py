"""The motions of a whole team, fitted in one convex program on common knots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from ..arrays import Array, Indices
from ..dynamics.polyline import points_at
from ..encoding.knots import on_own_knots
from ..schedule.obligation import Obligation
from ..schedule.partial import TemporalConstraint
from ..schedule.timetable import Schedule
from ..solvers.dbm import ZERO, Time
from ..stl.formula import Formula
from ..trajectory.convexify import LocalProgram
from ..trajectory.corridor import Corridor
from ..trajectory.guide import guide
from ..trajectory.objectives import add_finish, minimise
from ..trajectory.scp import Iterate, read_off
from .lattice import TeamLattice
from .negotiation import Draft
from .team import Team, unnamed
from .tie import JointMotion, Tie
from .witness import TimedCondition

# A route's steps are joined in pairs so many times, or with inertia fewer, and at rest more.
_JOININGS, _INERT_JOININGS, _RESTING_JOININGS = 3, 2, 6
# A knot is kept if a route passes it by more than this many strides off the steady way.
_STRAYING = 0.6
# The share of an early arrival that is kept. The rest lets the robot drive more gently.
_EARLINESS = 0.7
# Under `time`, the weight of the team's finish against the sum of its robots' own.
_TEAM_FINISH = 3.0
# Events that agree to this many decimals share a knot, and no other is within this share of a tick.
_TIME_DECIMALS, _NEAREST_KNOT = 6, 0.1


@dataclass(frozen=True, eq=False)
class Couplings:
    """The constraints of a joint fit that lie between robots, and so in no robot's corridor.

    Attributes:
        holds: The holds across robots, or on regions that move.
        ties: A constraint for each of those, and for each pair of robots.
        knots, anchors: Rows of two knots, and two times that they must cover. They also pin a knot
            to each row of a region's path.
        finishes: The times at which something is done, for the objective `time`.
    """

    holds: list[TimedCondition]
    ties: list[Tie]
    knots: Indices
    anchors: list[tuple[Time, Time]]
    finishes: list[Time]


@dataclass(frozen=True, eq=False)
class JointFit:
    """The `Fit` of a team. Its robots' schedules share their knots, clocks and links."""

    fits: Mapping[str, Iterate]
    couplings: Couplings
    is_valid: bool = False
    slack: float = np.inf

    @property
    def corridor(self) -> Corridor:
        """That of the robot with most inertia."""
        corridors = (fit.corridor for fit in self.fits.values())
        return max(corridors, key=lambda each: each.problem.mobility.ramp_time)

    def read(self, time: Time) -> float:
        return self.corridor.schedule.read(time)

    @property
    def finish(self) -> float:
        return max(map(self.read, self.couplings.finishes), default=0.0)

    def penalised_cost(self, objective: str) -> float:
        if objective != "time":
            return sum(fit.penalised_cost(objective) for fit in self.fits.values())
        fits = self.fits.values()
        return self.finish + sum(
            fit.penalised_cost(objective) - fit.corridor.schedule.finish for fit in fits
        )

    def utilisation(self) -> float:
        return max(fit.utilisation() for fit in self.fits.values())

    def solved(self, objective: str, trust_radius: float, trust_share: float) -> JointFit | None:
        """Each robot's own program, with the ties across them."""
        budget, couplings = self.corridor.problem.budget, self.couplings
        programs: dict[str, LocalProgram] = {}
        for name, fit in budget.watched(self.fits.items()):
            beside = next(iter(programs.values()), None)
            local = LocalProgram(fit.corridor, fit.motion, trust_radius, trust_share, beside)
            minimise(programs.setdefault(name, local), objective)
        motion = JointMotion.of(
            local.motion.times, {name: each.points for name, each in programs.items()}
        )
        for tie in budget.watched(couplings.ties):
            tie.add_to(programs, motion)
        if trust_share:
            local.keep_anchors(couplings.knots, couplings.anchors)
        if trust_share and objective == "time":
            add_finish(local, couplings.finishes, _TEAM_FINISH * len(programs))
        if (found := local.solve()) is None:
            return None
        fits = {}
        for name, each in budget.watched(programs.items()):
            if (changed := read_off(each, found)) is None:
                return None
            fits[name] = changed
        slack = sum(float(found[each.slacks].sum()) for each in programs.values())
        return JointFit(fits, couplings, _is_valid(fits, couplings.ties), slack)


def joint_fit(draft: Draft, lattice: TeamLattice) -> JointFit:
    """A draft's routes as a first guess. Each robot's corridor has the holds that are its own."""
    team, numbers = lattice.team, {0: 0}

    def renumbered(time: Time) -> Time:
        return Time(numbers.setdefault(time.clock, len(numbers)), time.offset)

    links = tuple(TemporalConstraint(renumbered(a), renumbered(b), True) for a, b, _ in draft.links)
    holds = [
        hold._replace(start=renumbered(hold.start), end=renumbered(hold.end))
        for hold in draft.holds
    ]
    clocks, end = np.array([draft.readings[clock] for clock in numbers]), lattice.times[-1]

    def read(time: Time) -> float:
        return float(np.clip(clocks[time.clock] + time.offset, 0.0, end))

    across = [hold for hold in holds if not team.is_plain(hold.condition)]
    bodies = [atom.body for hold in across for atom in team.atoms(hold.condition) if atom.body]
    rows = sorted({time for body in bodies for time in body.times.tolist() if 0 < time < end})
    anchors = [(hold.start, hold.end) for hold in across] + [(ZERO.plus(t),) * 2 for t in rows]
    seconds = np.reshape([read(time) for pair in anchors for time in pair], (-1, 2))
    plain = {
        hold: (_early(draft, lattice, hold.condition, read(hold.start)), read(hold.end))
        for hold in holds
        if team.is_plain(hold.condition)
    }
    events = np.array([0.0, end, *seconds.ravel(), *chain(*plain.values())])
    times, fits = _knots(draft, lattice, events), {}
    for name, problem in lattice.problems.items():
        own = [hold for hold in plain if team.robots_in(hold.condition) == (name,)]
        obligations = tuple(
            Obligation(
                problem.requirement(unnamed(hold.condition)).condition, *plain[hold], hold.term
            )
            for hold in own
        )
        points = points_at(times, lattice.times, draft.routes[name])
        ends = tuple((hold.start, hold.end) for hold in own)
        corridor = Corridor(problem, Schedule(obligations, times, points, clocks, links, ends))
        fits[name] = Iterate(corridor, guide(corridor))
    knots = corridor.time_grid.knots_of(seconds)
    ties = [
        Tie(team, h.condition, lattice.margin, *at) for h, at in zip(across, knots, strict=False)
    ]
    ties += [
        Tie(team, team.contact(*pair), 0.0, 0, len(times) - 1) for pair in combinations(fits, 2)
    ]
    finishes = [hold.end for hold in holds if _is_work(team, hold)]
    return JointFit(fits, Couplings(across, ties, knots, anchors, finishes))


def _early(draft: Draft, lattice: TeamLattice, condition: Formula, due: float) -> float:
    """When to begin a stay. Most of the route's early arrival is kept, as time in hand."""
    if not any(atom.inside and atom.shape.dimension > 1 for atom in lattice.team.atoms(condition)):
        return due
    steps = lattice.steps(0.0, due)
    away = np.flatnonzero(lattice.misses(condition, draft.routes, steps))
    arrival = lattice.tick * (away.max(initial=-1) + 1)
    return float(due - _EARLINESS * max(due - arrival - lattice.tick, 0.0))


def _is_work(team: Team, hold: TimedCondition) -> bool:
    """Whether a hold is something to get done, and not a standing rule."""
    is_place = any(atom.inside for atom in team.atoms(hold.condition))
    return hold.start.clock != 0 or (hold.start.offset > 0 and is_place)


def _knots(draft: Draft, lattice: TeamLattice, events: Array) -> Array:
    """The events, and those of the lattice's times that some robot's route cannot do without."""
    has_inertia = any(each.mobility.ramp_time for each in lattice.problems.values())
    kept, routes = np.arange(len(lattice.times)), np.array(list(draft.routes.values()))
    for joining in range(_RESTING_JOININGS):
        at = np.arange(1, len(kept) - 1, 2)
        before, here, after = kept[at - 1], kept[at], kept[at + 1]
        shares = ((here - before) / (after - before))[:, None]
        steady = routes[:, before] + shares * (routes[:, after] - routes[:, before])
        spare = (
            np.linalg.norm(routes[:, here] - steady, axis=2).max(axis=0)
            < _STRAYING * lattice.stride
        )
        if joining >= (_INERT_JOININGS if has_inertia else _JOININGS):
            around = kept[(at[:, None] + np.arange(-2, 3)).clip(0, len(kept) - 1)]
            spare &= ~np.ptp(routes[:, around], axis=2).any(axis=(0, 2))
        for route, problem in zip(routes, lattice.problems.values(), strict=True):
            spare &= problem.free.clears(route[before], route[after])
        kept = np.delete(kept, at[spare])
    events = np.unique(events.round(_TIME_DECIMALS))
    events[-1] = lattice.times[-1]
    gaps = np.abs(lattice.times[kept, None] - events).min(axis=1)
    times = np.union1d(events, lattice.times[kept][gaps > _NEAREST_KNOT * lattice.tick])
    for problem in lattice.problems.values():  # A system with fast modes needs short steps.
        blank = Schedule((), times, np.zeros((len(times), 1)), np.zeros(1), (), ())
        times = on_own_knots(problem, blank, 0).times
    return times


def _is_valid(fits: Mapping[str, Iterate], ties: list[Tie]) -> bool:
    if not all(fit.is_valid for fit in fits.values()):
        return False
    points = {}
    for name, fit in fits.items():
        grid = fit.corridor.time_grid
        points[name] = grid.by_step(grid.control_points(fit.motion.states, fit.motion.inputs))
    motion = JointMotion.of(grid.times, points)
    return all(tie.is_kept(motion) for tie in ties)
