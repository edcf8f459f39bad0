"""Suggested commands, as real shells read them back."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seamwright.model.shell import quoted, typed_command

posix = pytest.mark.skipif(not shutil.which("sh") or sys.platform == "win32", reason="it needs a POSIX shell")


def pasted(line):
    """The arguments that a shell hands to the program."""
    script = "seamwright() { printf '%s\\0' \"$@\"; }; " + line
    return subprocess.run(["sh", "-c", script], capture_output=True, check=True).stdout.decode().split("\0")[:-1]


@posix
@given(st.text("a $1`'\"\\!*?;&|<>(){}~#=é\n", min_size=1, max_size=8))
def test_a_shell_reads_any_word_back(word):
    assert pasted(typed_command("run", word)) == ["run", word]


@posix
def test_what_init_suggests_can_be_pasted(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = command("init", "hall $1 (it's new)")
    lines = [line[line.index("seamwright ") :] for line in (said.out + said.err).splitlines() if "seamwright " in line]
    assert lines and all(pasted(line)[1].startswith("hall $1 (it's new)") for line in lines)


def test_a_path_is_never_taken_for_an_option():
    assert typed_command("run", Path("-x"), "--json").replace("\\", "/") == "seamwright run ./-x --json"


@pytest.mark.parametrize(
    ("prompt", "word", "typed"),
    [
        (None, r"D:\hall\site.bundle", r"D:\hall\site.bundle"),
        (None, "hall $1", "'hall $1'"),
        (None, "it's", "'it''s'"),
        ("$P$G", "hall & foyer", '"hall & foyer"'),
        ("$P$G", "%PATH%", '""^%"PATH"^%""'),
        ("$P$G", "my hall\\", '"my hall\\\\"'),
    ],
)
def test_powershell_and_the_command_prompt(monkeypatch, prompt, word, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr("os.environ", {"PROMPT": prompt} if prompt else {})
    assert quoted(word) == typed
