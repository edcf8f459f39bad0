"""Stills and photos in the formats that people bring."""

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms

from helpers import images, refused
from helpers.images import COLOURS, OPAQUE_WRITERS, OVER_BLACK, PICTURE, TRANSPARENT_WRITERS, quarters
from seamwright.model.files.disk import one_of_each_shot
from seamwright.model.files.image_formats import raw
from seamwright.model.files.images import read_header, read_photo, read_picture


@pytest.mark.parametrize("name", OPAQUE_WRITERS)
def test_each_format_gives_the_same_picture(tmp_path, name):
    OPAQUE_WRITERS[name](tmp_path / name)
    picture = read_picture(tmp_path / name)
    assert picture.shape == PICTURE.shape
    np.testing.assert_allclose(quarters(picture), COLOURS, atol=3)


@pytest.mark.parametrize("name", TRANSPARENT_WRITERS)
def test_transparency_goes_over_black(tmp_path, name):
    TRANSPARENT_WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(quarters(read_picture(tmp_path / name)), OVER_BLACK, atol=3)


def test_greys_may_be_transparent_and_a_fourth_byte_need_not_be_alpha(tmp_path):
    Image.new("LA", (8, 8), (200, 51)).save(tmp_path / "a.png")
    Image.new("L", (8, 8), 200).save(tmp_path / "keyed.png", transparency=200)
    Image.new("RGBA", (8, 8), (200, 200, 200, 0)).save(path := tmp_path / "a.tga")
    path.write_bytes(path.read_bytes()[:17] + b"\0" + path.read_bytes()[18:])
    assert [read_picture(tmp_path / name).max() for name in ("a.png", "keyed.png", "a.tga")] == [40, 0, 200]


def test_a_float_tiffs_profile_says_how_it_is_encoded(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    tifffile.imwrite(tmp_path / "a.tif", (PICTURE / 255.3).astype("f4"), photometric="rgb", iccprofile=profile)
    np.testing.assert_allclose(quarters(read_picture(tmp_path / "a.tif")), COLOURS, atol=1)


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
@pytest.mark.parametrize("name", ["a.heic", "a.dng"])
def test_a_photo_comes_as_the_sensor_saw_it_with_its_tags(tmp_path, name, orientation):
    if name == "a.heic":
        images.write_heic(tmp_path / name, PICTURE, orientation, ExposureTime=0.02)
    else:
        images.write_dng(tmp_path / name, PICTURE, orientation)
    header = read_header(tmp_path / name)
    assert (header.size, header.rotation_tag) == ((128, 96), orientation)
    assert float(header.exif[ExifTags.Base.ExposureTime]) == pytest.approx(0.02)
    np.testing.assert_allclose(quarters(read_photo(tmp_path / name)), COLOURS @ [0.299, 0.587, 0.114], atol=3)


def test_a_dark_raw_photo_is_not_brightened(tmp_path):
    images.write_dng(tmp_path / "a.dng", PICTURE // 4)
    np.testing.assert_allclose(quarters(read_photo(tmp_path / "a.dng", colour=True)), COLOURS // 4, atol=2)


def test_without_the_extra_it_is_named(tmp_path, monkeypatch):
    images.write_dng(tmp_path / "a.dng", PICTURE)
    monkeypatch.setattr(raw, "find_spec", lambda name: None)
    with refused("library-missing", r"(?s)a\.dng is a camera's raw file.*\[raw\].*JPEG"):
        read_photo(tmp_path / "a.dng")


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        ("IMG_1.CR2 IMG_1.JPG img_2.cr2 IMG_2.jpg", "IMG_1.JPG IMG_2.jpg"),
        ("a.heic a.dng b.heic b.heic.jpg", "a.heic b.heic.jpg"),
        ("PXL_1.RAW-01.COVER.jpg PXL_1.RAW-02.ORIGINAL.dng", "PXL_1.RAW-01.COVER.jpg"),
        ("1.jpg 2.jpg test.nef", "1.jpg 2.jpg"),
        ("1.nef 2.nef", "1.nef 2.nef"),
        ("12.30.01.jpg 12.30.02.jpg", "12.30.01.jpg 12.30.02.jpg"),
    ],
)
def test_one_file_is_taken_of_each_shot(tmp_path, names, kept):
    assert [path.name for path in one_of_each_shot([tmp_path / name for name in names.split()])] == kept.split()


@pytest.mark.parametrize(
    ("mode", "options"), [("L", {}), ("RGB", {}), ("RGBA", {}), ("P", {}), ("L", {"transparency": 7})]
)
def test_a_png_photo_of_any_width_is_read_as_pillow_reads_it(tmp_path, mode, options):
    photo = Image.fromarray(np.random.default_rng(0).integers(0, 256, (67, 101, 3), np.uint8)).convert(mode)
    photo.save(tmp_path / "a.png", **options)
    np.testing.assert_allclose(read_photo(tmp_path / "a.png"), np.asarray(photo.convert("L"), int), atol=mode != "L")


@pytest.mark.parametrize("place", [20, 45, 3000, -20, -14])
@pytest.mark.parametrize("cut", [False, True])
def test_a_damaged_png_photo_is_refused_and_nothing_else_is_printed(tmp_path, capfd, place, cut):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (67, 101), np.uint8)).save(path := tmp_path / "a.png")
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data[:place] if cut else data)
    with refused("file-damaged", r"a\.png is damaged"):
        read_photo(path)
    assert not capfd.readouterr().err
