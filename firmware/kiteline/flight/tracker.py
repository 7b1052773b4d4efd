"""Turns fixes into the records of flights."""

import hashlib

from kiteline.flight.landing import LandingDetector, continues
from kiteline.flight.sample import Sample
from kiteline.flight.takeoff import TakeoffDetector
from kiteline.record import Flight, Identity, Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from kiteline.autopilot import Autopilot
    from kiteline.gnss.fix import Fix

_TOKEN_SYMBOLS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
_MOVING_CMS = 5  # below this a record's speed reads 0.0, and the course is noise
_DISARMED_S, _LANDED_S = 2, 10  # for the flight controller's word to end a flight


def _token(entropy: bytes, time_ms: int) -> str:
    digest = hashlib.sha256(entropy + str(time_ms).encode()).digest()
    return "".join([_TOKEN_SYMBOLS[(digest[n] << 8 | digest[n + 8]) % 62] for n in range(8)])


def _tenths(value: int | None) -> int | None:
    return None if value is None else (value + 5) // 10


def _record(flight: Flight, sample: "Sample | Record") -> Record:
    record = Record(flight, sample.time_ms, sample.lat_e7, sample.lon_e7)
    record.alt_cm, record.geoid_dm = sample.alt_cm, sample.geoid_dm
    record.speed_cms, record.course_ddeg = sample.speed_cms, sample.course_ddeg
    record.climb_dms = sample.climb_dms
    record.hdop_x10, record.quality = sample.hdop_x10, sample.quality
    return record


class FlightTracker:
    def __init__(
        self,
        config: "dict[str, Any]",
        entropy: "Callable[[], bytes]",
        newest: Record | None,
        autopilot: "Autopilot | None" = None,
    ) -> None:
        """`newest` is the journal's last record: its flight may still be under way."""
        aircraft, report = config["aircraft"], config["report"]
        self.flight: Flight | None = None
        self._identity = Identity(
            aircraft["serial"],
            aircraft["manufacturer"],
            aircraft["registration"],
            report["utc_offset_min"],
        )
        self._interval_s: int = report["interval_s"]
        self._always = config["flight"]["detect"] == "always"
        self._entropy = entropy
        self._autopilot = autopilot
        self._last = newest if newest and not newest.is_end else None  # of the open flight
        self._takeoff = TakeoffDetector()
        self._landing: LandingDetector | None = None
        self._course_ddeg: int | None = None
        self._second = 0
        self._down_s = 0  # how long the flight controller has said that it is on the ground

    def height_cm(self, fix: "Fix") -> int | None:
        """Above the take-off point, or None where that cannot be known."""
        flight = self.flight or (self._last and self._last.flight)
        if not flight:
            return 0
        return None if fix.alt_cm is None or flight.alt_cm is None else fix.alt_cm - flight.alt_cm

    def update(self, fix: "Fix") -> list[Record]:
        """The records that this fix gives rise to, oldest first."""
        if fix.course_ddeg is not None and (fix.speed_cms or 0) >= _MOVING_CMS:
            self._course_ddeg = fix.course_ddeg
        if fix.time_ms is None or fix.time_ms // 1000 == self._second:
            return []
        self._second = fix.time_ms // 1000
        records = []
        if self._last and not self.flight:
            records = self._resume(self._last, fix)
        sample = self._sample(fix)
        if not self.flight:
            return records + self._on_ground(sample)
        if sample.time_ms < self.flight.time_ms:  # the flight began under a wrong date
            return self._end() + self._begin([sample])
        if self._has_landed(sample):
            return self._end()
        return self._report(self.flight, [sample])

    def _sample(self, fix: "Fix") -> Sample:
        return Sample(
            fix.time_ms,
            fix.lat_e7,
            fix.lon_e7,
            fix.alt_cm,
            fix.speed_cms or 0,
            self._course_ddeg,
            _tenths(fix.climb_cms),
            _tenths(fix.geoid_cm),
            None if fix.hdop_x100 is None else (fix.hdop_x100 + 9) // 10,
            fix.quality,
        )

    def _resume(self, last: Record, fix: "Fix") -> list[Record]:
        pilot = self._autopilot
        same = last.flight.identity == self._identity and continues(last, self._sample(fix))
        if not same or (pilot and pilot.armed is False):
            return self._end()
        if self._course_ddeg is None:
            self._course_ddeg = last.course_ddeg
        self.flight, self._landing = last.flight, LandingDetector(last.flight)
        return []

    def _on_ground(self, sample: Sample) -> list[Record]:
        flying = self._takeoff.add(sample)
        pilot = self._autopilot
        if pilot and pilot.airborne:
            flying = True
        elif pilot and pilot.armed is False:
            flying = False  # carried, or driven
        return self._begin(self._takeoff.lead_up()) if flying or self._always else []

    def _begin(self, samples: list[Sample]) -> list[Record]:
        first = samples[0]
        token = _token(self._entropy(), first.time_ms)
        alt_cm = next((kept.alt_cm for kept in samples if kept.alt_cm is not None), None)
        flight = Flight(self._identity, token, first.time_ms, first.lat_e7, first.lon_e7, alt_cm)
        self.flight, self._landing = flight, LandingDetector(flight, self._takeoff.climb.noise_cm)
        self._takeoff = TakeoffDetector()
        return self._report(flight, samples)

    def _has_landed(self, sample: Sample) -> bool:
        if self._always:
            return False
        landed = bool(self._landing and self._landing.add(sample))
        pilot = self._autopilot
        airborne = pilot.airborne if pilot else None
        self._down_s = self._down_s + 1 if airborne is False else 0
        if not pilot or airborne is None:
            return landed
        if pilot.armed is False and sample.speed_cms < 200:
            return self._down_s >= _DISARMED_S
        return self._down_s >= _LANDED_S and (landed or not sample.speed_cms // 100)

    def _end(self) -> list[Record]:
        last, self._last, self.flight, self._down_s = self._last, None, None, 0
        if not last:
            return []
        end = _record(last.flight, last)
        end.is_end = True
        return [end]

    def _report(self, flight: Flight, samples: list[Sample]) -> list[Record]:
        records = []
        for sample in samples:
            last = self._last
            waited_s = sample.time_ms // 1000 - last.time_ms // 1000 if last else self._interval_s
            # Far below zero, the clock has been put right after a wrong first date.
            if waited_s >= self._interval_s or waited_s < -60:
                self._last = _record(flight, sample)
                records.append(self._last)
        pilot = self._autopilot
        if pilot and records and records[-1].time_ms == samples[-1].time_ms:
            records[-1].telemetry = pilot.telemetry
            records[-1].airborne = pilot.airborne is not False
        return records
