import json

import cv2
import numpy as np
import pytest
import yaml

from helpers import codes, refused
from seamwright import SeamwrightError
from seamwright.calib.files.rig import read_calibration

SIZES = {"left": (640, 480), "right": (800, 600)}
TURN = np.array([0.01, 0.1, -0.02])
ENTRIES = {
    "M1": np.array([[600.0, 0, 321], [0, 601, 239], [0, 0, 1]]),
    "D1": np.array([[-0.1, 0.02, 0.001, 0, 0.003]]),
    "M2": np.array([[750.0, 0, 402], [0, 750, 301], [0, 0, 1]]),
    "D2": np.array([[0.3, 0.02, 0, 0, 0, 0.4, 0.01, 0]]),
    "R": cv2.Rodrigues(TURN)[0],
    "T": np.array([[-200.0], [3], [10]]),
}


def written(path, entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for name, matrix in entries.items():
        storage.write(name, matrix)
    storage.release()
    return path


def assert_as_opencv(rig):
    point = np.array([[120.0, -80, 1500]])  # in OpenCV's frame of the first camera
    expected = cv2.projectPoints(point, TURN, ENTRIES["T"], ENTRIES["M2"], ENTRIES["D2"])[0]
    np.testing.assert_allclose(rig.cameras["right"].project(point * [1, -1, -1]).ravel(), expected.ravel(), atol=1e-6)


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_kind_of_storage(tmp_path, suffix, encoding):
    path = written(tmp_path / f"stereo.{suffix}", ENTRIES)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert_as_opencv(read_calibration([path], "mm", SIZES))


def test_two_files_with_other_spellings_and_units(tmp_path):
    names = {"cameraMatrix1": "M1", "dist_coeffs_left": "D1", "K2": "M2", "D2": "D2"}
    lenses = written(tmp_path / "intrinsics.yml", {name: ENTRIES[key] for name, key in names.items()})
    pose = written(tmp_path / "extrinsics.yml", {"R": TURN[:, None], "T": ENTRIES["T"] / 10})
    assert_as_opencv(read_calibration([lenses, pose], "cm", SIZES))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"T": ENTRIES["T"] / 1000}, "unit"),
        ({"M2": ENTRIES["M2"] * [[2], [2], [1]]}, "800 x 600"),
        ({"R": np.ones((3, 3))}, "not a rotation"),
        ({"D1": np.zeros((1, 3))}, "D1 should be"),
        ({"M1": "text"}, "M1 should be"),
    ],
)
def test_a_wrong_entry_is_named(tmp_path, change, message):
    with pytest.raises(SeamwrightError, match=message):
        read_calibration([written(tmp_path / "stereo.yml", ENTRIES | change)], "mm", SIZES)


@pytest.mark.parametrize("text", ["", "hello", "<html></html>", "{", "M1: [", "M1: " + "[" * 10**5], ids=range(6))
def test_another_kind_of_file_is_named(tmp_path, text):
    (tmp_path / "stereo.yml").write_text(text)
    with refused("file-damaged", r"stereo\.yml"):
        read_calibration([tmp_path / "stereo.yml"], "mm", SIZES)


def test_a_faulty_line_is_named(tmp_path):
    (tmp_path / "a.yml").write_text("cam0:\n  a: 1\n b: [\n")
    with refused("file-damaged", "damaged near line 3"):
        read_calibration([tmp_path / "a.yml"], "mm", SIZES)


def test_one_fisheye_camera(tmp_path):
    matrix, terms = np.array([[200.0, 0, 320], [0, 200, 240], [0, 0, 1]]), np.array([[-0.03, 0.006, -0.002, 0.0003]])
    path = written(tmp_path / "one.yml", {"camera_matrix": matrix, "distortion_coefficients": terms})
    camera = read_calibration([path], "mm", {"only": (640, 480)}, ["only"]).cameras["only"]
    points = np.array([[[0.1, 0.2, 1], [1, -0.5, 1], [4, 2, 1]]])
    expected = cv2.fisheye.projectPoints(points, np.zeros(3), np.zeros(3), matrix, terms)[0]
    np.testing.assert_allclose(camera.project(points[0] * [1, -1, -1]), expected.reshape(-1, 2), atol=0.02)


def ros(number, name):
    """A camera's file as ROS's stereo calibrator writes it, with the rectification that OpenCV finds."""
    found = cv2.stereoRectify(
        *(ENTRIES[k] for k in ("M1", "D1", "M2", "D2")), (640, 480), ENTRIES["R"], ENTRIES["T"] / 1000
    )
    matrices = {"camera_matrix": ENTRIES[f"M{number}"], "distortion_coefficients": ENTRIES[f"D{number}"]}
    matrices |= {"rectification_matrix": found[number - 1], "projection_matrix": found[number + 1]}
    stated = dict(zip(("image_width", "image_height"), SIZES[name], strict=True))
    stated |= {"camera_name": f"narrow_stereo/{name}", "distortion_model": "rational_polynomial"}
    return stated | {
        key: {"rows": len(m), "cols": m.shape[1], "data": m.ravel().tolist()} for key, m in matrices.items()
    }


LISTS = {name: matrix.tolist() for name, matrix in ENTRIES.items()}
LENSES = [{"camera_matrix": LISTS[f"M{n}"], "dist_coeff": LISTS[f"D{n}"]} for n in (1, 2)]
POSE = {"R": LISTS["R"], "T": LISTS["T"]}


def renamed(names):
    return dict(zip([*names.split(), "R", "T"], LISTS.values(), strict=True))


