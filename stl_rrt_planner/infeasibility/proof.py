"""Searches the choices of branch and order for times that fit; finding none is the proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from ..stl.formula import And, Formula, normal_form
from .lower_bounds import LowerBounds
from .needs import Disjunction, NecessaryConditions, RequiredVisit, TaskRelaxation
from .timing import TemporalNetwork, tour_fits, tree_fits

# Branching does shorter tours. Of a longer one, this many urgent stops are tried in every order.
_LEAST_STOPS, _MOST_STOPS = 5, 13
_NO_ORDER = "no order of the visits fits their windows"


@dataclass(frozen=True)
class ProofEffort:
    """The limits of one search: its nodes, a patrol's visits, and the claims compared in pairs.

    With one round the search takes only the orders that are forced, and checks no tour.
    """

    nodes: int
    rounds: int
    claims: int


@dataclass(frozen=True)
class Proof:
    """A refutation: a reason for each branch's dead end, and the nodes that the search took."""

    reasons: list[str]
    nodes: int


@dataclass(eq=False)
class _Node:
    """A node of the search: what has been assumed so far, and the choices left."""

    network: TemporalNetwork
    claims: list[RequiredVisit]
    choices: list[Disjunction]
    pending: list[NecessaryConditions]
    ordered: bool = False  # whether an order was guessed, which makes its dead end dull to tell


class _DeadEnd(Exception):
    """No times fit; the argument says why."""


def refute(
    parts: Sequence[Formula],
    lower_bounds: LowerBounds,
    effort: ProofEffort,
    expired: Callable[[], bool],
) -> Proof | None:
    """A proof that the formulas cannot all be met, if one is found."""
    if expired():
        return None
    formula = normal_form(And(tuple(parts)))
    relaxed = TaskRelaxation(formula, lower_bounds.places, effort.rounds, 2 * effort.claims)
    stack = [_Node(TemporalNetwork.free(relaxed.variables), [], [], [relaxed.needs])]
    reasons: list[str] = []
    for nodes in range(1, effort.nodes + 1):
        if expired():
            return None
        node = stack.pop()
        try:
            _settle(node, lower_bounds, effort, expired)
        except _DeadEnd as end:
            reasons.append(_NO_ORDER if node.ordered else str(end))
            if stack:
                continue
            return Proof([reason for reason in dict.fromkeys(reasons) if reason], nodes)
        if not node.choices:
            return None
        choice = min(node.choices, key=lambda choice: _urgency(choice, node.network))
        if effort.rounds == 1 and not _is_branch(choice):
            return None
        rest = [other for other in node.choices if other is not choice]
        ordered = node.ordered or not _is_branch(choice)
        for option in sorted(choice.options, key=lambda option: _room(option, node.network)):
            stack.append(_Node(node.network.copy(), node.claims[:], rest[:], [option], ordered))
    return None


def _settle(
    node: _Node, lower_bounds: LowerBounds, effort: ProofEffort, expired: Callable[[], bool]
) -> None:
    """Take in the pending needs, and every choice that has one option left, until none has."""
    network, known, changed = node.network, len(node.claims), True
    while changed and not expired():
        while node.pending:
            needs = node.pending.pop()
            if not all(map(network.add, needs.links)):
                raise _DeadEnd(_NO_ORDER)
            node.choices += needs.choices
            for claim in needs.claims:
                if expired():
                    return
                link, why = lower_bounds.arrival(claim, network)
                if not network.add(link):
                    raise _DeadEnd(why())
            if effort.rounds > 1 and not node.claims:
                _check_tour(needs.claims, network, lower_bounds, expired)
            for claim in needs.claims:
                if len(node.claims) < effort.claims and not expired():
                    node.choices += lower_bounds.choices(claim, node.claims, network)
                    node.claims.append(claim)
        changed = _propagate(node)
    if len(node.claims) > known and node.choices and effort.rounds > 1:
        _check_tour(node.claims, network, lower_bounds, expired)


def _propagate(node: _Node) -> bool:
    network, remaining, changed = node.network, [], False
    for choice in node.choices:
        live = [option for option in choice.options if _room(option, network) >= 0]
        if not live:
            raise _DeadEnd(choice.why)
        if any(_is_met(option, network) for option in live):
            continue
        if len(live) > 1:
            remaining.append(
                Disjunction(live, choice.why) if len(live) < len(choice.options) else choice
            )
            continue
        changed = True
        if _is_branch(choice):
            node.pending.append(live[0])
        elif not all(map(network.add, live[0].links)):
            raise _DeadEnd(choice.why)
    node.choices = remaining
    return changed


def _check_tour(
    claims: list[RequiredVisit],
    network: TemporalNetwork,
    lower_bounds: LowerBounds,
    expired: Callable[[], bool],
) -> None:
    """Check claims on places that do not meet, preferring those that meet few others."""
    claims = [claim for claim in claims if not claim.span.patience]
    if len(claims) < _LEAST_STOPS:
        return
    legs = np.zeros((len(claims), len(claims)))
    for row, claim in enumerate(claims):
        if expired():
            return
        legs[row] = [lower_bounds.leg(claim.place, to.place) for to in claims]
    latest = np.array([network.latest(claim.span.first) for claim in claims])
    stops: list[int] = []
    for stop in np.lexsort([latest, (legs == 0).sum(axis=1)]).tolist():
        if legs[stop, stops].all():
            stops.append(stop)
    stops.sort(key=latest.item)
    earliest = np.array([network.earliest(claims[stop].span.first) for stop in stops])
    stays = np.array([claims[stop].span.length for stop in stops])
    latest, legs = latest[stops], legs[np.ix_(stops, stops)] + stays[:, None]
    few = slice(_MOST_STOPS)
    if not (
        tree_fits(earliest, latest, legs) and tour_fits(earliest[few], latest[few], legs[few, few])
    ):
        raise _DeadEnd(_NO_ORDER)


def _room(option: NecessaryConditions, network: TemporalNetwork) -> float:
    return min(map(network.room, option.links), default=inf)


def _is_met(option: NecessaryConditions, network: TemporalNetwork) -> bool:
    return not (option.claims or option.choices) and all(map(network.implies, option.links))


def _is_branch(choice: Disjunction) -> bool:
    """Whether it comes from an `|`, and not from an order."""
    return any(option.claims or option.choices for option in choice.options)


def _urgency(choice: Disjunction, network: TemporalNetwork) -> tuple[bool, float]:
    return not _is_branch(choice), max(_room(option, network) for option in choice.options)
