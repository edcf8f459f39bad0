"""The Python API: silent unless it is asked for progress, and stoppable."""

import shutil

import pytest

from seamwright import calibrate, export_bundle, render


def test_it_prints_nothing(site, capfd):
    (site / "results/seams.zip").unlink()
    calibrate(site, site / "site.bundle")
    calibrate(site, site / "site.bundle")
    export_bundle(site / "site.bundle", site / "uv", format="uv-png")
    render(site / "site.bundle", "card:grid", site / "frames")
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_progress_runs_from_0_to_1_and_an_exception_in_it_stops_the_run(site):
    class Enough(Exception):
        pass

    shares = {}

    def stop_in_blend(step, share):
        shares.setdefault(step, []).append(share)
        if step == "blend":
            raise Enough

    before = (site / "site.bundle").read_bytes()
    shutil.rmtree(site / "results/decode")
    (site / "results/blend.zip").unlink()
    with pytest.raises(Enough):
        calibrate(site, site / "site.bundle", progress=stop_in_blend)
    reading = shares["Reading p1, camera left"]
    assert (reading[0], reading[-1], len(reading)) == (0, 1, len(list(site.glob("captures/p1/left/*"))) + 1)
    assert reading == sorted(reading)
    assert (shares["decode p2"], shares["blend"]) == ([None, 1], [None])
    assert (site / "site.bundle").read_bytes() == before

    shares.clear()
    assert calibrate(site, site / "site.bundle", progress=lambda step, share: shares.setdefault(step, share)) == []
    assert ("blend" in shares, "decode p1" in shares) == (True, False)
    assert (site / "site.bundle").read_bytes() == before
