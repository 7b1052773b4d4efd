"""Reading fences back out of a blob, through the decoder that the checker uses."""

from struct import unpack, unpack_from

from kiteline.fence import rule
from kiteline.fence.blob import ENTRY_BYTES, NODE_HEAD_BYTES, TURN, TWIG, BlobError
from kiteline.fence.model import ARC_STARTS, Airport, Fence, Polygon, Sector
from kiteline.fence.outlines import SECTOR_PARAMETERS
from kiteline.fence.probe import Probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kiteline.fence.blob import Blob
    from kiteline.fence.model import Point, Shape
    from kiteline.fence.probe import Link


class _Collector(Probe):
    """A probe whose margins take in the world, so that it is shown every edge, in order."""

    def __init__(self) -> None:
        super().__init__(0, 0, 0, 0, 3 * TURN, TURN)
        self.points: list[Point] = []

    def _scan(self, node: bytearray, at: int, end: int, x: int, y: int, here: bool) -> None:
        if not self.points:
            self.points.append((y * 10, x * 10))
        super()._scan(node, at, end, x, y, here)

    def _curve(self, x0: int, y0: int, x1: int, y1: int, bend: tuple[int, ...], here: bool) -> None:
        self._edge(x0, y0, x1, y1, here)

    def _edge(self, x0: int, y0: int, x1: int, y1: int, here: bool) -> None:
        self.points.append((y1 * 10, x1 * 10))


def read(blob: "Blob") -> list[Fence]:
    """Every fence, in the order in which they were written. Rings come back open."""
    parts: dict[int, list[Link]] = {}
    for part, _ in Probe(0, 0, 0, 0, 3 * TURN, TURN).meet(blob, blob.root):
        parts.setdefault(part[2], []).append(part)
    if len(parts) != blob.count:
        raise BlobError("the fence blob is damaged: its index does not list every fence")
    return [_fence(blob, offset, sorted(parts[offset])) for offset in sorted(parts)]


def _fence(blob: "Blob", offset: int, parts: "list[Link]") -> Fence:
    record = rule.Rule(blob, offset)
    shape: Shape
    if record.shape == rule.SECTOR:
        shape = Sector(*unpack(SECTOR_PARAMETERS, record.parameters()))
    elif record.shape == rule.AIRPORT:
        shape = _airport(_rings(blob, parts[0])[0], record.parameters())
    else:
        shape = Polygon([_rings(blob, part) for part in parts])
    top_cm = None if record.top_cm == rule.NO_TOP else record.top_cm
    identity = (record.name(), record.fence_id(), record.prop)
    return Fence(shape, *identity, record.floor_cm, top_cm, record.windows(), record.number())


def _rings(blob: "Blob", part: "Link") -> "list[list[Point]]":
    rings = []
    collector = _Collector()
    for offset, size in sorted(_twigs(blob, part[0], part[1])):
        for _ in collector.meet(blob, (offset, size, 0)):
            pass
        if collector.points[0] == collector.points[-1]:
            rings.append(collector.points[:-1])
            collector.points = []
    return rings


def _twigs(blob: "Blob", offset: int, size: int) -> list[tuple[int, int]]:
    node = blob.read(offset, size)
    if node[0] == TWIG:
        return [(offset, size)]
    entries = range(NODE_HEAD_BYTES, unpack_from("<H", node, 10)[0], ENTRY_BYTES)
    return [twig for at in entries for twig in _twigs(blob, *unpack_from("<iH", node, at + 4))]


def _airport(ring: "list[Point]", parameters: bytes) -> Airport:
    points = []
    at = 0
    for i in range(12):
        lat_e7, lon_e7 = ring[at]
        points.append((lat_e7, lon_e7 - TURN * 10 if lon_e7 > TURN * 5 else lon_e7))
        at += parameters[ARC_STARTS.index(i)] if i in ARC_STARTS else 1
    radii_cm = [unpack_from("<I", parameters, at)[0] for at in range(4, len(parameters), 4)]
    return Airport(points, radii_cm * (4 // len(radii_cm)))
