"""The 4G bearer, and its recovery.

The stages are modem, sim, registration, data and online. Recovery climbs:

1. A failed connection is followed by another socket.
2. Two in a row, with nothing heard from the network, end the call, and it is dialled again.
   PPP's own status is not enough: it stays "connected" on a dead link.
3. Three such calls in a row restart the modem, as do silence, a SIM that does not come
   ready, and minutes without registration.

Then it begins again, for ever. Anything heard from the far side, a refusal included, shows that
the bearer works and puts the ladder back to its foot.
"""

from kiteline import ticks
from kiteline.link.at import Silent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from kiteline.link.at import Steps
    from kiteline.link.modem import Modem
    from kiteline.ports import Stream

_FAILURES_A_CALL = 2
_CALLS_A_RESTART = 3
_NEGOTIATE_MS = 20000  # lwIP repeats a lost request after 6 s
_CLOSE_MS = 13000  # a close during negotiation waits for two of those
_REDIAL_MS = 2000
_KEEP_TIME_MS = 3600000
_PPP_INACTIVE = 0
_PPP_CONNECTED = 4


class Cellular:
    """`ports.Network` over a modem and one lasting object shaped like `network.PPP`.

    `connect` begins a connection, or gives None if it cannot yet. A stream whose `answered`
    is true has heard from the network, whatever became of it afterwards.
    """

    def __init__(self, modem: "Modem", ppp: "Any", connect: "Callable[[], Stream | None]") -> None:
        self.modem = modem
        self.stage = "modem"
        self._at = modem.at
        self._ppp = ppp
        self._connect = connect
        self._stream: Stream | None = None
        self._failures = 0
        self._bad_calls = 0
        self._keep_time_ms = 0
        self._steps = self._run()

    def step(self, now_ms: int) -> None:
        self._at.now_ms = now_ms
        if not 0 <= ticks.diff(now_ms, self._keep_time_ms) < _KEEP_TIME_MS:
            self._keep_time_ms = now_ms
            self.modem.keep_time()
        try:
            next(self._steps)
        except Exception:
            # A generator that has raised is finished, and the link must not be.
            self.stage = "modem"
            self._steps = self._run()
            raise

    def open(self) -> "Stream | None":
        self._stream = self._connect() if self.stage == "online" else None
        return self._stream

    def report(self, reachable: bool) -> None:
        if reachable or getattr(self._stream, "answered", False):
            self._failures = self._bad_calls = 0
        else:
            self._failures += 1
        self._stream = None  # an answer counts once, so that this link's later death counts too

    def info(self) -> "dict[str, Any]":
        self.modem.keep_time()
        return self.modem.facts

    def _run(self) -> "Steps[None]":
        was_on = False
        while True:
            yield from self._close_ppp()
            yield from self.modem.wake(was_on)
            was_on = True
            try:
                yield from self._session()
            except Silent:
                self._bad_calls += 1
            self.stage = "modem"
            if self._bad_calls >= _CALLS_A_RESTART:
                self._bad_calls = 0
                yield from self._close_ppp()
                yield from self.modem.restart()

    def _session(self) -> "Steps[None]":
        modem = self.modem
        yield from modem.identify()
        self.stage = "sim"
        if (yield from modem.open_sim()):
            self.stage = "registration"
            if (yield from modem.register()):
                yield from modem.survey()
                self.stage = "data"
                if (yield from modem.dial()):
                    yield from self._call()
                else:
                    yield from self._at.pause(_REDIAL_MS)
                self._bad_calls += 1
                return
        self._bad_calls = _CALLS_A_RESTART

    def _call(self) -> "Steps[None]":
        ppp = self._ppp
        self.modem.cause = "ppp"
        try:
            self._start_ppp()
        except OSError:
            return
        deadline_ms = ticks.add(self._at.now_ms, _NEGOTIATE_MS)
        while ppp.status() != _PPP_CONNECTED:
            if ppp.status() < 0 or ticks.due(self._at.now_ms, deadline_ms):
                return
            yield
            ppp.poll()
        self.stage = "online"
        self._failures = 0
        while self._failures < _FAILURES_A_CALL and ppp.status() == _PPP_CONNECTED:
            yield
            # PPP's own interrupt comes only when the line goes idle, too late in a long burst.
            ppp.poll()

    def _start_ppp(self) -> None:
        ppp, settings = self._ppp, self.modem.settings
        if settings["user"]:
            # Private APNs differ in which they take, and PPP offers one at a time.
            security = ppp.SEC_CHAP if self._bad_calls & 1 else ppp.SEC_PAP
            ppp.connect(security=security, user=settings["user"], key=settings["password"])
        else:
            ppp.connect()

    def _close_ppp(self) -> "Steps[None]":
        # disconnect() would do nothing in the error state, and wait on a dead peer otherwise.
        self._ppp.active(False)
        deadline_ms = ticks.add(self._at.now_ms, _CLOSE_MS)
        while self._ppp.status() != _PPP_INACTIVE and not ticks.due(self._at.now_ms, deadline_ms):
            yield
