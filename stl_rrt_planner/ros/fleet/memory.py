"""What the fleet node's `state_file` holds."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from stl_rrt_planner.srv import PlanFleet

from ...mission.fleet.dispatcher import Dispatcher
from ...mission.fleet.snapshot import dispatcher_data, restore_dispatcher
from ...mission.jobs import Job
from ...mission.snapshot import Data
from ...scenario.problem import Scenario
from ..memory import Memory
from .requests import with_fleet_request

# The fields of a request that describe its world.
_WORLD = ("regions", "obstacles", "margin", "time_limit")


class FleetMemory(Memory):
    """The `Memory` of a dispatcher, and of the changes that its task made to the `site`."""

    def __init__(self, node: Node, dispatcher: Dispatcher, site: Scenario) -> None:
        super().__init__(node, "fleet", dispatcher.book)
        self._dispatcher, self._site, self._world = dispatcher, site, ""

    def remember(self, request: Any) -> None:
        """Keep the world of the PlanFleet request that is being driven."""
        world = PlanFleet.Request(**{key: getattr(request, key) for key in _WORLD})
        self._world = serialize_message(world).hex()

    def _contents(self) -> Data:
        world = self._world if self._dispatcher.changes else ""
        return {"world": world, **dispatcher_data(self._dispatcher)}

    def _restore(self, data: Data) -> None:
        world = bytes.fromhex(data["world"])
        restore_dispatcher(self._dispatcher, data, self._changes(world) if world else {})
        self._world = data["world"]

    def _changes(self, world: bytes) -> dict[str, Any]:
        try:
            request = deserialize_message(world, PlanFleet.Request)
        except RuntimeError as error:
            raise ValueError(f"its world is no request: {error}") from None
        settings = self._site.settings.with_time_limit(request.time_limit or None)
        return {**with_fleet_request(Job(self._site, {}), request).changes, "settings": settings}
