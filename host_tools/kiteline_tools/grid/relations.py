"""How two cells lie to each other (clause 5.2.2 e). Cells may be of different levels."""

from enum import StrEnum

from kiteline import grid
from kiteline.grid import HALF_TURN_STEPS, POLE_STEPS, Cell
from kiteline_tools.grid.cells import heights_cm

Span = tuple[int, int]

# Beyond every layer at both ends: a cell without a height is never inside one that has.
_ALL_HEIGHTS = (grid.LOWEST_CM - 1, grid.LOWEST_CM + grid.SPAN_CM + 1)


class Relation(StrEnum):
    # Exactly one of these holds.
    EQUAL = "equal"
    CONTAINS = "contains"
    WITHIN = "within"
    OVERLAPS = "overlaps"  # a wide layer that a narrower cell without height passes through
    FACE_ADJACENT = "face_adjacent"
    EDGE_ADJACENT = "edge_adjacent"
    CORNER_ADJACENT = "corner_adjacent"
    DISJOINT = "disjoint"
    # These come on top.
    SAME_COLUMN = "same_column"
    SAME_COLUMN_ADJACENT = "same_column_adjacent"
    SAME_COLUMN_DISJOINT = "same_column_disjoint"


_BY_DIMENSION = (Relation.CORNER_ADJACENT, Relation.EDGE_ADJACENT, Relation.FACE_ADJACENT)


def relate(first: Cell, second: Cell) -> list[Relation]:
    """Every relation of the first cell to the second, the exclusive one first.

    Two cells without height are compared in the plane. Beside one that has a layer, a cell
    without is a column through all heights.
    """
    one, other = _spans(first), _spans(second)
    if first.layer is None and second.layer is None:
        one, other = one[:2], other[:2]
    shared = _shared(one, other)
    main = _exclusive(one, other, shared)
    # Cells nest, so two that share any ground share a column.
    if min(shared[:2]) <= 0:
        return [main]
    apart = main is Relation.DISJOINT
    kind = Relation.SAME_COLUMN_DISJOINT if apart else Relation.SAME_COLUMN_ADJACENT
    return [main, Relation.SAME_COLUMN, kind]


def surroundings(cell: Cell) -> set[Cell] | None:
    """The plane cell and the eight around it; None at a pole, where a whole ring of cells meets."""
    south, west, north, east = grid.bounds(cell)
    if POLE_STEPS in (north, -south):
        return None
    turn = 2 * HALF_TURN_STEPS
    return {
        grid.locate(lat, (lon + HALF_TURN_STEPS) % turn - HALF_TURN_STEPS, cell.level)
        for lat in (south - 1, south, north)
        for lon in (west - 1, west, east)
    }


def _spans(cell: Cell) -> list[Span]:
    south, west, north, east = grid.bounds(cell)
    return [(south, north), (west, east), heights_cm(cell) or _ALL_HEIGHTS]


def _shared(one: list[Span], other: list[Span]) -> list[int]:
    """The length in common on each axis: 0 where the cells touch, less where there is a gap."""
    shared = [min(a[1], b[1]) - max(a[0], b[0]) for a, b in zip(one, other, strict=True)]
    if shared[1] < 0:
        if {-HALF_TURN_STEPS, HALF_TURN_STEPS} <= {*one[1], *other[1]}:
            shared[1] = 0
        elif {-POLE_STEPS, POLE_STEPS} & set(one[0]) & set(other[0]):
            shared[:2] = 0, 0
    return shared


def _exclusive(one: list[Span], other: list[Span], shared: list[int]) -> Relation:
    if min(shared) < 0:
        return Relation.DISJOINT
    if 0 in shared:
        return _BY_DIMENSION[len(shared) - shared.count(0)]
    if one == other:
        return Relation.EQUAL
    if shared == [high - low for low, high in other]:
        return Relation.CONTAINS
    if shared == [high - low for low, high in one]:
        return Relation.WITHIN
    return Relation.OVERLAPS
