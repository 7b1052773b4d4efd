"""NMEA 0183 bytes in, one Fix an epoch out.

GGA and RMC with the same time make an epoch, in either order. It is given out when both have
come, or else when the next epoch begins or `flush` is called. If either sentence denies the fix,
there is none. Everything else on the line is passed over by `find`, never looked at in Python.
"""

from kiteline.calendar import from_unix_s, to_unix_s
from kiteline.gnss.fix import Fix

MAX_SENTENCE_BYTES = 160  # the standard says 82; high-precision receivers send about 100

_DAY_MS = 86400000
_MEASURED = (b"1", b"2", b"3", b"4", b"5", b"9")  # GGA quality; 9 is SBAS on some receivers
_MADE_UP = (b"6", b"7", b"8")  # dead-reckoned, entered by hand, simulated
_NOT_MEASURED = (b"E", b"M", b"S", b"N")  # RMC mode: the same three, and none


def checksum(body: bytes) -> int:
    total = 0
    for byte in body:
        total ^= byte
    return total


def sentence(body: bytes) -> bytes:
    return b"$" + body + ("*%02X\r\n" % checksum(body)).encode()


def _scaled(field: bytes, places: int) -> int | None:
    """An unsigned decimal x 10^places, with further digits cut off."""
    whole, _, fraction = field.partition(b".")
    digits = whole + (fraction + b"0000000")[:places]
    return int(digits) if 0 < len(whole) < 8 and digits.isdigit() else None


