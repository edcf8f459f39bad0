import pytest
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import IFDRational

from seamwright.capture.exif import exif_focal_px

TAG = ExifTags.Base
# An APS-C camera: 6000 pixels across 22.3 mm, with a 24 mm lens.
DSLR = {TAG.FocalLength: 24.0, TAG.FocalPlaneXResolution: 6000 / 22.3 * 25.4, TAG.FocalPlaneResolutionUnit: 2}


def photo(folder, size, tags):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif).update(tags)
    Image.new("L", size).save(folder / "a.jpg", exif=exif)
    return folder / "a.jpg"


@pytest.mark.parametrize(
    ("size", "tags", "focal_px"),
    [
        ((360, 240), {TAG.FocalLengthIn35mmFilm: 26}, 260),
        ((240, 360), {TAG.FocalLengthIn35mmFilm: 26}, 260),
        ((600, 400), DSLR | {TAG.ExifImageWidth: 6000, TAG.ExifImageHeight: 4000}, 600 * 24 / 22.3),
        ((600, 400), {TAG.FocalLength: 8.0, TAG.FocalPlaneXResolution: 1000.0, TAG.FocalPlaneResolutionUnit: 3}, 800),
    ],
)
def test_the_stated_focal_length_is_given_in_the_photos_own_pixels(tmp_path, size, tags, focal_px):
    assert exif_focal_px([photo(tmp_path, size, tags)]) == pytest.approx(focal_px, rel=1e-3)


@pytest.mark.parametrize(
    "tags",
    [
        {},
        {TAG.FocalLength: 4.2},
        {TAG.FocalLengthIn35mmFilm: 0},
        DSLR | {TAG.FocalLength: IFDRational(0, 0)},
        {TAG.FocalLengthIn35mmFilm: 60000},
    ],
)
def test_missing_or_wild_tags_state_nothing(tmp_path, tags):
    (tmp_path / "damaged.jpg").write_bytes(b"no photo")
    assert exif_focal_px([photo(tmp_path, (360, 240), tags), tmp_path / "damaged.jpg"]) is None
