"""Recognising the end of a flight from GNSS alone.

To a receiver a hover is the same as standing. So a flight ends only where the ground is known
to be: at the take-off's altitude. One that lands on a roof is reported until the power goes,
and `continues` settles it at the next start.
"""

from kiteline.flight.sample import Sample, rise_cm, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.record import Flight, Record

_STILL_CMS = 70
_STILL_CM, _STILL_RISE_CM = 400, 150
_HOME_CM = 2500
_AT_HOME_MS, _AWAY_MS = 45000, 180000
# "At the take-off's altitude". Drones hover at 1.2 m when they have lifted off by themselves.
_LEVEL_CM, _ROUGHLY_LEVEL_CM, _MAX_LEVEL_CM = 100, 150, 500
_MAX_SLACK_CM = 250  # added to these for a noisy receiver
_SUNK_CM = 1500  # the most that a receiver's altitude is taken to wander by
_CAME_DOWN_CM = 500
_MEAN_S = 45

_QUICK_MS = 15000  # from the last record to the next fix: hardly time to change a battery
_SWAP_MS = 45000  # a reboot in the air is over sooner, cold receiver and all
_SWAP_AWAY_MS = 58000
_PARKED_MS = 300000
_NO_BATTERY_LASTS_MS = 1800000
_YOUNG_MS = 40000  # a flight's first records were made on the ground, before it rose


class LandingDetector:
    def __init__(self, flight: "Flight", noise_cm: int = 10) -> None:
        """`noise_cm` is how far the altitude moved in five seconds, before the take-off."""
        self._flight = flight
        self._slack_cm = min(2 * noise_cm, _MAX_SLACK_CM)
        self._peak_cm = 0
        self._since: Sample | None = None  # the first of the present run of still samples
        self._mean_cm = 0  # the height over that run: a single fix may stray down to the ground
        self._last_ms = 0
        self._stirred = False

    def add(self, sample: Sample) -> bool:
        """Take one second's sample, and say whether the aircraft has landed."""
        flight, since = self._flight, self._since
        height_cm = rise_cm(flight, sample)
        self._peak_cm = max(self._peak_cm, height_cm)
        # Without altitude a hover over home cannot be told from a landing, and time without a
        # fix is not time seen standing.
        gap_ms, self._last_ms = sample.time_ms - self._last_ms, sample.time_ms
        if sample.alt_cm is None or flight.alt_cm is None or not 0 < gap_ms <= 5000:
            since = self._since = None
        if not since or not self._is_still(since, sample, height_cm):
            # One stray second does not start the wait afresh; two do.
            if self._stirred or not since:
                self._since = sample if sample.speed_cms <= _STILL_CMS else None
                self._mean_cm = height_cm
            self._stirred = True
            return False
        self._stirred = False
        still_ms = sample.time_ms - since.time_ms
        share = min(still_ms // 1000 + 1, _MEAN_S)
        self._mean_cm += (2 * (height_cm - self._mean_cm) // share + 1) // 2
        return self._is_down(sample, max(height_cm, self._mean_cm), still_ms)

    def _is_still(self, since: Sample, sample: Sample, height_cm: int) -> bool:
        return (
            sample.speed_cms <= _STILL_CMS
            and abs(height_cm - self._mean_cm) <= _STILL_RISE_CM + self._slack_cm
            and within(since, sample, _STILL_CM + self._slack_cm)
        )

    def _is_down(self, sample: Sample, height_cm: int, still_ms: int) -> bool:
        level_cm = _LEVEL_CM + self._slack_cm
        # Below the take-off point there is seldom room to hover, so more is put down to wander.
        at_home = -3 * level_cm <= height_cm <= level_cm and within(self._flight, sample, _HOME_CM)
        if at_home and still_ms >= _AT_HOME_MS:
            return True
        level = abs(height_cm) <= _ROUGHLY_LEVEL_CM + self._slack_cm
        return level and still_ms >= _AWAY_MS and self._peak_cm >= _CAME_DOWN_CM


def _is_home(flight: "Flight", place: "Sample | Record", level_cm: int) -> bool:
    if place.speed_cms > _STILL_CMS or (flight.alt_cm is not None and place.alt_cm is None):
        return False
    level = -min(3 * level_cm, _SUNK_CM) <= rise_cm(flight, place) <= level_cm
    return level and within(flight, place, _HOME_CM)


def continues(last: "Record", sample: Sample) -> bool:
    """After a restart: is this still the flight whose last record is `last`?"""
    flight, gap_ms = last.flight, sample.time_ms - last.time_ms
    if not -_SWAP_MS < gap_ms < _NO_BATTERY_LASTS_MS or not last.airborne:
        return False
    settled = last.time_ms - flight.time_ms > _YOUNG_MS
    if gap_ms < _QUICK_MS:
        return not (settled and _is_home(flight, last, 50) and _is_home(flight, sample, 50))
    # The longer the power was off, the less likely a hover, and the further altitude has wandered.
    parked = gap_ms >= _PARKED_MS
    level_cm = _SUNK_CM if parked else _MAX_LEVEL_CM if gap_ms >= _SWAP_MS else 200
    # A battery is taken out on the ground, so the last record says more than the first fix.
    if settled and _is_home(flight, last, level_cm):
        return False
    if _is_home(flight, sample, level_cm if parked else 200):
        return False
    if gap_ms < _SWAP_AWAY_MS or max(last.speed_cms, sample.speed_cms) > _STILL_CMS:
        return True
    # Away from home, drones do hover at the take-off's altitude: over water, or off a slope.
    unmoved = within(last, sample, 2 * _STILL_CM) and abs(rise_cm(last, sample)) <= _SUNK_CM
    level = abs(rise_cm(flight, sample)) <= _MAX_LEVEL_CM
    return not (unmoved or level if parked else unmoved and level)
