"""What there is to tell the installer: notes, doubts and errors. docs/troubleshooting.md lists every code."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeGuard, Unpack

from seamwright.model.addresses import without_secrets

# A note is worth knowing, a doubt is a reason not to trust a result, and an error leaves no result.
Severity = Literal["note", "doubt", "error"]


class Subjects(TypedDict, total=False):
    """What a finding is about."""

    projectors: Iterable[str]
    views: Iterable[str]
    files: Iterable[Path | str]


@dataclass(frozen=True)
class Finding:
    """One thing to tell. Programs go by its code, which never changes, and people by its words, which may."""

    code: str
    severity: Severity
    sentence: str
    remedy: str = ""  # empty if there is nothing to do
    projectors: tuple[str, ...] = ()
    views: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    pictures: tuple[str, ...] = ()  # paths of marked photos that show it

    def __post_init__(self) -> None:
        object.__setattr__(self, "sentence", without_secrets(self.sentence))
        object.__setattr__(self, "remedy", without_secrets(self.remedy))
        object.__setattr__(self, "files", tuple(map(without_secrets, self.files)))

    def __str__(self) -> str:
        return f"{self.sentence} {self.remedy}".rstrip()

    @property
    def labelled(self) -> str:
        """The finding as a line in a terminal, with the code by which to look it up."""
        return f"{self.severity.capitalize()}: {self} [{self.code}]"

    def about(self, **subjects: Unpack[Subjects]) -> "Finding":
        """Return the finding with these subjects added."""
        return replace(
            self,
            projectors=tuple(dict.fromkeys([*self.projectors, *subjects.get("projectors", ())])),
            views=tuple(dict.fromkeys([*self.views, *subjects.get("views", ())])),
            files=tuple(dict.fromkeys([*self.files, *map(str, subjects.get("files", ()))])),
        )

    def doubted_if(self, serious: bool) -> "Finding":
        """Return the finding as a doubt if it is serious, and otherwise as a note."""
        return replace(self, severity="doubt" if serious else "note")


def note(code: str, sentence: str, remedy: str = "", **subjects: Unpack[Subjects]) -> Finding:
    return Finding(code, "note", sentence, remedy).about(**subjects)


def doubt(code: str, sentence: str, remedy: str, **subjects: Unpack[Subjects]) -> Finding:
    return Finding(code, "doubt", sentence, remedy).about(**subjects)


def display_problem(projector: str, cause: str) -> Finding:
    """Return the note for a projector that cannot show frames. A cluster's machines send it as "name: cause"."""
    return note("display-unfit", f"{projector}: {cause}", projectors=[projector])


def doubts_in(findings: Iterable[Finding]) -> list[Finding]:
    return [found for found in findings if found.severity == "doubt"]


def finding_figures(findings: Iterable[Finding]) -> dict[str, Any]:
    """Return findings as `--json` and a bundle's manifest hold them: as sentences, and as values."""
    listed = list(findings)
    return {
        "notes": [str(found) for found in listed if found.severity == "note"],
        "doubts": [str(found) for found in doubts_in(listed)],
        "findings": [asdict(found) for found in listed],
    }


def _are_sentences(value: object) -> TypeGuard[list[str]]:
    return isinstance(value, list) and all(isinstance(text, str) for text in value)


def with_findings(stored: dict[str, Any]) -> dict[str, Any]:
    """Migrate a stored table that has only sentences, as those from before version 0.3 do."""
    notes, doubts = stored.get("notes", []), stored.get("doubts")
    if "findings" in stored or not (_are_sentences(notes) and _are_sentences(doubts)):
        return stored
    found = [note("earlier-release", text) for text in notes] + [doubt("earlier-release", text, "") for text in doubts]
    return stored | {"findings": [asdict(finding) for finding in found]}


def repeat_doubts(bundle: Path, findings: Iterable[Finding], tell: Callable[[str], None]) -> None:
    """Pass a bundle's doubts, if it has any, on to whoever is about to use it."""
    if doubts := doubts_in(findings):
        tell("\n".join([f"The calibration in {bundle} is DOUBTFUL.", *(found.labelled for found in doubts)]))
