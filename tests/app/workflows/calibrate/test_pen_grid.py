import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DATASETS
from seamwright.fit.pen.touches import fit_touches
from seamwright.model.bundle import read_bundle, write_bundle

SIZE = np.array([1024, 768])
GRID = np.rint(np.mgrid[30:993:10j, 23:744:9j].T.reshape(-1, 2))
DENSE = np.mgrid[0:1024:11, 0:768:11].reshape(2, -1).T


def lands(pixels, strength=1.0):
    """A metre-wide picture with 20 mm each of keystone and pincushion. The pen's y runs down."""
    x, y = ((pixels - (SIZE - 1) / 2) / (SIZE / 2)).T
    bulge = 1 + strength * 0.016 * (x * x + y * y)
    return np.column_stack([500 * x, 375 * y]) * (bulge / (1 + strength * 0.04 * y))[:, None] + [600, 450]


def touched(pixels=GRID, seed=0, strength=1.0):
    return np.round((lands(pixels, strength) + np.random.default_rng(seed).normal(0, 0.05, pixels.shape)) / 0.3) * 0.3


def write(path, pixels, places):
    path.write_text(
        "u,v,x,y\n"
        + "".join(f"{u:g},{v:g},{x:.1f},{y:.1f}\n".replace("nan", "") for u, v, x, y in np.c_[pixels, places])
    )
    return path


@pytest.fixture
def grid(command, tmp_path):
    def run(pixels, places, *flags):
        return command(
            "grid", write(tmp_path / "pen.csv", pixels, places), "--size", "1024x768", "--out", tmp_path / "b", *flags
        )

    return run


def picture_error_mm(path, strength=1.0):
    """How far each pixel truly lands from where its part of the picture belongs."""
    bundle = read_bundle(path)
    meant = bundle.projectors[0].pixel_points_mm()[DENSE[:, 1], DENSE[:, 0]]
    shown = np.isfinite(bundle.mapping.places(meant)[:, 0])
    assert shown.mean() > 0.6
    return np.sqrt(np.mean(np.sum((meant[shown, :2] - lands(DENSE[shown], strength)) ** 2, axis=1)))


def test_the_corrected_picture_is_true_to_a_third_of_a_millimetre(grid, command, tmp_path):
    assert json.loads(grid(GRID, touched(), "--json").out)["good"]
    assert picture_error_mm(tmp_path / "b") < 0.15
    # Through OpenGL: dots in a regular grid must land in a regular grid.
    dots, picture = np.mgrid[60:1000:110, 50:750:110].reshape(2, -1).T, np.zeros((768, 1024), np.float32)
    picture[dots[:, 1], dots[:, 0]] = 1
    cv2.imwrite(
        str(tmp_path / "dots.png"),
        np.rint(255 * (50 * cv2.GaussianBlur(picture, (0, 0), 3)) ** (1 / 2.2)).astype(np.uint8),
    )
    command("render", tmp_path / "b", tmp_path / "dots.png", "--out", tmp_path)
    light = (cv2.imread(str(tmp_path / "p1.png"), cv2.IMREAD_GRAYSCALE) / 255) ** 2.2
    count, labels = cv2.connectedComponents((light > 0.01).astype(np.uint8))
    landed = lands(
        np.array([np.average(np.argwhere(labels == n), 0, light[labels == n])[::-1] for n in range(1, count)])
    )
    spacing = np.ptp(landed[:, 0]) / 8
    steps = np.rint((landed - landed.min(axis=0)) / spacing)
    assert len(np.unique(steps, axis=0)) == len(dots)
    assert np.sqrt(np.var(landed - steps * spacing, axis=0).sum()) < 0.3


@pytest.mark.slow
def test_the_first_order_rule_is_good_only_for_slight_distortion(grid, tmp_path):
    errors = []
    for strength in (0.2, 3):
        grid(GRID, touched(strength=strength), "--method", "first-order")
        errors.append(picture_error_mm(tmp_path / "b", strength))
    grid(GRID, touched(strength=3))
    assert errors[0] < 0.15
    assert errors[1] > 1
    assert picture_error_mm(tmp_path / "b", 3) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("axes", [[[1, 0], [0, -1]], [[-1, 0], [0, -1]], [[0, 1], [1, 0]]])
def test_the_picture_is_upright_however_the_pens_axes_lie(grid, tmp_path, axes):
    grid(GRID, touched() @ axes)
    bundle = read_bundle(tmp_path / "b")
    places = bundle.mapping.places(bundle.projectors[0].pixel_points_mm())
    np.testing.assert_allclose([places[192, 256], places[576, 768]], [[0.25, 0.25], [0.75, 0.75]], atol=0.04)


