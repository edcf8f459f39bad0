"""The page's buttons, which go by a finding's code."""

import errno

from seamwright.model.files.disk import failed_access
from seamwright.model.findings import doubt
from seamwright.web.remedies import error_problem, problem


def test_a_full_disk_is_not_answered_by_shooting_again(tmp_path):
    full = failed_access(OSError(errno.ENOSPC, "No space"), "Cannot write p1.", tmp_path / "captures/p1/00.png")
    shown = error_problem(tmp_path, full)
    assert (shown["code"], shown["remedies"]) == ("disk-full", [])


def test_buttons_follow_the_code_and_the_subjects_and_not_the_words(tmp_path):
    found = doubt("corners-off", "p1 and the pins: shoot everything again.", "Aim p3.", projectors=["p2"])
    assert problem(tmp_path, found)["remedies"] == [{"kind": "shoot", "projectors": ("p2",)}]
