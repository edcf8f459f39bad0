from dataclasses import replace

import numpy as np
import pytest

from helpers.readers import MpcdiRegion
from helpers.truth import look_up
from seamwright import export_bundle
from seamwright.model.bundle import read_bundle, write_bundle


def exported(bundle_path, profile, folder):
    """The root, and for each region its box, warp and linear weight."""
    export_bundle(bundle_path, folder / "out.mpcdi", format=f"mpcdi-{profile}")
    regions = {p.name: MpcdiRegion(folder / "out.mpcdi", p.name) for p in read_bundle(bundle_path).projectors}
    boxes = {
        n: np.array([float(entry.region.get(key)) for key in ("x", "y", "xSize", "ySize")])
        for n, entry in regions.items()
    }
    root = next(iter(regions.values())).root
    assert (root.get("profile"), root.get("version")) == (profile, "2.0")
    return root, {name: (boxes[name], entry.pfm(), entry.alpha()[..., 0]) for name, entry in regions.items()}


def test_a3_holds_the_points_that_pixels_light(calibrated, truth, tmp_path):
    root, regions = exported(calibrated / "site.bundle", "a3", tmp_path)
    assert root.findtext("files/fileset/geometryWarpFile/geometricUnit") == "mm"
    for name, (_, warp, alpha) in regions.items():
        pixels, hits, on_screen = truth.samples(name)
        misses = np.linalg.norm(look_up(warp, pixels) - truth.in_room(hits.points), axis=1)[on_screen]
        assert np.mean(misses < 2) > 0.98
        np.testing.assert_array_equal(np.isnan(warp[..., 0]), alpha == 0)


def test_2d_regions_agree_where_they_overlap(calibrated, truth, tmp_path):
    root, regions = exported(calibrated / "site.bundle", "2d", tmp_path)
    places = {name: box[:2] + warp[..., :2] * box[2:] for name, (box, warp, _) in regions.items()}
    alphas = {name: alpha for name, (_, _, alpha) in regions.items()}
    width = int(root.find("display/buffer").get("xResolution"))
    for a, b, here, there, points in truth.overlaps():
        assert np.nanpercentile(np.abs(look_up(places[a], here) - look_up(places[b], there)), 99) * width < 0.3
        assert np.percentile(np.abs(truth.summed(alphas, points) - 1), 98) < 0.02
    for _, warp, _ in regions.values():
        assert (np.nanmin(warp[..., :2]), np.nanmax(warp[..., :2])) == pytest.approx((0, 1), abs=1e-6)
    assert regions["p1"][0][0] < 0.01 < 0.3 < regions["p2"][0][0]


def test_names_stay_text(bundle, command, tmp_path):
    name = "[red]Süd & 'Ost' {0}"
    write_bundle(tmp_path / "odd", replace(bundle, projectors=[replace(bundle.projectors[0], name=name)]))
    assert list(exported(tmp_path / "odd", "a3", tmp_path)[1]) == [name]
    assert "[red]Süd" in command("info", tmp_path / "odd").out
