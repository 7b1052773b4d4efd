"""Recognising a take-off from GNSS alone.

Any one of four signs will do, once it has held for three seconds running, which no single wild
fix can bring about:

- a dash: ground speed, with the position moving to match;
- a creep: some metres in half a minute, which the reported velocities account for;
- a climb: a rise well beyond what the altitude has been wandering by;
- a distance: far from, or high above, where the aircraft has long been.

A receiver whose altitude is noisy is poor in every way, and must show more of each.
"""

from kiteline.flight.climb import ClimbDetector
from kiteline.flight.sample import Sample, rise_cm, within
from kiteline.geo import bearing_ddeg, cos_q14, distance_cm, offset_cm

_HISTORY_S = 40
_CONFIRM_S = 3
_LEAD_UP_MS = 160000  # reaches back across a take-off that had no fix
_SPARE_S = 10  # reported before the last second that looked like rest

_DASH_CMS, _DASH_CM, _DASH_SPAN_S = 200, 300, 3
_CREEP_CM, _CREEP_SPAN_S = 800, 30
_FAR_CM, _HIGH_CM = 3000, 2000
_FOLLOW_S = 300  # the anchor follows the receiver's wander with this time constant
_RESTING_CMS, _RESTING_CM = 50, 30


def _middle(samples: list[Sample]) -> Sample:
    """Of up to three, the one nearest to the others, which cannot be the wild one."""

    def apart(a: Sample) -> int:
        return sum(
            abs(a.lat_e7 - b.lat_e7) + abs(a.lon_e7 - b.lon_e7) + abs(rise_cm(a, b))
            for b in samples
        )

    return min(samples, key=apart)


class TakeoffDetector:
    def __init__(self) -> None:
        self.climb = ClimbDetector()
        self._history: list[Sample] = []  # one a second
        self._anchor: Sample | None = None
        self._seen = 0
        self._signs = 0

    def add(self, sample: Sample) -> bool:
        """Take one second's sample, and say whether the aircraft is flying."""
        history = self._history
        if history and sample.time_ms < history[-1].time_ms:
            history.clear()  # the clock was put back
        history.append(sample)
        while len(history) > _HISTORY_S:
            history.pop(0)
        climbs = self.climb.add(sample.alt_cm)
        sign = self._strayed() or climbs or self._dashes() or self._creeps()
        self._signs = self._signs + 1 if sign else 0
        return self._signs >= _CONFIRM_S

    def lead_up(self) -> list[Sample]:
        """The seconds from a little before the aircraft left the ground until now."""
        now_ms = self._history[-1].time_ms
        recent = [kept for kept in self._history if now_ms - kept.time_ms < _LEAD_UP_MS]
        rest = _middle(recent[:3])
        start = 0
        for at, sample in enumerate(recent[:-_CONFIRM_S]):
            if sample.speed_cms <= _RESTING_CMS and rise_cm(rest, sample) <= _RESTING_CM:
                start = at if within(rest, sample, _DASH_CM) else start
        start = max(0, start - _SPARE_S)
        return recent[recent.index(_middle(recent[start : start + 3])) :]

    def _strayed(self) -> bool:
        anchor, sample = self._anchor, _middle(self._history[-3:])
        self._seen += 1
        # A receiver's first fixes are its worst, so the anchor is dropped only after them.
        if anchor is None or self._seen <= _CONFIRM_S or anchor.alt_cm is None is not sample.alt_cm:
            self._anchor = sample
            return False
        slack_cm = 3 * self.climb.noise_cm
        too_high = rise_cm(anchor, sample) > _HIGH_CM + slack_cm
        if too_high or not within(anchor, sample, _FAR_CM + slack_cm):
            return True
        if self._seen % 10 == 0 and abs(sample.lon_e7 - anchor.lon_e7) < 1 << 29:
            share = min(self._seen, _FOLLOW_S) // 10
            self._anchor = Sample(
                sample.time_ms,
                anchor.lat_e7 + (sample.lat_e7 - anchor.lat_e7) // share,
                anchor.lon_e7 + (sample.lon_e7 - anchor.lon_e7) // share,
                anchor.alt_cm and anchor.alt_cm + rise_cm(anchor, sample) // share,
                *sample[4:],
            )
        return False

    def _dashes(self) -> bool:
        recent = self._history[-1 - _DASH_SPAN_S :]
        least_cms = _DASH_CMS + min(self.climb.noise_cm // 8, _DASH_CMS)
        return recent[-1].speed_cms >= least_cms and not within(recent[0], recent[-1], _DASH_CM)

    def _creeps(self) -> bool:
        recent = self._history[-1 - _CREEP_SPAN_S :]
        first, last = recent[0], recent[-1]
        if within(first, last, _CREEP_CM + self.climb.noise_cm):
            return False
        # Velocity comes from Doppler. While a standing receiver's position drifts, it stays
        # near zero, or points nowhere in particular.
        line = (first.lat_e7, first.lon_e7, last.lat_e7, last.lon_e7)
        way_ddeg = bearing_ddeg(*offset_cm(*line))
        travelled_cm = 0
        for sample in recent:
            off_ddeg = 0 if sample.course_ddeg is None else sample.course_ddeg - way_ddeg
            travelled_cm += sample.speed_cms * cos_q14(off_ddeg) >> 14
        return bool(3 * travelled_cm >= 2 * distance_cm(*line))
