"""What the journal stores and every protocol reports."""

from collections import namedtuple

# Kept with each flight, so that a journal can be read, or sent late, without the configuration
# that it was made under.
Identity = namedtuple("Identity", ("serial", "manufacturer", "registration", "utc_offset_min"))

# `token` is the OrderID's last eight characters. The rest is the take-off: Unix time, position,
# and altitude above sea level (None if the receiver gave none).
Flight = namedtuple("Flight", ("identity", "token", "time_ms", "lat_e7", "lon_e7", "alt_cm"))

# From the flight controller, in the conventions of MH/T 2011 table 17. Each is an int or None.
Telemetry = namedtuple(
    "Telemetry", ("mode", "armed", "pitch_ddeg", "roll_ddeg", "battery_pct", "battery_v")
)


class Record:
    """One reported point of a flight or, with `is_end`, the notice that the flight is over.

    An end notice repeats the flight's last point, and is not itself a point to report.
    """

    def __init__(self, flight: Flight, time_ms: int, lat_e7: int, lon_e7: int) -> None:
        self.seq = 0  # given by the journal; counts up for the module's whole life
        self.flight = flight
        self.time_ms = time_ms  # Unix time of the fix
        self.lat_e7 = lat_e7
        self.lon_e7 = lon_e7
        self.alt_cm: int | None = None  # above sea level
        self.speed_cms = 0
        self.course_ddeg: int | None = None  # 0 to 3599, the last known; None before any
        self.climb_dms: int | None = None
        self.geoid_dm: int | None = None
        self.hdop_x10: int | None = None  # rounded up
        self.quality = 1  # as in Fix
        self.airborne = True  # False only where the flight controller says so
        self.telemetry: Telemetry | None = None
        self.is_end = False

    def height_cm(self) -> int | None:
        """Above the take-off point."""
        base_cm: int | None = self.flight.alt_cm
        return None if self.alt_cm is None or base_cm is None else self.alt_cm - base_cm
