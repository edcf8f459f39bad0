"""Writing a bundle in another program's format."""

import re
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from seamwright.export.common.viewer import viewer_notes
from seamwright.export.mpcdi.conventions import WRITTEN, merged, parsed
from seamwright.export.programs import PROGRAMS, Program
from seamwright.export.registry import EXPORT_FORMATS
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, open_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_text
from seamwright.model.findings import Finding, note
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import quoted
from seamwright.pipeline.sources import site_changes
from seamwright.workflows.outputs import kind_of, require_output, write_output, writing

_TOLERANCE_PX = 0.1  # of a mesh, by default; well under the 0.25 px that a seam may have


@dataclass(frozen=True)
class MpcdiOptions:
    """The choices that only MPCDI has, beside its geometry level. None leaves one to the format or the program."""

    mpcdi_version: int | None = None
    grid: tuple[int, int] | None = None  # a warp's columns and rows
    conventions: str | None = None


@dataclass(frozen=True)
class ProgramExport:
    """What was written for a program, and what to do with it."""

    out: Path | None  # None for a program that takes no warp file
    steps: list[str]
    notes: list[Finding]


_NO_OPTIONS = MpcdiOptions()


def _mpcdi_options(geometry_level: int, mpcdi: MpcdiOptions) -> dict[str, object]:
    if mpcdi.mpcdi_version not in (None, 1, 2):
        raise SeamwrightError("wrong-option", f"There is no MPCDI version {mpcdi.mpcdi_version}.", "Choose 1 or 2.")
    if mpcdi.grid is not None:
        if len(mpcdi.grid) != 2 or not all(isinstance(side, int) and side >= 2 for side in mpcdi.grid):
            raise SeamwrightError(
                "wrong-option", f"{mpcdi.grid!r:.40} is no grid.", "Give its columns and rows, 2 or more of each."
            )
        if geometry_level == 1 and tuple(mpcdi.grid) != (32, 32):
            raise SeamwrightError(
                "wrong-option", "Geometry level 1 has a grid of 32 x 32.", "Leave out the level, or the grid."
            )
    return {
        "geometry_level": geometry_level,
        "mpcdi_version": mpcdi.mpcdi_version or 2,
        "grid": mpcdi.grid and tuple(mpcdi.grid),
        "conventions": parsed(mpcdi.conventions or "", WRITTEN),
    }


def _writer_options(
    name: str, geometry_level: int, tolerance_px: float | None, mpcdi: MpcdiOptions
) -> dict[str, object]:
    """Return what a format's writer takes, refusing an option that it does not have."""
    if not (chosen := EXPORT_FORMATS.get(name)):
        raise SeamwrightError(
            "wrong-option", f"There is no format {name!r}.", f"Choose from {', '.join(EXPORT_FORMATS)}."
        )
    if geometry_level not in ((1, 2) if chosen.options == "mpcdi" else (2,)):
        raise SeamwrightError(
            "wrong-option", f"{name} has no geometry level {geometry_level}.", "Only MPCDI has levels: 1 and 2."
        )
    if tolerance_px is not None and (chosen.options != "mesh" or not 0.02 <= tolerance_px <= 20):
        meshes = " and ".join(other for other, entry in EXPORT_FORMATS.items() if entry.options == "mesh")
        raise SeamwrightError(
            "wrong-option", f"{name} has no tolerance of {tolerance_px:g}.", f"Only {meshes} have one: 0.02 to 20 px."
        )
    options: dict[str, object] = {"variant": chosen.variant} if chosen.variant else {}
    if chosen.options == "mpcdi":
        return options | _mpcdi_options(geometry_level, mpcdi)
    if given := [field.name.replace("_", "-") for field in fields(mpcdi) if getattr(mpcdi, field.name) is not None]:
        raise SeamwrightError(
            "wrong-option", f"{name} takes no --{given[0]}.", "Leave it out, or choose an MPCDI format."
        )
    return options | ({"tolerance_px": tolerance_px or _TOLERANCE_PX} if chosen.options == "mesh" else {})


def _spatial_notes(bundle: Bundle, name: str) -> list[Finding]:
    """Return notes on what a format leaves out because it holds the screen, and not a finished warp."""
    flat = ", ".join(other for other, entry in EXPORT_FORMATS.items() if entry.flat)
    notes = []
    if bundle.optics:
        remedy = f"For a warp through the optics, export {flat}."
        notes.append(note("export-omits-optics", f"{name} holds the screen alone.", remedy))
    if EXPORT_FORMATS[name].in_room:
        notes += viewer_notes(bundle)
    if bundle.mapping.bend is not None or any(bundle.mapping.crop):
        sentence = f"{name} leaves placing to the program, and so leaves out the picture's bend and crop."
        notes.append(note("export-omits-placing", sentence))
    return notes if bundle.to_scale else [*notes, NOT_TO_SCALE]


