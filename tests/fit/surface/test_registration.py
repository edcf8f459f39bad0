import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seamwright.fit.surface import registration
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


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_part_of_an_asymmetric_screen_is_found_without_marks(seed):
    rng = np.random.default_rng(seed)
    true = set_piece(rng.uniform(-800, 1400, 3000), rng.uniform(-700, 850, 3000))
    scanned = true + rng.normal(0, 1, true.shape)
    scanned[:150] += [0, -400, 500]  # a floor that the model lacks
    rotation, shift = Rotation.random(rng=rng), rng.normal(0, 3000, 3)
    found = register(MODEL, "piece.obj", rotation.apply(scanned) + shift, NO_MARKS, NO_MARKS)
    assert np.abs(found.room_from_scan.apply(rotation.apply(true) + shift) - true).max() < 3
    assert found.cad_rms_mm < 2.5
    assert found.solves["registration to piece.obj"].converged


ON_MODEL = VERTICES[::7]
MARKS = VERTICES[[0, 39, 2000]]


def register_with_rough_marks():
    """Register a scan that is exact, and 500 mm off in each axis, with marks that were read about 30 mm off."""
    found_marks = MARKS + 500 + np.random.default_rng(0).normal(0, 20, MARKS.shape)
    return register(MODEL, "piece.obj", ON_MODEL + 500, found_marks, MARKS)


def test_the_surface_corrects_rough_marks():
    found = register_with_rough_marks()
    assert np.abs(found.room_from_scan.apply(ON_MODEL + 500) - ON_MODEL).max() < 10
    (summary,) = found.solves.values()
    assert summary.converged and summary.final_cost < summary.initial_cost / 2


def test_an_exact_fit_is_no_stall():
    found = register(MODEL, "piece.obj", ON_MODEL + 500, MARKS + 500, MARKS)
    assert found.cad_rms_mm < 0.01
    assert found.solves["registration to piece.obj"].converged


def test_a_registration_that_is_cut_short_says_so():
    rotations, translations = np.eye(3)[None], np.full((1, 3), 10.0)
    summary = registration._icp(MODEL.caster(), rotations, translations, ON_MODEL, np.array([50.0]), NO_MARKS)[1]
    assert summary.stalled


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
