"""Cell documents (clause 5.2.1), read from JSON or from a plain list of codes."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kiteline import grid
from kiteline.grid import Cell
from kiteline_tools.errors import UserError
from kiteline_tools.grid.cells import describe, needs_interleaving, parse_code
from kiteline_tools.notation import keyword, plain

CODE_KEY = "airspace_code"
# Attribute1 to Attribute6.
GROUPS = ("spatial", "temporal", "capability", "environment", "management", "other")
MAX_NESTING = 16

_GROUP_BY_KEY = {f"attribute{n}": group for n, group in enumerate(GROUPS, 1)} | {
    group: group for group in GROUPS
}
_CODE_LIKE = re.compile(r"[NS]\d\d[A-Z](?:\d\S*|-\d+)?")
_NEAR_CODE = re.compile(r"\w?\d\d[A-Z](?:\d|$)|[NS]\w\w\w\d|[NS]\d", re.ASCII)
_SEPARATORS = re.compile(r"[\s,;|.\"']+")
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_MAX_HEADING_LINES = 5

Scalar = str | int | float | bool | None


@dataclass
class Document:
    cell: Cell
    groups: dict[str, list[Any]]  # only those that were given
    place: str = ""  # file and line, for messages
    bare: bool = False  # only a code in a list

    def completed(self) -> "Document":
        """With the spatial group, if it is empty, filled in from the code."""
        spatial = self.groups.get("spatial") or _spatial(self.cell)
        return Document(self.cell, self.groups | {"spatial": spatial})

    def set(self, group: str, name: str, value: Scalar) -> None:
        """Give an attribute this value alone, and keep the rest of its group."""
        kept = []
        for entry in self.groups.get(group, []):
            if isinstance(entry, dict) and not _is_pair(entry):
                kept += [rest] if (rest := {k: v for k, v in entry.items() if k != name}) else []
            elif name != (entry["name"] if isinstance(entry, dict) else entry):
                kept.append(entry)
        self.groups[group] = [*kept, {name: value}]

    def to_json(self) -> dict[str, Any]:
        """The structure of clause 5.2.1.2."""
        numbered = {f"Attribute{n}": self.groups.get(name, []) for n, name in enumerate(GROUPS, 1)}
        return {CODE_KEY: grid.code_of(self.cell), **numbered}

    def attributes(self) -> Iterator[tuple[str, str, Scalar]]:
        """Group, name and value of all that was given. Nested names are joined with dots."""
        for group, entries in self.groups.items():
            for entry in entries:
                for name, value in _flatten("", entry):
                    yield group, name, value


def holds_cells(text: str) -> bool:
    """Whether a file's text is meant as cell documents or a list of codes."""
    if _is_json(text):
        opening = text[:4096].lstrip()
        first = re.match(r'\[\s*"([^"]*)"', opening)
        if first:
            return bool(_CODE_LIKE.fullmatch(plain(first[1]).upper()))
        # GeoJSON may carry a code among a feature's properties.
        return f'"{CODE_KEY}"' in text and '"coordinates"' not in text
    lines = [words for words in map(_words, text[:65536].splitlines()) if words]
    return any(map(_has_code, lines[: _MAX_HEADING_LINES + 1]))


def read_documents(text: str, path: Path) -> tuple[list[Document], list[str]]:
    """The documents in a file's text, and notes for the user. A bare code has no attributes."""
    notes: list[str] = []
    entries = list(
        _json_entries(text, path) if _is_json(text) else _list_entries(text, notes, path)
    )
    if not entries:
        raise UserError(f"{path}: it holds no grid codes")
    # Some lengths belong to both forms. One that does not settles the matter for the whole file.
    telling = next((place for place, code, _ in entries if needs_interleaving(code)), None)
    documents = []
    for place, code, body in entries:
        try:
            cell = parse_code(code, interleaved=telling is not None)
            documents.append(Document(cell, groups_of(body or {}), place, body is None))
        except ValueError as error:
            cause = f" (as {telling} has them)" if telling not in (None, place) else ""
            raise UserError(f"{place}: {error}{cause}") from None
    if telling:
        notes.append(f"{telling}: codes have interleaved heights; each is read as a whole column")
    return documents, notes


