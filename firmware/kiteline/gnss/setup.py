"""Finds the receiver's baud rate, then asks for airborne mode and for GGA and RMC alone.

Every make's commands are sent, since a receiver passes over those that are not its own. Nothing
depends on an acknowledgement, nothing is saved in the receiver, and its baud rate and update
rate stay as they are: one that ignores all of this works as before.
"""

from kiteline import ticks
from kiteline.gnss.nmea import sentence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from kiteline.ports import Clock, Uart

BAUDS = (9600, 115200, 38400, 57600, 230400, 19200, 4800, 460800)
# Too long to arise from a wrong baud rate. The last is UBX navigation, for a u-blox that a
# flight controller has left with NMEA off.
_MARKS = (b"GGA,", b"RMC,", b"GSV,", b"\xb5\x62\x01")
_LISTEN_MS = 1500  # long enough for one epoch
_SILENT_LISTENS = 6  # silence is likelier a slow start than a wrong baud rate
_LOST_MS = 5000
_COMMAND_GAP_MS = 150


def _ubx(message: int, payload: bytes) -> bytes:
    body = bytes((0x06, message, len(payload), 0)) + payload
    low = high = 0
    for byte in body:
        low += byte
        high += low
    return b"\xb5\x62" + body + bytes((low & 255, high & 255))


def _valset(key: int, value: int) -> bytes:
    # One key a message, in RAM: a receiver refuses a whole message for one key that it lacks.
    return _ubx(0x8A, b"\0\1\0\0" + key.to_bytes(4, "little") + bytes((value,)))


def commands(baud: int) -> "Iterator[bytes]":
    """Airborne, under 2 g, is model 6 to CASIC and 7 to u-blox."""
    yield sentence(b"PCAS03,1,0,0,0,1,0,0,0,0,0,,,0,0")
    # CFG-NAVX with mask 1. The checksum is the sum of the 32-bit words after BA CE.
    yield b"\xba\xce\x2c\0\x06\x07\1\0\0\0\6" + bytes(39) + b"\x33\0\x06\x07"
    yield sentence(b"PCAS11,6")  # for CASIC firmware without CFG-NAVX
    yield sentence(b"PMTK314,0,1,0,1" + b",0" * 15)
    yield sentence(b"PMTK886,2")
    # u-blox up to M8: NMEA on, CFG-NAV5, and CFG-MSG for GGA, GLL, GSA, GSV, RMC and VTG.
    yield sentence(b"PUBX,41,1,0003,0002," + str(baud).encode() + b",0")
    yield _ubx(0x24, b"\1\0\7" + bytes(33))
    for number in range(6):
        yield _ubx(0x01, bytes((0xF0, number, int(number in (0, 4)))))
    # u-blox from M9: the same by key.
    yield _valset(0x10740002, 1)
    yield _valset(0x20110021, 7)
    for key in (0xBB, 0xCA, 0xC0, 0xC5, 0xAC, 0xB1):
        yield _valset(0x20910000 | key, int(key in (0xBB, 0xAC)))


class Receiver:
    """`ports.Uart`. Every byte is passed on, from the first; reading drives the set-up."""

    def __init__(
        self, uart: "Uart", set_baud: "Callable[[int], object]", baud: int, clock: "Clock"
    ) -> None:
        self.baud = baud
        self.heard = False  # any byte at all, at this baud rate
        self._uart = uart
        self._set_baud = set_baud
        self._clock = clock
        self._marked = False
        self._tail = b""
        self._steps = self._run()

    def read(self, limit: int) -> bytes | None:
        data = self._uart.read(limit)
        if data:
            self.heard = True
            if not self._marked:
                window = self._tail + data
                self._marked = any(mark in window for mark in _MARKS)
                self._tail = window[-3:]
        next(self._steps)
        return data

    def write(self, data: bytes) -> int | None:
        return self._uart.write(data)

    def _wait(self, duration_ms: int, for_mark: bool = False) -> "Iterator[None]":
        deadline_ms = ticks.add(self._clock.ticks_ms(), duration_ms)
        while not (ticks.due(self._clock.ticks_ms(), deadline_ms) or (for_mark and self._marked)):
            yield

    def _run(self) -> "Iterator[None]":
        while True:
            yield from self._find_baud()
            for command in commands(self.baud):
                self.write(command)
                yield from self._wait(_COMMAND_GAP_MS)
            # A receiver that has browned out comes back with its defaults.
            while self._marked:
                self._marked = False
                yield from self._wait(_LOST_MS)

    def _find_baud(self) -> "Iterator[None]":
        bauds = [self.baud] + [baud for baud in BAUDS if baud != self.baud]
        patience, self.heard = _SILENT_LISTENS, False
        while True:
            yield from self._wait(_LISTEN_MS, True)
            if self._marked:
                return
            patience -= 1
            if self.heard or patience <= 0:
                bauds.append(bauds.pop(0))
                self.baud, self.heard = bauds[0], False
                self._set_baud(self.baud)