def _centi(field: bytes) -> int | None:
    """A signed decimal x 100, rounded."""
    negative = field.startswith(b"-")
    milli = _scaled(field.lstrip(b"+-"), 3)
    if milli is None:
        return None
    return -((milli + 5) // 10) if negative else (milli + 5) // 10


def _degrees_e7(field: bytes, side: bytes, sides: tuple[bytes, bytes], limit: int) -> int | None:
    # Degrees and minutes are taken apart as text: together they would pass 2^30 and allocate.
    whole, _, fraction = field.partition(b".")
    if not (whole + fraction).isdigit() or not 0 < len(whole) < 6 or side not in sides:
        return None
    degrees = int(whole) // 100
    minutes_e7 = int(whole[-2:] + (fraction + b"0000000")[:7])
    if minutes_e7 > 600000000 or degrees + (minutes_e7 > 0) > limit:
        return None
    value = degrees * 10000000 + (minutes_e7 + 30) // 60
    return value if side == sides[0] else -value


def _position(fields: list[bytes], at: int) -> Fix | None:
    lat_e7 = _degrees_e7(fields[at], fields[at + 1], (b"N", b"S"), 90)
    lon_e7 = _degrees_e7(fields[at + 2], fields[at + 3], (b"E", b"W"), 180)
    if lat_e7 is None or lon_e7 is None or not (lat_e7 or lon_e7):
        return None  # all zeros is a placeholder, whatever the status says
    return Fix(None, lat_e7, lon_e7)


def time_of_day_ms(field: bytes) -> int | None:
    packed = _scaled(field, 3)
    if packed is None or (len(field) != 6 and field.find(b".") != 6):
        return None
    hour, minute, ms = packed // 10000000, packed // 100000 % 100, packed % 100000
    if hour > 23 or minute > 59 or ms >= 61000:
        return None
    return (hour * 60 + minute) * 60000 + ms


def _midnight_ms(field: bytes) -> int | None:
    if len(field) != 6 or not field.isdigit():
        return None
    year = int(field[4:])
    date = (year + (1900 if year >= 80 else 2000), int(field[2:4]), int(field[:2]), 0, 0, 0)
    time_s = to_unix_s(*date)
    return time_s * 1000 if from_unix_s(time_s) == date else None


class NmeaReader:
    def __init__(self) -> None:
        self.sentences = 0  # GGA and RMC with a good checksum, fix or no fix
        self._tail = b""
        self._epoch_ms = -1  # time of day of the epoch being gathered
        self._gga: list[bytes] | None = None  # None: not come; empty: denies the fix
        self._rmc: list[bytes] | None = None
        self._given = False
        self._made_up = False  # the last GGA's word, for an RMC too old to have a mode
        self._date = b""
        self._midnight_ms: int | None = None
        self._dated_ms = 0  # time of day at which that date was last known to hold

    def feed(self, data: bytes) -> list[Fix]:
        """Take bytes, cut anywhere, and return the fixes that they complete."""
        data = self._tail + data
        fixes: list[Fix] = []
        gga, rmc = data.find(b"GGA,"), data.find(b"RMC,")
        used = 0
        while gga >= 0 or rmc >= 0:
            is_gga = rmc < 0 or 0 <= gga < rmc
            at = gga if is_gga else rmc
            star = data.find(b"*", at, at + MAX_SENTENCE_BYTES)
            if at >= 3 and data[at - 3] == 36 and 0 < star < len(data) - 2:  # 36 is $
                used = at
                self._take(data[at - 2 : star], data[star + 1 : star + 3], is_gga, fixes)
            if is_gga:
                gga = data.find(b"GGA,", at + 4)
            else:
                rmc = data.find(b"RMC,", at + 4)
        start = data.rfind(b"$", max(used, len(data) - MAX_SENTENCE_BYTES - 6))
        self._tail = data[start:] if start >= 0 else b""
        return fixes

    def flush(self) -> list[Fix]:
        """The line has gone quiet: give out an epoch that has only one of its sentences."""
        fixes: list[Fix] = []
        self._give(fixes)
        return fixes

    def _take(self, body: bytes, sent: bytes, is_gga: bool, fixes: list[Fix]) -> None:
        if sent.upper() != ("%02X" % checksum(body)).encode() or body.find(b"$") >= 0:
            return
        self.sentences += 1
        fields = body.split(b",")
        epoch_ms = time_of_day_ms(fields[1]) if len(fields) >= 10 else None
        if epoch_ms is None:
            return
        if epoch_ms != self._epoch_ms:
            self._give(fixes)
            self._epoch_ms, self._gga, self._rmc, self._given = epoch_ms, None, None, False
        # Some receivers repeat an epoch for each constellation. The first with a fix stands.
        if is_gga and not self._gga:
            self._gga = fields if fields[6] in _MEASURED else []
            self._made_up = fields[6] in _MADE_UP
        elif not is_gga and not self._rmc:
            measured = fields[2] == b"A" and (len(fields) < 13 or fields[12] not in _NOT_MEASURED)
            self._rmc = fields if measured else []
        if self._gga and self._rmc:
            self._give(fixes)

    def _give(self, fixes: list[Fix]) -> None:
        gga, rmc = self._gga, self._rmc
        if self._given or gga == [] or rmc == []:
            return
        if gga:
            fix = _position(gga, 2)
        else:
            fix = _position(rmc, 3) if rmc and not (self._made_up and len(rmc) < 13) else None
        if fix is None:
            return
        self._given = True
        if gga:
            fix.quality = int(gga[6]) if gga[6] != b"9" else 2
            fix.sats = int(gga[7]) if gga[7].isdigit() else None
            fix.hdop_x100 = _scaled(gga[8], 2)
            fix.alt_cm = _centi(gga[9])
            fix.geoid_cm = _centi(gga[11]) if len(gga) > 11 else None
        if rmc:
            milliknots, course_cdeg = _scaled(rmc[7], 3), _scaled(rmc[8], 2)
            if milliknots is not None:
                fix.speed_cms = (milliknots * 463 + 4500) // 9000  # a knot is 463/9 cm/s
            if course_cdeg is not None and course_cdeg <= 36000:
                fix.course_ddeg = (course_cdeg + 5) // 10 % 3600
        fix.time_ms = self._time_ms(rmc[9] if rmc else None)
        fixes.append(fix)

    def _time_ms(self, date: bytes | None) -> int | None:
        back_ms = self._dated_ms - self._epoch_ms
        if date is not None and date != self._date:
            self._date, self._midnight_ms = date, _midnight_ms(date)
        elif self._midnight_ms and back_ms > (_DAY_MS - 5000 if date else _DAY_MS // 2):
            # Midnight has passed, and the new date is a moment late, or missing.
            self._date, self._midnight_ms = b"", self._midnight_ms + _DAY_MS
        self._dated_ms = self._epoch_ms
        return None if self._midnight_ms is None else self._midnight_ms + self._epoch_ms
