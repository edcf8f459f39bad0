import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import pytest

from seamwright import SeamwrightError

ROOT = Path(__file__).resolve().parents[2]
DATASETS = ROOT / "datasets"
PROGRAM = Path(sysconfig.get_path("scripts")) / ("seamwright.exe" if sys.platform == "win32" else "seamwright")


def append(path, text):
    path.write_text(f"{path.read_text(encoding='utf-8')}\n{text}\n", encoding="utf-8")


def replace_text(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def codes(findings):
    """The codes of findings, given as values or as `--json` has them."""
    return [found["code"] if isinstance(found, dict) else found.code for found in findings]


def coded(findings, code):
    """The sentence and the remedy of the first finding with that code."""
    return str(next(found for found in findings if found.code == code))


@contextmanager
def refused(code, match=None):
    """Expect an error with this code. `match` is for tests of what its words must name."""
    with pytest.raises(SeamwrightError, match=match) as caught:
        yield caught
    assert caught.value.finding.code == code
