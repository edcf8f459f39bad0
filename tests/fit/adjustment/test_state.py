from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.adjustment import CAMERAS, CENTRE, PROJECTORS, RADIUS, true_estimate
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.adjustment.state import State
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.shapes import Sphere
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.smooth_field import blank_field

DOME = DentedShape(Sphere(CENTRE, RADIUS), blank_field(true_estimate().scans[0].points_mm, 5, 1))


def changed(before, after):
    """Return the names of the parts that differ between two states."""

    def parts(state):
        def of(devices):
            return [np.r_[d.position_mm, d.device_from_room.rotation.ravel(), d.lens.vector()] for d in devices]

        views, surface = state.viewpoints, state.surface
        devices = {"cameras": of(views.cameras), "projectors": of(state.projectors)}
        mounts = [mount.vector() for mount in views.mounts]
        return devices | {"mounts": mounts, "shape": surface.shape.matrix(), "dents": surface.dents.heights}

    return {name for name, part in parts(before).items() if not np.allclose(part, parts(after)[name], 1e-12, 1e-9)}


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 3), st.booleans())
def test_the_places_tile_the_vector(cameras, mounts, projectors, domed):
    viewpoints = Viewpoints(CAMERAS[:1] * cameras, [UNMOVED] * mounts, [])
    places = State(viewpoints, PROJECTORS[:1] * projectors, DOME if domed else None).places
    parts = places.cameras, places.mounts, places.projectors, places.surface
    assert [part.shape for part in parts] == [(cameras, 15), (mounts, 6), (projectors, 15), (9 * domed,)]
    assert sorted(np.concatenate([part.ravel() for part in parts])) == list(range(places.count))


@pytest.mark.parametrize("name", ["cameras", "mounts", "projectors", "shape", "dents"])
def test_a_step_in_one_parts_places_moves_that_part_alone(name):
    state = true_estimate(surface=DOME).state
    step = np.zeros(state.places.count)
    step[getattr(state.places, name)] = 0.01
    assert changed(state, state.moved(step)) == {name}


@pytest.mark.parametrize(
    ("held", "moving"),
    [
        ((), {"mounts", "projectors", "shape", "dents"}),
        (("mounts",), {"projectors", "shape", "dents"}),
        (("mounts", "surface"), {"projectors"}),
        (("projectors", "dents"), {"mounts", "shape"}),
    ],
)
def test_held_parts_stay_put_and_the_others_move(held, moving):
    noisy = true_estimate(0.03, surface=DOME, projector_px=0.1)
    start = Estimate.of(noisy.state, noisy.scans, noisy.noise, replace(noisy.priors, cameras=None, held=held))
    assert changed(start.state, bundle_adjust(start, 2).state) == moving
