"""A bundle records what it was made from, and nothing stale is shown as current."""

import os
import shutil

import pytest

from helpers import append, codes, replace_text
from seamwright.model.bundle import read_bundle
from seamwright.pipeline.sources import changed_parts, site_changes


def changed(site):
    return changed_parts(site, read_bundle(site / "site.bundle").made_from)


def first_photo(site, *steps):
    return min(path for path in site.joinpath(*steps).rglob("*") if path.is_file())


def test_a_copy_with_new_dates_comments_and_tethers_is_unchanged(site):
    os.utime(first_photo(site, "captures", "p1"), (1, 1))
    replace_text(site / "site.toml", '{ name = "left" },', '{ name = "left", source = "3" },  # by the door')
    assert changed(site) == []


def test_each_part_that_changed_is_named(site):
    append(site / "site.toml", "[content]\nroll = 3")
    assert changed(site) == ["[content]"]
    shutil.copyfile(first_photo(site, "captures", "p1"), first_photo(site, "captures", "p2"))
    first_photo(site, "boards", "left").unlink()
    assert sorted(changed(site)) == ["[content]", "boards/left", "captures/p2"]
    append(site / "site.toml", "[[")
    assert changed(site) == ["site.toml"]


def test_a_bundle_away_from_its_site_has_nothing_to_compare(site, tmp_path):
    append(site / "site.toml", "[content]\nroll = 3")
    away = (site / "site.bundle").rename(tmp_path / "site.bundle")
    assert site_changes(away, read_bundle(away)) == []
    assert codes(site_changes(away, read_bundle(away), site)) == ["site-changed"]


@pytest.mark.parametrize("change", ["settings", "photos"])
def test_the_report_and_the_exports_describe_the_bundle_and_say_what_has_changed(site, command, change):
    def report():
        return command("report", site, "--out", site / "r.html").err, (site / "r.html").read_text(encoding="utf-8")

    export = ["export", site / "site.bundle", "--format", "opencv", "--out", site / "poses"]
    stored, surface = (site / "site.bundle").read_bytes(), read_bundle(site / "site.bundle").surface
    done = command(*export)
    assert "[site-changed]" not in done.out + done.err
    if change == "settings":
        append(site / "site.toml", '[surface]\nkind = "mesh"')
    else:  # as when a recalibration is killed
        first_photo(site, "captures", "p2").write_bytes(b"")
    (said, page), done = report(), command(*export)
    assert "[site-changed]" in said and "[site-changed]" in done.out + done.err
    assert "The site has changed since" in page and surface.kind == "cylinder" and "cylinder" in page
    assert (site / "site.bundle").read_bytes() == stored
