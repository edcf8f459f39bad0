"""What the page offers for a finding, by its code. A code that is not listed here gets no button."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding
from seamwright.pipeline.diagnosis_files import read_index
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.work_folder import work_folder

# The buttons, in the order in which to press them, and the codes that get them. "shoot" is for the finding's own
# projectors, and "shoot all" for every one.
_BUTTONS = {
    ("place",): """edge-not-found nothing-placed pin-contradicts pin-off-screen pin-views-disagree pins-disagree
        pins-swapped pixel-off-image rim-not-found""",
    ("any shape",): "not-that-shape",
    ("set up",): "display-unfit display-unset no-camera size-exchanged wrong-size",
    ("aim", "shoot", "place"): "gap hole picture-cut-off projector-unlit",
    ("aim", "shoot"): """dark-hidden dark-unreadable dark-unseen little-lit no-overlap one-view-only out-of-focus
        overexposed overlap-narrow projector-not-seen seam-off seam-open seam-unseen too-few-corners""",
    ("aim", "shoot all"): "baseline-short no-arrangement views-share-too-little",
    ("shoot",): """camera-jolted capture-failed corners-off photo-count photos-missing photos-out-of-order
        photos-repeated photos-unlike projectors-exchanged together-knocked together-outdated together-unfound""",
    ("shoot all",): "camera-moved cameras-disagree fit-stalled patterns-changed",
}
BUTTONS = {code: buttons for buttons, codes in _BUTTONS.items() for code in codes.split()}
# Remedies that speak of commands, as the page puts them.
WORDS = {
    "capture-failed": "Put that right, and try again.",
    "captured-already": "",
    "display-unset": "Give each projector its display, under Set up.",
    "film-incomplete": "Film from before the first slide to after the last, and say which projector it shows.",
    "photos-missing": "Capture them, or bring them.",
    "setting-invalid": "Correct the file; this page then follows it.",
    "site-changed": "Calibrate again to take them in.",
    "together-not-shot": "",
}


def page_text(found: Finding) -> str:
    return str(replace(found, remedy=WORDS.get(found.code, found.remedy)))


def page_message(error: SeamwrightError) -> str:
    return "\n".join(map(page_text, [error.finding, *error.related]))


def problem(folder: Path, found: Finding, related: Sequence[Finding] = ()) -> Figures:
    """Return a doubt or an error as the page shows it, with its pictures and its buttons."""
    paths = {path for finding in (found, *related) for path in finding.pictures}
    entries = [entry for entry in read_index(folder) if str(work_folder(folder) / entry["picture"]) in paths]
    return {
        "code": found.code,
        "message": "\n".join(map(page_text, [found, *related])),
        "pictures": [{key: entry.get(key) for key in ("picture", "projector", "view")} for entry in entries],
        "remedies": [
            {"kind": kind.removesuffix(" all"), "projectors": found.projectors if kind == "shoot" else ()}
            for kind in BUTTONS.get(found.code, ())
        ],
    }


def error_problem(folder: Path, error: SeamwrightError) -> Figures:
    return problem(folder, error.finding, error.related)
