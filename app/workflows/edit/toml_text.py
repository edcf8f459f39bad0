"""Editing the tables of a TOML file in place. Every comment stays, and stays where it was.

tomlkit edits the values. The tables are cut and joined here, as lines: tomlkit counts the comments before a table as
part of the one above, and would delete or displace them with it. It also moves together the tables of an array that
stand apart.
"""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

import tomli
import tomlkit


@dataclass
class _Statement:
    """A table's header, a key with its value, or a line that has neither."""

    text: str
    header: tuple[str, ...] = ()  # the names in it, in lower case
    key: str | None = None  # in lower case; the first part of a dotted one


def _parsed(text: str) -> dict[str, Any]:
    return tomli.loads(text.replace("\xa0", " "))


def _statements(text: str) -> list[_Statement]:
    """Split valid TOML. A statement ends at the first line after which it can be parsed alone."""
    statements, begun = [], ""
    for line in text.removesuffix("\n").split("\n") if text else ():
        begun += f"{line}\n"
        try:
            level: Any = _parsed(begun)
        except tomli.TOMLDecodeError:
            continue
        names = []
        while isinstance(level, dict) and level:
            name, level = next(iter(level.items()))
            names.append(name.lower())
        is_header = begun.lstrip().startswith("[")
        statements.append(
            _Statement(begun, tuple(names)) if is_header else _Statement(begun, (), next(iter(names), None))
        )
        begun = ""
    return statements


def _inline(value: object) -> Any:
    """Return a value as tomlkit's, with any tables on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {_inline(item).as_string()}" for key, item in value.items())
        return tomlkit.value(f"{{ {', '.join(pairs)} }}")
    if isinstance(value, list | tuple):
        return tomlkit.value(f"[{', '.join(_inline(item).as_string() for item in value)}]")
    return tomlkit.item(int(value) if isinstance(value, float) and value.is_integer() else value)


def _spelled(table: Mapping[str, Any], key: str) -> str:
    return next((name for name in table if name.lower() == key), key)


def _update(table: MutableMapping[str, Any], values: Mapping[str, object]) -> None:
    for key, value in values.items():
        if value is None:
            table.pop(_spelled(table, key), None)
        else:
            table[_spelled(table, key)] = _inline(value)


def _comments_of(statement: _Statement) -> list[_Statement]:
    """Return the comments on a statement's lines, each as a line of its own."""
    comments, whole = [], _parsed(statement.text)
    lines = statement.text.split("\n")
    for number, line in enumerate(lines):
        for start in (at for at, letter in enumerate(line) if letter == "#"):
            try:  # what can be cut off with no effect is a comment
                if _parsed("\n".join([*lines[:number], line[:start], *lines[number + 1 :]])) == whole:
                    comments.append(_Statement(f"{line[start:]}\n"))
                    break
            except tomli.TOMLDecodeError:
                continue
    return comments


class TomlText:
    """A valid TOML file. A table is given by its name, and by its index if it is one of an array."""

    def __init__(self, text: str) -> None:
        self._lines = _statements(text)

    def __str__(self) -> str:
        return "".join(statement.text for statement in self._lines)

    def _headers(self, table: str) -> list[int]:
        return [at for at, statement in enumerate(self._lines) if statement.header == (table,)]

    def _next_header(self, start: int) -> int:
        return next((at for at in range(start, len(self._lines)) if self._lines[at].header), len(self._lines))

    def _parts(self, start: int) -> list[tuple[int, str]]:
        """Return the index and the key of each statement in the table at `start`, including its subtables."""
        table, parts = self._lines[start].header, []
        within: tuple[str, ...] = table
        for at, statement in enumerate(self._lines[start + 1 :], start + 1):
            if statement.header == table:
                break
            within = statement.header or within
            if within[0] == table[0] and (statement.header or statement.key):
                parts.append((at, within[1] if within[1:] else statement.key or ""))
        return parts

    def _drop(self, places: list[int]) -> None:
        for at in reversed(places):
            self._lines[at : at + 1] = _comments_of(self._lines[at])

    def _top(self, table: str) -> tomlkit.TOMLDocument | None:
        """Parse the text above the first header, if the table is written inline there; otherwise return None."""
        top = self._lines[: self._next_header(0)]
        inline = any(statement.key == table for statement in top)
        return tomlkit.parse("".join(statement.text for statement in top).replace("\xa0", " ")) if inline else None

    def _replace_top(self, top: tomlkit.TOMLDocument) -> None:
        end = self._next_header(0)
        before = [comment for statement in self._lines[:end] for comment in _comments_of(statement)]
        lost = [comment for comment in before if comment.text.strip().replace("\xa0", " ") not in top.as_string()]
        self._lines[:end] = _statements(top.as_string()) + lost

    def _set_key(self, start: int, key: str, value: object) -> None:
        places = [at for at, name in self._parts(start) if name == key]
        if len(places) == 1 and value is not None and not self._lines[places[0]].header:
            statement = self._lines[places[0]]
            line = tomlkit.parse(statement.text.replace("\xa0", " "))
            if "." not in statement.text.partition("=")[0]:
                _update(line, {key: value})
                lost = [comment for comment in _comments_of(statement) if comment.text not in line.as_string()]
                self._lines[places[0] : places[0] + 1] = [*lost, *_statements(line.as_string())]
                return
        self._drop(places)
        if value is not None:
            last = max(at for at in range(start, self._next_header(start + 1)) if at == start or self._lines[at].key)
            self._lines.insert(last + 1, _Statement(f"{key} = {_inline(value).as_string()}\n", (), key))

    def update(self, table: str, index: int | None, values: Mapping[str, object]) -> None:
        """Set keys of a table, and take out those whose value is None. A lone table is made if it is missing."""
        if (top := self._top(table)) is not None:
            found: Any = top[_spelled(top, table)]
            _update(found if index is None else found[index], values)
            self._replace_top(top)
        elif self._headers(table):
            for key, value in values.items():
                self._set_key(self._headers(table)[index or 0], key, value)
        elif any(value is not None for value in values.values()):
            self._lines += _statements(f"\n[{table}]\n")
            self.update(table, index, values)

    def append(self, table: str, values: Mapping[str, object]) -> None:
        """Add a table to an array of them: after the last, or else at the end of the file."""
        if (top := self._top(table)) is not None:
            array: Any = top[_spelled(top, table)]
            array.append(_inline({key: value for key, value in values.items() if value is not None}))
            self._replace_top(top)
            return
        at, name = len(self._lines), table
        if headers := self._headers(table):
            name = next(iter(_parsed(self._lines[headers[-1]].text)))
            at = max([headers[-1], *(place for place, _ in self._parts(headers[-1]))]) + 1
            ends = (n for n in range(at, len(self._lines)) if self._lines[n].header or not self._lines[n].text.strip())
            end = next(ends, len(self._lines))  # comments that follow with no gap are the last table's too
            at = at if end < len(self._lines) and self._lines[end].header else end
        gap = "\n" if at and self._lines[at - 1].text.strip() else ""
        self._lines[at:at] = _statements(f"{gap}[[{name}]]\n")
        self.update(table, len(headers), values)

    def remove(self, table: str, index: int) -> None:
        """Take one table out of an array of them."""
        if (top := self._top(table)) is not None:
            array: Any = top[_spelled(top, table)]
            del array[index]
            self._replace_top(top)
            return
        start = self._headers(table)[index]
        self._drop([start, *(at for at, _ in self._parts(start))])
        blank = [not statement.text.strip() for statement in self._lines[max(start - 1, 0) : start + 1]]
        if start and all(blank):
            del self._lines[start - 1]
