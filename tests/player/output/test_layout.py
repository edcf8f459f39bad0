"""Which window shows which projector."""

from seamwright.player.desktop.monitors import Monitor
from seamwright.player.output.layout import place_outputs

MONITORS = [Monitor(1, "Laptop", (0, 0, 1440, 900), 60), Monitor(2, "EPSON", (1440, 0, 960, 540), 60)]


def test_windows_by_name_number_and_place_and_on_a_hidpi_monitor():
    projectors = dict.fromkeys("abcde", (256, 128))
    displays = {"a": "epson", "b": 2, "c": (0, 0), "d": (256, 100), "e": (5000, 0)}
    (whole, spanned), problems = place_outputs(projectors, displays, MONITORS)
    assert whole.viewports((1920, 1080)) == {"a": (0, 0, 1920, 1080)}
    assert spanned.viewports((512, 228)) == {"c": (0, 100, 256, 128), "d": (256, 0, 256, 128)}
    assert [str(found) for found in problems] == [
        "b: monitor 2 already shows another projector.",
        "e: no monitor lies at 5000, 0 on the desktop.",
    ]
