"""Printing figures, as JSON or for people."""

import json
import sys
from typing import Any

from seamwright.cli.terminal import terminal
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, finding_figures
from seamwright.pipeline.figures import Figures

_ERRORS_CAPTION = "Errors are RMS projector pixels, on corners held out of every fit."
_TRANSFER_CAPTION = "Pictures follow the point map. The transfer, refined by Nelder-Mead, serves only 3D scenes."
_PLANNED_SCREEN = (
    "Of the screen's {area_m2:.1f} square metres, {lit:.0%} is lit, and {lit_and_seen:.0%} is also in a camera's view. "
    "Projectors overlap on {overlapped:.0%}."
)
# For each figure that a table can hold: its heading, and its format.
_COLUMNS = {
    "size": ("size", "{0[0]}x{0[1]}"),
    "lens": ("lens", "{}"),
    "rms_px": ("RMS px", "{:.2f}"),
    "poses": ("poses", "{}"),
    "focal_px": ("focal px", "{0[0]:.1f}"),
    "throw_ratio": ("throw", "{:.2f}"),
    "shift": ("lens shift", "{0[0]:+.0%}, {0[1]:+.0%}"),
    "position_mm": ("position mm", "{0[0]:.0f}, {0[1]:.0f}, {0[2]:.0f}"),
    "mirrored": ("mirrored", "{}"),
    "corners": ("corners by camera", "{}"),
    "points": ("points", "{}"),
    "spilled": ("spilled", "{}"),
    "miss_px": ("reprojection px", "{:.2f}"),
    "coverage": ("lit", "{:.0%}"),
    "pixel_mm": ("mm a pixel", "{0[0]:.1f} to {0[1]:.1f}"),
    "lux": ("lux", "{0[0]:.0f} to {0[1]:.0f}"),
    "overlaps": ("overlaps", "{}"),
    "overlap_shares": ("overlaps", "{}"),
    "gamma": ("gamma", "{:.2f}"),
    "adjusted_px": ("point map", "{:.2f}"),
    "linear_px": ("linear transfer", "{:.2f}"),
    "nelder_mead_px": ("refined transfer", "{:.2f}"),
}


def _cell(key: str, value: Any) -> str:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif key == "corners":
        value = ", ".join(f"{camera} {count}" for camera, count in value.items())
    elif key == "overlaps":
        value = ", ".join(value) or None
    elif key == "overlap_shares" and value is not None:
        value = ", ".join(f"{name} {share:.0%}" for name, share in value.items()) or None
    return "-" if value is None else _COLUMNS[key][1].format(value)


def _print_table(heading: str, rows: dict[str, Figures]) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    keys = [key for key in _COLUMNS if any(key in row for row in rows.values())]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(heading, overflow="fold")
    for key in keys:
        table.add_column(_COLUMNS[key][0], justify="right", overflow="fold")
    for name, row in rows.items():
        table.add_row(Text(name), *(Text(_cell(key, row.get(key))) for key in keys))
    terminal.out.print(table, soft_wrap=False)
    if {"linear_px", "adjusted_px"} & set(keys):
        terminal.out.print(_ERRORS_CAPTION, style="dim")
    if any(row.get("linear_px") is not None for row in rows.values()):
        terminal.out.print(_TRANSFER_CAPTION, style="dim")


def show(figures: Figures, as_json: bool) -> None:
    """Print whichever of the known figures are there."""
    out = terminal.out
    if as_json:
        sys.stdout.write(json.dumps(figures, indent=1) + "\n")
        terminal.as_json = False  # stdout holds one document, also if an error follows
        return
    if "surface" in figures:
        out.print(f"Screen: {figures['surface']['words']}", style="bold")
    if "screen" in figures:
        out.print(_PLANNED_SCREEN.format(**figures["screen"]), style="bold")
    if "content" in figures:
        out.print("Content: {kind}, best made at {size[0]} x {size[1]}".format(**figures["content"]))
    if figures.get("baseline_mm"):
        fit = "" if figures["rms_px"] is None else f"; the boards fit to {figures['rms_px']:.2f} px RMS"
        out.print(f"The cameras are {figures['baseline_mm']:.1f} mm apart{fit}.", style="bold")
    for kind in ("camera", "projector"):
        if figures.get(f"{kind}s"):
            _print_table(kind, figures[f"{kind}s"])
    if figures.get("predicted_seam_px") is not None:
        worst = max(figures["seams"], key=lambda seam: seam["predicted_px"])
        most = f", and at worst {worst['predicted_px']:.2f} between {' and '.join(worst['projectors'])}"
        ending = most if len(figures["seams"]) > 1 else ""
        out.print(f"Predicted seam error: {figures['predicted_seam_px']:.2f} px RMS{ending}.")
        if (share := max(seam["open_share"] for seam in figures["seams"])) >= 0.005:
            out.print(f"Up to {share:.0%} of an overlap is over a pixel apart.")
    findings = [Finding(**found) for found in figures.get("findings", [])]
    for found in sorted(findings, key=lambda found: found.severity != "note"):
        out.print(found.labelled, style=None if found.severity == "note" else "yellow")
    for entry in figures.get("diagnosis", []):
        out.print(f"See where: {entry['picture']}")
    if figures.get("good"):
        judged = figures["surface"]["kind"] not in ("imported", "described")
        out.print("The calibration is good." if judged else "It is ready to play.", style="bold green")
    elif "good" in figures:
        out.print(
            "The calibration is DOUBTFUL. It will play, but put the doubts above right first.", style="bold yellow"
        )


def show_error(error: SeamwrightError) -> None:
    """Print an error with its code. A command that was asked for JSON also gives its findings so."""
    sentence = error.finding.sentence
    terminal.say(f"{sentence} [{error.finding.code}]{str(error).removeprefix(sentence)}")
    if terminal.as_json:
        show(finding_figures([error.finding, *error.related]), as_json=True)
