"""The checker's inner loops: from one node, sift out the few children and edges that matter.

Every stretch of outline, from a whole branch to a piece of a curve, gets the same treatment. If
its box meets the path, it is looked into. If not, it can only matter by crossing the line due east
of the point, which it does an odd number of times exactly when it lies to the east and its ends
lie on opposite sides. Each function returns 1 for an odd number of such crossings.

This is plain Python, kept within what MicroPython's viper emitter takes, so that native.py can
turn it into machine code: no builtins but `int`, no tuple assignment, and the format's sizes
spelled out. Viper's words have 32 bits on the ESP32. No value here needs more, given that blobs
lie between -180 and 540 degrees, that a point lies within 540 degrees of zero, and that a path and
a margin each span at most 180 degrees. Whatever a node holds, no read goes more than 8 bytes past
the 1,024 that it may have.

The point is (x, y), the path leads (dx, dy) from it, and mx and my are margins round every box.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.fence.probe import Probe

ptr8 = bytearray


def sift(probe: "Probe", node: ptr8, x: int, y: int, dx: int, dy: int, mx: int, my: int) -> int:
    """Put the node's children that matter on the probe's stack, or show it the edges that do."""
    kind = node[0]
    shift = node[1]
    x0 = int(_int32(node, 2)) - x
    y0 = int(_int32(node, 6)) - y
    # What lies north, south or west of the path is of no concern, and that is nearly everything.
    north = ((dy if dy > 0 else 0) + my - y0) >> shift
    south = ((dy if dy < 0 else 0) - my - y0) >> shift
    west = ((dx if dx < 0 else 0) - mx - x0) >> shift
    east = (dx if dx > 0 else 0) + mx
    end = node[10] | node[11] << 8
    odd = 0
    at = 2
    while at + 14 < end and at < 1000:
        at += 14
        if node[at] > north or node[at + 1] < south or node[at + 2] < west:
            continue
        wide = ((node[at + 2] + 1 - node[at + 3]) << shift) + 1 >> 1
        tall = ((node[at + 1] + 1 - node[at]) << shift) + 1 >> 1
        cx = x0 + (node[at + 3] << shift) + wide
        cy = y0 + (node[at] << shift) + tall
        if cx - wide <= east and _near(cx, cy, cx, cy, dx, dy, mx + wide, my + tall):
            target = int(_int32(node, at + 4))
            size = node[at + 8] | node[at + 9] << 8
            if kind == 2:
                begin = node[at - 6] | node[at - 5] << 8
                first = int(_int32(node, at - 4)) - y
                odd ^= int(_run(probe, node, begin, size, target - x, first, dx, dy, mx, my))
            else:
                probe.stack.append((target, size, 0 if kind else int(_int32(node, at + 10))))
        elif kind and cx > 0 and cy <= tall and cy + tall >= 0:
            odd ^= ((int(_int32(node, at - 4)) - y) ^ (int(_int32(node, at + 10)) - y)) >> 31 & 1
    return odd


def _run(
    probe: "Probe",
    node: ptr8,
    at: int,
    end: int,
    x: int,
    y: int,
    dx: int,
    dy: int,
    mx: int,
    my: int,
) -> int:
    """Decode the edges from (x, y), which like all that follows is relative to the point."""
    north = (dy if dy > 0 else 0) + my
    south = (dy if dy < 0 else 0) - my
    odd = 0
    bend = 0
    while at < end and at < 1024:
        x0 = x
        y0 = y
        code = node[at]
        if code < 128:
            x += node[at + 1] - 128
            y += code - 64
            at += 2
        elif code < 192:
            x += ((code >> 3 & 7) << 8 | node[at + 1]) - 1024
            y += ((code & 7) << 8 | node[at + 2]) - 1024
            at += 3
        elif code < 224:
            x += (node[at + 2] << 8 | node[at + 1]) - 32768
            y += ((code & 31) << 8 | node[at + 3]) - 4096
            at += 4
        elif code < 240:
            x += ((code & 12) << 14 | node[at + 2] << 8 | node[at + 1]) - 131072
            y += ((code & 3) << 16 | node[at + 4] << 8 | node[at + 3]) - 131072
            at += 5
        elif code == 240:
            x += int(_int32(node, at + 1))
            y += int(_int32(node, at + 5))
            at += 9
        else:
            bend = at
            at += 9
            continue
        if bend:
            ax = ((node[bend + 2] ^ 128) << 8 | node[bend + 1]) - 32768
            ay = ((node[bend + 4] ^ 128) << 8 | node[bend + 3]) - 32768
            bx = ((node[bend + 6] ^ 128) << 8 | node[bend + 5]) - 32768
            by = ((node[bend + 8] ^ 128) << 8 | node[bend + 7]) - 32768
            odd ^= int(_curve(probe, x0, y0, x, y, ax, ay, bx, by, dx, dy, mx, my))
            bend = 0
        elif (y0 <= north or y <= north) and (y0 >= south or y >= south):
            if _near(x0, y0, x, y, dx, dy, mx, my):
                odd ^= int(probe.edge(x0, y0, x, y))
            elif x > 0:
                odd ^= (y0 ^ y) >> 31 & 1
    return odd


def _curve(
    probe: "Probe",
    x0: int,
    y0: int,
    x1: int,
    y1: int,
    ax: int,
    ay: int,
    bx: int,
    by: int,
    dx: int,
    dy: int,
    mx: int,
    my: int,
) -> int:
    """Halve a curve, seven times at most, until it is flat or of no concern."""
    # It lies within this much of its chord. (a ^ a >> 31 is the size of a, less one if negative.)
    wide = ax ^ ax >> 31
    other = bx ^ bx >> 31
    wide = wide if wide > other else other
    tall = ay ^ ay >> 31
    other = by ^ by >> 31
    tall = tall if tall > other else other
    if not _near(x0, y0, x1, y1, dx, dy, mx + wide + 1, my + tall + 1):
        return (y0 ^ y1) >> 31 & 1 if x0 > 0 else 0
    if wide | tall < 4:
        return int(probe.edge(x0, y0, x1, y1))
    x = x0 + ((x1 - x0 + ax + bx) >> 1)
    y = y0 + ((y1 - y0 + ay + by) >> 1)
    cx = (ax + bx + 4) >> 3
    cy = (ay + by + 4) >> 3
    odd = int(_curve(probe, x0, y0, x, y, (ax + 2) >> 2, (ay + 2) >> 2, cx, cy, dx, dy, mx, my))
    bx = (bx + 2) >> 2
    by = (by + 2) >> 2
    return odd ^ int(_curve(probe, x, y, x1, y1, cx, cy, bx, by, dx, dy, mx, my))


def _near(x0: int, y0: int, x1: int, y1: int, dx: int, dy: int, mx: int, my: int) -> int:
    """0 only if an edge, with the margins, misses the path, and its box misses the point."""
    west = (x0 if x0 < x1 else x1) - mx
    east = (x1 if x0 < x1 else x0) + mx
    if (west > 0 and west > dx) or (east < 0 and east < dx):
        return 0
    south = (y0 if y0 < y1 else y1) - my
    north = (y1 if y0 < y1 else y0) + my
    if (south > 0 and south > dy) or (north < 0 and north < dy):
        return 0
    if west <= 0 and east >= 0 and south <= 0 and north >= 0:
        return 1
    # Cut everything to 13 bits, so that products fit. The slack covers what that loses.
    size = west ^ west >> 31 | east ^ east >> 31 | south ^ south >> 31 | north ^ north >> 31
    size |= dx ^ dx >> 31 | dy ^ dy >> 31
    shift = 0
    while size >> shift >= 8192:
        shift += 1
    x0 >>= shift
    y0 >>= shift
    x1 >>= shift
    y1 >>= shift
    dx >>= shift
    dy >>= shift
    mx = (mx >> shift) + 2
    my = (my >> shift) + 2
    lost = 16384 if shift else 0
    slack = mx * (dy if dy > 0 else 0 - dy) + my * (dx if dx > 0 else 0 - dx) + lost
    first = x0 * dy - y0 * dx
    second = x1 * dy - y1 * dx
    if (first > slack and second > slack) or (first + slack < 0 and second + slack < 0):
        return 0  # the edge lies to one side of the path
    x1 -= x0
    y1 -= y0
    slack = mx * (y1 if y1 > 0 else 0 - y1) + my * (x1 if x1 > 0 else 0 - x1) + 3 * lost
    first = x0 * y1 - y0 * x1
    second = first - dx * y1 + dy * x1
    if (first > slack and second > slack) or (first + slack < 0 and second + slack < 0):
        return 0  # the path lies to one side of the edge
    return 1


def _int32(node: ptr8, at: int) -> int:
    return ((node[at + 3] ^ 128) - 128) << 24 | node[at + 2] << 16 | node[at + 1] << 8 | node[at]
