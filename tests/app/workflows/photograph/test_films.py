"""From the slide show, through H.264 films of it, to a bundle."""

import shutil

import av
import cv2
import numpy as np
import pytest

from helpers import append
from helpers.frames import write_tagged_video
from helpers.rigs import SMALL_RIG
from helpers.shown_together import assert_shown_together, small_view
from helpers.truth import Truth
from helpers.webcam import Sensor
from seamwright.model.bundle import read_bundle
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import frame_images, sequence_for
from seamwright.simulate.boards import board_poses, light_from_board
from seamwright.simulate.optics import SimulatedOptics

BLACK = np.zeros((384, 512), np.uint8)


def slides_of(path):
    with av.open(path) as container:
        return [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]


def film(path, number, shows, fps, boards=False, together=(), tag=(0,)):
    """By a camera with auto exposure and a clock of its own, started at its own time."""
    view, sensor = small_view(number), Sensor(number)
    desktop = cv2.resize(np.random.default_rng(0).integers(100, 255, (6, 8), np.uint8), (512, 384))
    poses = board_poses(SMALL_RIG.board, [SimulatedOptics(plan) for plan in SMALL_RIG.camera], np.random.default_rng(3))
    held = [
        cv2.GaussianBlur(light, (0, 0), 0.65)
        for light in light_from_board(SMALL_RIG.board, view.camera, poses * boards)
    ]
    states = [[desktop] * 2] * (5 + 7 * number) + [n for n in range(len(held)) for _ in range(10)]
    for name, slides in shows.items():
        states += [[slide if projector == name else BLACK for projector in "ab"] for slide in slides]
    if together:  # the second player is started half a second late
        states += zip(together[0] + [BLACK] * 5, [BLACK] * 5 + together[1], strict=True)
    states += [[desktop] * 2] * 5

    def light(seconds):
        state = states[int(seconds * 10)]
        return held[state] if isinstance(state, int) else view.light(state)

    times = np.arange(0, len(states) / 10 - 0.1, 1 / fps)
    write_tagged_video(
        path,
        (sensor.record((light(t) + light(t + 0.5 / fps)) / 2) for t in times),
        *tag,
        fps=fps,
        form="yuv420p",
        crf="23",
        g="50",
    )


def films(site, command, boards=False, together=False, tags=((0,), (0,))):
    assert command("slides", site, "--seconds", 0.6).code == 0
    shows = {name: slides_of(site / f"slides/{name}.mp4") for name in "ab"}
    last = [slides_of(site / f"slides/together/{name}.mp4") for name in "ab" * together]
    for number, (name, fps) in enumerate((("left", 25), ("right", 24))):
        film(site.parent / f"{name} film.MOV", number, shows, fps, boards, last, tags[number])
    return [f"{name}={site.parent / f'{name} film.MOV'}" for name in ("left", "right")]


def seam_px(site, command):
    assert "is good" in command("run", site).out
    return Truth(SMALL_RIG).measure(read_bundle(site / "site.bundle")).seam_rms_px


@pytest.mark.slow
def test_films_of_the_board_and_the_slides_give_closed_seams(small_site, command):
    for folder in ("captures", "boards"):
        shutil.rmtree(small_site / folder)
    given = films(small_site, command, boards=True, together=True, tags=((90,), (180, True)))
    wrong = command("cut", small_site, *given, "--projector", "a")
    assert (wrong.code, "shows 2 whole sets" in wrong.err) == (1, True)
    cut = command("cut", small_site, *given)
    assert cut.code == 0, cut.err
    for number, camera in enumerate(("left", "right")):  # which also finds them upright
        assert_shown_together(small_site, small_site / "captures/together" / camera, small_view(number))
    assert seam_px(small_site, command) < 0.3


