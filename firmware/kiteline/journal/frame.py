"""Checksummed frames on NOR flash, and the varints inside them.

A frame is a head byte, a payload and a CRC-16. The head holds the payload's length, and a top
bit that a second write clears once the rest is in place. That bit tells a torn frame, which is
discarded, from a whole one that has since lost a bit, which is repaired.
"""

MAX_PAYLOAD_BYTES = 126  # 127 would make an unfinished head look like erased flash
MAX_FRAME_BYTES = MAX_PAYLOAD_BYTES + 3
UNFINISHED = 0x80


def crc16(data: bytes | bytearray) -> int:
    """CRC-16/CCITT-FALSE. At these lengths each one-bit error has a syndrome of its own."""
    crc = 0xFFFF
    for byte in data:
        x = crc >> 8 ^ byte
        x ^= x >> 4
        crc = (crc << 8 ^ x << 12 ^ x << 5 ^ x) & 0xFFFF
    return crc


def sealed(data: bytes) -> bytes:
    """With its CRC behind it, so that the CRC of the whole is zero."""
    return data + crc16(data).to_bytes(2, "big")


def repaired(data: bytes) -> bytes | None:
    """Sealed bytes with at most one flipped bit put right, or None."""
    syndrome = crc16(data)
    if not syndrome:
        return data
    # A flip n bits from the end leaves x^(n + 16) modulo the polynomial.
    expected = 0x1021
    for from_end in range(len(data) * 8):
        if expected == syndrome:
            mended = bytearray(data)
            mended[-1 - (from_end >> 3)] ^= 1 << (from_end & 7)
            return bytes(mended)
        expected = (expected << 1 ^ (0x1021 if expected & 0x8000 else 0)) & 0xFFFF
    return None


def frame(payload: bytes) -> bytes:
    """As it stands once finished."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("journal entry too long")
    return sealed(bytes((len(payload),)) + payload)


def _whole(data: bytes, size: int) -> bool:
    return 0 < size <= len(data) - 3 and not crc16(bytes((size,)) + data[1 : size + 3])


def readings(data: bytes) -> list[bytes]:
    """What the frame at the start of `data` may hold; nothing if it is absent, torn or ruined.

    Very rarely a flipped bit has two explanations, one in the length and one after it.
    """
    if len(data) < 4:
        return []
    size = data[0] & ~UNFINISHED
    if data[0] & UNFINISHED:
        # Torn, or else only this bit is wrong. A CRC that was never written proves nothing.
        good = data[size + 1 : size + 3] != b"\xff\xff" and _whole(data, size)
        return [data[1 : size + 1]] if good else []
    if _whole(data, size):
        return [data[1 : size + 1]]
    found = [data[1 : (size ^ 1 << bit) + 1] for bit in range(7) if _whole(data, size ^ 1 << bit)]
    mended = repaired(data[: size + 3]) if 0 < size <= len(data) - 3 else None
    return found + [mended[1:-2]] if mended and mended[0] == size else found


def put_varint(out: bytearray, value: int) -> None:
    """Zigzag, seven bits a byte, low bits first."""
    value = value << 1 if value >= 0 else ~value << 1 | 1
    while value > 127:
        out.append(value & 127 | 128)
        value >>= 7
    out.append(value)


def varints(data: bytes, start: int) -> list[int]:
    values = []
    value = shift = 0
    for byte in data[start:]:
        value |= (byte & 127) << shift
        if byte < 128:
            values.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
        else:
            shift += 7
    return values
