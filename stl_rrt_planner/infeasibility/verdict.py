"""Tries ever sharper bounds, then says which terms conflict and what would have to change."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..scenario.problem import Scenario
from ..stl.formula import Always, Constant, Formula, Window, horizon, terms
from .lower_bounds import LowerBounds
from .motion import MotionBounds
from .places import PlaceBounds
from .proof import Proof, ProofEffort, refute
from .remedies import Remedies
from .resources import refute_resources
from .travel import Travel

_QUICK = ProofEffort(nodes=6, rounds=1, claims=8)
_SHALLOW = ProofEffort(nodes=24, rounds=2, claims=60)
_DEEP = ProofEffort(nodes=400, rounds=5, claims=60)
# A long task is also tried in overlapping runs of this many terms, in order of their horizons.
_RUN = 12
_MOST_TERMS_SHOWN = 12
_MOST_REASONS_SHOWN = 3
_LONGEST_TERM = 200


def prove_infeasible(
    scenario: Scenario,
    margin: float,
    *,
    thorough: bool,
    expired: Callable[[], bool],
    doors: bool = True,
) -> str | None:
    """Why no trajectory meets the task with this margin, or None if that is not proved.

    The quick proof uses top speeds and straight lines. The `thorough` one adds inertia, walls and
    a longer search. Both give up, or cut the message short, once `expired` returns True.
    Measuring the `doors` exactly takes a second on a large map, so a caller that has no sign of a
    closed one can go without.
    """
    if reason := refute_resources(scenario, margin, thorough, expired):
        return reason
    places, task = PlaceBounds(MotionBounds(scenario, expired), margin), terms(scenario.formula)
    # Whatever its terms, a plan lasts to the horizon within the state's bounds.
    given = [Always(Window(0.0, horizon(scenario.formula)), Constant(True))] if thorough else []
    for parts, lower_bounds, effort in _attempts(task, places, thorough, doors, expired):
        if proof := refute([*parts, *given], lower_bounds, effort, expired):
            break
    else:
        return None
    # Most of the searches that follow find no proof, and would each use up all their nodes.
    effort = replace(effort, nodes=min(effort.nodes, 2 * proof.nodes + _QUICK.nodes))
    conflict, proof = _smallest(
        parts, proof, lambda fewer: refute([*fewer, *given], lower_bounds, effort, expired)
    )
    remedies = Remedies(task, conflict, lower_bounds, effort, expired).sentences(margin)
    return " ".join([_headline([term for term in task if term in conflict], proof), *remedies])


def _attempts(
    task: Sequence[Formula],
    places: PlaceBounds,
    thorough: bool,
    doors: bool,
    expired: Callable[[], bool],
) -> Iterator[tuple[Sequence[Formula], LowerBounds, ProofEffort]]:
    """What to try to refute, and how, the cheapest first."""
    yield task, LowerBounds.straight(places), _QUICK
    if not thorough:
        return
    ordered = sorted(task, key=horizon)
    runs = [ordered[at : at + _RUN] for at in range(0, len(task) - _RUN // 2, _RUN // 2)]
    # One hopeless term can hide behind the other terms' choices.
    subsets = [task, *([term] for term in task if len(task) > 1), *(runs if len(runs) > 1 else ())]
    for build in (
        lambda: LowerBounds(Travel(places, inertia=True)),
        lambda: LowerBounds.sharpest(places, expired, doors),
    ):
        if expired():
            return
        lower_bounds = build()
        yield from ((parts, lower_bounds, _SHALLOW) for parts in subsets)
    yield task, lower_bounds, _DEEP


def _smallest(
    parts: Sequence[Formula], proof: Proof, prove: Callable[[Sequence[Formula]], Proof | None]
) -> tuple[list[Formula], Proof]:
    """Drop runs of terms, ever shorter, until the proof can spare none or too many remain."""
    for part in parts[:_RUN] if len(parts) > 1 else ():
        if alone := prove([part]):
            parts, proof = [part], alone
            break
    kept, run = list(parts), 2 * len(parts)
    while run > 1 and (len(kept) <= 2 * _RUN or run > len(kept) / 4):
        run = (run + 1) // 2
        for at in reversed(range(0, len(kept), run)):
            if still := prove(fewer := kept[:at] + kept[at + run :]):
                kept, proof = fewer, still
    return kept, proof


def _headline(conflict: Sequence[Formula], proof: Proof) -> str:
    names = [f"`{_clipped(str(term))}`" for term in conflict[: _MOST_TERMS_SHOWN + 1]]
    if len(conflict) > len(names):
        names[-1] = f"{len(conflict) - _MOST_TERMS_SHOWN} more terms"
    if not names:
        what = "No plan can last to the task's horizon"
    elif len(names) == 1:
        what = f"{names[0]} cannot be met"
    else:
        what = f"{', '.join(names[:-1])} and {names[-1]} cannot be met together"
    reasons = proof.reasons[:_MOST_REASONS_SHOWN] or ["no times fit"]
    if len(proof.reasons) > len(reasons):
        reasons.append("the remaining ways fail too")
    return f"{what}: {'. Otherwise, '.join(reasons)}."


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_TERM else text[:_LONGEST_TERM] + "..."
