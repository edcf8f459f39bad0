"""Several monitors on a real X server, which come and go during a show."""

import sys
from contextlib import closing

import pytest

from helpers.desktop import Desktop, free_port
from helpers.hardware import MONITOR, Monitors, missing_programs
from helpers.shows import ask_status, level_at, osc, write_plain_bundle

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(missing_programs()), reason=f"needs {missing_programs()}")]
LEVELS = [60, 120, 180, 240]

# A driver that counts its swaps, and those with an interval of 1, which wait for the next refresh.
COUNTING_DRIVER = """
from seamwright.cli import main
from seamwright.player.desktop import glfw
import ctypes
intervals, swap, waits = {}, glfw.swap_buffers, []
current = lambda: ctypes.addressof(glfw.get_current_context().contents)
glfw.swap_interval = lambda interval: intervals.update({current(): interval})
def swap_buffers(window):
    waits.append(intervals[current()])
    if len(waits) == 40:
        print("waits", sum(waits[20:]), "of 20", flush=True)
    swap(window)
glfw.swap_buffers = swap_buffers
main()
"""


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setenv("SEAMWRIGHT_STATE_DIR", str(tmp_path / "state"))
    with closing(Monitors(tmp_path)) as rig:
        yield rig


def lit(rig):
    return [level_at(rig, 160 + 320 * place, 120) for place in range(3)]


@pytest.mark.parametrize("displays", [[1, 2, 3], [(0, 0), (320, 0), (640, 0)]])
def test_each_warp_stays_on_its_projector(rig, tmp_path, displays):
    bundle, port = write_plain_bundle(tmp_path / "b", displays, MONITOR, LEVELS), free_port()
    rig.plug(0, 1, 2)
    show = rig.start("play", bundle, "card:white", "--osc", port)
    for sockets, missing in (((0, 1, 2), []), ((1, 2), ["p1"]), ((1, 2, 0), []), ((2,), ["p1", "p2"]), ((0, 1, 2), [])):
        rig.plug(*sockets)
        show.until(lambda s=sockets: lit(rig) == [*(LEVELS[socket] for socket in s), 0, 0][:3])
        show.until(lambda missing=missing: ask_status(port)["displays_missing"] == missing)
    assert "p1: its display is back" in show.said()
    osc(port, "quit")
    assert show.ends() == 0
    if displays[0] == 1:
        rig.plug(1, 2)
        again = rig.start("play", bundle, "card:white")
        again.until(lambda: lit(rig) == [120, 180, 0])
        assert "p1: monitor 1 is missing" in again.said()


def test_four_windows_wait_for_one_refresh_between_them(rig, tmp_path):
    rig.plug(0, 1, 2, 3)
    bundle = write_plain_bundle(tmp_path / "b", [1, 2, 3, 4], MONITOR)
    show = rig.start("-c", COUNTING_DRIVER, "play", bundle, "card:grey", program=sys.executable)
    show.says("of 20")
    assert "waits 5 of 20" in show.said()


def test_a_desktop_of_ten_bits_gets_them_and_another_says_that_it_does_not(desktop, tmp_path):
    play = "play", write_plain_bundle(tmp_path / "b"), "card:ramp", "--bits", 10, "--stop-after", 0.5
    (tmp_path / "deep").mkdir()
    with closing(Desktop(tmp_path / "deep", ("Xvfb", "-screen", "0", "320x240x30"))) as deep:
        shows = [deep.start(*play), desktop.start(*play)]
        assert [(show.ends(), "no window of 10 bits" in show.said()) for show in shows] == [(0, False), (0, True)]
