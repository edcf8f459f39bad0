"""The one error that users are meant to see, and plain words for those of the validator."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Unpack

from seamwright.model.findings import Finding, Subjects


class SeamwrightError(Exception):
    """Something that the user can put right. Its `finding` says what is wrong and where, and then what to do.

    `related` findings may be its cause.
    """

    def __init__(
        self, code: str, sentence: str, remedy: str, related: Iterable[Finding] = (), **subjects: Unpack[Subjects]
    ) -> None:
        self.finding = Finding(code, "error", sentence, remedy).about(**subjects)
        super().__init__(code, self.finding.sentence, remedy)
        self.related = list(related)

    def __str__(self) -> str:
        lines = [self.finding.sentence, self.finding.remedy]
        lines += [found.labelled for found in self.related]
        pictures = dict.fromkeys(path for found in (self.finding, *self.related) for path in found.pictures)
        return "\n".join(filter(None, [*lines, *(f"See where: {path}" for path in pictures)]))


def refusal(found: Finding, related: Iterable[Finding] = ()) -> SeamwrightError:
    """Return the error for a finding that leaves no result."""
    subjects = Subjects(projectors=found.projectors, views=found.views, files=found.files)
    return SeamwrightError(found.code, found.sentence, found.remedy, related, **subjects)


@contextmanager
def concerning(**subjects: Unpack[Subjects]) -> Iterator[None]:
    """Add subjects to any error from within, whose code may not know what it is working on."""
    try:
        yield
    except SeamwrightError as error:
        error.finding = error.finding.about(**subjects)
        raise


def plain_complaint(message: str) -> str:
    """Return Pydantic's complaint about a value so that it can follow that value's name: "should be a number"."""
    if limit := re.fullmatch(r"\w+ should have at (most|least) (\d+) items? after validation, not (\w+)", message):
        count = {"more": "too many entries", "0": "no entries", "1": "1 entry"}.get(limit[3], f"{limit[3]} entries")
        return f"has {count}, and {'may have' if limit[1] == 'most' else 'needs'} at {limit[1]} {limit[2]}"
    message = message.removeprefix("Value error, ").removeprefix("Input ").partition(", unable to parse")[0]
    return message.replace("a valid ", "a ").replace("a integer", "a whole number")
