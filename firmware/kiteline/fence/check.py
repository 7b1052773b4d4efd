"""Time to conflict: when an aircraft that keeps its velocity is first inside an active fence."""

from kiteline.fence.blob import TURN, to_grid
from kiteline.fence.levels import CLEAR, INSIDE, WARN30, WARN60
from kiteline.fence.probe import WHOLE, Probe
from kiteline.fence.rule import Rule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Iterator

    from kiteline.fence.blob import Blob
    from kiteline.fence.probe import Link

WARN60_MS = 60_000
WARN30_MS = 30_000
HEIGHT_MARGIN_CM = 1500  # GNSS height wanders by this much, so every fence is this much taller


class Motion:
    """Where the aircraft is, and how it moves. An unknown height or time is inside every limit."""

    def __init__(
        self,
        lat_e7: int,
        lon_e7: int,
        height_cm: int | None = None,
        speed_cms: int | None = 0,
        course_ddeg: int | None = None,
        climb_cms: int | None = 0,
        time_ms: int | None = None,
    ) -> None:
        self.x = (to_grid(lon_e7) + TURN // 2) % TURN - TURN // 2
        self.y = to_grid(lat_e7)
        self.height_cm = height_cm
        self.climb_cms = climb_cms or 0
        self.time_ms = time_ms
        self.east = self.north = 0  # cm/s x 1024
        if speed_cms and course_ddeg is not None:
            angle = (course_ddeg % 3600 * 65536 + 1800) // 3600
            self.east = speed_cms * _sin_q14(angle) >> 4
            self.north = speed_cms * _sin_q14(angle + 16384) >> 4

    def to_units(self, east: int, north: int) -> tuple[int, int]:
        """An offset in cm x 1024 as millionths of a degree, here on the WGS-84 ellipsoid."""
        cos = _sin_q14((90_002_746 - abs(self.y)) // 5493) or 1
        sin2 = 16384 - (cos * cos >> 14)
        # A millionth of a degree is 11.132 to 11.169 cm times cos, by 11.057 to 11.169 cm.
        dx = east // (cos * (11399 + (38 * sin2 >> 14)) >> 14 or 1)
        return max(-TURN // 2, min(dx, TURN // 2)), north // (11323 + (114 * sin2 >> 14))

    def conflicts(
        self, blob: "Blob", permitted: "Container[str]", horizon_s: int, margin_cm: int = 0
    ) -> "Iterator[tuple[int, Rule]]":
        """Each alerting fence that is entered within the horizon, after how many ms: 0 if inside.

        A fence of several parts may come more than once. `margin_cm` widens fences on every side.
        """
        dx, dy = self.to_units(self.east * horizon_s, self.north * horizon_s)
        margins = self.to_units(margin_cm << 10, margin_cm << 10) if margin_cm else (1, 1)
        horizon_ms = horizon_s * 1000
        for x in turns(blob, self.x, abs(dx) + margins[0]):
            probe = Probe(x, self.y, dx, dy, margins[0], margins[1])
            for part, along in probe.meet(blob, blob.root):
                rule = Rule(blob, part[2])
                if not rule.alerts(permitted):
                    continue
                met_ms = along * horizon_s * 125 // (WHOLE // 8)
                first_ms, last_ms = rule.height_span(
                    self.height_cm, self.climb_cms, HEIGHT_MARGIN_CM + margin_cm, horizon_ms
                )
                for first_ms, last_ms in rule.spans(first_ms, last_ms, self.time_ms):  # noqa: B020
                    if first_ms > met_ms:
                        met_ms = _meet_after(probe, blob, part, first_ms, horizon_ms)
                    if met_ms <= last_ms:
                        yield met_ms, rule
                        break


def turns(blob: "Blob", x: int, reach: int) -> list[int]:
    """`x`, and the same meridian a turn away where the blob has something within reach of it."""
    meridians = [x]
    if x + TURN - reach <= blob.east:
        meridians.append(x + TURN)
    if x - TURN + reach >= blob.west:
        meridians.append(x - TURN)
    return meridians


def level_at(conflict_ms: int) -> int:
    """The level for a conflict that lies so far ahead."""
    if conflict_ms > WARN60_MS:
        return CLEAR
    if conflict_ms > WARN30_MS:
        return WARN60
    return WARN30 if conflict_ms else INSIDE


def to_seconds(conflict_ms: int) -> int:
    """The nearest second; 0 only when inside."""
    return conflict_ms and max(1, (conflict_ms + 500) // 1000)


def check(
    blob: "Blob",
    lat_e7: int,
    lon_e7: int,
    height_cm: int | None = None,
    speed_cms: int | None = 0,
    course_ddeg: int | None = None,
    climb_cms: int | None = 0,
    time_ms: int | None = None,
    permitted: "Container[str]" = (),
) -> tuple[int, str | None, int | None]:
    """The level, the fence that comes first and the seconds to it, with no debouncing."""
    motion = Motion(lat_e7, lon_e7, height_cm, speed_cms, course_ddeg, climb_cms, time_ms)
    nearest, nearest_ms = None, WARN60_MS + 1
    for conflict_ms, rule in motion.conflicts(blob, permitted, WARN60_MS // 1000):
        if conflict_ms < nearest_ms:
            nearest, nearest_ms = rule, conflict_ms
            if not conflict_ms:
                break
    if nearest is None:
        return CLEAR, None, None
    return level_at(nearest_ms), nearest.label(), to_seconds(nearest_ms)


def _meet_after(probe: Probe, blob: "Blob", part: "Link", after_ms: int, horizon_ms: int) -> int:
    """When the rest of a probe's path is first in a part; beyond the horizon if never."""
    x, y, dx, dy, margin_x, margin_y = probe.frame
    gone_x, gone_y = dx * after_ms // horizon_ms, dy * after_ms // horizon_ms
    rest = Probe(x + gone_x, y + gone_y, dx - gone_x, dy - gone_y, margin_x, margin_y)
    for _, along in rest.meet(blob, part):
        return after_ms + along * (horizon_ms - after_ms) // WHOLE
    return horizon_ms + 1


def _sin_q14(angle: int) -> int:
    """Sine x 16384 of an angle in 65,536ths of a turn, to 2 parts in 10,000."""
    z = angle & 32767
    if z > 16384:
        z = 32768 - z
    square = z * z >> 14
    sine = z * (25733 - (square * (10539 - (square * 1191 >> 14)) >> 14)) >> 14
    return -sine if angle & 32768 else sine
