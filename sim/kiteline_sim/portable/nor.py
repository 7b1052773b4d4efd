"""NOR flash with its bad habits: writes only clear bits, and a power cut tears them."""

SECTOR_BYTES = 4096
ERASE_MS = 45  # typical; the simulator adds the slow ones as stalls


class PowerCut(BaseException):
    """The supply has gone. Not an Exception, so that no handler in the firmware can run on."""


class NorFlash:
    def __init__(self, image: bytearray) -> None:
        self.image = image
        self.sectors = len(image) // SECTOR_BYTES
        self.erases = self.bytes_read = self.bytes_programmed = 0
        self.busy_ms = 0
        self._cut_after: int | None = None
        self._cut_in_erase = False
        self._noise = 0

    def cut_power(self, after_bytes: int | None, noise: int = 0, in_erase: bool = False) -> None:
        """Lose power once that many more bytes are programmed or erased; None disarms.

        `noise` picks the bits that change in the byte that is hit. With `in_erase`, only erased
        bytes count.
        """
        self._cut_after, self._noise, self._cut_in_erase = after_bytes, noise & 255, in_erase

    def _allow(self, size: int) -> int:
        """How many of the next bytes change before the power goes."""
        if self._cut_after is None:
            return size
        allowed = min(size, self._cut_after)
        self._cut_after = self._cut_after - size if allowed == size else None
        return allowed

    def _check(self, offset: int, size: int) -> None:
        if offset < 0 or offset + size > len(self.image):
            raise OSError("outside the partition")

    def read(self, offset: int, size: int) -> bytes:
        self._check(offset, size)
        self.bytes_read += size
        return bytes(self.image[offset : offset + size])

    def program(self, offset: int, data: bytes) -> None:
        self._check(offset, len(data))
        self.bytes_programmed += len(data)
        image = self.image
        allowed = len(data) if self._cut_in_erase else self._allow(len(data))
        for at in range(allowed):
            image[offset + at] &= data[at]
        if allowed < len(data):
            image[offset + allowed] &= data[allowed] | self._noise
            raise PowerCut

    def erase(self, sector: int) -> None:
        start = sector * SECTOR_BYTES
        self._check(start, SECTOR_BYTES)
        self.erases += 1
        self.busy_ms += ERASE_MS
        allowed = self._allow(SECTOR_BYTES)
        if allowed == SECTOR_BYTES:
            self.image[start : start + SECTOR_BYTES] = b"\xff" * SECTOR_BYTES
            return
        # Cells rise together but not evenly: some are there, and the others part of the way.
        # Either end may be the one that is ahead.
        for n in range(SECTOR_BYTES):
            at = start + (SECTOR_BYTES - 1 - n if self._noise & 1 else n)
            self.image[at] |= 0xFF if n < allowed else self._noise & (n * n * 31 >> 3)
        raise PowerCut


def blank(sectors: int) -> NorFlash:
    return NorFlash(bytearray(b"\xff" * (sectors * SECTOR_BYTES)))
