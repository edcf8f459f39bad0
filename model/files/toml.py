"""Parsing hand-typed TOML, and saying how to mend a line that is not. It loads no NumPy."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import SeamwrightError

BACKSLASH_REMEDY = "write / in its place, or put the text in 'single quotes'"


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Return the tables of TOML text. Errors name `path` as its file."""
    text = text.replace("\xa0", " ")  # as pasted from a web page
    try:
        return tomli.loads(text)
    except (tomli.TOMLDecodeError, RecursionError) as error:
        lines = text.rstrip().split("\n")
        line = without_secrets(lines[min(getattr(error, "lineno", 1), len(lines)) - 1])[:100]
        sentence = f"{path} is not valid TOML: {error}.\n    {line.strip()}"
        raise SeamwrightError("toml-syntax", sentence, _remedy(line), files=[path]) from error


def _remedy(line: str) -> str:
    """Say how to mend a line that is not TOML."""
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if "\ufffd" in line:
        return "Save it as UTF-8."
    if re.search("[\u201c-\u201e\u2018\u2019]", value):
        return 'Text needs "straight quotes".'
    if "\\" in value:
        return f'Within "double quotes" a backslash starts a code, so {BACKSLASH_REMEDY}.'
    with suppress(tomli.TOMLDecodeError):
        if tomli.loads(line):  # it is sound by itself, and so clashes with an earlier one
            return "That is there twice. Keep one; or if it belongs to another table, take the # off that [table] line."
    if re.fullmatch(r"-?[0-9]+,[0-9]{1,3}", value):
        return f"Decimals need a point, and thousands no separator: {key} = {value.replace(',', '.')}"
    if re.fullmatch(r"[-0-9. ]+(,[-0-9. ]+)+", value):
        return f"A list needs brackets: {key} = [{value}]"
    if value.lower() in ("true", "false", "yes", "no"):
        return f"Write {key} = {str(value.lower() in ('true', 'yes')).lower()}"
    if value and not re.search("[\"'\\[{]", value):
        return f'Anything but a plain number needs quotes: {key} = "{value}"'
    return 'Each line is a [table], or key = value. Text needs "straight quotes", and decimals need a point.'
