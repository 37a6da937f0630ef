"""Keeps a robot supplied with a plan that works: finds trouble, asks, and weighs the answers."""

from __future__ import annotations

from collections.abc import Collection
from math import inf

from ..control.base import Pose
from ..control.surroundings import Surroundings
from ..stl.formula import Formula
from ..stl.progress import Verdict
from ..stl.remainder import TRUE
from . import triage
from .admission import Question, Reply
from .battery import reserve_for
from .drive import Drive
from .monitor import TaskMonitor, Term
from .orders import open_terms
from .outlook import Outlook, PredictedVerdict
from .replanning import Attempt, Replan, Replanner, Retries
from .route import Route
from .shift import Shift
from .trouble import TOO_FAST, Kind, PlanMonitor, ReplanReason

# Seconds for which a robot waits at the handover for an answer that is late, if it could drive on,
_LATE_ANSWER = 2.0
# and after which the planner counts as silent.
_NO_ANSWER = 10.0
# Seconds after which a detour that was put off is weighed again, at the most.
_RECONSIDER = 5.0
# Metres past the handover at which to stop, so as not to brake for an answer that is on time.
_OVERRUN = 0.03
# No order is promised on a plan whose margin is under this share of the tolerance.
_LEAST_MARGIN = 0.25
# To choose a margin takes the planner as long as to plan. With this many orders open that is felt,
# so a new one is first tried with the present margin.
_MANY_ORDERS = 5


