"""The forms in which people type sizes, ratios, lengths and kinds, where these can mean only one thing."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, StringConstraints

from seamwright.model.files.toml import BACKSLASH_REMEDY

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

_NUMBER = r"([0-9]*\.?[0-9]+)"
_PAIR = "^ *([0-9]{1,9}) *[xX\u00d7*,] *([0-9]{1,9}) *$"
_RATIO = rf"^ *{_NUMBER} *[:/] *{_NUMBER} *$"
_LENGTH = rf"^ *{_NUMBER} *({'|'.join(MM_PER_UNIT)}) *$"
_UNIT_NAMES = {
    "mm": "millimet(re|er)s?",
    "cm": "centimet(re|er)s?",
    "m": "met(re|er)s?",
    "in": "inch(es)?",
    "ft": "foot|feet",
}


def _pair(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (found := re.match(_PAIR, value)):
        raise ValueError('should be two whole numbers, across and down, such as [1920, 1080] or "1920x1080"')
    return int(found[1]), int(found[2])


def _ratio(value: Any) -> Any:
    if not isinstance(value, str) or not re.search("[:/]", value):
        return value
    if not (found := re.match(_RATIO, value)) or not float(found[2]):
        raise ValueError('should be one number, or one ratio such as "16:9" or "1.5:1"')
    return float(found[1]) / float(found[2])


def _length(value: Any) -> Any:
    found = isinstance(value, str) and re.match(_LENGTH, value.lower())
    return float(found[1]) * MM_PER_UNIT[found[2]] if found else value


def unit_named(value: Any) -> Any:
    """Return the short name of a unit that is spelled out, and any other value as it is."""
    return next((unit for unit, name in _UNIT_NAMES.items() if re.fullmatch(name, str(value))), value)


def _text(pattern: str) -> Any:
    return Annotated[str, StringConstraints(pattern=pattern)]


# Each goes last in an annotation, after any limits. The types tell the JSON Schema what may be typed.
AS_RATIO = BeforeValidator(_ratio, float | _text(_RATIO))
AS_LENGTH = BeforeValidator(_length, float | _text(_LENGTH))
AS_UNIT = BeforeValidator(unit_named)


def as_pair(item: Any) -> BeforeValidator:
    """Return an annotation that takes "10x7" for a pair of such items."""
    return BeforeValidator(_pair, tuple[item, item] | _text(_PAIR))


def also_called(**synonyms: str) -> BeforeValidator:
    """Return an annotation that takes other names for some choices."""
    return BeforeValidator(lambda value: synonyms.get(value, value) if isinstance(value, str) else value)


def as_typed(text: str) -> str:
    """Return a file's name or other text, unless TOML or the file's encoding has changed it."""
    if "\ufffd" in text:
        raise ValueError("has letters in an unknown encoding; save the file as UTF-8")
    if re.search(r"[\x00-\x1f]", text):  # as "masks\top.png" has
        raise ValueError(f"has a backslash that TOML takes for a code, such as \\t for a tab; {BACKSLASH_REMEDY}")
    return text
