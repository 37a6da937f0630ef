"""One robot's executive: it takes tasks and orders, and keeps a mission going while any is open."""

from __future__ import annotations

from dataclasses import replace

from ..control.base import Base, Command, Pose
from ..control.scan import Scan
from ..errors import InvalidInputError, UnsupportedError
from ..geometry.grid import OccupancyGrid
from ..scenario.limits import MAX_HORIZON
from ..stl.formula import Region, walk
from ..stl.standing import finite_horizon, longest_period
from ..stl.task import Task
from ..wording import shown, suggestion
from .mission import Mission, Pause, Policy, State
from .order_forecasts import OrderForecaster
from .orders import TASK_ID, Order, OrderState
from .route import Route
from .shift import Shift

# Seconds for which a request for an order waits for a pose or a planner that is missing.
_INPUT_WAIT = 5.0
_PAUSE = Pause("requested", "a pause was requested; call resume to go on")


class Executive:
    """All that a follower decides, without ROS. Times are seconds on one clock that only rises.

    `execute` a plan, or apply for orders to `shift.admissions`. Call `step` at a steady rate, and
    answer the mission's requests. While it `needs_site`, give it the plan of the task `true`, from
    which it learns the regions, the robot's body and all else that the planner's scenario says.

    Attributes:
        mission: The present or the last one.
        is_paused: Whether the operator has asked the robot to stand.
        margin: The margin of the plans for the open orders.
    """

    def __init__(self, base: Base, policy: Policy) -> None:
        self.shift, self.base, self._policy = Shift(policy.carry_on), base, policy
        self.mission: Mission | None = None
        self.is_paused, self.margin = False, policy.tolerance
        self._forecaster = OrderForecaster()

    @property
    def running(self) -> Mission | None:
        return None if self.mission is None or self.mission.over else self.mission

    @property
    def needs_site(self) -> bool:
        return self.running is None and bool(self.shift.book.open or self.shift.admissions.waiting)

    def learn_site(self, route: Route, moving: Command) -> None:
        """Begin a mission with the robot at rest, for the orders that are open or asked for."""
        route = replace(route, margin=self.margin)
        self.mission = Mission(route, self.base, self._policy, self.shift, moving, stands=True)
        for order in self.shift.book.open:
            try:
                self._check(Task.parsed(order.task))
            except (InvalidInputError, UnsupportedError) as error:
                self.shift.book.end(order, OrderState.CANCELLED, f"the site has changed: {error}")

    def execute(self, route: Route, moving: Command) -> Order:
        """Drive a plan in place of all that ran. Its task becomes an order, which is returned."""
        self.stop("another plan arrived")
        mission = self.mission = Mission(route, self.base, self._policy, self.shift, moving)
        book = self.shift.book
        book.orders.pop(TASK_ID, None)
        book.enter(
            order := book.draft(mission.monitor, TASK_ID, Task.of(route.task), mission.start)
        )
        mission.orders = [order]
        return order

    def cancel(self, id: str) -> None:
        """Drop an order, or a request for it. Raises `InvalidInputError` if there is neither."""
        was_asked = self.shift.admissions.refuse("it was cancelled before it was decided", id)
        if not was_asked or id in (order.id for order in self.shift.book.open):
            self.shift.book.cancel(id)

    def stop(self, why: str, state: State = State.STOPPED) -> None:
        """End the mission, and with it every order."""
        self.shift.admissions.refuse(why)
        self.shift.confirmation.awaited.clear()
        for order in self.shift.book.open:
            self.shift.book.end(order, OrderState.CANCELLED, why)
        if self.mission is not None:
            self.mission.end(state, why)

    def set_base(self, base: Base) -> None:
        """Take up other limits, such as a lower top speed."""
        self.base = base
        if mission := self.running:
            mission.set_base(base)

    def step(
        self,
        now: float,
        pose: Pose | None,
        grid: OccupancyGrid | None = None,
        scan: Scan | None = None,
        fault: str = "",
    ) -> Command:
        """The command for the base. `fault` is what is wrong with an input, such as no pose."""
        mission, admissions = self.running, self.shift.admissions
        if mission is None or pose is None:
            self._give_up_waiting(now, fault or "the planner has not described the site")
        if mission is None:
            return Command()
        if mission.navigator is not None:
            admissions.advance(mission.monitor, self._check)
        self.margin = mission.replanner.margin
        pause = _PAUSE if self.is_paused else Pause("input", fault) if fault else None
        return mission.step(now, pose, grid, scan, pause)

    def _give_up_waiting(self, now: float, why: str) -> None:
        """Refuse the requests for orders that have waited too long for a missing input."""
        for asked in list(self.shift.admissions.waiting):
            if now > asked.time + _INPUT_WAIT:
                self.shift.admissions.refuse(why, asked.id)

    def _check(self, task: Task) -> None:
        """Raise unless this robot can be given such a task, and can judge it."""
        assert self.mission is not None
        navigator = self.mission.navigator
        route = self.mission.first if navigator is None else navigator.drive.route
        if route.supervised:
            raise UnsupportedError(
                "this robot drives for a fleet; give the order to the fleet node"
            )
        for part in walk(task.formula):
            if isinstance(part, Region) and part.name not in route.regions:
                hint = suggestion(part.name, route.regions)
                raise InvalidInputError(f"task: there is no region {shown(part.name)}; {hint}")
        if max(finite_horizon(task.formula), longest_period(task.formula)) > MAX_HORIZON:
            raise InvalidInputError(f"task: its horizon is over the limit of {MAX_HORIZON:,.0f} s")
        replace(route, task=task.formula)  # A route refuses states that a pose does not give.

    def report(self) -> list[Order]:
        """All orders in the book, with a fresh forecast for those that are open."""
        if (mission := self.running) and mission.navigator and mission.pose:
            self._forecaster.update(self.shift, mission.navigator, mission.pose)
        return list(self.shift.book.orders.values())
