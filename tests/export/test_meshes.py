import numpy as np
import pytest

from helpers import refused
from seamwright import export_bundle
from seamwright.export.common.meshes import warp_mesh

SIZE = (640, 400)


def dented(x, y):
    """Gently bowed, with a dent that is far smaller than the first cells."""
    dent = 2 * np.exp(-((x - 203) ** 2 + (y - 151) ** 2) / 40)
    return np.dstack([x + dent + 2e-4 * (y - 200) ** 2, y + 1e-4 * x * y]) / 800 + 0.05


@pytest.mark.parametrize("tolerance_px", [0.1, 1])
def test_a_mesh_keeps_to_its_tolerance_and_is_fine_only_where_it_must_be(tolerance_px):
    mesh, rng = warp_mesh(dented(*np.meshgrid(*map(np.arange, SIZE))), tolerance_px), np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(3), (20, len(mesh.triangles)))[..., None]
    positions, places = ((values[mesh.triangles] * shares).sum(axis=2) for values in (mesh.positions, mesh.places))
    x, y = np.moveaxis((positions * [1, -1] + 1) / 2 * SIZE - 0.5, -1, 0)
    assert tolerance_px / 5 < 800 * np.linalg.norm(places - dented(x, y), axis=-1).max() < 1.25 * tolerance_px
    assert len(mesh.triangles) < 400 / tolerance_px  # an even grid for that dent would have 15,000 / tolerance


def test_the_tolerance_is_the_users_to_choose(calibrated, command, tmp_path):
    def faces(*options):
        assert command("export", calibrated / "site.bundle", "--format", "obj", "--out", tmp_path, *options).code == 0
        return next(tmp_path.glob("*.obj")).read_text().count("f ")

    assert faces() > 3 * faces("--tolerance", 2)
    with refused("wrong-option", "Only obj and sgct"):
        export_bundle(calibrated / "site.bundle", tmp_path, format="bourke", tolerance_px=1)
