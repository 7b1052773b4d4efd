"""One epoch's position."""


class Fix:
    """A position that the receiver really measured. Whatever it did not give is None."""

    def __init__(
        self,
        time_ms: int | None,
        lat_e7: int,
        lon_e7: int,
        alt_cm: int | None = None,
        speed_cms: int | None = None,
        course_ddeg: int | None = None,
    ) -> None:
        self.time_ms = time_ms  # Unix
        self.lat_e7 = lat_e7
        self.lon_e7 = lon_e7
        self.alt_cm = alt_cm  # above sea level
        self.speed_cms = speed_cms
        self.course_ddeg = course_ddeg  # true, 0 to 3599
        self.climb_cms: int | None = None  # NMEA has none: the motion filter derives it
        self.geoid_cm: int | None = None  # add to alt_cm for height above the ellipsoid
        self.hdop_x100: int | None = None
        self.sats: int | None = None
        self.quality = 1  # GGA's: 1 plain, 2 differential, 3 PPS, 4 RTK fixed, 5 RTK float
