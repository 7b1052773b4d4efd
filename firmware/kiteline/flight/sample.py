"""A fix in the compact form that the detectors keep."""

from collections import namedtuple

from kiteline.geo import offset_cm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.record import Flight, Record


Sample = namedtuple(
    "Sample",
    (
        "time_ms",
        "lat_e7",
        "lon_e7",
        "alt_cm",
        "speed_cms",
        "course_ddeg",
        "climb_dms",
        "geoid_dm",
        "hdop_x10",
        "quality",
    ),
)


def within(a: "Sample | Flight | Record", b: "Sample | Flight | Record", range_cm: int) -> bool:
    east_cm, north_cm = offset_cm(a.lat_e7, a.lon_e7, b.lat_e7, b.lon_e7)
    return east_cm * east_cm + north_cm * north_cm <= range_cm * range_cm


def rise_cm(a: "Sample | Flight | Record", b: "Sample | Flight | Record") -> int:
    """How much higher `b` is; 0 if either altitude is unknown."""
    return 0 if a.alt_cm is None or b.alt_cm is None else b.alt_cm - a.alt_cm
