"""The DNS messages (RFC 1035) that ask for a host's IPv4 addresses."""

MAX_REPLY_BYTES = 512
_HEADER_BYTES = 12
_A_IN = b"\0\1\0\1"


def is_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() and int(part) < 256 for part in parts)


def query(host: str, token: bytes) -> bytes:
    """A recursive query. `token` is two random bytes, by which the reply is known."""
    labels = host.lower().strip(".").encode().split(b".")
    name = b"".join(bytes((len(label),)) + label for label in labels)
    return token + b"\1\0\0\1\0\0\0\0\0\0" + name + b"\0" + _A_IN


def addresses(asked: bytes, reply: bytes) -> list[str] | None:
    """Empty if the name has no address. None if this is no answer to that query."""
    at = len(asked)
    if len(reply) < at or reply[:2] != asked[:2] or not reply[2] & 0x80:
        return None
    if reply[_HEADER_BYTES:at].lower() != asked[_HEADER_BYTES:].lower():
        return None
    if reply[3] & 0x0F:
        return [] if reply[3] & 0x0F == 3 else None  # other codes are the server's own trouble
    found = []
    try:
        # Aliases come first; the resolver has followed them, so any address here is the host's.
        for _ in range(reply[6] << 8 | reply[7]):
            at = _after_name(reply, at) + 10
            size = reply[at - 2] << 8 | reply[at - 1]
            if reply[at - 10 : at - 6] == _A_IN and size == 4:
                found.append(".".join(str(reply[at + index]) for index in range(4)))
            at += size
    except IndexError:
        return found or None
    return found


def _after_name(message: bytes, at: int) -> int:
    # A pointer ends a name. It is never followed, so it cannot loop.
    while 0 < message[at] < 0xC0:
        at += message[at] + 1
    return at + (2 if message[at] else 1)
