"""Recording what a stage reads, so that its result can be kept for as long as all of that stays the same.

A fact is the answer to a question about the site: a method that is marked `@fact`, with its arguments. Any file that a
stage reads is a fact too. Nobody lists a stage's inputs, so no list can be wrong.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from pydantic import PlainSerializer

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import ON_READ
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.site_folder import PHOTO_FOLDERS
from seamwright.pipeline.fingerprints import Digests, code_fingerprint, fingerprint, name_within

T = TypeVar("T")
Question = TypeVar("Question", bound=Callable[..., Any])


# Threads ask in any order, and the same run must write the same bytes.
_Answers = Annotated[dict[str, str], PlainSerializer(lambda answers: dict(sorted(answers.items())))]
_Names = Annotated[set[str], PlainSerializer(lambda names: sorted(names))]


@dataclass(frozen=True)
class Reads:
    """All that went into a result, that of the stages which it read included."""

    facts: _Answers = field(default_factory=dict)  # the digest of each answer, by its question
    results: _Names = field(default_factory=set)  # the files under results/; one that is deleted is made again
    solves: Solves = field(default_factory=dict)

    def pass_on(self) -> None:
        """Count these reads among those of the stage that is running."""
        if outer := _reads.get():
            outer.facts.update(self.facts)
            outer.results.update(self.results)
            outer.solves.update(self.solves)


_reads: ContextVar[Reads | None] = ContextVar("reads", default=None)
_QUESTIONS: dict[str, Callable[..., Any]] = {}


@contextmanager
def _set(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _question(name: str, *arguments: str) -> str:
    return json.dumps([name, *arguments])


def fact(method: Question) -> Question:
    """Mark a method of `Facts`, whose arguments are strings. It is worked out once, and recorded whenever it is used.

    Only its answer counts, and not what it read to find that. A path in the answer stands for the file's content.
    """
    _QUESTIONS[method.__name__] = method

    @wraps(method)
    def ask(facts: "Facts", *arguments: str) -> Any:
        question = _question(method.__name__, *arguments)
        if reads := _reads.get():
            reads.facts[question] = facts.digest_of(question)
        return facts.answer(question)

    return cast(Question, ask)


class Facts:
    """The answers to questions about one site, for one run."""

    def __init__(self, folder: Path, digests: Digests) -> None:
        self.folder, self.digests = folder, digests
        self._answers: dict[str, Any] = {}
        self._digests: dict[str, str] = {}

    def answer(self, question: str) -> Any:
        if question not in self._answers:
            name, *arguments = json.loads(question)
            with _set(_reads, None):
                self._answers[question] = _QUESTIONS[name](self, *arguments)
        return self._answers[question]

    def _plain(self, value: Any) -> object:
        if isinstance(value, Path):
            return self._plain([value])
        if isinstance(value, list) and value and isinstance(value[0], Path):
            return [ascii(path.name) for path in value], self.digests.of(value)
        if isinstance(value, dict) or is_dataclass(value):
            return [(ascii(k), self._plain(v)) for k, v in (value if isinstance(value, dict) else vars(value)).items()]
        if isinstance(value, list | tuple):
            return [self._plain(part) for part in value]
        return value.tolist() if isinstance(value, np.ndarray) else value

    def digest_of(self, question: str) -> str:
        if question not in self._digests:
            self._digests[question] = fingerprint(self._plain(self.answer(question)))[:24]
        return self._digests[question]

    @fact
    def code(self) -> str:
        return code_fingerprint()

    @fact
    def content_of(self, name: str) -> Path:
        return self.folder / name

    def _note_file(self, path: Path) -> None:
        name = name_within(self.folder, path)
        if name.partition("/")[0].casefold() not in PHOTO_FOLDERS:  # the facts that list photos cover those
            self.content_of(name)

    @contextmanager
    def recording(self) -> Iterator[Reads]:
        """Record what is read in this context, in its threads too."""
        with _set(_reads, reads := Reads()), _set(ON_READ, self._note_file):
            self.code()
            yield reads

    def still_hold(self, reads: Reads) -> bool:
        """Tell whether every fact is as it was. The code comes first, so another release's questions are not asked."""
        try:
            return all(self.digest_of(asked) == reads.facts[asked] for asked in (_question("code"), *reads.facts))
        except (SeamwrightError, LookupError, TypeError, ValueError):  # it has no answer now
            return False
