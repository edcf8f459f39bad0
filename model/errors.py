"""The one error that users are meant to see, and plain words for those of the validator."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Unpack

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


# What a value should be, by the type of the validator's fault. The fields are those of that fault's context.
_EXPECTED = {
    "int_type int_parsing int_from_float int_parsing_size": "a whole number",
    "float_type float_parsing": "a number",
    "finite_number": "a finite number",
    "bool_type bool_parsing": "true or false",
    "string_type string_unicode": "text in quotes",
    "list_type tuple_type": "a list in [brackets]",
    "dict_type model_type dataclass_type model_attributes_type": "a table",
    "greater_than": "greater than {gt:.12g}",
    "greater_than_equal": "{ge:.12g} or more",
    "less_than": "less than {lt:.12g}",
    "less_than_equal": "{le:.12g} or less",
    "literal_error enum": "{expected}",
}


def plain_complaint(fault: Mapping[str, Any]) -> str:
    """Return one of Pydantic's faults in words that can follow the value's name, such as "should be a number"."""
    kind, context = fault["type"], fault.get("ctx", {})
    if kind in ("too_long", "too_short"):
        count = context["actual_length"]
        has = {None: "too many entries", 0: "no entries", 1: "1 entry"}.get(count, f"{count} entries")
        if kind == "too_long":
            return f"has {has}, and may have at most {context['max_length']}"
        return f"has {has}, and needs at least {context['min_length']}"
    if expected := next((words for kinds, words in _EXPECTED.items() if kind in kinds.split()), None):
        return f"should be {expected.format(**context)}"
    if kind == "value_error":
        return str(context["error"])
    return "is missing" if kind == "missing" else f"is not valid: {fault['msg']}"
