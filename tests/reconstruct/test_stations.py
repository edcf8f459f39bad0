import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers import refused
from helpers.geometry import device_at, scan_of
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.pose import Pose
from seamwright.reconstruct.stations import join_stations, unplaced_views

PAIR = {"left": device_at([0, 0, 0], [0, 0, -1], throw=0.45), "right": device_at([400, 0, 0], [400, 0, -1], throw=0.45)}
RIG = CameraRig(PAIR | {"lone": PAIR["left"]}, [["left", "right"], ["lone"]], np.eye(45), 0.05, None, [], [])


def photographed(used, yaws, rng, count=6000):
    """Return a scan of a ring as the cameras see it, and the cameras where they truly stood."""
    turn = rng.uniform(0, 2 * np.pi, count)
    points = np.column_stack([3000 * np.sin(turn), rng.uniform(-900, 900, len(turn)), -3000 * np.cos(turn)])
    stations = {
        s: Pose(Rotation.from_euler("y", yaw, degrees=True).as_matrix(), rng.normal(0, 80, 3) * bool(yaw))
        for s, yaw in yaws.items()
    }
    cameras = [RIG.cameras[camera].in_frame(stations[station]) for camera, station in used]
    scan = scan_of(32.0 * np.column_stack(np.divmod(np.arange(count), 100)), points, cameras)
    for number, camera in enumerate(cameras):
        seen = (camera.device_from_room.apply(points)[:, 2] > 0) & (np.abs(scan.camera_px[:, number, 0] - 512) < 512)
        scan.camera_px[~seen, number] = np.nan
    scan.camera_px[:] += rng.normal(0, 0.03, scan.camera_px.shape)
    scan.camera_px[::97, 0] += 15
    return [scan], cameras


@pytest.mark.slow
@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_pairs_and_a_lone_camera_join_into_a_ring(seed):
    yaws = {"a": 0, "b": 70, "c": 145, "d": 215, "e": 290, "f": 30}
    used = [(camera, station) for station in "acebd" for camera in PAIR] + [("lone", "f")]
    scans, true = photographed(used, yaws, np.random.default_rng(seed))
    found = join_stations(unplaced_views(RIG, used), scans)[0].devices
    np.testing.assert_allclose([c.position_mm for c in found], [c.position_mm for c in true], atol=2)


@pytest.mark.parametrize(("widest_px", "message"), [(0, "0 corners"), (5, "only a thin strip")])
def test_a_station_that_shares_too_little(widest_px, message):
    used = [(camera, station) for station in "ab" for camera in PAIR]
    (scan,), _ = photographed(used, {"a": 0, "b": 20}, np.random.default_rng(0), 30_000)
    scan.camera_px[~(np.abs(scan.camera_px[:, 0, 0] - 512) < widest_px), 2:] = np.nan
    with refused("views-share-too-little", f"at b shares too little with the others: {message}"):
        join_stations(unplaced_views(RIG, used), [scan])
