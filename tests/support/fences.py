"""Made-up fences, and an oracle for them that shares nothing with the firmware."""

import io
import math

import numpy as np
import shapely
from pyproj import Geod

from kiteline.fence.blob import Blob
from kiteline.fence.model import Airport, Fence, Polygon, Sector
from kiteline_tools.fences.compile import compile_fences

GEOD = Geod(ellps="WGS84")
HOME = (40.0, 116.0)


def e7(lat, lon):
    return round(lat * 1e7), round(lon * 1e7)


def at(east_m, north_m, home=HOME):
    """(lat_e7, lon_e7) of a place near home."""
    bearing = math.degrees(math.atan2(east_m, north_m))
    lon, lat, _ = GEOD.fwd(home[1], home[0], bearing, math.hypot(east_m, north_m))
    return e7(lat, lon)


def box(west_m, south_m, east_m, north_m, name="box", **rule):
    """A rectangle near home, with its edges along parallels and meridians."""
    south, north = at(0, south_m)[0], at(0, north_m)[0]
    west, east = at(west_m, 0)[1], at(east_m, 0)[1]
    ring = [(south, west), (south, east), (north, east), (north, west)]
    return Fence(Polygon([[ring]]), name, **rule)


def blob_of(*fences):
    return Blob(io.BytesIO(compile_fences(fences)))


def star(rng, lat, lon, size_deg, vertices, least=0.3):
    """A ragged simple ring. Its longitudes run on past 180 degrees."""
    angles = [(i + rng.random() * 0.9) * math.tau / vertices for i in range(vertices)]
    reaches = [size_deg * rng.uniform(least, 1) for _ in angles]
    return [
        e7(lat + reach * math.cos(angle), lon + reach * math.sin(angle))
        for angle, reach in zip(angles, reaches, strict=True)
    ]


def anywhere(rng, most_lat=75):
    """(lat, lon), often on the equator, the prime meridian or 180 degrees."""
    lat = rng.choice([0, rng.uniform(-most_lat, most_lat), rng.uniform(-most_lat, most_lat)])
    return lat, rng.choice([0, 180, -179.999, rng.uniform(-180, 180), rng.uniform(-180, 180)])


def random_polygon(rng):
    size_deg = 10 ** rng.uniform(-3.3, 1.1)
    lat, lon = anywhere(rng)
    rings = [star(rng, lat, lon, size_deg, rng.choice([7, 12, 60, 400, 1500]))]
    if rng.random() < 0.5:
        rings.append(star(rng, lat, lon, size_deg * 0.15, 9))
    return Fence(Polygon([rings]), "polygon")


def random_sector(rng):
    radius_m = 10 ** rng.uniform(1.3, 6)
    bearings = rng.choice([(0, 3600), (700, 700), (rng.randrange(3600), rng.randrange(3600))])
    return Fence(Sector(*e7(*anywhere(rng)), round(radius_m * 100), *bearings), "sector")


