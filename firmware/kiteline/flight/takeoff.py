"""Recognising a take-off from GNSS alone.

Any one of four signs will do, once it has held for three seconds running, which no single wild
fix can bring about:

- a dash: ground speed, with the position moving to match;
- a creep: some metres in half a minute, which the reported velocities account for;
- a climb: a steady rise, well beyond what the altitude wandered by just before;
- a distance: far from, or high above, where the aircraft has long been.
"""

from kiteline.flight.sample import Sample, rise_cm, within
from kiteline.geo import bearing_ddeg, cos_q14, distance_cm, offset_cm

HISTORY_S = 40
_CONFIRM_S = 3
_SPARE_S = 10  # reported before the last second that looked like rest

_DASH_CMS, _DASH_CM, _DASH_SPAN_S = 200, 300, 3
_CREEP_CM, _CREEP_SPAN_S = 800, 30
_CLIMB_CM, _CLIMB_SPAN_S, _CLIMB_STEP_CM = 200, 10, 15
_FAR_CM, _HIGH_CM = 3000, 2000
_FOLLOW_S = 300  # the anchor follows the receiver's wander with this time constant
_RESTING_CMS, _RESTING_CM = 50, 30


def _spread_cm(samples: list[Sample]) -> int:
    altitudes = [sample.alt_cm for sample in samples if sample.alt_cm is not None]
    return max(altitudes) - min(altitudes) if altitudes else 0


class TakeoffDetector:
    def __init__(self) -> None:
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
        while len(history) > HISTORY_S:
            history.pop(0)
        sign = self._strayed(sample) or self._dashes() or self._creeps() or self._climbs()
        self._signs = self._signs + 1 if sign else 0
        return self._signs >= _CONFIRM_S

    def lead_up(self) -> list[Sample]:
        """The seconds from a little before the aircraft left the ground until now."""
        now_ms = self._history[-1].time_ms
        recent = [kept for kept in self._history if now_ms - kept.time_ms < HISTORY_S * 1000]
        rest = recent[0]
        start = 0
        for at, sample in enumerate(recent[:-_CONFIRM_S]):
            if sample.speed_cms <= _RESTING_CMS and rise_cm(rest, sample) <= _RESTING_CM:
                start = at if within(rest, sample, _DASH_CM) else start
        return recent[max(0, start - _SPARE_S) :]

    def wander_cm(self) -> int:
        """How far the altitude moved while the aircraft stood, before the lead-up."""
        return _spread_cm(self._history[: -len(self.lead_up()) + _SPARE_S // 2][:-_CONFIRM_S])

    def _strayed(self, sample: Sample) -> bool:
        anchor = self._anchor
        self._seen += 1
        # A receiver's first fixes are its worst, so the anchor is dropped only after them.
        if anchor is None or self._seen <= _CONFIRM_S or anchor.alt_cm is None is not sample.alt_cm:
            self._anchor = sample
            return False
        if not within(anchor, sample, _FAR_CM) or rise_cm(anchor, sample) > _HIGH_CM:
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
        return recent[-1].speed_cms >= _DASH_CMS and not within(recent[0], recent[-1], _DASH_CM)

    def _creeps(self) -> bool:
        recent = self._history[-1 - _CREEP_SPAN_S :]
        first, last = recent[0], recent[-1]
        if within(first, last, _CREEP_CM):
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

    def _climbs(self) -> bool:
        history = self._history
        recent = history[-1 - _CLIMB_SPAN_S :]
        gain_cm = rise_cm(recent[0], recent[-1])
        if gain_cm < _CLIMB_CM:
            return False
        steps = [rise_cm(recent[at], recent[at + 1]) for at in range(len(recent) - 1)]
        rising = sum([step >= _CLIMB_STEP_CM for step in steps])
        fallen_cm = -sum([step for step in steps if step < 0])
        wander_cm = _spread_cm(history[:-_CLIMB_SPAN_S])
        return rising >= 3 and 4 * fallen_cm <= gain_cm >= _CLIMB_CM + 2 * wander_cm
