"""Transparent video, folders of frames, and other programs' playlists."""

import av
import numpy as np
import pytest

from helpers import refused
from helpers.images import COLOURS, OPAQUE_WRITERS, OVER_BLACK, RGBA, quarters
from helpers.media import Played, write_media
from seamwright.player.gl.picture import ContentTextures
from seamwright.player.sources.playlist import expand, path_of


def shown(context, picture):
    textures = ContentTextures(context)
    textures.show(picture, cube=False)
    texture = textures.textures[0]
    values = np.frombuffer(texture.read(), picture.planes[0].dtype).reshape(texture.height, texture.width, -1)
    return quarters(values[::-1, :, :3])


@pytest.mark.parametrize(
    ("name", "codec", "form", "options"),
    [
        ("a.mov", "prores_ks", "yuva444p10le", {"profile": "4444"}),
        ("a.mov", "qtrle", "argb", {}),
        ("a.mov", "png", "rgba64be", {}),
        ("a.mkv", "ffv1", "yuva420p", {}),
        ("a.webm", "libvpx-vp9", "yuva420p", {"lossless": "1"}),
    ],
)
def test_transparent_video_goes_over_black(tmp_path, context, name, codec, form, options):
    frames = [av.VideoFrame.from_ndarray(RGBA, "rgba") for _ in range(3)]
    played = Played(write_media(tmp_path / name, frames, codecs=(codec,), pix_fmt=form, options=options))
    assert played.times == pytest.approx([0, 0.04, 0.08])
    np.testing.assert_allclose(shown(context, played.pictures[-1][1]), OVER_BLACK, atol=3)


@pytest.mark.parametrize("name", ["half.exr", "a.tga", "a.dpx"])
def test_a_folder_of_frames_plays(tmp_path, context, name):
    for number in range(3):
        OPAQUE_WRITERS[name](tmp_path / f"shot.{number:04}{name[-4:].upper()}")
    played = Played(tmp_path)
    assert played.times == pytest.approx([0, 0.1, 0.2])
    np.testing.assert_allclose(shown(context, played.pictures[0][1]), COLOURS, atol=1)


PLAYLISTS = {
    "a.m3u": "#EXTM3U\n#EXTINF:4,One\n{uri}\n#EXTVLCOPT:no-audio\nsub/b%C3%A4r%202.mp4\n50%20.mp4\nrtsp://cam/a%20b\n",
    "a.pls": "[playlist]\nFile2=sub\\bär 2.mp4\nFile1={uri}\nTitle1=x\nFile3=50%20.mp4\nFile10=rtsp://cam/a%20b\n",
    "a.XSPF": '<?xml version="1.0" encoding="UTF-8"?><playlist xmlns="http://xspf.org/ns/0/"><trackList>'
    + "".join(
        f"<track><location>{entry}</location></track>"
        for entry in ("{uri}", "sub/b%C3%A4r%202.mp4", "50%2520.mp4", "rtsp://cam/a%20b")
    )
    + "</trackList></playlist>",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", PLAYLISTS)
def test_playlists_as_vlc_saves_them(tmp_path, name, encoding):
    files = [tmp_path / "my #1 film.mp4", tmp_path / "sub/bär 2.mp4", tmp_path / "50%20.mp4"]
    files[1].parent.mkdir()
    for file in files:
        file.touch()
    (tmp_path / name).write_text(PLAYLISTS[name].format(uri=files[0].as_uri()), encoding, newline="\r\n")
    assert expand([str(tmp_path / name)]) == [*map(str, files), "rtsp://cam/a%20b"]


def test_the_addresses_of_windows():
    addresses = "file:///C:/My%20Films/a.mp4", "file://server/share/a.mp4", "FILE://localhost/a%23.mp4"
    assert list(map(path_of, addresses)) == ["C:/My Films/a.mp4", "//server/share/a.mp4", "/a#.mp4"]


@pytest.mark.parametrize("text", ["<playlist>", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "<playlist/>"])
def test_a_damaged_playlist_is_named(tmp_path, text):
    (tmp_path / "a.xspf").write_text(text)
    with refused("file-damaged", r"a\.xspf"):
        expand([str(tmp_path / "a.xspf")])
