import io
import json
import zipfile

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from helpers import ROOT, refused
from seamwright import SeamwrightError
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.model.files.disk import replacing
from seamwright.model.files.images import read_photo, read_picture

SMALL_BUNDLE = ROOT / "tests/frozen/v1/site.bundle"


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "file") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".bmp", ".webp"])
def test_images_keep_their_colours_under_any_name(tmp_path, suffix):
    path = tmp_path / f"Süd 北{suffix}"
    Image.new("RGB", (32, 16), (200, 100, 20)).save(path)
    np.testing.assert_allclose(read_picture(path)[8, 8], [200, 100, 20], atol=3)
    assert read_photo(path)[8, 8] == pytest.approx(121, abs=3)


def test_a_photo_stays_in_the_sensors_frame_but_a_picture_is_turned(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (32, 16)).save(tmp_path / "turned.jpg", exif=exif)
    assert read_photo(tmp_path / "turned.jpg").shape == (16, 32)
    assert read_picture(tmp_path / "turned.jpg").shape == (32, 16, 3)


def test_a_webcams_padding_is_no_damage(tmp_path):
    photo = np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8)
    data = cv2.imencode(".jpg", photo)[1].tobytes()
    (tmp_path / "clean.jpg").write_bytes(data)
    (tmp_path / "padded.jpg").write_bytes(data[:-2] + bytes(12) + data[-2:])
    np.testing.assert_array_equal(read_photo(tmp_path / "padded.jpg"), read_photo(tmp_path / "clean.jpg"))


def test_a_vast_image_is_refused(tmp_path):
    Image.new("1", (13000, 13000)).save(tmp_path / "vast.png")
    with refused("file-damaged", "150 megapixels"):
        read_photo(tmp_path / "vast.png")


def test_a_bundle_reads_back_as_written(calibrated, bundle, tmp_path):
    write_bundle(tmp_path / "again", bundle)
    assert (tmp_path / "again").read_bytes() == (calibrated / "site.bundle").read_bytes()


def test_a_bundle_loads_by_its_description_alone(calibrated, truth):
    with zipfile.ZipFile(calibrated / "site.bundle") as archive:
        manifest = json.loads(archive.read("manifest.json"))
        entry = manifest["projectors"][1]
        nodes = np.load(io.BytesIO(archive.read(entry["points_mm"])), allow_pickle=False)
        weights = np.array(Image.open(io.BytesIO(archive.read(entry["weights"]))))
    assert (manifest["format"], manifest["version"]) == ("seamwright bundle", 1)
    assert (nodes.dtype, weights.dtype, weights.shape, weights.max()) == ("<f4", np.uint16, (600, 800), 65535)
    lit = truth.scene.seen_by(truth.projectors[entry["name"]], np.array([[70.0, 50.0]]) * entry["step_px"]).points
    np.testing.assert_allclose(nodes[50, 70], truth.in_room(lit)[0], atol=2)


def edited(folder, change):
    with zipfile.ZipFile(SMALL_BUNDLE) as old, zipfile.ZipFile(folder / "edited", "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        change(manifest)
        new.writestr("manifest.json", json.dumps(manifest))
        for name in set(old.namelist()) - {"manifest.json"}:
            new.writestr(name, old.read(name))
    return folder / "edited"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=99), "Upgrade"),
        (lambda m: m.pop("mapping"), "mapping"),
        (lambda m: m["projectors"][0].update(size=[640, 480]), "does not suit"),
        (lambda m: m["projectors"][0].update(name="../escape"), "names a folder"),
        (lambda m: m["projectors"][0].update(weights="gone.png"), "missing"),
    ],
)
def test_an_unsound_bundle_is_refused(tmp_path, change, message):
    with pytest.raises(SeamwrightError, match=message):
        read_bundle(edited(tmp_path, change))


@given(st.floats(0, 1), st.binary(min_size=1, max_size=8))
def test_a_damaged_bundle_is_refused_or_unharmed(tmp_path_factory, share, junk):
    data, path = SMALL_BUNDLE.read_bytes(), tmp_path_factory.mktemp("damaged") / "bundle"
    at = int(share * (len(data) - len(junk)))
    path.write_bytes(data[:at] + junk + data[at + len(junk) :])
    try:
        found = read_bundle(path)
    except SeamwrightError as error:
        assert str(path) in str(error)
    else:
        np.testing.assert_array_equal(found.projectors[0].points_mm, read_bundle(SMALL_BUNDLE).projectors[0].points_mm)
