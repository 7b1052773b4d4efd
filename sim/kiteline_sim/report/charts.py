"""Height, latency, backlog and alerts, on one time axis."""

import math
from collections.abc import Iterator
from html import escape

from kiteline_sim.report import svg
from kiteline_sim.result import LIVE_LIMIT_MS, Result

WIDTH, HEIGHT = 640, 560
_LEFT, _RIGHT = 52, WIDTH - 12
_PANEL = 100  # height of each; the tops follow
_HEIGHT_TOP, _LATENCY_TOP, _BACKLOG_TOP, _ALERT_TOP, _AXIS = 44, 184, 324, 464, 524
_ALERT_HEIGHTS = {"warn60": 18, "warn30": 36, "inside": 54}
_FATES = ("live", "backfilled", "lost")


class _Charts:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._span_ms = result.end_ms - result.start_ms

    def _x(self, time_ms: float) -> float:
        share = min(1.0, max(0.0, (time_ms - self._result.start_ms) / self._span_ms))
        return _LEFT + (_RIGHT - _LEFT) * share

    def _band(self, begin_ms: int, end_ms: int, top: float, style: str, title: str) -> str:
        x, width = self._x(begin_ms), max(1.0, self._x(end_ms) - self._x(begin_ms))
        box = f'x="{x:.1f}" y="{top}" width="{width:.1f}" height="{_AXIS - top}"'
        return f'<rect class="{style}" {box}><title>{escape(title)}</title></rect>'

    def _rule(self, y: float, label: str, style: str = "grid") -> str:
        line = f'<path class="{style}" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>'
        return line + svg.text(_LEFT - 6, y + 4, label, anchor="end")

    def _linear(self, top: int, low: float, high: float) -> tuple[str, float, float]:
        """The rules of a panel, the y of zero, and pixels a unit."""
        step = max(1.0, svg.nice_step(high - low, 4))
        first, last = math.floor(low / step), max(math.ceil(high / step), 1)
        scale = _PANEL / ((last - first) * step)
        zero = top + last * step * scale
        marks = (n * step for n in range(first, last + 1))
        return "".join(self._rule(zero - mark * scale, f"{mark:g}") for mark in marks), zero, scale

    def faults(self) -> Iterator[str]:
        for fault in self._result.faults:
            is_power = fault.kind == "power-cut" or fault.kind.startswith("torn")
            style = "power" if is_power else "outage"
            yield self._band(fault.begin_ms, fault.end_ms, _HEIGHT_TOP, style, fault.kind)

    def height(self) -> Iterator[str]:
        result = self._result
        points = [
            (made.time_ms, (made.height_cm or 0) / 100, result.fate(made, arrival))
            for made, arrival in result.made
        ]
        heights = [0.0, *(height for _, height, _ in points)]
        rules, zero, scale = self._linear(_HEIGHT_TOP, min(heights), max(heights))
        yield svg.text(_LEFT, _HEIGHT_TOP - 12, "Height above take-off (m)", "title") + rules
        for fate in _FATES:
            chosen = [(self._x(at), zero - h * scale) for at, h, its in points if its == fate]
            yield svg.dots(chosen, fate)

    def latency(self) -> Iterator[str]:
        result = self._result
        points = [
            (made.time_ms, max(100, got.received_ms - made.time_ms), result.fate(made, got))
            for made, got in result.made
            if got
        ]
        decades = math.ceil(math.log10(max([10_000, *(ms for _, ms, _ in points)]) / 100))

        def y(latency_ms: float) -> float:
            return _LATENCY_TOP + _PANEL * (1 - math.log10(latency_ms / 100) / decades)

        yield svg.text(_LEFT, _LATENCY_TOP - 12, "Latency, fix to receiver (s)", "title")
        yield from (self._rule(y(100 * 10**n), f"{10**n / 10:g}") for n in range(decades + 1))
        yield self._rule(y(LIVE_LIMIT_MS), "", "limit")
        yield svg.text(_RIGHT, y(LIVE_LIMIT_MS) + 13, "5 s limit", anchor="end")
        for fate in _FATES:
            yield svg.dots([(self._x(at), y(ms)) for at, ms, its in points if its == fate], fate)

    def backlog(self) -> Iterator[str]:
        result = self._result
        changes = [(result.start_ms, 0), *result.backlog]
        rules, zero, scale = self._linear(_BACKLOG_TOP, 0, max(size for _, size in changes))
        steps = "".join(f"H{self._x(at):.1f}V{zero - size * scale:.1f}" for at, size in changes)
        yield svg.text(_LEFT, _BACKLOG_TOP - 12, "Backlog (records)", "title") + rules
        yield f'<path class="area" d="M{_LEFT} {zero}{steps}H{_RIGHT}V{zero}Z"/>'

    def alerts(self) -> Iterator[str]:
        result = self._result
        yield svg.text(_LEFT, _ALERT_TOP - 8, "Fence alerts", "title")
        yield from (self._rule(_AXIS - high, level) for level, high in _ALERT_HEIGHTS.items())
        ends_ms = [*(alert["time_ms"] for alert in result.alerts[1:]), result.end_ms]
        for alert, end_ms in zip(result.alerts, ends_ms, strict=False):
            if high := _ALERT_HEIGHTS.get(alert["level"]):
                title = f"{alert['level']}: {alert['fence']}"
                yield self._band(alert["time_ms"], end_ms, _AXIS - high, alert["level"], title)

    def axis(self) -> Iterator[str]:
        result = self._result
        step_s = svg.nice_step(self._span_ms / 1000, 8)
        yield self._rule(_AXIS, "clear", "bar")
        first = math.ceil((result.start_ms - result.first_ms) / 1000 / step_s)
        for n in range(first, math.floor((result.end_ms - result.first_ms) / 1000 / step_s) + 1):
            x = self._x(result.first_ms + n * step_s * 1000)
            yield svg.text(x, _AXIS + 16, f"{n * step_s:g}", anchor="middle")
        yield svg.text(_RIGHT, _AXIS + 32, "seconds from the track's first row", anchor="end")


def charts(result: Result) -> str:
    c = _Charts(result)
    parts = [*c.faults(), *c.height(), *c.latency(), *c.backlog(), *c.alerts(), *c.axis()]
    return svg.picture(WIDTH, HEIGHT, "Height, latency, backlog and alerts against time", parts)