def test_repeats_are_averaged_gaps_filled_and_a_mistouch_named(grid, tmp_path):
    pixels, places = np.vstack([GRID, GRID]), np.vstack([touched(seed=1), touched(seed=2)])
    places[[0, 1, 10, 90, 91, 100]] = np.nan  # the dead area by the receiver
    places[34] += [6, -4]  # one of two touches
    places[[57, 147]] += [0, 9]  # both
    notes = json.loads(grid(pixels, places, "--json").out)["notes"]
    named = [note.split("(line ")[1].split(")")[0] for note in notes if "mis-touched" in note]
    assert named == ["36", "59", "149"]
    assert f"u = {GRID[34, 0]:g}, v = {GRID[34, 1]:g}" in notes[0]
    assert any(note.startswith("3 of the points had no touch") for note in notes)
    assert picture_error_mm(tmp_path / "b") < 0.15


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 89), st.sampled_from([0, 5, 30, 110, 900]), st.floats(0, 6.28))
def test_any_one_mistouch_is_found_and_no_other(point, miss, angle):
    places = touched(seed=point)
    places[point] += miss * np.array([np.cos(angle), np.sin(angle)])
    assert np.flatnonzero(fit_touches(GRID, places, "pen")[1]).tolist() == [point] * (miss > 0)


@pytest.mark.parametrize(
    ("pixels", "places", "message"),
    [
        (GRID[[0, 9, 45, 80, 89]], None, "too few points: 5"),
        (np.vstack([GRID[:3]] * 5), None, "too few points: 3"),
        (GRID[:10], None, "collinear"),
        (GRID[[*range(10), 85]], None, "collinear"),
        (GRID, touched() * [1, 0], "collinear"),
        (GRID * 2, None, "not a pixel of a 1024 x 768 frame"),
    ],
)
def test_a_grid_that_fixes_no_picture_is_refused(grid, tmp_path, pixels, places, message):
    outcome = grid(pixels, touched(pixels) if places is None else places)
    assert (outcome.code, message in outcome.err, "pen.csv" in outcome.err) == (1, True, True)
    assert not (tmp_path / "b").exists()


def test_shuffled_or_huddled_touches_are_doubtful(grid):
    assert "DOUBTFUL" in grid(GRID, np.random.default_rng(0).permutation(touched())).out
    assert "DOUBTFUL" in grid(GRID[:30], touched(GRID[:30])).out


def test_the_card_has_a_cross_at_every_row_of_its_table(command, tmp_path):
    assert command("grid-card", "--size", "1024x768", "--out", tmp_path).code == 0
    rows = np.genfromtxt(tmp_path / "samples.csv", delimiter=",", skip_header=1, usecols=(1, 2), dtype=int)
    card = cv2.imread(str(tmp_path / "grid.png"))
    assert len(rows) == 90
    assert card[rows[:, 1], rows[:, 0]].min() == 255
    assert (
        "too few points: 0"
        in command("grid", tmp_path / "samples.csv", "--size", "1024x768", "--out", tmp_path / "b").err
    )
    assert command("grid-card", "--size", "800x600", "--out", tmp_path).code == 1


def test_a_grid_corrects_one_projector_of_a_bundle(grid, command, tmp_path):
    grid(GRID, touched(strength=0.8))
    bundle, turn = read_bundle(tmp_path / "b"), cv2.Rodrigues(np.array([0.3, 2, 0.1]))[0]
    first = replace(bundle.projectors[0], points_mm=(bundle.projectors[0].points_mm @ turn - 2000).astype(np.float32))
    write_bundle(tmp_path / "two", replace(bundle, projectors=[first, replace(first, name="p2")]))
    arguments = (
        "grid",
        write(tmp_path / "true.csv", GRID, touched()),
        "--correct",
        tmp_path / "two",
        "--out",
        tmp_path / "new",
    )
    assert "p1, p2" in command(*arguments).err
    assert command(*arguments, "--projector", "p2").code == 0
    kept, changed = read_bundle(tmp_path / "new").projectors
    np.testing.assert_array_equal(kept.points_mm, first.points_mm)
    true = np.c_[lands(DENSE), np.ones(len(DENSE))]
    before, after = (p.pixel_points_mm()[DENSE[:, 1], DENSE[:, 0]] for p in (kept, changed))
    assert np.std(before - true @ np.linalg.lstsq(true, before)[0]) > 0.5
    assert np.std(after - true @ np.linalg.lstsq(true, after)[0]) < 0.08
    assert np.abs(np.mean(after - before, axis=0)).max() < 0.5


def test_a_pen_cannot_correct_a_curved_screen(calibrated, command, tmp_path):
    samples = write(tmp_path / "pen.csv", GRID * 0.75, touched())
    outcome = command(
        "grid", samples, "--correct", calibrated / "site.bundle", "--projector", "p1", "--out", tmp_path / "b"
    )
    assert "does not light a flat screen" in outcome.err


def test_the_example(command, tmp_path):
    outcome = command("grid", DATASETS / "pen-grid.csv", "--size", "1024x768", "--out", tmp_path / "b")
    assert "mis-touched" in outcome.out
    assert picture_error_mm(tmp_path / "b") < 0.3
