"""What the flight controller has lately said about itself. Nothing stale is ever offered."""

from kiteline import ticks
from kiteline.autopilot import mavlink, modes
from kiteline.record import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STALE_MS = 3500  # three heartbeats missed
_NOT_AN_AUTOPILOT = 8
_RIVAL = -1  # stands, among the message ids, for another aircraft's heartbeat


class Vehicle:
    def __init__(self) -> None:
        self.system = 0  # kept while the link is quiet
        self.dialect: modes.Dialect | None = None
        self.heartbeats = 0  # a count that wraps, to tell a new heartbeat from the last
        # None, all three, while the link is quiet.
        self.mode: int | None = None
        self.armed: bool | None = None
        self.airborne: bool | None = None
        self.failsafe = False
        self._heard: "dict[int, tuple[int, tuple[Any, ...]]]" = {}

    def hear(self, message: "mavlink.Message", now_ms: int) -> None:
        system, component, message_id, fields = message
        if component != mavlink.AUTOPILOT_COMPONENT:
            return
        if message_id == mavlink.HEARTBEAT:
            if fields[2] == _NOT_AN_AUTOPILOT:
                return
            if system != self.system and self.latest(mavlink.HEARTBEAT):
                self._heard[_RIVAL] = (now_ms, fields)
                return
            self.system = system
            self.dialect = modes.dialect_of(fields[2], fields[1])
            self.heartbeats = (self.heartbeats + 1) & 0xFF
        if system == self.system:
            self._heard[message_id] = (now_ms, fields)

    def step(self, now_ms: int) -> None:
        """Forget what has grown old, and draw conclusions from the rest."""
        for message_id, (heard_ms, _) in list(self._heard.items()):
            if ticks.diff(now_ms, heard_ms) > STALE_MS:
                del self._heard[message_id]
        heartbeat = self.latest(mavlink.HEARTBEAT)
        if not heartbeat:
            self.mode = self.armed = self.airborne = None
            return
        self.mode = heartbeat[0]
        self.armed = bool(heartbeat[3] & 128)
        self.failsafe = self.armed and heartbeat[4] in (5, 6, 8)  # critical, emergency, ended
        landed = self._landed_state()
        # Armed is not airborne: motors may idle on the ground for minutes.
        self.airborne = landed != 1 if landed else (None if self.armed else False)

    def latest(self, message_id: int) -> "tuple[Any, ...]":
        """The fields of a recent message, or none."""
        heard = self._heard.get(message_id)
        return heard[1] if heard else ()

    def has_rival(self) -> bool:
        """Whether a second autopilot is being routed to us, so that ours may be either."""
        return _RIVAL in self._heard

    def telemetry(self) -> "Telemetry | None":
        if self.mode is None:
            return None
        pitch_ddeg = roll_ddeg = battery_pct = battery_v = None
        if attitude := self.latest(mavlink.ATTITUDE):
            pitch_ddeg = mavlink.tilt_ddeg(attitude[2])
            right_ddeg = mavlink.tilt_ddeg(attitude[1])
            roll_ddeg = None if right_ddeg is None else -right_ddeg  # table 17: left is positive
        if status := self.latest(mavlink.SYS_STATUS):
            battery_v = (status[1] + 500) // 1000 if 0 < status[1] < 0xFFFF else None
            battery_pct = status[3] if 0 <= status[3] <= 100 else None
        mode = self._table_17_mode(self.mode)
        return Telemetry(
            mode, 1 if self.armed else 0, pitch_ddeg, roll_ddeg, battery_pct, battery_v
        )

    def _landed_state(self) -> int:
        """0 unknown, 1 on the ground, 2 in the air, 3 taking off, 4 landing."""
        state = self.latest(mavlink.EXTENDED_SYS_STATE)
        return state[1] if state and state[1] <= 4 else 0

    def _table_17_mode(self, mode: int) -> int:
        if self.failsafe:
            return modes.MAYDAY
        if self.airborne is False:
            return modes.READY
        if self._landed_state() == 3:
            return modes.TAKEOFF
        return self.dialect.meaning(mode) if self.dialect else modes.UNKNOWN