def _write(
    bundle: Bundle, path: Path, out: Path, name: str, options: dict[str, object], progress: Progress
) -> list[Finding]:
    chosen = EXPORT_FORMATS[name]
    notes = [] if chosen.flat else _spatial_notes(bundle, name)
    write = partial(resolve_name(f"seamwright.export.{chosen.writer}"), bundle, notes, **options)
    with progress.step(f"Exporting {name}"):
        if chosen.kind:
            require_output(out, chosen.kind, path)
            with writing(out, progress) as file:
                write(file=file)
        elif out.exists() and not out.is_dir():
            raise SeamwrightError(
                "output-in-the-way",
                f"{out} is a file, and {name} fills a folder.",
                "Give --out the name of a folder.",
                files=[out],
            )
        else:
            files = {out / file_name: data for file_name, data in write().items()}
            for target, data in files.items():
                require_output(target, kind_of(data), path)
            for target, data in files.items():
                write_output(target, data, progress)
    return [*dict.fromkeys(notes), *site_changes(path, bundle)]


def export_bundle(
    path: Path,
    out: Path,
    name: str,
    geometry_level: int = 2,
    tolerance_px: float | None = None,
    progress: Progress = SILENT,
    mpcdi: MpcdiOptions = _NO_OPTIONS,
) -> list[Finding]:
    """Write the bundle at `path` in the format of that name. Returns notes on what the format leaves out."""
    options = _writer_options(name, geometry_level, tolerance_px, mpcdi)
    return _write(open_bundle(path, progress), path, out, name, options, progress)


def program_key(name: str) -> str:
    """Return a program's key in PROGRAMS, however its name is capitalised, spaced or hyphenated."""
    for key in PROGRAMS:
        if key.replace("-", "") == re.sub(r"[-_ ]", "", name.lower()):
            return key
    raise SeamwrightError("wrong-option", f"There is no program {name!r}.", f"Choose from {', '.join(PROGRAMS)}.")


def suggested_name(program: str) -> str:
    """Return a name for the file or the folder that a program's export fills."""
    key = program_key(program)
    return f"for-{key}{PROGRAMS[key].suffix}"


def _steps(program: Program, bundle: Bundle, bundle_path: Path, out: Path) -> list[str]:
    facts = {
        "out": str(out),
        "bundle": quoted(bundle_path),
        "size": "{} x {}".format(*bundle.content_size),
        "names": ", ".join(p.name for p in bundle.projectors),
        "numbered": ", ".join(f"{number} for {p.name}" for number, p in enumerate(bundle.projectors)),
    }
    if any("{commands}" in step for step in program.steps):
        facts["commands"] = read_text(out / "commands.txt").strip()
    return [step.format_map(facts) for step in program.steps]


def export_for(
    bundle_path: Path,
    program: str,
    out: Path,
    progress: Progress = SILENT,
    *,
    name: str | None = None,
    geometry_level: int = 2,
    tolerance_px: float | None = None,
    mpcdi: MpcdiOptions = _NO_OPTIONS,
) -> ProgramExport:
    """Write a bundle as the named program takes it, and return the steps that load it there.

    The options take the place of the program's. `name` is another MPCDI profile, for a program that reads MPCDI.
    """
    chosen = PROGRAMS[program_key(program)]
    profiles = [other for other, entry in EXPORT_FORMATS.items() if entry.options == "mpcdi"]
    if name not in (None, chosen.format) and not (name in profiles and chosen.format in profiles):
        raise SeamwrightError(
            "wrong-option", f"{name} is not the format for {chosen.title}.", "Give --for or --format alone."
        )
    if not (name := name or chosen.format):
        return ProgramExport(None, _steps(chosen, open_bundle(bundle_path, progress), bundle_path, out), [])
    if name in profiles:
        conventions = " ".join(merged(WRITTEN, chosen.conventions.split(), parsed(mpcdi.conventions or "", WRITTEN)))
        mpcdi = replace(mpcdi, mpcdi_version=mpcdi.mpcdi_version or chosen.mpcdi_version, conventions=conventions)
    options, bundle = _writer_options(name, geometry_level, tolerance_px, mpcdi), open_bundle(bundle_path, progress)
    notes = _write(bundle, bundle_path, out, name, options, progress)
    return ProgramExport(out, _steps(chosen, bundle, bundle_path, out), notes)
