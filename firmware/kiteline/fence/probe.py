"""Which outlines hold a point, and where a straight path from it first meets them.

One walk of the blob's tree answers both. A point is inside when a line due east from it crosses
the outline an odd number of times. The sieve settles all that is plainly out of the way; the
edges that are left are dealt with here, in integers of any size.
"""

from kiteline.fence.blob import BlobError
from kiteline.fence.native import sift

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import TypeAlias

    from kiteline.fence.blob import Blob

    Link: TypeAlias = tuple[int, int, int]  # a node's offset and size; its rule, if a part's root

WHOLE = 1 << 14  # the path's length: distances along it are fractions of this
_MISS = WHOLE + 1


class Probe:
    """A point, and a path from it. An edge within the margins of the point holds it.

    Rounding moves a point and a vertex by half a unit each, so the least margin, 1, keeps every
    point of a boundary inside.
    """

    def __init__(
        self, x: int, y: int, dx: int, dy: int, margin_x: int = 1, margin_y: int = 1
    ) -> None:
        self.frame = (x, y, dx, dy, margin_x, margin_y)
        self.stack: list[Link] = []
        self.crossings = 0  # of the path with the part that was yielded last
        self._first = _MISS

    def meet(self, blob: "Blob", root: "Link") -> "Iterator[tuple[Link, int]]":
        """Each part under `root` that is met, and how far along the path: 0 if at the point."""
        x, y, dx, dy, margin_x, margin_y = self.frame
        stack = self.stack
        stack.append(root)
        part = root
        odd, depth = 0, -1  # the part is finished when the stack is back at this depth
        nodes_left = blob.size
        while stack:
            link = stack.pop()
            if link[2]:
                part, odd, depth = link, 0, len(stack)
                self.crossings, self._first = 0, _MISS
            nodes_left -= 16
            if nodes_left < 0:
                raise BlobError("the fence blob is damaged: its tree has a loop")
            odd ^= sift(self, blob.node(link[0], link[1]), x, y, dx, dy, margin_x, margin_y)
            if depth >= 0 and (depth == len(stack) or not self._first):
                del stack[depth:]
                depth = -1
                if odd or self._first != _MISS:
                    yield part, 0 if odd else self._first

    def edge(self, x0: int, y0: int, x1: int, y1: int) -> int:
        """Take in a straight edge, relative to the point. 1 if it crosses the line due east."""
        _, _, dx, dy, margin_x, margin_y = self.frame
        area = x0 * y1 - x1 * y0
        side0, side1 = x0 * dy - y0 * dx, x1 * dy - y1 * dx
        if side0 ^ side1 < 0:
            across = side0 - side1
            if 0 <= area <= across or across <= area <= 0:
                self.crossings += 1
                along = area * WHOLE // across or 1
                if along < self._first:
                    self._first = along
        if (y0 > margin_y and y1 > margin_y) or (y0 < -margin_y and y1 < -margin_y):
            return 0
        wide = abs(x1 - x0)
        if abs(x0 + x1) <= wide + 2 * margin_x and (
            abs(area) <= margin_x * abs(y1 - y0) + margin_y * wide
        ):
            self._first = 0
        return 1 if y0 ^ y1 < 0 <= area ^ y1 else 0