LAYOUTS = {
    "PyYAML": {"a.yaml": LISTS | {"image_size": (640, 480), "rms": 1e-05}},
    "a file each": {"a.yml": LENSES[0], "b.yml": LENSES[1], "rt.yml": POSE},
    "by the files' names": {"rt.json": POSE, "cam_right.json": LENSES[1], "cam_left.json": LENSES[0]},
    "the pose beside a lens": {"a.yml": LENSES[0], "b.yml": LENSES[1] | POSE},
    "a table each": {"a.json": {"Right": LENSES[1], "Left": LENSES[0], "stereo": POSE}},
    "ROS": {"b.yaml": ros(2, "right"), "a.yaml": ros(1, "left")},
    "transposed": {"a.yml": LISTS | {key: ENTRIES[key].T.tolist() for key in ("M1", "M2")}},
    "OpenCV's sample": {"a.yml": renamed("cam1_intrinsics cam1_distorsion cam2_intrinsics cam2_distorsion")},
    "counted from zero": {"a.yml": renamed("K0 D0 K1 D1")},
    "the side first": {"a.yml": renamed("left_camera_matrix left_dist_coeffs rightCameraMatrix rightDistCoeffs")},
    "NumPy": {"a.npz": ENTRIES},
}


def saved(folder, files):
    for name, tree in files.items():
        if name.endswith(".npz"):
            np.savez(folder / name, **tree)
        else:
            (folder / name).write_text(json.dumps(tree, indent="\t") if name.endswith(".json") else yaml.dump(tree))
    return [folder / name for name in files]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts(tmp_path, layout):
    rig = read_calibration(saved(tmp_path, LAYOUTS[layout]), "mm", SIZES)
    assert_as_opencv(rig)
    assert len(rig.findings) == (layout == "transposed")


@pytest.mark.parametrize("projection", [{}, {"projection_matrix": (500 * np.eye(3, 4)).tolist()}])
def test_lenses_with_no_pose_stand_apart(tmp_path, projection):
    """ROS's calibrator for one camera writes a rectification and a projection that hold no pose."""
    alone = {"distortion_model": "plumb_bob", "rectification_matrix": np.eye(3).tolist()} | projection
    rig = read_calibration(saved(tmp_path, {"a.yml": LENSES[0] | alone, "b.yml": LENSES[1] | alone}), "mm", SIZES)
    assert (rig.baseline_mm, codes(rig.findings)) == (None, ["lenses-only"])
    assert [camera.lens.focal_px.tolist() for camera in rig.cameras.values()] == [[600, 601], [750, 750]]


def kalibr(**changes):
    pose = np.block([[ENTRIES["R"], ENTRIES["T"] / 1000], [np.eye(1, 4, 3)]]).tolist()
    lens = {"camera_model": "pinhole", "distortion_model": "radtan", "distortion_coeffs": [-0.1, 0.02, 0.001, 0.002]}
    first = lens | {"intrinsics": [600, 601, 321, 239], "resolution": [640, 480]}
    return {
        "cam0": first,
        "cam1": lens | {"intrinsics": [750, 752, 402, 301], "resolution": [800, 600], "T_cn_cnm1": pose} | changes,
    }


def matlab(key):
    def lens(size, fx, fy, cx, cy):
        matrix = np.array([[fx, 0, cx + 1], [0, fy, cy + 1], [0, 0, 1]])
        terms = {"RadialDistortion": [-0.1, 0.02], "TangentialDistortion": [0.001, 0.002], "WorldUnits": "centimeters"}
        return terms | {key: (matrix if key == "K" else matrix.T).tolist(), "ImageSize": size[::-1]}

    pose = {"RotationOfCamera2": ENTRIES["R"].T.tolist(), "TranslationOfCamera2": (ENTRIES["T"].ravel() / 10).tolist()}
    lenses = lens([640, 480], 600, 601, 321, 239), lens([800, 600], 750, 752, 402, 301)
    return pose | {"CameraParameters1": lenses[0], "CameraParameters2": lenses[1]}


@pytest.mark.parametrize(
    "tree", [kalibr(), kalibr(distortion_model="equidistant"), matlab("K"), matlab("IntrinsicMatrix")]
)
def test_kalibr_and_matlab(tmp_path, tree):
    rig = read_calibration(saved(tmp_path, {"a.yaml": tree}), "mm", SIZES)
    point, matrix = np.array([[[120.0, -80, 1500]]]), np.array([[750.0, 0, 402], [0, 752, 301], [0, 0, 1]])
    project = cv2.fisheye.projectPoints if "equidistant" in str(tree) else cv2.projectPoints
    expected = project(point, TURN, ENTRIES["T"], matrix, np.array([-0.1, 0.02, 0.001, 0.002]))[0]
    np.testing.assert_allclose(rig.cameras["right"].project(point[0] * [1, -1, -1]), expected.reshape(1, 2), atol=0.01)
    assert not rig.findings


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"a.yml": LISTS | {"image_width": 720, "image_height": 540}},
            "720 x 540, but those of camera left are 640 x 480",
        ),
        ({"a.yml": kalibr(resolution=[840, 630])}, "840 x 630, but those of camera right are 800 x 600"),
        ({"a.yml": kalibr(camera_model="omni")}, "lens model omni-radtan"),
        ({"a.yml": LENSES[0]}, "no M2, the matrix of camera right"),
        ({"a.yml": ENTRIES}, r"\.tolist\(\)"),
    ],
)
def test_what_a_file_lacks_is_named(tmp_path, files, message):
    with pytest.raises(SeamwrightError, match=message):
        read_calibration(saved(tmp_path, files), "mm", SIZES)
