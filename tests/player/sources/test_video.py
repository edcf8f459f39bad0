"""Valid videos of awkward kinds, stalls, and hardware decoders."""

import av
import numpy as np
import pytest

from helpers.media import Played, numbered_frames, tones_in, write_media
from seamwright.model.files.videos import Turn
from seamwright.player.gl.picture import Colour
from seamwright.player.sources import video
from seamwright.player.sources.decoding import hardware
from seamwright.player.sources.decoding.frames import as_picture

ONE_KEY_FRAME = {"g": "999", "sc_threshold": "0"}


@pytest.mark.parametrize("second_start_s", [0, 1.04, 500])
def test_sound_may_change_its_layout_and_time_may_start_again(tmp_path, second_start_s):
    first = write_media(tmp_path / "a.ts", numbered_frames(25), ["stereo"], codecs=("libx264", "ac3"))
    second = write_media(tmp_path / "b.ts", numbered_frames(25, 25), ["5.1"], None, second_start_s, ("libx264", "ac3"))
    (tmp_path / "展.ts").write_bytes(first.read_bytes() + second.read_bytes())
    played = Played(tmp_path / "展.ts")
    assert played.numbers == list(range(50))
    np.testing.assert_allclose(played.times, np.arange(50) / 25, atol=0.15)
    surround = [sound for sound in played.sounds if len(sound.layout) == 6]
    assert surround[0].seconds == pytest.approx(played.times[25], abs=0.05)
    assert tones_in(np.vstack([sound.samples for sound in surround]))[2:4] == [[700], [80]]
    assert not [message for message in played.told if "cut short" in message]


def test_a_title_need_not_be_utf_8(tmp_path):
    path = write_media(tmp_path / "v.avi", numbered_frames(5), title="CafX")
    path.write_bytes(path.read_bytes().replace(b"CafX", "Café".encode("latin-1")))
    assert Played(path).numbers == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("suffix", ["ts", "mkv", "mp4", "avi", "h264"])
@pytest.mark.parametrize("gop", ["30", "999"])
def test_a_seek_lands_on_the_picture_that_is_due(tmp_path, suffix, gop):
    options = ONE_KEY_FRAME | {"g": gop}
    path = write_media(tmp_path / f"v.{suffix}", numbered_frames(100), options=options)
    assert [Played(path, start).numbers[0] for start in (0.05, 1.1, 2.0, 3.9)] == [1, 27, 50, 97]


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
@pytest.mark.parametrize(("sound_s", "start_s"), [(3, 0), (1, 10), (3, 10)])
def test_sound_may_outlast_the_picture_and_time_need_not_start_at_zero(tmp_path, suffix, sound_s, start_s):
    path = write_media(tmp_path / f"v.{suffix}", numbered_frames(25), ["mono"], sound_s, start_s)
    played = Played(path)
    assert (played.told, played.numbers) == ([], list(range(25)))
    assert [played.length, Played(path, 1e9).length] == pytest.approx([sound_s] * 2, abs=0.06)


def test_a_matroska_file_that_is_cut_short_is_still_named(tmp_path):
    path = write_media(tmp_path / "v.mkv", numbered_frames(100), ["mono"], start_s=10)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "is cut short" in Played(path).told[0]


@pytest.mark.parametrize("gop", ["20", "999"])
@pytest.mark.parametrize(("resumes_s", "first_after"), [(3.0, 85), (60, 99)])
def test_a_stall_drops_pictures_and_the_film_keeps_its_length(tmp_path, gop, resumes_s, first_after):
    path = write_media(tmp_path / "v.mp4", numbered_frames(100), ["mono"], options=ONE_KEY_FRAME | {"g": gop})
    played = Played(path, now=lambda so_far: resumes_s if len(so_far.pictures) >= 10 else 0)
    assert (played.told, played.length) == ([], pytest.approx(4))
    assert set(played.numbers) >= {*range(10), *range(first_after, 100)}
    assert not set(played.numbers) & set(range(10, 45))
    assert sum(played.dropped) + len(played.pictures) == pytest.approx(100, abs=4)


def test_mono_tracks_are_one_mix_unless_they_are_languages(tmp_path):
    mix = write_media(tmp_path / "a.mov", numbered_frames(5), ["mono"] * 3, codecs=("libx264", "pcm_s24le"))
    assert {(sound.layout, sound.first) for sound in Played(mix).sounds} == {(("1", "2", "3"), n) for n in range(3)}
    dubbed = write_media(tmp_path / "b.mkv", numbered_frames(5), ["mono"] * 2, languages=["eng", "fra"])
    assert tones_in(np.vstack([sound.samples for sound in Played(dubbed).sounds])) == [[300]]


@pytest.mark.parametrize(("form", "planar"), [("nv12", "yuv420p"), ("p010le", "yuv420p10le")])
def test_frames_as_hardware_decodes_them_keep_their_colours(form, planar):
    colours = np.random.default_rng(0).integers(60, 200, (3, 5, 3), np.uint8).repeat(2, 0).repeat(2, 1)
    frame = av.VideoFrame.from_ndarray(colours, "rgb24").reformat(format=planar)

    def rgb(picture):
        planes = [
            plane[::step, ::step] / np.iinfo(plane.dtype).max
            for plane, step in zip(picture.planes, (2, 1, 1), strict=True)
        ]
        return np.dstack([*planes, np.ones((3, 5))]) @ picture.to_rgb.T

    pictures = [as_picture(each, Turn(), Colour()) for each in (frame, frame.reformat(format=form))]
    np.testing.assert_allclose(*map(rgb, pictures), atol=1e-6)


class StandInCard:
    """A decoder that fails as PyAV's does: when a file is opened, or at a packet."""

    is_hwaccel = True

    def __init__(self, codec, packets):
        vars(self).update(codec=codec, packets=packets)

    def decode(self, packet):
        self.packets -= 1
        if self.packets < 0:
            raise av.error.InvalidDataError(1, "Invalid data found when processing input")
        return self.codec.decode(packet)


@pytest.mark.parametrize("packets", [None, 0, 30, 999])
def test_what_the_hardware_cannot_decode_goes_to_software_with_a_note(tmp_path, monkeypatch, packets):
    path, told, asked = write_media(tmp_path / "v.mp4", numbered_frames(50)), [], []

    def open_video(name, stream, accelerator=None, real=hardware.open_video):
        asked.append(bool(accelerator))
        if accelerator and packets is None:
            raise RuntimeError("Hardware accelerated decode requested but no stream is compatible")
        return real(name, stream)

    class Reader(video.Reader):
        def __init__(self, container, cue):
            super().__init__(container, cue)
            if asked.pop() if asked else False:
                self._decoder.codec = StandInCard(self._decoder.codec, packets)

    monkeypatch.setattr(hardware, "open_video", open_video)
    monkeypatch.setattr(video, "Reader", Reader)
    card = hardware.Hardware(told.append)
    card.device = "cuda"
    for _ in range(2):
        played = Played(path, now=lambda so_far: len(so_far.pictures) / 25, hardware=card)
        assert (played.numbers, played.told) == (list(range(50)), [])
    assert len(told) == (packets != 999)
    assert all("v.mp4, so it is decoded in software" in message for message in told)


def test_a_machine_with_no_hardware_decoder_says_so_once(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "hwdevices_available", list)
    path, told = write_media(tmp_path / "v.mp4", numbered_frames(3)), []
    card = hardware.Hardware(told.append)
    assert [Played(path, hardware=card).numbers for _ in range(2)] == [[0, 1, 2]] * 2
    assert told == ["No hardware decoder starts on this machine, so video is decoded in software."]
