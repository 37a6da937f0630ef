"""Doors that others open: when to ask for one, when to enter, and when to stop counting on it."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from ..control.surroundings import Passage
from .drive import Drive


@dataclass(frozen=True)
class GateParameters:
    """How a robot treats gates.

    Attributes:
        near: Metres from its waiting place within which the robot asks for a gate,
        lead: if it is due there within the expected wait and these seconds.
        entered: Metres past the waiting place from which it drives on even if the gate closes.
        patience: A gate counts as shut after twice its expected wait and these seconds,
        memory: and then for these seconds, unless it opens.
    """

    near: float = 0.5
    lead: float = 3.0
    entered: float = 0.1
    patience: float = 10.0
    memory: float = 120.0


class GateKeeper:
    """Takes one robot through gates.

    Attributes:
        open: The gates that say that they are open. The caller keeps this up to date.
        requested: The gate that the robot asks for, or nothing.
        stop_at: The distance along the drive at which to wait for the gate `ahead`.
    """

    def __init__(self) -> None:
        self.open: set[str] = set()
        self.requested, self.ahead, self.stop_at = "", "", inf
        self._tuning = GateParameters()
        self._refused_since, self._has_entered = inf, False
        self._shut_until: dict[str, float] = {}

    @property
    def shut(self) -> list[str]:
        """The gates that were asked for in vain, and that plans should go round."""
        return list(self._shut_until)

    def barrier(self, drive: Drive) -> Passage | None:
        """The first of a drive's passages ahead whose gate is shut."""
        coming = (each for each in drive.passages if each.clear_at > drive.tracker.progress)
        return next((each for each in coming if each.gate in self._shut_until), None)

    def release(self) -> None:
        self.requested, self._refused_since, self._has_entered = "", inf, False

    def update(self, drive: Drive, now: float, paused: bool) -> None:
        """Ask for a gate or let go of it. A `paused` robot holds only a door that it is in."""
        tracker, tuning = drive.tracker, self._tuning
        coming = [each for each in drive.passages if each.clear_at > tracker.progress]
        if not coming or coming[0].gate != self.requested or not self._is_near(drive, coming[0]):
            self.release()
        if coming and self._is_near(drive, first := coming[0]):
            expected = drive.route.gates[first.gate].expected_wait
            is_due = tracker.due(now + expected + tuning.lead) > first.wait_at
            if paused and not self._has_entered:
                self.release()
            elif is_due or first.wait_at <= tracker.progress:
                self.requested = first.gate
            if first.gate in self.open:
                self._refused_since = inf
                self._has_entered |= tracker.progress > first.wait_at + tuning.entered
            elif self.requested and not self._has_entered:
                self._refused_since = min(self._refused_since, now)
            if now > self._refused_since + 2 * expected + tuning.patience:
                self._shut_until[first.gate] = now + tuning.memory
        self._shut_until = {
            name: until
            for name, until in self._shut_until.items()
            if now < until and name not in self.open
        }
        barring = (each for each in coming[self._has_entered :] if each.gate not in self.open)
        self.ahead, self.stop_at = next(((each.gate, each.wait_at) for each in barring), ("", inf))

    def _is_near(self, drive: Drive, passage: Passage) -> bool:
        return passage.wait_at - drive.tracker.progress < self._tuning.near
