"""Coarse local geometry, good to 1%: enough to tell moving from still. Fences have their own."""

_HALF_TURN_E7 = 1800000000


def sin_q14(angle_ddeg: int) -> int:
    """Sine x 16384, by Bhaskara's rational approximation (error under 0.002)."""
    angle_ddeg %= 3600
    within_ddeg = angle_ddeg % 1800
    product = within_ddeg * (1800 - within_ddeg)
    sine = (product << 10) // ((4050000 - product) >> 6)
    return sine if angle_ddeg < 1800 else -sine


def cos_q14(angle_ddeg: int) -> int:
    return sin_q14(angle_ddeg + 900)


def isqrt(value: int) -> int:
    root = 1
    while root * root < value:
        root <<= 2
    while root * root > value:
        root = (root + value // root) >> 1
    return root


def offset_cm(lat0_e7: int, lon0_e7: int, lat_e7: int, lon_e7: int) -> tuple[int, int]:
    """East and north of the first point, the short way round the world."""
    east_e7 = lon_e7 - lon0_e7
    if not -_HALF_TURN_E7 <= east_e7 <= _HALF_TURN_E7:
        east_e7 = (east_e7 + _HALF_TURN_E7) % (2 * _HALF_TURN_E7) - _HALF_TURN_E7
    # 1e-7 degree of a great circle is 10/9 cm.
    return (east_e7 * cos_q14(lat0_e7 // 1000000) >> 14) * 10 // 9, (lat_e7 - lat0_e7) * 10 // 9


def distance_cm(lat0_e7: int, lon0_e7: int, lat_e7: int, lon_e7: int) -> int:
    east_cm, north_cm = offset_cm(lat0_e7, lon0_e7, lat_e7, lon_e7)
    return isqrt(east_cm * east_cm + north_cm * north_cm)


def bearing_ddeg(east: int, north: int) -> int:
    """The direction of an offset, clockwise from north, 0 to 3599."""
    low, high = 0, 900
    while high - low > 1:
        middle = (low + high) >> 1
        if abs(east) * cos_q14(middle) >= abs(north) * sin_q14(middle):
            low = middle
        else:
            high = middle
    if north < 0:
        low = 1800 - low
    return -low % 3600 if east < 0 else low
