import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import refused
from seamwright.fit.surface.registration import model_uvs, near_model, register
from seamwright.model.files.cad import CadModel
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.progress import Cancelled, Progress

NO_MARKS = np.array([])


def set_piece(x, y):
    return np.column_stack(
        [x, y, 300 * np.sin(x / 500 + y**2 / 2e6) + 200 * np.exp(-((x - 600) ** 2 + (y - 300) ** 2) / 2e5)]
    )


VERTICES = set_piece(*np.mgrid[-1500:1500:60j, -900:900:40j].reshape(2, -1))
MODEL = CadModel(VERTICES[grid_triangles(60, 40)], None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_part_of_an_asymmetric_screen_is_found_without_marks(seed):
    rng = np.random.default_rng(seed)
    true = set_piece(rng.uniform(-800, 1400, 3000), rng.uniform(-700, 850, 3000))
    scanned = true + rng.normal(0, 1, true.shape)
    scanned[:150] += [0, -400, 500]  # a floor that the model lacks
    rotation, shift = Rotation.random(rng=rng), rng.normal(0, 3000, 3)
    found = register(MODEL, "piece.obj", rotation.apply(scanned) + shift, NO_MARKS, NO_MARKS)
    assert np.abs(found.room_from_scan.apply(rotation.apply(true) + shift) - true).max() < 3
    assert found.cad_rms_mm < 2.5


ON_MODEL = VERTICES[::7]
MARKS = VERTICES[[0, 39, 2000]]


def register_with_rough_marks():
    """Register a scan that is exact, and 500 mm off in each axis, with marks that were read about 30 mm off."""
    found_marks = MARKS + 500 + np.random.default_rng(0).normal(0, 20, MARKS.shape)
    return register(MODEL, "piece.obj", ON_MODEL + 500, found_marks, MARKS)


def test_the_surface_corrects_rough_marks():
    found = register_with_rough_marks()
    assert np.abs(found.room_from_scan.apply(ON_MODEL + 500) - ON_MODEL).max() < 10


def test_an_exact_fit_stays():
    found = register(MODEL, "piece.obj", ON_MODEL + 500, MARKS + 500, MARKS)
    assert found.cad_rms_mm < 0.01


TURN, HEIGHT = np.mgrid[-1:1:80j, -1000:1000:10j].reshape(2, -1)
CYLINDER = CadModel(np.column_stack([3000 * np.sin(TURN), HEIGHT, -3000 * np.cos(TURN)])[grid_triangles(80, 10)], None)


def scan_of_cylinder(rng):
    turn, height = rng.uniform(-0.7, 0.7, 2000), rng.uniform(-700, 700, 2000)
    radius = 3000 + 2 * np.sin(5 * turn + height / 400) + rng.normal(0, 0.3, 2000)  # with dents
    return np.column_stack([radius * np.sin(turn), height, -radius * np.cos(turn)])


@pytest.mark.parametrize("seed", range(3))
def test_marks_settle_the_slide_along_a_symmetric_screen(seed):
    true = scan_of_cylinder(rng := np.random.default_rng(seed))
    found = register(CYLINDER, "curve.obj", true + 500, true[:4] + 500 + rng.normal(0, 4, (4, 3)), true[:4])
    assert np.abs(found.room_from_scan.apply(true + 500) - true).max() < 12
    assert found.cad_rms_mm < 1.7


@pytest.mark.slow
def test_a_symmetric_screen_needs_marks():
    with refused("model-ambiguous"):
        register(CYLINDER, "curve.obj", scan_of_cylinder(np.random.default_rng(0)), NO_MARKS, NO_MARKS)


def test_a_registration_can_be_cancelled():
    progress = Progress()
    with pytest.raises(Cancelled), progress.step("registering"):
        progress.cancel()
        register_with_rough_marks()


def test_points_are_judged_and_textured_by_the_nearest_place_on_the_model():
    triangle = np.array([[[0.0, 0, 0], [1000, 0, 0], [0, 500, 0]]])
    model = CadModel(triangle, np.array([[[0, 0], [1, 0], [0, 1]]]))
    points = np.array([[250, 250, 3], [500, 100, -30], [np.nan] * 3])
    assert near_model(model.caster(), points, rms_mm=1).tolist() == [True, False, False]
    np.testing.assert_allclose(model_uvs(model, points), [[0.25, 0.5], [0.5, 0.2], [np.nan] * 2], atol=1e-5)


@pytest.mark.parametrize("bulge", [0, 1], ids=["a wall", "a dome"])
def test_marks_hold_a_scan_that_could_turn_on_its_model(bulge):
    def screen(x, y):
        return np.column_stack([x, y, -bulge * np.sqrt(3000**2 - x**2 - y**2)])

    model = CadModel(screen(*np.mgrid[-2000:2000:90j, -2000:2000:90j].reshape(2, -1))[grid_triangles(90, 90)], None)
    true = screen(*(rng := np.random.default_rng(0)).uniform(-1700, 1700, (2, 2000)))
    scan, marks = true + 500 + rng.normal(0, 1, true.shape), true[:5] + 500 + rng.normal(0, 4, (5, 3))
    errors = register(model, "screen.obj", scan, marks, true[:5]).room_from_scan.apply(true + 500) - true
    assert np.abs(errors).max() < 10
    assert bulge or np.abs(errors[:, 2]).max() < 1  # nearer than the marks could put it
