"""A JSON file, searched for GeoJSON and MH/T 2011 fences under whatever wraps them."""

from typing import Any

from kiteline_tools.errors import UserError
from kiteline_tools.fences.geojson import is_geojson, read_geojson
from kiteline_tools.fences.jsontext import parse_json
from kiteline_tools.fences.mht2011 import is_entry, read_entry, read_envelope
from kiteline_tools.fences.source import Source


def read_json(text: str, source: Source) -> None:
    found: list[Any] = []
    for value in parse_json(text, source):
        _gather(value, found, source)
    if not found and not source.version:
        raise UserError(f"{source.label}: the JSON holds neither GeoJSON nor MH/T 2011 fences")
    read_geojson([value for value in found if _is_drawn(value)], source)
    for number, entry in enumerate((value for value in found if not _is_drawn(value)), 1):
        read_entry(entry, f"fence {number}", source)


def _is_drawn(value: Any) -> bool:
    return is_geojson(value) and not (is_entry(value) and {"coor", "spatial"} & value.keys())


def _gather(value: Any, found: list[Any], source: Source, is_listed: bool = False) -> None:
    """Beside one fence, everything in a list is taken for a fence, so that none is passed over."""
    if is_geojson(value) or is_entry(value):
        if is_entry(value):
            read_envelope(value, source)
        found.append(value)
    elif isinstance(value, list):
        if is_listed or any(is_geojson(item) or is_entry(item) for item in value):
            found += value
        else:
            for item in value:
                _gather(item, found, source)
    elif isinstance(value, dict):
        read_envelope(value, source)
        for key, item in value.items():
            _gather(item, found, source, is_listed=key == "fences")