class Navigator:
    """Decides when to ask for a new plan, and whether to take the answer.

    It asks for two reasons: trouble with the present plan, and a question about a new order. A
    question comes first, since its plan is for all the orders and from where the robot really is.

    Attributes:
        drive: The present plan.
        trouble: What is wrong with it, if anything.
        request: What the planner is being asked, if anything.
        refusal: Why the trouble got no new plan: the first reason, until one comes with a proof.
        put_off: The open terms that the present plan leaves out.
    """

    def __init__(
        self,
        drive: Drive,
        replanner: Replanner,
        monitor: TaskMonitor,
        around: Surroundings,
        shift: Shift,
    ) -> None:
        self._replanner, self._monitor, self._around = replanner, monitor, around
        self._shift, self._retries, self._handover = shift, Retries(), inf
        self._question: Question | None = None
        self._keeps_margin = False
        self.replans, self.last_cause = 0, ""
        model, level = drive.route.battery, shift.battery.level
        reserve = None if model is None or level is None else reserve_for(model, level)
        self._take_up(drive, open_terms(shift.book.open), reserve)

    def _take_up(self, drive: Drive, terms: Collection[Term], reserve: float | None) -> None:
        tolerance, path = self._monitor.tolerance, drive.route.path
        self.drive, self.plan_monitor = drive, PlanMonitor(drive, tolerance, self._shift, reserve)
        self.trouble: ReplanReason | None = None
        self.request: Replan | None = None
        self.refusal, self._is_proved, self._retries.failures = "", False, 0
        self.put_off = set(open_terms(self._shift.book.open)).difference(terms)
        self._misses = {term: term.misses for term in terms}
        self._monitor.trails[""].signal = drive.route.signal
        # The planner gives up padding, for the whole plan, if the start has no room for it.
        self._cramped = drive.route.padding < tolerance / 2 and not self._around.has_room(
            path.positions[0], path.first_yaw, tolerance, 0.0
        )

    def outlook(self, pose: Pose, without: Collection[Term] | None = None) -> Outlook:
        """The present plan's outlook on the open terms, without these or else those put off."""
        left_out = self.put_off if without is None else without
        terms = [term for term in open_terms(self._shift.book.open) if term not in left_out]
        return Outlook(self._monitor, terms, self.drive, pose)

    @property
    def needs_plan(self) -> bool:
        """Whether the robot must stand until a new plan comes. A supervised one cannot ask."""
        if self.trouble is None:
            return False
        kind = self.trouble.kind
        is_walled_in = kind.needs_detour and self.drive.blockage.by_map < inf
        return kind is Kind.ASTRAY or (is_walled_in and self.drive.route.supervised)

    @property
    def stop_at(self) -> float:
        """The distance along the course that the robot must not pass."""
        if self.needs_plan:
            return -inf
        return min(self.drive.stop_at, inf if self.request is None else self._handover)

    @property
    def is_asking(self) -> bool:
        return self.request is not None or self._retries.failures > 0

    @property
    def is_stuck(self) -> bool:
        """Whether every kind of request has been tried for the present trouble."""
        return self._retries.repeats >= 0

    @property
    def has_new_question(self) -> bool:
        return self._shift.admissions.question is not self._question

    def review(self, outlook: Outlook, stop_at: float, held: bool, waits: bool) -> None:
        """Look for trouble, and make a request if one is due.

        The robot may not pass the distance `stop_at`. It may be `held` by something in its way. If
        it `waits` for a person, nobody knows for how long, so only a question is worth a plan.
        """
        now = outlook.pose.time
        if self.has_new_question:
            self._question, self.request = self._shift.admissions.question, None
            is_roomy = self._replanner.margin > self._monitor.tolerance
            self._keeps_margin = is_roomy and len(self._shift.book.open) >= _MANY_ORDERS
        if not waits:
            self._find_trouble(outlook, held)
        if self._question is None and (waits or self.trouble is None):
            self.request = None
        elif self.request is not None:
            is_moving = self.request.lead.mileage.any()
            needs_detour = self.trouble is not None and self.trouble.kind.needs_detour
            patience = _LATE_ANSWER if is_moving and not needs_detour else _NO_ANSWER
            if now > self.request.start + patience:
                self.refuse(now, "the planner does not answer")
        elif self._question is not None:
            self._inquire(self._question, outlook.pose, -inf if held else stop_at)
        elif now >= self._retries.not_before and not self.drive.route.supervised:
            self._replan(outlook, -inf if held else stop_at)

    def _find_trouble(self, outlook: Outlook, held: bool) -> None:
        watch, pose, tolerance = self.plan_monitor, outlook.pose, self._monitor.tolerance
        has_arrived, room = self.drive.tracker.arrived, (pose.position, pose.yaw, tolerance)
        if self._cramped and not has_arrived and self._around.has_room(*room, tolerance):
            self._cramped, watch.outdated = False, "there is room for the padding again"
        if self.put_off and (has_arrived or watch.is_running_out(outlook)):
            self.put_off, watch.outdated = set(), "a term was put off"
        for term, misses in list(self._misses.items()):
            self._misses[term] = term.misses
            if term.misses > misses:
                watch.outdated = "a term is lost"
            elif not term.is_open and term.verdict is Verdict.PENDING:
                watch.outdated = "an order has ended"
            if not term.is_open:
                del self._misses[term]
        is_idle = not self._shift.book.open and bool(watch.outdated)
        found = None if is_idle else watch.trouble(outlook, held)
        if found is None or self.trouble is None or self.trouble.kind is not found.kind:
            self._change(found, pose.time)

    def _change(self, trouble: ReplanReason | None, now: float) -> None:
        """Begin the attempts afresh, unless it is the same blockage under another name."""
        before, self.trouble = self.trouble, trouble
        if not (before and trouble and before.kind.needs_detour and trouble.kind.needs_detour):
            self.request, self.refusal = self.request if self._question else None, ""
            self._retries.restart(now)

    def _inquire(self, question: Question, pose: Pose, stop_at: float) -> None:
        # What seems to bar every way may have gone by the time the robot gets there.
        thorough = Attempt(robust=False, effort=6, as_first=True, seen="none")
        quick = Attempt(effort=2, as_first=True, keeps_margin=self._keeps_margin)
        attempt = thorough if question.thorough else quick
        self._ask(Outlook(self._monitor, question.terms, self.drive, pose), attempt, stop_at)
        self._handover = self._handover if question.to_drive else inf

    def _replan(self, outlook: Outlook, stop_at: float) -> None:
        assert self.trouble is not None
        kind, attempt = self.trouble.kind, self._retries.attempt
        errand: Formula = TRUE
        slack = self.plan_monitor.slack(outlook) if outlook.prospect else 0.0
        # A patrol that is planned at the base's speed would have nothing to catch up with.
        may_hurry = kind is not Kind.TIGHT and not (attempt.robust and outlook.has_patrols)
        is_short = self._replanner.is_short(slack, self.drive.route, self.drive.time_left)
        is_blind = attempt.hurried and not kind.needs_detour
        attempt = attempt._replace(
            hurried=attempt.hurried or (is_short and may_hurry),
            effort=max(attempt.effort, 2 * outlook.has_patrols),
            quickest=kind is Kind.TIGHT or (kind is Kind.LATE and not attempt.robust),
            seen="all" if kind is Kind.BOXED_IN else "none" if is_blind else "staying",
        )
        turn, is_plain = divmod(self._retries.repeats, 2)
        if self.is_stuck and not is_plain:
            book, left_out = self._shift.book, set()
            if kind.needs_detour:
                left_out = triage.can_wait(outlook, slack)
            elif kind is Kind.DRAINED:
                left_out, errand = triage.visiting(outlook), triage.recharging(self.drive.route)
            elif len(book.open) > 1:
                left_out = triage.least_important(outlook, book.open, turn)
            outlook = self.outlook(outlook.pose, self.put_off | left_out)
        self._ask(outlook, attempt, stop_at, errand)

    def _ask(
        self, outlook: Outlook, attempt: Attempt, stop_at: float, errand: Formula = TRUE
    ) -> None:
        pose, tracker = outlook.pose, self.drive.tracker
        start = pose.time + self._replanner.lead_time(attempt)
        if stop_at == -inf or self.needs_plan:
            lead = self.drive.route.standing(pose, start)
        else:
            lead = tracker.forecast(pose, stop_at=min(stop_at, self.drive.stop_at)).until(start)
        self._handover = tracker.progress + float(lead.mileage[-1]) + _OVERRUN * lead.mileage.any()
        request = self._replanner.request(outlook, lead, attempt, self._monitor.tolerance, errand)
        if request is not None and (request.task != TRUE or self._question is not None):
            self.request = request
        else:
            self.refuse(pose.time, "the task will be decided before a plan could begin")

    def refuse(self, now: float, why: str, is_proved: bool = False) -> None:
        """Note that `request` got no plan, and whether it is proved that none exists."""
        self.request = None
        if self._question is not None:
            if self._question.thorough or not self._keeps_margin:
                self._reply(Reply(why))
            self._keeps_margin = False
            return
        if not self.refusal or is_proved > self._is_proved:
            self.refusal, self._is_proved = why, is_proved
        self._retries.failed(now)
        if self.trouble is not None and self.trouble.kind is Kind.TIGHT:
            self.plan_monitor.seeks_slack = False
            self._change(None, now)

    def _reply(self, reply: Reply) -> None:
        # The request for the order may have been withdrawn meanwhile.
        if not self.has_new_question:
            self._shift.admissions.reply(reply)
        self._question = self.request = None

    def consider(self, answer: Route, pose: Pose) -> None:
        """Weigh the plan that answers `request`, and take it up if it is what is needed."""
        request, monitor = self.request, self._monitor
        if request is None or self.has_new_question:
            return
        self._replanner.learn_speed(answer)
        route, lead_in = answer.joined(request.lead, pose, request.conditions.speed_up)
        drive = Drive(route, self._replanner.base, pose, lead_in)
        drive.look(self._around)
        uncertainty = monitor.uncertainty_for(route.margin)
        if self._question is None:
            uncertainty = max(uncertainty, monitor.uncertainty)
        new = Outlook(monitor, request.terms, drive, pose, uncertainty)
        is_taken = self._admits(self._question, new) if self._question else self._helps(new)
        if is_taken:
            kind, monitor.uncertainty = self.trouble and self.trouble.kind, uncertainty
            self._take_up(drive, request.terms, request.conditions.reserve)
            self.plan_monitor.seeks_slack &= kind not in (Kind.TIGHT, Kind.LATE)

    def _admits(self, question: Question, new: Outlook) -> bool:
        """Answer a question with its plan, and return whether to take that up."""
        margin, least = new.drive.route.margin, _LEAST_MARGIN * self._monitor.tolerance
        if margin < least and triage.visiting(new):
            self._reply(Reply(f"a margin of {margin:.2g} m is too little to be sure of a visit"))
            return False
        if new.prospect is PredictedVerdict.FAILS:
            self._reply(Reply(TOO_FAST))
            return False
        done = new.completions(new.forecast)
        self._reply(Reply(eta=max(done.get(term, new.pose.time) for term in question.new.terms)))
        if question.to_drive:
            self._replanner.margin, self.last_cause = margin, ""
        return question.to_drive

    def _helps(self, new: Outlook) -> bool:
        """Whether to take up a plan that was asked for because of the trouble."""
        assert self.trouble is not None
        kind, now, old = self.trouble.kind, new.pose.time, self.outlook(new.pose)
        is_errand = len(new.terms) < len(old.terms)
        if objection := self.plan_monitor.objection(old, new, kind):
            self.refuse(now, objection)
        elif kind.needs_detour and is_errand and not triage.leaves_time(new, old):
            self.refuse(now, "there is no time to do the rest of the task first")
        elif (
            kind.needs_detour
            and not is_errand
            and (wait := self.plan_monitor.worth_waiting(old, new))
        ):
            self.request, self.refusal = None, ""
            self._retries.restart(now)
            self._retries.not_before = now + min(wait, _RECONSIDER)
        else:
            self.replans, self.last_cause = self.replans + 1, self.trouble.cause
            return True
        return False
