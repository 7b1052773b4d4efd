"""The geometry: which outlines hold a point, and where a straight path from it first meets them.

One walk of the blob's tree answers both. A point is inside when a line due east from it crosses
the outline an odd number of times. A stretch of outline that lies wholly to the east crosses it
an odd number of times exactly when its two ends lie on opposite sides, so only the stretches at
the point or on the path are ever decoded.

`meet` and `_scan` are the module's inner loops. They are long, and spell out the format's sizes,
because on MicroPython a call or a global name costs as much as the work that it would wrap.
"""

from struct import unpack_from

from kiteline.fence.blob import TWIG, BlobError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import TypeAlias

    from kiteline.fence.blob import Blob

    Link: TypeAlias = tuple[int, int, int]  # a node's offset and size; its rule, if a part's root

WHOLE = 1 << 14  # the path's length: distances along it are fractions of this
_MISS = WHOLE + 1
_FLAT = 3  # a curve that bends less than this from its chord is taken for the chord


class Probe:
    """A point, and a path from it. An edge within the margins of the point holds it.

    Rounding moves a point and a vertex by half a unit each, so the least margin, 1, keeps every
    point of a boundary inside.
    """

    def __init__(
        self, x: int, y: int, dx: int, dy: int, margin_x: int = 1, margin_y: int = 1
    ) -> None:
        self.frame = (x, y, dx, dy, margin_x, margin_y)
        self.crossings = 0  # of the path with the part that was yielded last
        self._first = _MISS
        self._odd = False
        self._touched = False

    def meet(self, blob: "Blob", root: "Link") -> "Iterator[tuple[Link, int]]":
        """Each part under `root` that is met, and how far along the path: 0 if at the point."""
        x, y, dx, dy, margin_x, margin_y = self.frame
        run_x, run_y = abs(dx), abs(dy)
        x0, x1, y0, y1 = x - margin_x, x + margin_x, y - margin_y, y + margin_y
        left, right = (x0 + dx, x1) if dx < 0 else (x0, x1 + dx)
        low, high = (y0 + dy, y1) if dy < 0 else (y0, y1 + dy)
        stack = [root]
        part = root
        depth = -1  # of the stack, when the part is finished
        while stack:
            link = stack.pop()
            offset, size, rule = link
            if rule:
                part, depth = link, len(stack)
                self.crossings, self._first = 0, _MISS
                self._odd = self._touched = False
            node = blob.node(offset, size)
            kind, shift, origin_x, origin_y, end = unpack_from("<BBiiH", node)
            # In the node's own coarse units: the path's box, and the box round the point.
            w, e = (left - origin_x) >> shift, (right - origin_x) >> shift
            s, n = (low - origin_y) >> shift, (high - origin_y) >> shift
            px0, px1 = (x0 - origin_x) >> shift, (x1 - origin_x) >> shift
            py0, py1 = (y0 - origin_y) >> shift, (y1 - origin_y) >> shift
            for at in range(16, end, 14):
                if node[at] > n or node[at + 1] < s or node[at + 2] < w:
                    continue
                south, north, east, west = node[at], node[at + 1], node[at + 2], node[at + 3]
                level = south <= py1 and north >= py0
                here = level and west <= px1 and east >= px0
                wanted = here or (
                    west <= e
                    and abs((west + east - px0 - px1) * dy - (south + north - py0 - py1) * dx)
                    <= (east - west + px1 - px0 + 2) * run_y
                    + (north - south + py1 - py0 + 2) * run_x
                )
                due_east = kind and level and west > px1
                if not (wanted or due_east):
                    continue
                begin, y_first, target, size, y_last = unpack_from("<Hi4xiHi", node, at - 6)
                if due_east and (kind == TWIG or not wanted) and (y_first > y) != (y_last > y):
                    self._odd = not self._odd
                if not wanted:
                    continue
                if kind == TWIG:
                    self._scan(node, begin, size, target - x, y_first - y, here)
                elif target < offset:
                    stack.append((target, size, 0 if kind else y_last))
                else:
                    raise BlobError("the fence blob is damaged: its tree has a loop")
            if depth == len(stack):
                depth = -1
                if self._odd or self._touched:
                    yield part, 0
                elif self._first != _MISS:
                    yield part, self._first

    def _scan(self, node: bytearray, at: int, end: int, x: int, y: int, here: bool) -> None:
        """Decode a run of edges, relative to the point, and look closer at the few that matter."""
        _, _, dx, dy, _, above = self.frame
        below = -above
        side = x * dy > y * dx
        while at < end:
            x0, y0 = x, y
            code = node[at]
            if code < 128:
                x += node[at + 1] - 128
                y += code - 64
                at += 2
            elif code < 192:
                x += (code >> 3 << 8) + node[at + 1] - 5120
                y += ((code & 7) << 8) + node[at + 2] - 1024
                at += 3
            elif code < 224:
                x += (node[at + 2] << 8) + node[at + 1] - 32768
                y += (code << 8) + node[at + 3] - 53248
                at += 4
            else:
                x, y, at = self._long_edge(node, at, x, y, here)
                side = x * dy > y * dx
                continue
            if (x * dy > y * dx) is not side:
                side = not side
            elif not here or (y > above and y0 > above) or (y < below and y0 < below):
                continue
            self._edge(x0, y0, x, y, here)

    def _long_edge(
        self, node: bytearray, at: int, x0: int, y0: int, here: bool
    ) -> tuple[int, int, int]:
        """The rarer codes, which curves are among. Gives the edge's end, and the next code's."""
        bend = None
        code = node[at]
        if code == 241:
            bend = unpack_from("<4h", node, at + 1)
            at += 9
            code = node[at]
        if code == 240:
            x, y = unpack_from("<ii", node, at + 1)
            at += 9
        else:
            x, y = unpack_from("<HH", node, at + 1)
            x += ((code & 12) << 14) - 131072
            y += ((code & 3) << 16) - 131072
            at += 5
        x += x0
        y += y0
        if bend:
            self._curve(x0, y0, x, y, bend, here)
        else:
            self._edge(x0, y0, x, y, here)
        return x, y, at

    def _curve(self, x0: int, y0: int, x1: int, y1: int, bend: tuple[int, ...], here: bool) -> None:
        """Halve a curve for as long as its chord might give another answer than it does."""
        _, _, dx, dy, margin_x, margin_y = self.frame
        run_x, run_y = abs(dx), abs(dy)
        ax, ay, bx, by = bend
        pending = []
        while True:
            # The piece lies within this much of its chord.
            wide, tall = max(ax, -ax, bx, -bx), max(ay, -ay, by, -by)
            if wide > _FLAT or tall > _FLAT:
                chord_x, chord_y = x1 - x0, y1 - y0
                reach = (wide + margin_x) * abs(chord_y) + (tall + margin_y) * abs(chord_x)
                start = x0 * chord_y - y0 * chord_x
                finish = start - dx * chord_y + dy * chord_x
                slack = (wide + margin_x) * run_y + (tall + margin_y) * run_x
                side0, side1 = x0 * dy - y0 * dx, x1 * dy - y1 * dx
                if not (
                    (start > reach and finish > reach)
                    or (start < -reach and finish < -reach)
                    or (side0 > slack and side1 > slack)
                    or (side0 < -slack and side1 < -slack)
                    or abs(x0 + x1 - dx) > abs(chord_x) + run_x + 2 * (wide + margin_x)
                    or abs(y0 + y1 - dy) > abs(chord_y) + run_y + 2 * (tall + margin_y)
                ):
                    mid_x, mid_y = (x0 + x1 + ax + bx) >> 1, (y0 + y1 + ay + by) >> 1
                    cx, cy = (ax + bx + 4) >> 3, (ay + by + 4) >> 3
                    pending.append((x1, y1, cx, cy, (bx + 2) >> 2, (by + 2) >> 2))
                    x1, y1, ax, ay, bx, by = mid_x, mid_y, (ax + 2) >> 2, (ay + 2) >> 2, cx, cy
                    continue
            self._edge(x0, y0, x1, y1, here)
            if not pending:
                return
            x0, y0 = x1, y1
            x1, y1, ax, ay, bx, by = pending.pop()

    def _edge(self, x0: int, y0: int, x1: int, y1: int, here: bool) -> None:
        """Take one straight edge into account. Its ends are relative to the point."""
        _, _, dx, dy, margin_x, margin_y = self.frame
        side0, side1 = x0 * dy - y0 * dx, x1 * dy - y1 * dx
        if (side0 > 0) is not (side1 > 0):
            area, across = x0 * y1 - x1 * y0, side0 - side1
            if 0 <= area <= across or across <= area <= 0:
                self.crossings += 1
                self._first = min(self._first, area * WHOLE // across or 1)
        if not here or (y0 > margin_y and y1 > margin_y) or (y0 < -margin_y and y1 < -margin_y):
            return
        area = x0 * y1 - x1 * y0
        if (y0 > 0) is not (y1 > 0) and (area > 0) is (y1 > 0):
            self._odd = not self._odd
        wide = abs(x1 - x0)
        if abs(x0 + x1) <= wide + 2 * margin_x and (
            abs(area) <= margin_x * abs(y1 - y0) + margin_y * wide
        ):
            self._touched = True
