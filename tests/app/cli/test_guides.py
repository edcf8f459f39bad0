"""The walk-throughs, followed from top to bottom on their simulated rigs."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import tomlkit

from helpers import DATASETS, ROOT
from helpers.media import numbered_frames, write_media
from seamwright.model.site import read_site

NEEDS_A_ROOM = {"aim", "capture", "cut", "displays", "doctor", "slides"}  # each has tests of its own


def add_settings(path, added):
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    merged = {key: tables.get(key, {}) | value if isinstance(value, dict) else value for key, value in added.items()}
    path.write_text(tomlkit.dumps(tables | merged), encoding="utf-8")
    read_site(path.parent)


@pytest.mark.slow
@pytest.mark.parametrize("guide", ["flat-wall", "curved-screen", "dome"])
def test_a_guide_leads_to_a_good_calibration(guide, command, desktop, tmp_path, monkeypatch):
    text = (ROOT / f"docs/{guide}.md").read_text(encoding="utf-8")
    site, printed = re.search(r"seamwright init (\w+)", text)[1], ""
    rehearsal, on_site = tmp_path / "rehearsal", tmp_path / "on site"
    shutil.copytree(DATASETS / "rigs", rehearsal / "datasets/rigs")
    write_media(rehearsal / "film.mp4", numbered_frames(5))
    on_site.mkdir()
    for section in text.split("\n## "):
        monkeypatch.chdir(on_site if section[0] in "123" else rehearsal)
        for settings, line in re.findall(r"(?ms)^```toml\n(.*?)^```|^    (\S[^\n]*)", section):
            if settings.startswith("bundle"):
                Path("show.toml").write_text(settings + "loop = false\nsound = false\n")
            elif settings:
                add_settings(Path(site, "site.toml"), tomllib.loads(settings))
            elif not line.startswith("seamwright "):
                assert line in printed
            elif (call := shlex.split(line)[1:])[0] in ("play", "show"):
                assert desktop.start(*call, *["--stop-after", 0.2] * (call[0] == "play")).ends() == 0
            elif call[0] not in NEEDS_A_ROOM:
                outcome = command(*call)
                assert outcome.code == 0 and "Doubt" not in outcome.out, outcome
                printed = outcome.out
    assert (rehearsal / site / "site.bundle").exists()
