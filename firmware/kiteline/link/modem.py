"""SIMCom A76xx and Quectel EC200/EC800 modems, from the power key to CONNECT."""

from kiteline import ticks
from kiteline.link import replies
from kiteline.link.at import At, Silent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from kiteline.link.at import Steps
    from kiteline.ports import Uart

_ON_PRESS_MS = {"simcom": 100, "quectel": 2100}  # the EC200U wants 2 s; other Quectels less
_OFF_PRESS_MS = 3100
_RESET_MS = 2600
_SHUTDOWN_MS = 4000
_BOOT_MS = 20000
_GUARD_MS = 1200  # of silence on each side of +++
_POLL_MS = 1000
_SIM_POLLS = 12
_DENIED_POLLS = 20  # a refused modem stops asking, so its radio is switched off and on
_SEARCH_POLLS = 120
_RADIO_CYCLES = 5
_LOCATE_MS = 15000

# By the network code that follows China's 460 in the IMSI.
_APNS = (("00 02 04 07 08 13", "CMNET"), ("01 06 09", "3GNET"), ("03 05 11", "CTNET"))


def choose_apn(configured: str, imsi: str) -> str:
    """Empty leaves the choice to the modem and the network."""
    # Anything else could end the quoted string and begin another command.
    if configured and all(c.isalpha() or c.isdigit() or c in ".-_" for c in configured):
        return configured
    for codes, apn in _APNS:
        if imsi.startswith("460") and imsi[3:5] in codes.split():
            return apn
    return ""


