"""What the command line shows while it works, and when it fails."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from helpers import PROGRAM
from seamwright import __version__
from seamwright.pipeline import assembly


def test_an_unexpected_exception_leaves_a_log_to_send(site, command, monkeypatch, crash_logs):
    def fail(pipeline):
        pipeline.progress.say("pose fit of p1: 3 iterations", "solver")
        raise ZeroDivisionError("at rtsp://admin:secret@camera/1, d\u00f4me")

    monkeypatch.setattr(assembly, "solve_site", fail)
    (site / "results/room.zip").unlink()
    before = (site / "site.bundle").read_bytes()
    outcome = command("run", site, "--place-anew")
    ((path, log),) = crash_logs().items()
    assert (outcome.code, outcome.out, "Traceback" in outcome.err) == (1, "", False)
    assert f"with this log: {path}" in outcome.err
    for part in (f"Seamwright {__version__}", "--place-anew", "3 iterations", "in fail", "d\u00f4me", "numpy 2."):
        assert part in log
    assert "secret" not in log
    assert (site / "site.bundle").read_bytes() == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_bars_and_its_cursor_back(site):
    (site / "results/decode/p1.zip").unlink()
    (site / "captures/p2/left/04-checker1.jpg").write_bytes(b"no photo")
    reader, writer = os.openpty()
    shown, plain = b"", {key: value for key, value in os.environ.items() if not re.search("COLOR|TTY_", key)}
    with subprocess.Popen(
        [PROGRAM, "decode", site], stderr=writer, env=plain | {"TERM": "xterm", "COLUMNS": "100"}
    ) as run:
        os.close(writer)
        with suppress(OSError):  # how Linux ends a terminal
            while part := os.read(reader, 65536):
                shown += part
    os.close(reader)
    assert run.returncode == 1
    assert re.search(rb"Reading p1, camera left[^\n]*\d+%", shown)
    assert shown.rindex(b"\x1b[?25l") < shown.rindex(b"\x1b[?25h") < shown.rindex(b"04-checker1.jpg")


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        ("export a --format mpcdi", "'--format': 'mpcdi' is not one of 'mpcdi-2d'"),
        ("init a --projectors two", "'--projectors': it should be a whole number."),
        ("init a --projectors 0", "'--projectors': it should be 1 or more."),
    ],
)
def test_a_wrong_value_is_explained_in_plain_words(command, call, complaint):
    outcome = command(*call.split())
    assert outcome.code == 2
    assert complaint in outcome.err
