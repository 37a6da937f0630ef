"""How far a task has come, judged from the states really passed through."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..arrays import Array
from . import intervals
from .formula import Formula, normal_form, terms
from .intervals import Intervals
from .remainder import Past, conjunction
from .robustness import literals
from .signal import Signal, trace


class Verdict(str, Enum):
    """A term is met or violated once no future can change that."""

    PENDING = "pending"
    MET = "met"
    VIOLATED = "violated"


@dataclass(frozen=True, eq=False)
class Progress:
    """An online monitor: a task, and the times up to now at which each of its literals was true.

    The states themselves are not kept, so the cost grows with the number of boundary crossings and
    not with the time driven.

    Measured states are off by up to `uncertainty`. So a term must reach that robustness for as long
    as it still can: a visit that only grazed its region is made again. Once it no longer can, a
    robustness of zero is enough.
    """

    terms: tuple[Formula, ...]
    uncertainty: float
    _last: Signal
    _truths: Mapping[float, Mapping[Formula, Intervals]]

    @staticmethod
    def of(task: Formula, signal: Signal, uncertainty: float = 0.0) -> Progress:
        """The progress after a signal whose first time is zero."""
        nothing: dict[Formula, Intervals] = {part: [] for part in literals(normal_form(task))}
        first = replace(signal, times=signal.times[:1], states=signal.states[:1])
        blank = Progress(
            terms(task), uncertainty, first, dict.fromkeys((uncertainty, 0.0), nothing)
        )
        return blank.extended(signal.times, signal.states)

    @property
    def time(self) -> float:
        return float(self._last.times[0])

    def extended(self, times: Array, states: Array) -> Progress:
        """The progress after moving in straight lines through more states, at later times."""
        last = self._last
        if not len(times):
            return self
        signal = replace(
            last, times=np.append(last.times, times), states=np.vstack([last.states, states])
        )
        traces = {literal: trace(literal, signal) for literal in self._truths[0.0]}
        truths = {
            level: {
                literal: intervals.merged(before + traces[literal].truth(level))
                for literal, before in known.items()
            }
            for level, known in self._truths.items()
        }
        last = replace(last, times=signal.times[-1:].copy(), states=signal.states[-1:].copy())
        return replace(self, _last=last, _truths=truths)

    def verdicts(self) -> tuple[Verdict, ...]:
        """The state of each of `terms`."""
        return tuple(_verdict(term, past) for term, past in self._judged())

    def remainder(self) -> Formula:
        """What is left of the task, with its windows counted from now. See `Past`."""
        return conjunction(past.always(term, 0.0, 0.0) for term, past in self._judged())

    def _judged(self) -> list[tuple[Formula, Past]]:
        """Each term in normal form, with the past at the robustness that it is held to."""
        strict, lenient = (
            Past(self.time, self._truths[level]) for level in (self.uncertainty, 0.0)
        )
        return [
            (term, strict if intervals.contains(strict.possible(term), 0.0) else lenient)
            for term in map(normal_form, self.terms)
        ]


def _verdict(term: Formula, past: Past) -> Verdict:
    if intervals.contains(past.sure(term), 0.0):
        return Verdict.MET
    return Verdict.PENDING if intervals.contains(past.possible(term), 0.0) else Verdict.VIOLATED
