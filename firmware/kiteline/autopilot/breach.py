"""Hold, return or land, when the aircraft is inside a fence.

A breach begins when the watch confirms a fence that it had not, and is settled once:

- by a command, when good fixes have each been inside for CONFIRM_MS without a break;
- by nothing, if the mode changes first, since then somebody else is dealing with it.

Once the mode has been changed by anyone but us, nothing more is sent until the aircraft has
left every fence. Warnings, being predictions, are not looked at.
"""

from kiteline import geo, ticks
from kiteline.autopilot import mavlink, modes
from kiteline.autopilot.outcome import Outcome

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.autopilot.control import Control
    from kiteline.autopilot.vehicle import Vehicle
    from kiteline.fence.watch import FenceWatch
    from kiteline.gnss.fix import Fix
    from kiteline.state import State

CONFIRM_MS = 1800  # two seconds of fixes, which arrive unevenly
MAX_HDOP_X100 = 250
MIN_SATELLITES = 6
# How far the autopilot's own position may be from ours, besides the distance flown in _LAG_S.
MAX_DISAGREEMENT_CM = 2500
_LAG_S = 2
_EXPLAIN_MS = 8000  # a breach still unanswered by then is reported, with the reason
_ACTIONS = {"hold": modes.HOLD, "return": modes.RETURN, "land": modes.LAND}


class BreachResponse:
    def __init__(
        self,
        action: str,
        control: "Control",
        vehicle: "Vehicle",
        state: "State",
        watch: "FenceWatch",
    ) -> None:
        self._action = action
        self._control = control
        self._vehicle = vehicle
        self._state = state
        self._watch = watch
        self._known: set[object] = set()  # fences met since the aircraft was last outside them all
        self._unsettled: set[object] = set()
        self._mode: int | None = None  # the mode that nobody else has changed since the breach
        self._taken_over = False
        self._outcome: Outcome | None = None  # of our command, while it is under way
        self._fix: Fix | None = None
        self._fix_ms = self._heartbeats = 0
        self._good_ms: int | None = None  # when the present run of good fixes inside began
        self._explain_ms: int | None = None

    def step(self, now_ms: int) -> "Outcome | None":
        """Returns an outcome when there is one to report."""
        if outcome := self._outcome:
            if not outcome.done:
                return None
            self._outcome = None
            if outcome.carried_out:
                self._mode = self._vehicle.mode
            return outcome
        self._follow(now_ms)
        if not self._unsettled:
            return None
        if self._taken_over:
            self._unsettled.clear()
            return Outcome(self._action).finish(False, "somebody else has changed the mode")
        return self._respond(now_ms)

    def _follow(self, now_ms: int) -> None:
        vehicle, breaches = self._vehicle, self._watch.breaches
        # The pilot may react before the watch has confirmed. A lost fix is not a way out.
        inside = breaches or self._watch.inside_now
        left_all = not inside and self._state.fix is not None
        if left_all or vehicle.airborne is False:
            self._known.clear()
            self._unsettled.clear()
            self._mode = self._good_ms = None
            self._taken_over = False
            return
        for key in breaches:
            if key not in self._known:
                self._known.add(key)
                self._unsettled.add(key)
                self._explain_ms = ticks.add(now_ms, _EXPLAIN_MS)
        if (inside or self._known) and vehicle.mode is not None:
            self._taken_over = self._taken_over or self._mode not in (None, vehicle.mode)
            self._mode = vehicle.mode

    def _respond(self, now_ms: int) -> "Outcome | None":
        fix = self._state.fix
        obstacle = self._control.obstacle() or self._doubt(fix)
        if fix is not self._fix:
            self._fix, self._fix_ms = fix, now_ms
        # Acting on the heels of a heartbeat leaves the least time for a change of mode to hide in.
        just_heard = self._vehicle.heartbeats != self._heartbeats
        self._heartbeats = self._vehicle.heartbeats
        if obstacle:
            self._good_ms = None
            if self._explain_ms is not None and ticks.due(now_ms, self._explain_ms):
                self._explain_ms = None
                return Outcome(self._action).finish(False, obstacle)
        elif self._good_ms is None:
            self._good_ms = now_ms
        elif just_heard and ticks.diff(self._fix_ms, self._good_ms) >= CONFIRM_MS:
            return self._act()
        return None

    def _doubt(self, fix: "Fix | None") -> str:
        """Why this fix is no ground for moving the aircraft, if so."""
        if not fix or not self._watch.inside_now:
            return "breach not confirmed"
        sharp = fix.hdop_x100 is not None and fix.hdop_x100 <= MAX_HDOP_X100
        if not sharp or (fix.sats or 0) < MIN_SATELLITES or fix.alt_cm is None:
            return "poor GNSS fix"
        theirs = self._vehicle.latest(mavlink.GLOBAL_POSITION_INT)
        if theirs and (theirs[1] or theirs[2]):  # ArduPilot sends zeros while it has no position
            apart_cm = geo.distance_cm(fix.lat_e7, fix.lon_e7, theirs[1], theirs[2])
            if apart_cm > MAX_DISAGREEMENT_CM + _LAG_S * (fix.speed_cms or 0):
                return "positions disagree"
        return ""

    def _act(self) -> "Outcome | None":
        control, vehicle = self._control, self._vehicle
        if control.command:
            return None  # an order is under way; if it changes the mode, that settles the breach
        self._unsettled.clear()
        self._good_ms = None
        assert vehicle.dialect and vehicle.mode is not None
        if vehicle.dialect.meaning(vehicle.mode) == modes.LAND:
            return Outcome(self._action).finish(self._action == "land", "already landing")
        name, meaning = self._action, _ACTIONS[self._action]
        if meaning == modes.RETURN and (obstacle := control.obstacle_to_return()):
            name, meaning = "hold (%s)" % obstacle, modes.HOLD
        self._outcome = Outcome(name)
        control.start(self._outcome, vehicle.dialect.targets[meaning])
        return None