def groups_of(body: dict[str, Any]) -> dict[str, list[Any]]:
    """A document's groups. A key that names no group is kept, as an attribute of the last."""
    _check(body, MAX_NESTING)
    groups: dict[str, list[Any]] = {}
    for key, value in body.items():
        if group := _GROUP_BY_KEY.get(keyword(key)):
            entries = value if isinstance(value, list) else [] if value is None else [value]
            groups.setdefault(group, []).extend(entries)
        elif key != CODE_KEY:
            groups.setdefault("other", []).append({key: value})
    return groups


def split_name(name: str) -> tuple[str | None, str]:
    """`management.authority` as its group and the rest; None where no group is named."""
    head, dot, rest = name.strip().partition(".")
    group = _GROUP_BY_KEY.get(head.lower()) if dot else None
    return (group, rest) if group else (None, name.strip())


def _spatial(cell: Cell) -> list[Any]:
    place = {name: value for name, value in describe(cell).items() if name != "code"}
    width, height = (steps / 64 for steps in grid.SIZES[cell.level - 1])
    return [{**place, "width_arcsec": width, "height_arcsec": height, "crs": "WGS-84"}]


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, dict) and set(entry) == {"name", "value"}


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Scalar]]:
    prefix = name and f"{name}."
    if isinstance(value, list):
        for item in value:
            yield from _flatten(name, item)
    elif _is_pair(value):
        yield from _flatten(f"{prefix}{value['name']}", value["value"])
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(prefix + key, item)
    elif not name and isinstance(value, str):
        yield value, True  # a tag
    else:
        yield name, value


def _check(value: Any, depth: int) -> None:
    """Refuse what could be read but not stored or written again."""
    if isinstance(value, dict | list):
        if not depth:
            raise ValueError(f"attributes are nested more than {MAX_NESTING} deep")
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(item, depth - 1)
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError("an attribute is not a finite number")
    elif isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        raise ValueError("an attribute holds half of a Unicode surrogate pair")


def _is_json(text: str) -> bool:
    return re.match(r"\s*[\[{]", text) is not None


def _json_entries(text: str, path: Path) -> Iterator[tuple[str, str, dict[str, Any] | None]]:
    """One document, an array of documents or codes, or any number of these end to end."""
    for line, value in _json_values(text, path):
        for number, item in enumerate(value, 1) if isinstance(value, list) else [(0, value)]:
            place = f"{path}, item {number}" if number else f"{path}, line {line}"
            if isinstance(item, str):
                yield place, item, None
            elif isinstance(item, dict) and isinstance(item.get(CODE_KEY), str):
                yield place, item[CODE_KEY], item
            else:
                raise UserError(f'{place}: expected a document with a code under "{CODE_KEY}"')


def _json_values(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN_VALUES.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise UserError(f"{path}, line {error.lineno}: not JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise UserError(f"{path}, line {line}: nested too deep, or a number too long") from None
        yield line, value


def _list_entries(text: str, notes: list[str], path: Path) -> Iterator[tuple[str, str, None]]:
    """Codes, parted by lines, spaces or punctuation, after at most a few lines of heading."""
    headings, begun = 0, False
    for number, line in enumerate(text.splitlines(), 1):
        place, words = f"{path}, line {number}", _words(line)
        # Anything close to a code is a mistyped one, to be refused, not a label to be passed over.
        codes = [word for word in words if _NEAR_CODE.match(word.upper())]
        if words and not codes and not begun and headings < _MAX_HEADING_LINES:
            headings += 1
            notes.append(f"{place}: read as a heading; only codes are read below it")
            continue
        begun = begun or bool(words)
        for word in codes if headings and codes else words:
            yield place, word, None


def _has_code(words: list[str]) -> bool:
    if _CODE_LIKE.fullmatch(words[0].upper()):
        return True
    # In a later column, be stricter: other tables have coordinates there.
    for word in words[1:]:
        with suppress(ValueError):
            return parse_code(word, interleaved=needs_interleaving(word)) is not None
    return False


def _words(line: str) -> list[str]:
    content = plain(line).partition("#")[0]
    return [word for word in _SEPARATORS.split(content) if word]
