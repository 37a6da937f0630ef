"""One search for some robots' plan, and all the slow work that makes it ready to be driven."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

import numpy as np

from ...relations.ordering import event_orders
from ...stl.deadlines import brought_forward
from ...stl.formula import Always, Formula, Window, normal_form, terms
from ...stl.progress import Observation, Progress
from ...stl.remainder import TRUE
from ...stl.task import Task, conjunction
from ..jobs import Answer, Job
from ..monitor import Term
from .checks import TEAM, signal_of
from .jobs import Share, tasked, within_reach
from .precedence import Meeting, Precedence, Track
from .stepping_out import search_with_room
from .traffic import Traffic

# The share of each window that a plan leaves unused if it can, since robots run late.
_IN_HAND = 0.2

Run = Callable[[Job], Answer]


@dataclass(eq=False)
class Search:
    """A search for the `shares` of the robots that are not in the `traffic`.

    `run` uses nothing that changes meanwhile, so it may run on another thread while the permits go
    on. Times count from the plan's time 0.

    Attributes:
        job: The whole fleet in its world.
        zero: The plan's time 0 on the fleet's clock.
        as_given: The job has its tasks already, and gets no second try.
        may_drop: Terms that are out of reach are left out of `shares`, and become `dropped`.
        order: Once there is a plan, the right of way with its tracks.
        due: When the plan meets each term.
        meetings: For each term across robots.
    """

    job: Job
    shares: Sequence[Share]
    traffic: Traffic
    zero: float
    as_given: bool = False
    may_drop: bool = False
    dropped: list[Term] = field(default_factory=list)
    order: Precedence | None = None
    due: dict[Term, float] = field(default_factory=dict)
    meetings: dict[Term, list[Meeting]] = field(default_factory=dict)

    @property
    def team(self) -> list[str]:
        return [name for name in self.job.scenario.robots if name not in self.traffic.names]

    @cached_property
    def _team_job(self) -> Job:
        return self.traffic.around(self.job)

    def run(self, run: Run) -> Answer:
        """The plan. `run` gives a job to the planner."""
        answer = search_with_room(self._team_job, run) if self.as_given else self._sought(run)
        if answer.robots:
            tracks = self._tracks(answer)
            self.shares = [self._with_robot(share, answer, tracks) for share in self.shares]
            self.due = {x.term: self._met_at(x.left, x.robot, tracks) for x in self.shares}
            across = (share for share in self.shares if TEAM in share.term.progress)
            self.meetings = {share.term: self._meetings(share.left, answer) for share in across}
            meetings = [each for found in self.meetings.values() for each in found]
            self.order = Precedence(tracks, meetings, self.traffic.order, self.traffic.expected)
        return answer

    def _sought(self, run: Run) -> Answer:
        """A plan with time in hand and the margin, or else with less of them or of the work."""
        job = self._team_job
        # The margin that was asked for may be out of reach from where the robots now are.
        eased = job.with_changes(margin=None)
        if self.may_drop:
            kept = within_reach(eased, self.shares, run)
            self.dropped = [share.term for share in self.shares if share not in kept]
            self.shares = kept
            return self._planned(eased, self.shares, run)
        early = [
            share._replace(left=brought_forward(normal_form(share.left), _IN_HAND, (0.0, 0.0)))
            for share in self.shares
        ]
        answer = self._planned(job, early, run)
        if not answer.robots and answer.plan.status != "cancelled":
            answer = self._planned(job, self.shares, run)
        if answer.plan.status == "infeasible" and job.scenario.margin is not None:
            answer = self._planned(eased, self.shares, run)
        return answer

    def _planned(self, job: Job, shares: Sequence[Share], run: Run) -> Answer:
        """A plan for `shares` that lasts as long as the traffic. It names the real terms."""
        lasting = Always(Window(0.0, self.traffic.duration), TRUE)
        extra = [Share(Term("", lasting, name, {}), name, lasting) for name in job.scenario.robots]
        shares = [*shares, *extra] if self.traffic.duration else shares
        answer, robots = search_with_room(tasked(job, shares), run), {}
        for name, own in answer.robots.items():
            task = conjunction(share.left for share in self.shares if share.robot == name)
            schedule = tuple(each for each in own.plan.schedule if each.term != str(lasting))
            robots[name] = replace(own, plan=replace(own.plan, task=str(task), schedule=schedule))
        return replace(answer, robots=robots)

    def _tracks(self, answer: Answer) -> dict[str, Track]:
        """Each has all the padding that was asked for, even if its plan had no room for that."""
        # A schedule that is tied to another robot's claims to absorb no hold-up at all.
        is_tied = any(TEAM in share.term.progress for share in self.shares)
        return {
            name: Track(
                own.reference.times,
                own.reference.positions,
                self.job.scenario.robots[name].robot_radius + self.job.padding,
                inf if own.plan.slack is None or is_tied else own.plan.slack,
            )
            for name, own in answer.robots.items()
            if own.reference is not None
        }

    def _with_robot(self, share: Share, answer: Answer, tracks: Mapping[str, Track]) -> Share:
        """A shared term with the robot that the planner chose, or else the first to meet it."""
        if share.robot or TEAM in share.term.progress:
            return share
        tasks = {name: Task.parsed(x.plan.task or "true") for name, x in answer.robots.items()}
        named = [name for name, task in tasks.items() if share.left in terms(task.formula)]
        robot = min(named or tracks, key=lambda name: self._met_at(share.left, name, tracks))
        return share._replace(robot=robot)

    def _met_at(self, formula: Formula, robot: str, tracks: Mapping[str, Track]) -> float:
        """When the tracks meet a formula, or else when they end."""
        names = [robot] if robot else list(self.job.scenario.robots)
        knots = np.unique(np.concatenate([tracks[x].times for x in names if x in tracks]))
        times = np.append(knots, knots[-1] + 1.0)
        columns, nowhere = [], np.zeros((len(times), 2))
        for name in names:
            places = tracks[name].positions_at(times) if name in tracks else nowhere
            columns += [places, np.gradient(places, times, axis=0)]
        motion = signal_of(self.job.scenario, robot or TEAM, times, np.hstack(columns))
        seen = Observation(motion, 0.0, lasts=True)
        time = Progress.of(formula).extended(seen).met_at(0.0)
        return time if time < inf else float(knots[-1])

    def _meetings(self, term: Formula, answer: Answer) -> list[Meeting]:
        plans = answer.plan.robots.items()
        motions = {name: plan.trajectory for name, plan in plans if plan.trajectory is not None}
        team = tasked(self._team_job, []).scenario.with_formula(term)
        orders = event_orders(team, motions, answer.plan.margin or 0.0)
        return [Meeting(*order[:4]) for order in orders]
