"""One change of mode, from the command to the proof.

It is carried out only when a later heartbeat shows the mode: an acknowledgement alone is a
promise. It is sent again only if nothing answered and a heartbeat since shows that nobody else
has changed the mode. Whatever happens, it ends within DEADLINE_MS.
"""

from kiteline import ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.autopilot.mavlink import Writer
    from kiteline.autopilot.outcome import Outcome
    from kiteline.autopilot.vehicle import Vehicle

DEADLINE_MS = 6000
_RETRY_MS = 700  # and then the next heartbeat
_MAX_ATTEMPTS = 3
_ACCEPTED = (0, 5)  # 5 is "in progress"
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "failed"}


class Command:
    def __init__(
        self, outcome: "Outcome", mode: int, words: tuple[int, ...], vehicle: "Vehicle"
    ) -> None:
        self.outcome = outcome
        self._mode = mode
        self._words = words
        self._vehicle = vehicle
        self._from_mode = vehicle.mode
        self._attempts = 0
        self._accepted = False
        self._heartbeats = self._retry_ms = self._deadline_ms = 0

    def acknowledged(self, command: int, result: int) -> None:
        if command != self._words[0] or not self._attempts or self.outcome.done:
            return
        if result in _ACCEPTED:
            self._accepted = True
        else:
            why = _REFUSALS.get(result, "result %d" % result)
            self.outcome.finish(False, "autopilot refused (%s)" % why)

    def step(self, writer: "Writer", now_ms: int) -> None:
        vehicle, finish = self._vehicle, self.outcome.finish
        if vehicle.mode == self._mode:
            unanswered = "not acknowledged" if self._attempts else "already so"
            finish(True, "" if self._accepted else unanswered)
        elif vehicle.mode is None:
            finish(False, "link lost, result unknown")
        elif vehicle.mode != self._from_mode or vehicle.failsafe:
            finish(False, "somebody else has changed the mode")
        elif not self._attempts:
            self._deadline_ms = ticks.add(now_ms, DEADLINE_MS)
            self._send(writer, now_ms)
        elif ticks.due(now_ms, self._deadline_ms):
            finish(False, "accepted, but mode unchanged" if self._accepted else "no answer")
        elif not ticks.due(now_ms, self._retry_ms):
            self._heartbeats = vehicle.heartbeats
        elif self._may_repeat():
            self._send(writer, now_ms)

    def _may_repeat(self) -> bool:
        just_heard = self._vehicle.heartbeats != self._heartbeats
        return just_heard and not self._accepted and self._attempts < _MAX_ATTEMPTS

    def _send(self, writer: "Writer", now_ms: int) -> None:
        writer.command(self._words, self._attempts)
        self._attempts += 1
        self._heartbeats = self._vehicle.heartbeats
        self._retry_ms = ticks.add(now_ms, _RETRY_MS)
