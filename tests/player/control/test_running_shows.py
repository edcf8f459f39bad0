"""Finding, pausing and asking the shows of this machine, between real processes."""

import subprocess
import sys
from contextlib import closing
from threading import Event, Thread

import pytest

from helpers import refused
from helpers.desktop import eventually
from seamwright.player.control import running_shows
from seamwright.player.control.running_shows import ListedShow, shows_paused, statuses

PAUSING = """
import pathlib, sys
from seamwright.player.control.running_shows import shows_paused
with shows_paused(pathlib.Path(sys.argv[1])) as count:
    print(count, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("SEAMWRIGHT_STATE_DIR", str(tmp_path / "state"))


class AnsweringShow:
    def __init__(self, bundle):
        self.listed, self._done = ListedShow(bundle, print), Event()
        self._thread = Thread(target=self._answer)
        self._thread.start()

    def _answer(self):
        while not self._done.wait(0.01):
            self.listed.confirm(self.listed.pauses())
            self.listed.give_status(lambda: {"state": "playing"})

    def close(self):
        self._done.set()
        self._thread.join()
        self.listed.close()


def test_only_the_shows_of_that_bundle_are_paused_however_it_is_named(tmp_path):
    (tmp_path / "sub").mkdir()
    with closing(AnsweringShow(tmp_path / "展.bundle")) as show, closing(AnsweringShow(tmp_path / "other")) as other:
        with shows_paused(tmp_path / "sub/../展.bundle") as count:
            assert (count, len(show.listed.pauses()), other.listed.pauses()) == (1, 1, [])
        assert not show.listed.pauses()
        assert statuses() == [{"state": "playing"}] * 2
    with shows_paused(tmp_path / "展.bundle") as count:
        assert (count, statuses()) == (0, [])


def test_a_pause_ends_with_its_process(tmp_path):
    command, pipe = [sys.executable, "-c", PAUSING, str(tmp_path / "b")], subprocess.PIPE
    with closing(AnsweringShow(tmp_path / "b")) as show, subprocess.Popen(command, stdin=pipe, stdout=pipe) as pauser:
        assert pauser.stdout.readline().strip() == b"1"
        assert show.listed.pauses()
        pauser.kill()
        eventually(lambda: not show.listed.pauses())


def test_a_show_that_hangs_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(running_shows, "_PAUSE_PATIENCE_S", 0.1)
    monkeypatch.setattr(running_shows, "_STATUS_PATIENCE_S", 0.1)
    with closing(ListedShow(tmp_path / "b", print)) as hung:
        with refused("show-silent", "does not answer"), shows_paused(tmp_path / "b"):
            pass
        assert not hung.pauses()
        assert statuses()[0]["state"] == "not answering"