class Oracle:
    """One fence, by shapely and pyproj. Positions are arrays of degrees."""

    def __init__(self, fence):
        self.fence, shape = fence, fence.shape
        self.arcs = shapely.MultiLineString()
        if isinstance(shape, Sector):
            parts = [self._sector(shape)]
        elif isinstance(shape, Airport):
            parts = [self._airport(shape)]
        else:
            rings = [[np.array(ring)[:, ::-1] / 1e7 for ring in part] for part in shape.parts]
            parts = [shapely.Polygon(outer, holes) for outer, *holes in rings]
        self.area = shapely.MultiPolygon(parts)
        self.edges = self.area.boundary
        shapely.prepare([self.area, self.edges, self.arcs])

    def _sector(self, sector):
        lat, lon, radius_m = sector.lat_e7 / 1e7, sector.lon_e7 / 1e7, sector.radius_cm / 100
        begin, sweep = sector.begin_ddeg / 10, (sector.end_ddeg - sector.begin_ddeg) % 3600 / 10
        ring = arc = _arc(lat, lon, radius_m, begin, sweep or 360)
        if sweep:
            distances = np.linspace(0, radius_m, 2 + int(radius_m / 300))
            out, back = (_travel(lat, lon, side, distances) for side in (begin, begin + sweep))
            ring = np.vstack([out[:-1], arc, back[-2::-1]])
        self.arcs = shapely.LineString(arc)
        return shapely.Polygon(ring)

    def _airport(self, airport):
        corners = np.array(airport.points)[:, ::-1] / 1e7
        corners[:, 0] = np.unwrap(corners[:, 0], period=360)
        pieces, arcs = [corner[None] for corner in corners], []
        for start, radius_cm in zip((2, 4, 8, 10), airport.radii_cm, strict=True):
            begin, end, radius_m = corners[start], corners[start + 1], radius_cm / 100
            bearing, _, chord_m = GEOD.inv(*begin, *end)
            turn = math.degrees(math.acos(chord_m / 2 / radius_m))
            # Of the two centres, the one nearer the middle of the airport.
            centres = [
                _travel(begin[1], begin[0], bearing + side, radius_m)[0] for side in (turn, -turn)
            ]
            lon, lat = min(centres, key=lambda centre: GEOD.inv(*centre, *corners.mean(0))[2])
            first, last = (GEOD.inv(lon, lat, *tip)[0] for tip in (begin, end))
            arcs.append(_arc(lat, lon, radius_m, first, (last - first + 180) % 360 - 180))
            pieces[start] = arcs[-1][:-1]
        self.arcs = shapely.MultiLineString(arcs)
        return shapely.Polygon(np.vstack(pieces))

    def _turns(self, lon):
        west, _, east, _ = self.area.bounds
        turns = [lon + turn for turn in (0, 360, -360)]
        return [x for x in turns if np.any((x >= west - 1) & (x <= east + 1))]

    def holds(self, lat, lon):
        inside = np.zeros(len(lat), bool)
        for x in self._turns(lon):
            inside |= shapely.intersects_xy(self.area, x, lat)
        return inside

    def is_doubtful(self, lat, lon):
        """Within 1 m of a straight edge or 3 m of an arc, where either verdict will do."""
        doubtful = np.zeros(len(lat), bool)
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        for x in self._turns(lon):
            for lines, metres in ((self.edges, 1), (self.arcs, 3)):
                wide = metres / 111_320 / np.cos(np.radians(lat))
                xs = x[:, None] + wide[:, None] * np.cos(angles)
                ys = lat[:, None] + metres / 111_000 * np.sin(angles)
                doubtful |= shapely.intersects(lines, shapely.polygons(np.stack([xs, ys], -1)))
        return doubtful

    def points_near_edges(self, rng, count, most_m=60):
        """About its vertices and along its edges, most of them within a few metres."""
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(self.edges)]
        picks = []
        for ring in rng.choices(rings, [len(ring) for ring in rings], k=count):
            if rng.random() < 0.4:
                picks.append(
                    shapely.LineString(ring).interpolate(rng.random(), normalized=True).coords[0]
                )
            else:
                i = rng.randrange(len(ring) - 1)
                picks.append(ring[i] + (ring[i + 1] - ring[i]) * rng.choice([0, rng.random()]))
        lon, lat = np.array(picks).T
        bearings = [rng.choice([90, 270, rng.uniform(0, 360), rng.uniform(0, 360)]) for _ in picks]
        distances = [most_m ** rng.random() for _ in picks]
        lon, lat, _ = GEOD.fwd(lon, lat.clip(-89.99, 89.99), bearings, distances)
        return lat.round(7), lon.round(7)


def _travel(lat, lon, bearings, distances):
    bearings, distances = np.broadcast_arrays(np.atleast_1d(bearings), distances)
    ones = np.ones(len(bearings))
    x, y, _ = GEOD.fwd(ones * lon, ones * lat, ones * bearings, ones * distances)
    return np.column_stack([lon + (x - lon + 180) % 360 - 180, y])


def _arc(lat, lon, radius_m, begin, sweep):
    """In chords that stray about 5 cm from it."""
    count = 3 + int(math.radians(abs(sweep)) * math.sqrt(radius_m / 0.3))
    return _travel(lat, lon, np.linspace(begin, begin + sweep, count), radius_m)