class Modem:
    """Each public generator is a stage of the bring-up. Those after `restart` may raise Silent."""

    def __init__(
        self,
        uart: "Uart",
        pwrkey: "Callable[[bool], object]",
        reset: "Callable[[bool], object] | None",
        family: str,
        settings: "dict[str, Any]",
    ) -> None:
        self.at = At(uart)
        self.settings = settings
        self.facts: dict[str, Any] = {}
        self.cause = ""  # why the present stage has not ended well
        self._pwrkey = pwrkey
        self._reset = reset
        self._on_press_ms = _ON_PRESS_MS[family]
        self._simcom = family == "simcom"
        self._pin_refused = False
        self._time_read_ms = 0

    def keep_time(self) -> None:
        """Move the network's time on to now. Needed at least every six days."""
        if "time_ms" in self.facts:
            self.facts["time_ms"] += ticks.diff(self.at.now_ms, self._time_read_ms)
        self._time_read_ms = self.at.now_ms

    def wake(self, was_on: bool) -> "Steps[None]":
        """Reach command mode from any state: off, booting, in a call or hung. Never gives up."""
        self.cause = "silent"
        # A modem that was on gets a second chance, since PPP's last bytes can spoil an escape.
        for _ in range(2 if was_on else 1):
            if (yield from self._escape()):
                return
        # The key toggles, and silence does not say which way: try both by turns.
        while not (yield from self.restart() if was_on else self._switch_on()):
            was_on = not was_on

    def restart(self) -> "Steps[bool]":
        if self._reset:
            yield from self._press(self._reset, _RESET_MS)
            return (yield from self._answers(_BOOT_MS))
        yield from self._press(self._pwrkey, _OFF_PRESS_MS)
        yield from self.at.pause(_SHUTDOWN_MS)
        return (yield from self._switch_on())

    def _switch_on(self) -> "Steps[bool]":
        yield from self._press(self._pwrkey, self._on_press_ms)
        return (yield from self._answers(_BOOT_MS))

    def _press(self, pin: "Callable[[bool], object]", duration_ms: int) -> "Steps[None]":
        pin(True)
        yield from self.at.pause(duration_ms)
        pin(False)

    def _answers(self, within_ms: int) -> "Steps[bool]":
        for _ in range(within_ms // 500):
            try:
                yield from self.at.ask("AT", timeout_ms=500)
            except Silent:
                continue
            if self.at.ok:
                # Replies to earlier probes must not be taken for the next command's.
                yield from self.at.pause(200)
                return True
        return False

    def _escape(self) -> "Steps[bool]":
        if (yield from self._answers(1000)):
            return True
        yield from self.at.pause(_GUARD_MS)
        self.at.uart.write(b"+++")
        yield from self.at.pause(_GUARD_MS)
        return (yield from self._answers(1000))

    def _learn(
        self, fact: str, command: str, prefix: str, parse: "Callable[[list[str]], Any]"
    ) -> "Steps[None]":
        self._note(fact, (yield from self.at.ask(command, prefix, parse)))

    def _note(self, fact: str, value: object) -> None:
        if value is None:
            self.facts.pop(fact, None)
        else:
            self.facts[fact] = value

    def identify(self) -> "Steps[None]":
        # A restart of the ESP32 alone can find a call still up, or the radio off.
        for command in ("ATE0", "ATH", "AT+CFUN=1", "AT+CTZU=1"):
            yield from self.at.ask(command)
        yield from self._learn("imei", "AT+CGSN", "", replies.identifier)

    def open_sim(self) -> "Steps[bool]":
        """A SIM reports failure for a while before it is ready, so it is asked repeatedly."""
        self.cause = "no_sim"
        for _ in range(_SIM_POLLS):
            state = yield from self.at.ask("AT+CPIN?", "+CPIN:", replies.first)
            if state == "READY":
                yield from self._learn("imsi", "AT+CIMI", "", replies.identifier)
                if "imsi" in self.facts:
                    names = ("AT+CICCID", "+ICCID:") if self._simcom else ("AT+QCCID", "+QCCID:")
                    yield from self._learn("iccid", names[0], names[1], replies.first)
                    return True
            elif state == "SIM PIN":
                yield from self._enter_pin()
            elif state == "SIM PUK":
                self.cause = "puk"
            yield from self.at.pause(_POLL_MS)
        return False

    def _enter_pin(self) -> "Steps[None]":
        """A wrong PIN is tried once a power-up, and never with the SIM's last try."""
        pin = self.settings["pin"]
        self.cause = "pin_wrong" if pin.isdigit() else "pin_needed"
        if self._pin_refused or not pin.isdigit():
            return
        names = ("AT+SPIC", "+SPIC:") if self._simcom else ('AT+QPINC="SC"', "+QPINC:")
        tries = yield from self.at.ask(names[0], names[1], replies.pin_tries)
        if tries is not None and tries < 2:
            self.cause = "pin_last_try"
            return
        self._pin_refused = True  # stands if the modem falls silent
        yield from self.at.ask('AT+CPIN="%s"' % pin)
        self._pin_refused = not self.at.ok

    def register(self) -> "Steps[bool]":
        self.cause = "searching"
        yield from self._set_apn()
        for _ in range(_RADIO_CYCLES):
            denials = 0
            for _ in range(_SEARCH_POLLS):
                state = yield from self.at.ask("AT+CEREG?", "+CEREG:", replies.registration)
                if state in (1, 5):
                    return True
                if state in (3, 11):
                    self.cause = "denied"
                    denials += 1
                    if denials == _DENIED_POLLS:
                        break
                yield from self.at.pause(_POLL_MS)
            yield from self._cycle_radio()
        return False

    def _set_apn(self) -> "Steps[None]":
        apn = self.facts["apn"] = choose_apn(self.settings["apn"], self.facts["imsi"])
        before = yield from self.at.ask("AT+CGDCONT?", "+CGDCONT:", replies.apn)
        # The network may add its own suffix to the name.
        if apn and (before or "").lower().split(".mnc")[0] != apn.lower():
            yield from self.at.ask('AT+CGDCONT=1,"IP","%s"' % apn)
            yield from self._cycle_radio()  # LTE takes its APN when it attaches

    def _cycle_radio(self) -> "Steps[None]":
        yield from self.at.ask("AT+CFUN=4", timeout_ms=15000)
        yield from self.at.ask("AT+CFUN=1", timeout_ms=15000)

    def survey(self) -> "Steps[None]":
        """Read what cannot be read during a call."""
        yield from self._learn("signal_dbm", "AT+CSQ", "+CSQ:", replies.signal_dbm)
        if self._simcom:
            yield from self._learn("cell", "AT+CPSI?", "+CPSI:", replies.simcom_cell)
            yield from self._learn("time_ms", "AT+CCLK?", "+CCLK:", replies.simcom_time_ms)
        else:
            yield from self._learn("cell", 'AT+QENG="servingcell"', "+QENG:", replies.quectel_cell)
            yield from self._learn("time_ms", "AT+QLTS=1", "+QLTS:", replies.quectel_time_ms)
        self._time_read_ms = self.at.now_ms
        if self._simcom and self.settings.get("locate"):
            yield from self._locate()

    def _locate(self) -> "Steps[None]":
        try:
            position = yield from self.at.ask(
                "AT+CLBS=1", "+CLBS:", replies.cell_position, _LOCATE_MS, True
            )
        except Silent:
            position = None  # the service is slow or gone; that is no fault of the modem's
        self._note("cell_position", position)

    def dial(self) -> "Steps[bool]":
        self.cause = "dial"
        yield from self.at.ask("ATD*99#")
        return self.at.ok
