"""Airspace grid codes of the MH/T draft, in integers. docs/grid.md has the layout.

Angles here are in *steps* of 1/64 arc second, the side of a level-16 cell. Every cell's edges are
whole steps, and 180 degrees of them fit MicroPython's small integers.
"""

from collections import namedtuple

MAX_LEVEL = 16
STEPS_PER_DEGREE = 230400
POLE_STEPS = 90 * STEPS_PER_DEGREE
HALF_TURN_STEPS = 180 * STEPS_PER_DEGREE

# Height layers divide this span above the ellipsoid into 2**level equal parts.
LOWEST_CM = -51200
SPAN_CM = 1638400

# A cell's width and height in steps, by level less one.
SIZES = (
    (1382400, 921600),
    (691200, 460800),
    (115200, 115200),
    (57600, 38400),
    (19200, 19200),
    (3840, 3840),
    (768, 768),
) + tuple((256 >> halvings, 256 >> halvings) for halvings in range(9))

# The length of a code without height, by level less one.
LENGTHS = (4, 5, 7, 8, 9, 11, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22)

_BANDS = "ABCDEFGHIJKLMNOPQRSTUVW"
_DIGITS = "0123456789"

# `col` and `row` count cells of this level east and north of 0 N 0 E; the first cell to the west
# or south is -1. `layer` is None for a cell with no height.
Cell = namedtuple("Cell", ("level", "col", "row", "layer"))


def encode(lat_e7: int, lon_e7: int, level: int, ellipsoid_cm: "int | None" = None) -> str:
    """The code of the cell that holds a position. ValueError if there is none."""
    if abs(lat_e7) > 900000000 or abs(lon_e7) > 1800000000:
        raise ValueError("the position is not on the Earth")
    return code_of(locate(_steps(lat_e7), _steps(lon_e7), level, ellipsoid_cm))


def locate(lat_step: int, lon_step: int, level: int, ellipsoid_cm: "int | None" = None) -> Cell:
    """The cell that holds the level-16 cell with this row and column."""
    if not 1 <= level <= MAX_LEVEL:
        raise ValueError("levels run from 1 to 16")
    layer = None
    if ellipsoid_cm is not None:
        if not 0 <= ellipsoid_cm - LOWEST_CM < SPAN_CM:
            raise ValueError("height layers run from -512 m to below 15872 m")
        # Shifted by at most 9 bits, the height stays a small integer.
        shift = min(level, 9)
        whole, rest = divmod((ellipsoid_cm - LOWEST_CM) << shift, SPAN_CM)
        layer = (whole << level - shift) + (rest << level - shift) // SPAN_CM
    # No cell lies beyond the poles or 180 degrees, so those lines go to the last cell before them.
    lat_step = max(-POLE_STEPS, min(lat_step, POLE_STEPS - 1))
    lon_step = max(-HALF_TURN_STEPS, min(lon_step, HALF_TURN_STEPS - 1))
    width, height = SIZES[level - 1]
    return Cell(level, lon_step // width, lat_step // height, layer)


def code_of(cell: Cell) -> str:
    """A cell's code, with `-LAYER` after it if it has a height."""
    width, height = SIZES[cell.level - 1]
    zone = 31 + cell.col * width // SIZES[0][0]
    # Below level 1, symbols count away from Greenwich and the equator in every hemisphere.
    x = (~cell.col if cell.col < 0 else cell.col) * width
    y = (~cell.row if cell.row < 0 else cell.row) * height
    code = "%s%02d%s" % ("S" if cell.row < 0 else "N", zone, _BANDS[y // SIZES[0][1]])
    for index in range(1, cell.level):
        outer_width, outer_height = SIZES[index - 1]
        width, height = SIZES[index]
        col, row = x % outer_width // width, y % outer_height // height
        if LENGTHS[index] - LENGTHS[index - 1] == 2:
            code += _DIGITS[col] + _DIGITS[row]
        else:
            code += _DIGITS[row * (outer_width // width) + col]
    return code if cell.layer is None else "%s-%d" % (code, cell.layer)


def decode(code: str) -> Cell:
    """The cell that a code names. ValueError says what is wrong with the code."""
    plane, dash, layer = code.partition("-")
    if len(plane) not in LENGTHS:
        raise ValueError("no level has %d symbols" % len(plane))
    level = LENGTHS.index(len(plane)) + 1
    if plane[0] not in "NS":
        raise ValueError("symbol 1 must be N or S")
    zone = _digit(plane, 1, 7) * 10 + _digit(plane, 2, 10)
    if not 1 <= zone <= 60:
        raise ValueError("symbols 2 and 3 must be 01 to 60")
    if plane[3] not in _BANDS:
        raise ValueError("symbol 4 must be A to W")
    col, row = _descend(plane, level, zone - 31 if zone > 30 else 30 - zone)
    if row * SIZES[level - 1][1] >= POLE_STEPS:
        raise ValueError("the cell lies beyond the pole")
    if dash and not (0 < len(layer) <= 5 and not layer.strip(_DIGITS) and int(layer) < 1 << level):
        raise ValueError("the height layer must be 0 to %d at this level" % ((1 << level) - 1))
    return Cell(
        level,
        col if zone > 30 else ~col,
        row if plane[0] == "N" else ~row,
        int(layer) if dash else None,
    )


def bounds(cell: Cell) -> "tuple[int, int, int, int]":
    """South, west, north and east, in steps. Band W stops at the pole."""
    width, height = SIZES[cell.level - 1]
    south, west = cell.row * height, cell.col * width
    return max(south, -POLE_STEPS), west, min(south + height, POLE_STEPS), west + width


def centre_e7(cell: Cell) -> "tuple[int, int]":
    """Latitude and longitude of a cell's middle."""
    south, west, north, east = bounds(cell)
    return ((south + north) * 3125 + 72) // 144, ((west + east) * 3125 + 72) // 144


def _steps(angle_e7: int) -> int:
    # A step is 3125/72 units. Dividing first keeps the product small.
    whole, rest = divmod(abs(angle_e7), 3125)
    steps = whole * 72 + rest * 72 // 3125
    # A point on a grid line belongs to the cell farther from the origin.
    return ~steps if angle_e7 < 0 else steps


def _descend(plane: str, level: int, col: int) -> "tuple[int, int]":
    """Column and row, counted away from the origin, given the level-1 column."""
    row = _BANDS.index(plane[3])
    for index in range(1, level):
        cols = SIZES[index - 1][0] // SIZES[index][0]
        rows = SIZES[index - 1][1] // SIZES[index][1]
        at = LENGTHS[index - 1]
        if LENGTHS[index] - at == 2:
            inner_col, inner_row = _digit(plane, at, cols), _digit(plane, at + 1, rows)
        else:
            inner_row, inner_col = divmod(_digit(plane, at, cols * rows), cols)
        col, row = col * cols + inner_col, row * rows + inner_row
    return col, row


def _digit(plane: str, at: int, count: int) -> int:
    value = _DIGITS.find(plane[at])
    if not 0 <= value < count:
        raise ValueError("symbol %d must be 0 to %d" % (at + 1, count - 1))
    return value
