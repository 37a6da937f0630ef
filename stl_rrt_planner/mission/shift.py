"""What one robot keeps from plan to plan and from task to task."""

from __future__ import annotations

from .admission import Admissions
from .battery import BatteryGauge
from .confirmation import Confirmation
from .gates import GateKeeper
from .orders import OrderBook


class Shift:
    """A robot's orders, the requests for more, and its dealings with battery, gates and people."""

    def __init__(self, carry_on: bool) -> None:
        self.book = OrderBook(carry_on)
        self.admissions = Admissions(self.book)
        self.battery, self.gates, self.confirmation = BatteryGauge(), GateKeeper(), Confirmation()
