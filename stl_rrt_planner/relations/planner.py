"""The planner for tasks with terms across robots, or with regions that move."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, cycle
from math import inf
from random import Random

from ..budget import Budget, BudgetSpentError
from ..dynamics.motion import Trajectory
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..planning.advice import sentence
from ..planning.interface import Outcome, Planner, Solution, improving, outcomes
from ..planning.request import Request
from ..scenario.problem import Scenario
from ..trajectory.scp import fitted, refinements
from .certified import certified_as_it_is, certified_jointly, motions_of
from .joint_fit import joint_fit
from .lattice import TeamLattice
from .negotiation import Draft, Negotiation
from .proof import prove_out_of_range
from .relaxation import relaxed
from .team import Team


@dataclass(frozen=True)
class _Parameters:
    """How long the search goes on. A try is one random change of the best draft."""

    # The share of the budget in which the relaxed scenario's first plan is improved.
    relaxed_share: float = 0.03
    # The tries in a row that may gain nothing: so many, and so many more for each robot.
    patience: int = 6
    patience_per_robot: int = 6
    # A draft is a gain if it costs less than this share of the best.
    gain: float = 0.995
    # Until there is a plan, a draft is also fitted if it costs less than this share of the best.
    worth_fitting: float = 1.1
    # A lattice is given up when so many drafts seemed to break nothing, and could not be fitted.
    most_misled: int = 2
    # The detail and the pace of the lattices that are tried in turn, for want of a plan.
    lattices: tuple[tuple[float, float], ...] = ((1, 1.0), (1, 0.8), (1.6, 1.0), (1.6, 0.85))


_TUNING = _Parameters()


class RelationPlanner:
    """The `Planner` for a scenario that `has_relations`.

    It plans a relaxation with the planner that `inner` picks. Unless that plan happens to meet the
    task, the robots negotiate rough routes from it, and one convex fit makes them exact together.
    """

    def __init__(self, request: Request, inner: Callable[[Scenario], Planner]) -> None:
        self._request, self._inner = request, inner

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        team = Team(scenario)
        if proof := prove_out_of_range(team, budget):
            yield Failure(Kind.INFEASIBLE, proof)
        else:
            yield from improving(self._search(team, budget))

    def _search(self, team: Team, budget: Budget) -> Iterator[Outcome]:
        simpler, child, guess, is_met = relaxed(team), budget.child(), None, False
        try:
            for outcome in outcomes(self._inner(simpler), simpler, child):
                if isinstance(outcome, Failure):
                    yield _of_relaxation(outcome, simpler)
                    continue
                guess, solution = outcome, certified_as_it_is(team, outcome, budget)
                if is_met := solution is not None:
                    yield solution
                elif self._request.stop_at_first:
                    break
                more = inf if is_met else min(budget.share(_TUNING.relaxed_share), child.work)
                child.most_work = min(child.most_work, child.work + more)
        except BudgetSpentError:
            budget.check(0)
        if guess is not None and not is_met:
            _check_support(team)
            yield from self._negotiated(
                team, motions_of(team, guess.plan), guess.plan.margin or 0.0, budget
            )

    def _negotiated(
        self, team: Team, guess: Mapping[str, Trajectory], margin: float, budget: Budget
    ) -> Iterator[Outcome]:
        """Search one lattice after another. Only the first has a margin of the planner's."""
        rng, lattices = Random(int(self._request.seed)), _TUNING.lattices
        for detail, pace in lattices if self._request.is_untimed else cycle(lattices):
            lattice, has_plan = TeamLattice(team, guess, margin, detail, pace, budget), False
            for outcome in _on_lattice(lattice, rng, budget):
                has_plan |= isinstance(outcome, Solution)
                yield outcome
            if has_plan:
                return
            margin = team.scenario.margin or 0.0


def _on_lattice(lattice: TeamLattice, rng: Random, budget: Budget) -> Iterator[Outcome]:
    """A local search over drafts. Each that gains is fitted, and refined if that succeeds."""
    negotiation, objective = Negotiation(lattice), lattice.team.scenario.settings.objective
    patience = _TUNING.patience + _TUNING.patience_per_robot * len(lattice.problems)
    yield _not_found("")
    best: Draft | None = None
    least, to_beat, stalls, misled, seen = inf, inf, 0, 0, set()
    while stalls < patience and (misled < _TUNING.most_misled or to_beat < inf):
        with budget.stage("schedule"):
            draft = negotiation.varied(best, rng) if best else negotiation.first()
            cost = negotiation.cost(draft)
        stalls = 0 if cost < _TUNING.gain * least else stalls + 1
        if cost < least:
            best, least = draft, cost
        most = min(_TUNING.gain * to_beat, _TUNING.worth_fitting * least)
        if cost in seen or cost >= most:
            continue
        seen.add(cost)
        if draft is best:
            yield _not_found(negotiation.worst_term(draft))
        with budget.stage("search"):
            fit = fitted(joint_fit(draft, lattice), "energy")
        misled += not fit.is_valid and not negotiation.worst_term(draft)
        if fit.is_valid:
            for each in chain([fit], budget.timed("refine", refinements(fit, objective))):
                yield (outcome := certified_jointly(lattice.team, each, budget))
                to_beat = cost if isinstance(outcome, Solution) else to_beat


def _check_support(team: Team) -> None:
    """Refuse what the negotiation and the joint fit know nothing of."""
    scenario, worlds = team.scenario, team.worlds.values()
    features = {
        "a vehicle": any(world.vehicle for world in worlds),
        "a battery": any(world.battery for world in worlds),
        "jobs": scenario.jobs,
        "gates": scenario.gates,
        "a disturbance": scenario.disturbance is not None,
        "the invariant encoding": scenario.settings.encoding == "invariant",
    }
    for feature in (name for name, is_used in features.items() if is_used):
        raise UnsupportedError(
            f"Terms across robots, and regions that move, cannot be planned with {feature}. Leave "
            "that out, or give each robot fixed places and times in its own task."
        )


def _of_relaxation(failure: Failure, simpler: Scenario) -> Failure:
    """A failure of the relaxed scenario, in its words. Its proofs hold for the real one too."""
    kind = failure.kind if failure.is_final else Kind.NOT_FOUND
    return replace(failure, kind=kind, detail=sentence(failure, simpler), robot="")


def _not_found(term: str) -> Failure:
    what = f"`{term}` together with the rest of the task" if term else "all the terms together"
    return Failure(
        Kind.NOT_FOUND,
        f"No way was found to meet {what}. Allow more time, or widen the windows and distances.",
        term=term,
    )
