"""Puts the page together."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from string import Template

from kiteline.fence.model import Fence
from kiteline_sim.report.charts import charts
from kiteline_sim.report.plan import plan
from kiteline_sim.result import LIVE_LIMIT_MS, Result

_MOST_ROWS = 500


def _tiles(result: Result) -> str:
    summary = result.summary()
    latency_ms = summary["max_live_latency_ms"]
    tiles = [
        ("made", summary["made"], False),
        ("delivered", summary["delivered"], False),
        ("lost", summary["lost"], summary["lost"] > 0),
        ("backfilled", summary["backfilled"], False),
        ("duplicates", summary["duplicates"], False),
        ("worst live latency", f"{latency_ms / 1000:.2f} s", latency_ms >= LIVE_LIMIT_MS),
        ("flash erases", summary["flash_erases"], False),
    ]
    return "".join(
        f'<div class="tile{" bad" * bad}"><b>{value}</b>{label}</div>'
        for label, value, bad in tiles
    )


def _rows(rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [("", f"and {len(rows) - _MOST_ROWS} more", "")]
    cells = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows)
    return "".join(f"<tr>{row}</tr>" for row in cells) or '<tr><td colspan="3">None</td></tr>'


def _events(result: Result) -> str:
    events = [(alert["time_ms"], alert["level"], alert["fence"] or "") for alert in result.alerts]
    events += [
        (fault.begin_ms, fault.kind, f"for {(fault.end_ms - fault.begin_ms) / 1000:g} s")
        for fault in result.faults
    ]
    events += [
        (event["time_ms"], f"autopilot: {event['mode']}", f"by the {event['by']}")
        for event in result.autopilot_events
        if event["event"] == "mode"
    ]
    return _rows((f"{(at - result.first_ms) / 1000:.1f}", *rest) for at, *rest in sorted(events))


def _flights(result: Result) -> str:
    flights: dict[str, list[int]] = {}
    for made, arrival in result.made:
        if arrival:
            flights.setdefault(arrival.record["OrderID"], []).append(made.time_ms)
    return _rows(
        (order_id, len(times), (times[-1] - times[0]) // 1000)
        for order_id, times in flights.items()
    )


def render(result: Result, title: str, fences: Sequence[Fence]) -> str:
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=escape(title),
        when=f"{datetime.fromtimestamp(result.first_ms // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC",
        tiles=_tiles(result),
        plan=plan(result, fences),
        charts=charts(result),
        flights=_flights(result),
        events=_events(result),
    )
