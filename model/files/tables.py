"""Columns of numbers from a CSV file, as any spreadsheet saves it."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_text
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 50  # lines; instruments put titles and settings above it
_LISTED = 8  # lines that a note names
_EMPTY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(\w+)\s*[)\]]|_(\w+))?")


def _cells(line: str, separator: str) -> list[str]:
    cells = next(
        csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True), []
    )
    plain = (unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "") for cell in cells)
    return [cell.strip().strip("\"'=").strip().lower() for cell in plain]


def _header(path: Path, lines: list[str], units: dict[str, str]) -> tuple[int, str, list[int]]:
    """Find the row of column names. Returns its line's index, the separator, and where each column is."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            titles = [match for cell in _cells(line.lstrip("# "), separator) if (match := _UNIT.fullmatch(cell))]
            names = [title[1] for title in titles]
            if set(units) <= set(names):
                for name, unit in units.items():
                    given = titles[names.index(name)][2] or titles[names.index(name)][3] or unit
                    if names.count(name) > 1 or not given.startswith((unit, "pixel")):
                        fault = "twice" if names.count(name) > 1 else f"in {given}"
                        raise SeamwrightError(
                            "table-invalid",
                            f"{path} has the column {name} {fault}.",
                            f"Give it once, in {unit}.",
                            files=[path],
                        )
                return index, separator, [names.index(name) for name in units]
    raise SeamwrightError(
        "table-invalid",
        f"{path} has no row that names the columns {', '.join(units)}.",
        "Add one above the numbers, and save it as CSV.",
        files=[path],
    )


def _decimal_mark(path: Path, texts: Sequence[str]) -> str:
    """Return "." or ",". A number such as 1,234 cannot tell, but others in the file usually can."""
    telling = {
        max(".,", key=text.rfind) for text in texts if re.search("[.,]", text) and not _MAYBE_THOUSANDS.fullmatch(text)
    }
    unclear = [text for text in texts if "," in text]
    if len(telling) > 1 or (unclear and not telling):
        raise SeamwrightError(
            "table-invalid",
            f"{path}: it is not clear whether the comma in {unclear[0]} marks decimals or thousands.",
            "Save the numbers with one kind of decimal mark and no thousands separators.",
            files=[path],
        )
    return telling.pop() if telling else "."


def left_out(path: Path, lines: Sequence[int], why: str) -> list[Finding]:
    """Return a note that names the lines that were not used; none if there are none."""
    listed = ", ".join(map(str, lines[:_LISTED]))
    if len(lines) > _LISTED:
        listed += f" and {len(lines) - _LISTED} more"
    sentence = f"{path}, {'lines' if len(lines) > 1 else 'line'} {listed}: left out, for {why}."
    return [note("rows-left-out", sentence, files=[path])] if len(lines) else []


def read_columns(path: Path, units: dict[str, str]) -> tuple[Array, Array, list[Finding]]:
    """Return the numbers (rows, columns) with NaN for empty cells, each row's line, and a note of any rows left out.

    `units` are by column.
    """
    lines = read_text(path).split("\n")
    try:
        start, separator, columns = _header(path, lines, units)
        titles, rows, unused = _cells(lines[start], separator), {}, []
        for number, line in enumerate(lines[start + 1 :], start + 2):
            cells = _cells(line, separator)
            if any(cells[len(titles) :]):
                raise SeamwrightError(
                    "table-invalid",
                    f"{path}, line {number}: there are more values than columns.",
                    "If commas mark decimals, save it with semicolons between the columns.",
                    files=[path],
                )
            row = [cells[column] if column < len(cells) else "" for column in columns]
            if line.lstrip().startswith("#") or not any(cells) or cells == titles:
                continue
            if re.search("[0-9]", "".join(row)):
                rows[number] = row
            else:
                unused.append(number)
    except csv.Error as error:
        raise SeamwrightError(
            "file-damaged", f"{path} is not a CSV file ({error}).", "Save it as CSV.", files=[path]
        ) from error
    mark = _decimal_mark(path, [text for row in rows.values() for text in row])
    grouping = re.compile(rf"(?<=[0-9])[{'.' if mark == ',' else ','} '\u2019](?=[0-9]{{3}}(?![0-9]))")

    def value(text: str, number: int, unit: str) -> float:
        plain = grouping.sub("", text.removesuffix(unit).strip()).replace(mark, ".")
        if text not in _EMPTY and not _NUMBER.fullmatch(plain):
            raise SeamwrightError(
                "table-invalid",
                f"{path}, line {number}: {text!r:.40} is not a number.",
                "Correct it, or leave it empty.",
                files=[path],
            )
        return np.nan if text in _EMPTY else float(plain)

    table = [[value(t, number, u) for t, u in zip(row, units.values(), strict=True)] for number, row in rows.items()]
    return (
        np.array(table).reshape(-1, len(units)),
        np.array(list(rows), int),
        left_out(path, unused, "having no number"),
    )
