"""The carrier's name server. It knows the names that it is given, and asks nobody."""

import struct
from collections.abc import Mapping
from ipaddress import IPv4Address

_HEADER = struct.Struct(">HHHHHH")
_ANSWER, _NO_SUCH_NAME = 0x8180, 0x8183
_TTL_S = 60


def answer(query: bytes, hosts: Mapping[str, str]) -> bytes:
    """The reply to one query, or nothing if it is malformed."""
    labels, at = [], _HEADER.size
    while at < len(query) and query[at]:
        labels.append(query[at + 1 : at + 1 + query[at]].decode("latin-1"))
        at += 1 + query[at]
    if len(query) < at + 5:
        return b""
    token, question = _HEADER.unpack_from(query)[0], query[_HEADER.size : at + 5]
    address = hosts.get(".".join(labels).lower())
    if address is None:
        return _HEADER.pack(token, _NO_SUCH_NAME, 1, 0, 0, 0) + question
    record = struct.pack(">HHHIH", 0xC000 | _HEADER.size, 1, 1, _TTL_S, 4)
    return (
        _HEADER.pack(token, _ANSWER, 1, 1, 0, 0) + question + record + IPv4Address(address).packed
    )
