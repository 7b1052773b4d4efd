"""What the map and the charts share."""

import math
from collections.abc import Iterable
from html import escape


def nice_step(span: float, most: int) -> float:
    """1, 2 or 5 times a power of ten, that cuts the span into no more than `most` parts."""
    rough = max(span, 1e-9) / most
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * times for times in (1, 2, 5, 10) if power * times >= rough)


def path(points: Iterable[tuple[float, float]]) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def dots(points: Iterable[tuple[float, float]], style: str) -> str:
    """Many points as one path, of which only the round caps show."""
    moves = dict.fromkeys(f"M{x:.1f} {y:.1f}h0" for x, y in points)
    return f'<path class="dots {style}" d="{"".join(moves)}"/>' if moves else ""


def text(x: float, y: float, words: str, style: str = "", anchor: str = "start") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text class="{style}" {place}>{escape(words)}</text>'


def picture(width: int, height: int, label: str, parts: Iterable[str]) -> str:
    box = f'viewBox="0 0 {width} {height}" role="img" aria-label="{escape(label)}"'
    return f"<svg {box}>{''.join(parts)}</svg>"
