"""The demo's fences and routes. The airport is made up, with the proportions of a real one."""

import math

from kiteline.fence.model import Airport, Fence, Sector
from kiteline_sim.tracks import METRES_A_DEGREE, Route, moved

_RUNWAY = (40.30, 116.95)  # its middle; it runs north to south
_HALF_RUNWAY_M = 1500
_RADIUS_M = 7070
# Along the runway beyond its end, and sideways.
_TIP, _NECK, _SHOULDER = (16120, 3637), (6710, 2226), (0, _RADIUS_M)

HOME = moved(*_RUNWAY, 5200, -8100)


def _e7(place: tuple[float, float]) -> tuple[int, int]:
    return round(place[0] * 1e7), round(place[1] * 1e7)


def airport() -> Fence:
    def corner(point: tuple[int, int], north: int, east: int) -> tuple[int, int]:
        return _e7(moved(*_RUNWAY, north * (_HALF_RUNWAY_M + point[0]), east * point[1]))

    down_the_east = [corner(point, 1, 1) for point in (_TIP, _NECK, _SHOULDER)]
    down_the_east += [corner(point, -1, 1) for point in (_SHOULDER, _NECK, _TIP)]
    up_the_west = [corner(point, -1, -1) for point in (_TIP, _NECK, _SHOULDER)]
    up_the_west += [corner(point, 1, -1) for point in (_SHOULDER, _NECK, _TIP)]
    points = [up_the_west[-1], *down_the_east, *up_the_west[:-1]]
    return Fence(Airport(points, [_RADIUS_M * 100] * 4), "Demo airport", 1, top_cm=12000)


def stadium() -> Fence:
    """Published while the aircraft is in the air, across its way home."""
    return Fence(Sector(*_e7(moved(*HOME, 1100, -50)), 26000), "Stadium (new)", 2)


def flight(time_ms: int) -> Route:
    """East into the airport's surface, back out, and home by the north."""
    route = Route(time_ms, *HOME).climb(80).fly(95, 165, 16).stay(15).climb(25)
    route.fly(318, 120, 16).fly(270, 60, 16)
    here = route.points[-1]
    north_m = (HOME[0] - here.lat) * METRES_A_DEGREE
    east_m = (HOME[1] - here.lon) * METRES_A_DEGREE * math.cos(math.radians(here.lat))
    seconds = round(math.hypot(north_m, east_m) / 12) + 4  # the last four are for slowing down
    return route.fly(math.degrees(math.atan2(east_m, north_m)), seconds, 12).climb(-105)


def patrol(time_ms: int, number: int) -> Route:
    """A day of circuits, each aircraft from a field of its own."""
    route = Route(time_ms, *moved(*HOME, 1400 - 1100 * number, 250 * number)).climb(
        50 + 20 * number
    )
    while len(route.points) < 86_400:
        for turn, seconds in enumerate((150, 50, 150, 50)):
            route.fly(85 + 12 * number + 90 * turn, seconds, 12 + 2 * number)
    return route
