"""The simulator's battery and doors, on their topics."""

from __future__ import annotations

from functools import partial
from math import nan
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

from ...control.base import Pose
from ...scenario.problem import Scenario
from ...simulation.battery import SimulatedBattery
from ...simulation.door import Door
from ..parameters import declare, value
from ..runtime import LATCHED

# Seconds between messages.
_PERIOD = 0.2
_UNMEASURED = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


class Equipment:
    """The scenario's battery, if it has one, and a door in `doors` for each of its gates."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        about = "What the battery uses, as a multiple of what the scenario says"
        drain = declare(node, "battery_drain", 1.0, about, between=(0.0, 1e3), read_only=True)
        about = "Seconds from a request until a door is open; -1 takes its gate's expected_wait"
        declare(node, "door_delay", -1.0, about, between=(-1.0, 1e9))
        self._node, self._gates, self._sent_at = node, scenario.gates, -_PERIOD
        self._battery = None
        if scenario.battery is not None:
            self._battery = SimulatedBattery(scenario.battery, scenario.regions, drain)
            self._levels = node.create_publisher(BatteryState, "battery_state", 10)
        self.doors = {
            name: Door(gate.area, gate.expected_wait) for name, gate in self._gates.items()
        }
        self._open = {}
        for name in self.doors:
            node.create_subscription(Bool, f"gates/{name}/request", partial(self._ask, name), 10)
            self._open[name] = node.create_publisher(Bool, f"gates/{name}/open", LATCHED)

    def _ask(self, name: str, request: Any) -> None:
        door, delay = self.doors[name], value(self._node, "door_delay")
        door.is_requested = request.data
        door.delay = self._gates[name].expected_wait if delay < 0 else delay

    def advance(self, step: float, pose: Pose, header: Any) -> None:
        """Let `step` seconds pass for a robot at its true pose, and publish what is due."""
        if self._battery is not None:
            self._battery.advance(step, pose)
        if pose.time < self._sent_at + _PERIOD:
            return
        self._sent_at = pose.time
        for name, door in self.doors.items():
            self._open[name].publish(Bool(data=bool(door.is_open)))
        if self._battery is not None:
            self._levels.publish(_battery_state(header, self._battery))


def _battery_state(header: Any, battery: SimulatedBattery) -> Any:
    state = BatteryState(header=header, present=True, **dict.fromkeys(_UNMEASURED, nan))
    state.percentage, state.power_supply_status = (
        battery.level,
        state.POWER_SUPPLY_STATUS_DISCHARGING,
    )
    if battery.is_charging:
        state.power_supply_status = state.POWER_SUPPLY_STATUS_CHARGING
    return state
