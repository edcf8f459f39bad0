"""Hand-typed TOML files, checked against a model, with errors that name the key."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from pathvalidate import is_valid_filename
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetPydanticSchema, ValidationError, model_validator
from pydantic_core import core_schema

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import SeamwrightError, plain_complaint
from seamwright.model.files.disk import read_text
from seamwright.model.files.toml import parse_toml
from seamwright.model.files.typed_forms import as_pair
from seamwright.model.numerics.arrays import length, unit

MIN_SIDE_PX, MAX_SIDE_PX = 64, 8192  # room for a few cells; and an 8K projector
# Their values are words of ours, so their letter case carries nothing.
_KEYWORD_KEYS = ("kind", "fit", "unit", "format", "lens", "up", "shape", "side", "dark", "first_axis", "alignment")
_OUT_OF_PLANE = 0.01  # of a polygon's size; corners that were measured with a tape are this true


def _usable_as_file_name(name: str) -> str:
    if "\ufffd" in name:
        raise ValueError("has letters in an unknown encoding; save the file as UTF-8")
    if not is_valid_filename(name) or len(name) > 64 or name != name.strip(". ") or re.search("[\ufffe\uffff]", name):
        raise ValueError(
            'names a folder, so it needs 1 to 64 letters, none of <>:"/\\|?*, no dot at either end, '
            "and not to be one that Windows reserves"
        )
    return unicodedata.normalize("NFC", name)


Name = Annotated[str, AfterValidator(_usable_as_file_name)]
Side = Annotated[int, Field(ge=MIN_SIDE_PX, le=MAX_SIDE_PX)]
FrameSize = Annotated[tuple[Side, Side], as_pair(Side)]
Positive = Annotated[float, Field(gt=0)]
Triple = tuple[float, float, float]
Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Place = tuple[Coordinate, Coordinate, Coordinate]


class SettingsTable(BaseModel):
    """A TOML table. It refuses unknown keys, and ignores the letter case of keys and keywords."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _ignore_letter_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded = {key.lower(): value for key, value in table.items()}
        if len(folded) < len(table):
            raise ValueError("has a key twice, in different letter case")
        for key, value in folded.items():
            if isinstance(value, bool) and key in cls.model_fields and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be true or false")  # which would pass for 1 or 0
        return {k: v.strip().lower() if k in _KEYWORD_KEYS and isinstance(v, str) else v for k, v in folded.items()}


T = TypeVar("T", bound=SettingsTable)


def one_of(*choices: str) -> GetPydanticSchema:
    """Return an annotation for `str` that works like a `Literal` of choices, for those that a registry holds."""
    return GetPydanticSchema(lambda *_: core_schema.literal_schema(list(choices)))


def require_name(name: str) -> str:
    """Return a name in its normal form, refusing one that could not name a file on every system."""
    try:
        return _usable_as_file_name(name)
    except ValueError as error:
        raise SeamwrightError("wrong-option", f"The name {name!r} {error}.", "Choose another.") from error


def require_distinct(names: Iterable[str], what: str) -> None:
    """Refuse names that differ only in letter case. They become folders, and Windows and macOS ignore that."""
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"two {what}s are named {name!r}")
        seen.add(name.casefold())


def require_flat_and_convex(corners: Sequence[Triple], what: str) -> None:
    sides = np.roll(corners, -1, axis=0) - np.array(corners)
    turns = np.cross(sides, np.roll(sides, -1, axis=0))
    normal = unit(turns.sum(axis=0))
    if not (turns @ normal > 0).all() or np.ptp(np.array(corners) @ normal) > _OUT_OF_PLANE * length(sides).max():
        raise ValueError(f"needs the corners of a flat, convex {what}, in order around it")


def read_settings(path: Path, model: type[T]) -> T:
    """Return a TOML file as its model, or raise an error that names each faulty key."""
    return parse_settings(read_text(path), path, model)


def parse_settings(text: str, path: Path, model: type[T]) -> T:
    """Return TOML text as its model. Errors name `path` as its file."""
    try:
        return model.model_validate(parse_toml(text, path))
    except ValidationError as error:
        # A mistyped key also leaves the right one missing, so it comes first.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [f"{path}: {_explain(fault, model)}" for fault in faults[:5]]
        raise SeamwrightError(
            "setting-invalid", "\n".join(lines), "Correct the file and run the command again.", files=[path]
        ) from error


def _explain(fault: Mapping[str, Any], model: type[SettingsTable]) -> str:
    steps = fault["loc"]
    where = " ".join(f"number {step + 1}" if isinstance(step, int) else step for step in steps)
    if fault["type"] == "extra_forbidden":
        keys = list(_table_at(model, steps[:-1]).model_fields)
        near = difflib.get_close_matches(steps[-1], keys, n=1, cutoff=0.5)
        hint = f"Did you mean {near[0]!r}?" if near else f"The keys there are {', '.join(keys)}."
        if homes := _homes_of(steps[-1], model):
            hint = f"It belongs {' or '.join(homes)}. If that line starts with #, take the # off."
        inside = f" in {where.removesuffix(steps[-1]).strip()}" if len(steps) > 1 else ""
        return f"unknown key {steps[-1]!r}{inside}. {hint}"
    if fault["type"] in ("list_type", "model_type") and len(steps) == 1:
        return f"{where} must be written as " + (f"[[{where}]]." if fault["type"] == "list_type" else f"[{where}].")
    message = plain_complaint(fault)
    unquoted = isinstance(fault["input"], dict) or fault["type"] in ("too_long", "too_short", "missing")
    given = "" if unquoted else f" (it is {without_secrets(repr(fault['input'])):.60})"
    return f"{where} {message}{given}.".strip()


def _table_in(annotation: Any) -> type[SettingsTable] | None:
    kinds = (*get_args(annotation), annotation)
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, SettingsTable)), None)


def _table_at(model: type[SettingsTable], steps: Iterable[str | int]) -> type[SettingsTable]:
    for step in steps:
        if isinstance(step, str):
            model = _table_in(model.model_fields[step].annotation) or model
    return model


def _homes_of(key: str, model: type[SettingsTable]) -> list[str]:
    """Return the tables that have a key of that name, as "under [light]"."""
    return [
        f"under [[{name}]]" if get_origin(field.annotation) is list else f"under [{name}]"
        for name, field in model.model_fields.items()
        if (table := _table_in(field.annotation)) and key in table.model_fields
    ]
