"""Each system's monitors, against stand-ins that answer as GLFW's source and the system's own calls do."""

import ctypes
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from seamwright.player.desktop import glfw
from seamwright.player.desktop import monitors as monitors_module
from seamwright.player.desktop.monitors import monitors
from seamwright.player.output.layout import place_outputs
from seamwright.player.sources.live import monitor_area


@dataclass
class Screen:
    socket: int
    left: int
    size_px: tuple[int, int] = (1920, 1080)
    scale: int = 1


class StandIn:
    """The main monitor is listed first. Windows deals its names out anew, and macOS counts in points."""

    def __init__(self, platform, patch):
        self.screens, mac = [], platform == "darwin"

        def mode(screen):
            return SimpleNamespace(
                size=[side // (screen.scale if mac else 1) for side in screen.size_px], refresh_rate=60
            )

        def name(screen):
            return {"win32": b"Generic PnP Monitor", "darwin": b"EPSON PJ"}.get(platform, b"HDMI-%d" % screen.socket)

        def enum_display_devices(adapter, index, device, flags):
            path = rf"\\?\DISPLAY#ECA0000#5&1a2b&0&UID{self.screens[int(adapter[-1]) - 1].socket}#{{e6f07b5f}}"
            device.contents.interface = (path if flags else r"MONITOR\ECA0000") if index else "an earlier monitor"
            device.contents.state = 3 if index else 2
            return index < 2

        calls = {
            "get_monitors": lambda: self.screens[-1:] + self.screens[:-1],
            "get_video_mode": mode,
            "get_monitor_name": name,
            "get_monitor_pos": lambda screen: (screen.left, 0),
            "get_monitor_content_scale": lambda screen: (screen.scale, screen.scale),
            "get_cocoa_monitor": lambda screen: 69_730_000 + screen.socket,
            "get_win32_adapter": lambda screen: rf"\\.\DISPLAY{self.screens.index(screen) + 1}",
        }
        for call, stand_in in calls.items():
            patch.setattr(glfw, call, stand_in, raising=False)
        user32 = SimpleNamespace(EnumDisplayDevicesW=enum_display_devices)
        patch.setattr(ctypes, "windll", SimpleNamespace(user32=user32), raising=False)
        patch.setattr("seamwright.player.desktop.monitors.sys", SimpleNamespace(platform=platform))

    def plug(self, *sockets, **asked):
        """Connect these alone, from the left, and return the number that each gets in a process that starts now."""
        self.screens = [Screen(socket, 1920 * place) for place, socket in enumerate(sockets)]
        monitors_module._memory.__init__()
        return [monitor.number for monitor in sorted(monitors(**asked), key=lambda monitor: monitor.area)]


@pytest.fixture(params=["linux", "darwin", "win32"])
def system(request, monkeypatch, tmp_path):
    monkeypatch.setenv("SEAMWRIGHT_STATE_DIR", str(tmp_path))
    monkeypatch.setattr(monitors_module, "_memory", monitors_module._Memory())
    system = StandIn(request.param, monkeypatch)
    system.platform = request.param
    return system


def test_numbers_stay_with_their_monitors_over_restarts(system):
    assert system.plug(7, 5, 6) == [1, 2, 3]
    assert system.plug(5, 6, needed=3) == [2, 3]
    assert system.plug(5, 6, 7) == [2, 3, 1]
    assert system.plug(9, 7, 5, 6, needed=3) == [4, 1, 2, 3]
    assert system.plug(6, 5, renumber=True) == [1, 2]


def test_a_replacement_takes_the_free_number_until_its_holder_returns(system):
    system.plug(1, 2, 3)
    assert system.plug(1, 8, 3) == [1, 2, 3]
    assert system.plug(8, 3) == [2, 3]
    assert system.plug(1, 8, 3, 2) == [1, 4, 3, 2]


def test_a_projector_that_is_late_for_the_first_show_is_counted_from_the_left(system, tmp_path):
    (tmp_path / "monitors.json").write_text("[spoilt")
    assert system.plug(2, 3, needed=3) == [1, 2]
    assert system.plug(1, 2, 3, needed=3) == [1, 2, 3]


def test_sizes_are_in_real_pixels_and_only_macos_needs_a_window_for_each_monitor(system):
    mac = system.platform == "darwin"
    right = 1440 if mac else 2880
    system.screens = [Screen(1, 0, (2880, 1800), 2), Screen(2, right)]
    assert [monitor.size_px for monitor in monitors()] == [(2880, 1800), (1920, 1080)]
    sizes = {"a": (800, 600), "b": (1920, 1080)}
    windows, problems = place_outputs(sizes, {"a": (100, 100), "b": (right, 0)}, monitors())
    assert (len(windows), problems) == (1 + mac, [])
    if mac:
        assert [window.place for window in windows] == [(100, 100, 400, 300), monitors()[1]]
        assert windows[0].viewports((800, 600)) == {"a": (0, 0, 800, 600)}


def test_the_desktop_is_captured_by_the_numbers_that_displays_gives(system):
    listed = [
        {"left": left, "top": 0, "width": 1920, "height": 1080} for left in (0, -1920, 1920)
    ]  # the main one first
    assert [monitor_area(number, listed)["left"] for number in (1, 2, 3)] == [-1920, 0, 1920]
    system.plug(1, 2, 3)
    system.plug(2, 3)
    assert monitor_area(2, listed)["left"] == 0