@pytest.mark.slow
def test_gray_code_whose_finest_slides_all_look_alike(small_site, command):
    text = (small_site / "site.toml").read_text().replace("cell_px = 24", 'kind = "opencv-gray"')
    (small_site / "site.toml").write_text(text)
    (small_site / "captures/together/left").mkdir(parents=True, exist_ok=True)
    (small_site / "captures/together/left/old.png").write_bytes(b"outdated")
    cut = command("cut", small_site, *films(small_site, command))
    assert cut.code == 0, cut.err
    assert len(list(small_site.glob("earlier/*+[ab]/left/*"))) == 2 * 36
    assert (len(list(small_site.glob("earlier/*+together/left/old.png"))), "out of date" in cut.err) == (1, True)
    assert not (small_site / "captures/together").exists()
    assert seam_px(small_site, command) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("stations", [[], ["north", "south", "east"]], ids=["fixed", "carried"])
def test_one_camera_needs_no_board(command, tmp_path, stations):
    command("init", tmp_path, "--projectors", 1, "--size", "512x384")
    append(tmp_path / "site.toml", "".join(f'[[station]]\nname = "{name}"\n' for name in stations))
    command("slides", tmp_path, "--seconds", 0.6)
    film(tmp_path / "film.mp4", 0, {"a": slides_of(tmp_path / "slides/p1.mp4")}, 25)
    cut = command("cut", tmp_path, f"cam={tmp_path / 'film.mp4'}", *["--station", "south"] * bool(stations))
    assert cut.code == 0, cut.err
    assert len(list(tmp_path.glob(f"captures/p1/{'south/' * bool(stations)}cam/*"))) == 34
    assert not (tmp_path / "boards").exists()
    assert not list(tmp_path.glob("*/together"))


@pytest.mark.slow
def test_a_film_of_slides_without_fringes_is_cut_as_such(command, tmp_path):
    command("init", tmp_path, "--projectors", 2, "--size", "512x384")
    frames = [BLACK] * 2 + list(frame_images(sequence_for(PatternSettings(), (512, 384)).versions[-1])) + [BLACK] * 2
    slides = [frame for frame in frames for _ in range(6)]
    film(tmp_path / "film.mp4", 0, {"a": slides, "b": slides}, 25)
    cut = command("cut", tmp_path, f"cam={tmp_path / 'film.mp4'}")
    assert cut.code == 0, cut.err
    assert [len(list(tmp_path.glob(f"captures/{name}/cam/*"))) for name in ("p1", "p2")] == [26, 26]


@pytest.mark.slow
def test_the_slides_play_pixel_for_pixel_with_the_others_black(small_site, desktop):
    append(small_site / "site.toml", "display = [600, 50]")
    show = desktop.start("slides", small_site, "--play", "--projector", "b")
    expected = np.zeros(desktop.screenshot().shape[:2])
    expected[50:434, 600:1112] = list(frame_images(sequence_for(SMALL_RIG.patterns, (512, 384))))[2]
    show.until(lambda: np.array_equal(desktop.screenshot()[..., 0], expected))
    assert "a: it has no display" in show.said()


@pytest.mark.slow
def test_the_slides_end_on_all_projectors_at_once(command, desktop, tmp_path):
    tables = (f'[[projector]]\nname = "p{n}"\nsize = [128, 96]\ndisplay = [{128 * n}, 0]\n' for n in range(2))
    (tmp_path / "site.toml").write_text("".join(tables))
    command("patterns", tmp_path)
    show = desktop.start("slides", tmp_path, "--play", "--projector", "p1", "--seconds", 0.4)
    pairs = zip(*(sorted(tmp_path.glob(f"patterns/together/p{n}/*")) for n in range(2)), strict=True)
    expected = np.array([np.hstack([cv2.imread(str(path)) for path in pair]) for pair in pairs])
    show.until(lambda: (expected == desktop.screenshot(size=(256, 96))).all(axis=(1, 2, 3)).any())
    assert show.ends() == 0


def test_a_camera_with_an_equals_sign_can_be_named(command, tmp_path):
    (tmp_path / "site.toml").write_text("[[projector]]\nname = 'p'\nsize = [128, 96]\n[[camera]]\nname = 'cam=1'\n")
    said = command("cut", tmp_path, f"cam=1={tmp_path / 'take=2.mp4'}").err
    assert f" {tmp_path / 'take=2.mp4'}" in said and "[no-such-name]" not in said
