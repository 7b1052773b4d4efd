"""Recognising the end of a flight from GNSS alone.

To a receiver a hover is the same as standing. So a flight ends only where the ground is known
to be: at the take-off's altitude. One that lands on a roof is reported until the power goes,
and `continues` settles it at the next start.
"""

from kiteline.flight.sample import Sample, rise_cm, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.record import Flight, Record

STILL_CMS = 70
_STILL_CM, _STILL_RISE_CM = 400, 150
_HOME_CM = 2500
_LEVEL_CM, _MAX_LEVEL_CM = (
    150,
    500,
)  # "at the take-off's altitude", for a quiet and a noisy receiver
_SUNK_CM = 1500  # at home, lower than the take-off can only be the receiver's wander
_CAME_DOWN_CM = 500
_AT_HOME_MS, _AWAY_MS = 45000, 180000

_SWAP_MS = 45000  # a reboot in the air is over sooner, cold receiver and all
_PARKED_MS = 300000
_NO_BATTERY_LASTS_MS = 1800000
_YOUNG_MS = 40000  # a flight's first records were made on the ground, before it rose


def _is_home(flight: "Flight", place: "Sample | Record", level_cm: int) -> bool:
    if flight.alt_cm is not None and place.alt_cm is None:
        return False
    return -_SUNK_CM <= rise_cm(flight, place) <= level_cm and within(flight, place, _HOME_CM)


class LandingDetector:
    def __init__(self, flight: "Flight", wander_cm: int) -> None:
        self._flight = flight
        self._level_cm = min(_LEVEL_CM + wander_cm, _MAX_LEVEL_CM)
        self._peak_cm = 0
        self._since: Sample | None = None  # the first of the present run of still samples
        self._last_ms = 0
        self._stirred = False

    def add(self, sample: Sample) -> bool:
        """Take one second's sample, and say whether the aircraft has landed."""
        flight, since = self._flight, self._since
        height_cm = rise_cm(flight, sample)
        self._peak_cm = max(self._peak_cm, height_cm)
        # Without altitude a hover over home cannot be told from a landing, and time without a
        # fix is not time seen standing.
        if sample.alt_cm is None or flight.alt_cm is None or sample.time_ms - self._last_ms > 5000:
            since = self._since = None
        self._last_ms = sample.time_ms
        if not since or not self._is_still(since, sample):
            # One stray second does not start the wait afresh; two do.
            if self._stirred or not since:
                self._since = sample if sample.speed_cms <= STILL_CMS else None
            self._stirred = True
            return False
        self._stirred = False
        still_ms = sample.time_ms - since.time_ms
        if still_ms >= _AT_HOME_MS and _is_home(flight, sample, self._level_cm):
            return True
        came_down = self._peak_cm >= _CAME_DOWN_CM and abs(height_cm) <= self._level_cm
        return bool(still_ms >= _AWAY_MS and came_down)

    def _is_still(self, since: Sample, sample: Sample) -> bool:
        return (
            sample.speed_cms <= STILL_CMS
            and abs(rise_cm(since, sample)) <= max(_STILL_RISE_CM, self._level_cm)
            and within(since, sample, _STILL_CM)
        )


def continues(last: "Record", sample: Sample) -> bool:
    """After a restart: is this still the flight whose last record is `last`?"""
    flight, gap_ms = last.flight, sample.time_ms - last.time_ms
    if not -_SWAP_MS < gap_ms < _NO_BATTERY_LASTS_MS or not last.airborne:
        return False
    # The longer the power was off, the less likely a hover, and the further altitude has wandered.
    level_cm = 200 if gap_ms < _SWAP_MS else _MAX_LEVEL_CM if gap_ms < 120000 else _SUNK_CM
    was_still, is_still = last.speed_cms <= STILL_CMS, sample.speed_cms <= STILL_CMS
    if is_still and _is_home(flight, sample, level_cm):
        return False
    if was_still and last.time_ms - flight.time_ms > _YOUNG_MS and _is_home(flight, last, level_cm):
        return False
    unmoved = was_still and is_still and within(last, sample, _STILL_CM + _STILL_CM)
    if unmoved and gap_ms >= _SWAP_MS and abs(rise_cm(last, sample)) <= _SUNK_CM:
        return gap_ms < _PARKED_MS and abs(rise_cm(flight, sample)) > _MAX_LEVEL_CM
    return True
