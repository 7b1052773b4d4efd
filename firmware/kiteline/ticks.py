"""Millisecond ticks, which wrap at 2^30 (12.4 days) as they do on the ESP32."""

_MASK = 0x3FFFFFFF
_HALF = 0x20000000


def add(ticks_ms: int, delta_ms: int) -> int:
    """The tick value `delta_ms` later."""
    return (ticks_ms + delta_ms) & _MASK


def diff(later_ms: int, earlier_ms: int) -> int:
    """Signed distance between two tick values. Valid within six days either way."""
    delta_ms = (later_ms - earlier_ms) & _MASK
    return delta_ms if delta_ms < _HALF else delta_ms - _MASK - 1


def due(now_ms: int, deadline_ms: int) -> bool:
    """Whether the deadline has come."""
    return (now_ms - deadline_ms) & _MASK < _HALF
