"""Cells as people write them: exact positions in, codes and degrees out."""

import math
import re
import unicodedata
from fractions import Fraction
from typing import Any

from kiteline import grid
from kiteline.grid import STEPS_PER_DEGREE, Cell

# The draft's 33-symbol form puts a height symbol after each level from the sixth on.
_HEIGHT_POSITIONS = (12, *range(15, 34, 2))
_SHOWN_SYMBOLS = 40


def cell_at(lat: Fraction, lon: Fraction, level: int, ellipsoid_m: Fraction | None = None) -> Cell:
    """The cell that holds a position. Nothing is rounded first: 39°59′36″ is on its grid line."""
    if abs(lat) > 90:
        hint = "; latitude comes first" if abs(lon) <= 90 and abs(lat) <= 180 else ""
        raise ValueError(f"the latitude is beyond 90 degrees{hint}")
    if abs(lon) > 180:
        raise ValueError("the longitude is beyond 180 degrees")
    # Layers begin on whole centimetres, so rounding down to one changes nothing.
    ellipsoid_cm = None if ellipsoid_m is None else math.floor(ellipsoid_m * 100)
    return grid.locate(_step(lat), _step(lon), level, ellipsoid_cm)


def tidy(code: str) -> str:
    """A code in ASCII capitals, without spaces."""
    return "".join(unicodedata.normalize("NFKC", code).split()).upper()


def needs_interleaving(code: str) -> bool:
    """Whether only the form with height symbols has codes of this length."""
    length = len(tidy(code).partition("-")[0])
    return length in _HEIGHT_POSITIONS and length not in grid.LENGTHS


def parse_code(text: str, *, interleaved: bool = False) -> Cell:
    """Read a code. Interleaved height symbols are passed over: the draft gives them no meaning."""
    code = tidy(text)
    try:
        if interleaved:
            code = _without_height_symbols(code)
        elif needs_interleaving(code) and re.match(r"[NS]\d\d[A-W]", code):
            raise ValueError(f"{len(code)} symbols fit only the form with interleaved heights")
        return grid.decode(code)
    except ValueError as error:
        raise ValueError(f"{text[:_SHOWN_SYMBOLS]!r} is not a grid code: {error}") from None


def plane(cell: Cell) -> Cell:
    return cell._replace(layer=None)


def heights_cm(cell: Cell) -> tuple[int, int] | None:
    """Bottom and top above the ellipsoid, if the cell has a layer."""
    if cell.layer is None:
        return None
    thickness_cm = grid.SPAN_CM >> cell.level
    bottom_cm = grid.LOWEST_CM + cell.layer * thickness_cm
    return bottom_cm, bottom_cm + thickness_cm


def children(cell: Cell) -> list[Cell]:
    """The plane cells of the next level within this one."""
    south, west, north, east = grid.bounds(cell)
    width, height = grid.SIZES[cell.level]
    return [
        Cell(cell.level + 1, col, row, None)
        for row in range(south // height, north // height)
        for col in range(west // width, east // width)
    ]


def ancestor(cell: Cell, level: int) -> Cell:
    """The plane cell of this level, or a coarser one, that holds the cell."""
    south, west, _, _ = grid.bounds(cell)
    return grid.locate(south, west, level)


def describe(cell: Cell) -> dict[str, Any]:
    """Where a cell is, in degrees and metres."""
    south, west, north, east = grid.bounds(cell)
    steps = {"lat": (south + north) / 2, "lon": (west + east) / 2}
    steps |= {"south": south, "west": west, "north": north, "east": east}
    found: dict[str, Any] = {"code": grid.code_of(cell), "level": cell.level}
    found |= {name: value / STEPS_PER_DEGREE for name, value in steps.items()}
    if heights := heights_cm(cell):
        found |= {"layer": cell.layer, "bottom_m": heights[0] / 100, "top_m": heights[1] / 100}
    return found


def _step(degrees: Fraction) -> int:
    steps = math.floor(abs(degrees) * STEPS_PER_DEGREE)
    return ~steps if degrees < 0 else steps


def _without_height_symbols(code: str) -> str:
    if len(code) >= _HEIGHT_POSITIONS[0] and len(code) not in _HEIGHT_POSITIONS:
        raise ValueError(f"no level has {len(code)} symbols with interleaved heights")
    return "".join(symbol for at, symbol in enumerate(code, 1) if at not in _HEIGHT_POSITIONS)
