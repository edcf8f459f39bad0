"""A dome master from its file to the graphics card, beside FFmpeg's decoding alone."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from threading import Event

import av
import cv2
import moderngl
import numpy as np
from figures import Figure, in_turns, seconds
from sites import KEPT

from seamwright.player.gl.context import offscreen_context
from seamwright.player.gl.picture import ContentTextures, Picture
from seamwright.player.sources.source import Cue
from seamwright.player.sources.video import video_file

SIDE, FRAMES, FPS, ROUNDS = 4096, 60, 30, 3
# At the rates at which planetariums' shows are delivered.
CODECS = {
    "H.264": ("h264.mp4", "-c:v libx264 -preset veryfast -b:v 100M -pix_fmt yuv420p"),
    "HEVC": ("hevc.mp4", "-c:v libx265 -preset ultrafast -b:v 80M -pix_fmt yuv420p -x265-params log-level=error"),
    "HAP": ("hap.mov", "-c:v hap -chunks 4"),
    "HAP Q": ("hap-q.mov", "-c:v hap -format hap_q -chunks 4"),
}


def _turning_sky() -> Iterator[bytes]:
    """Yield the frames of a disc of clouds, with detail at every scale, that turns slowly."""
    rng, rim = np.random.default_rng(0), np.zeros((SIDE, SIDE), np.uint8)
    octaves = (rng.standard_normal((side, side, 3), np.float32) * side**-0.4 for side in (8, 32, 128, 512, 2048))
    clouds = sum(cv2.resize(octave, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC) for octave in octaves)
    sky, disc = np.clip(110 + 90 * clouds, 0, 255).astype(np.uint8), cv2.circle(rim, (SIDE // 2,) * 2, SIDE // 2, 1, -1)
    for number in range(FRAMES):
        turned = cv2.warpAffine(sky, cv2.getRotationMatrix2D((SIDE / 2, SIDE / 2), number / 10, 1), (SIDE, SIDE))
        yield cv2.bitwise_and(turned, turned, mask=disc).tobytes()


def _master(name: str, options: str) -> Path:
    if not (path := KEPT / "video" / name).exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        raw, unfinished = f"-f rawvideo -pix_fmt rgb24 -s {SIDE}x{SIDE} -r {FPS} -i -", path.with_stem("unfinished")
        command = ["ffmpeg", "-v", "error", "-y", *raw.split(), *options.split(), str(unfinished)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
            encoder.stdin.writelines(_turning_sky())
        if encoder.returncode:
            sys.exit(f"FFmpeg cannot write {name}.")
        unfinished.rename(path)
    return path


def _by_the_program(path: Path) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-i", path, "-f", "null", "-"], check=True)


def _by_the_library(path: Path) -> None:
    with av.open(path) as container:
        container.streams.video[0].thread_type = "AUTO"
        for _ in container.decode(video=0):
            pass


def _by_the_player(path: Path, context: moderngl.Context, take: Callable[[Picture], None]) -> None:
    taken = 0
    for _, picture in video_file(str(path), Cue(0, lambda: 0, Event(), sys.exit, None)):
        if picture:
            take(picture)
            context.finish()
            taken += 1
    assert taken == FRAMES


def video() -> Iterator[Figure]:
    """Time the player's decoding beside the faster of the ffmpeg program and PyAV."""
    if not shutil.which("ffmpeg"):
        sys.exit("It needs the ffmpeg program, to write its videos.")
    with offscreen_context() as context:
        print(f"OpenGL is {context.info['GL_RENDERER']}")
        content = ContentTextures(context)
        for codec, (name, options) in CODECS.items():
            path = _master(name, options)
            works = {"program": partial(_by_the_program, path), "library": partial(_by_the_library, path)}
            works["uploaded"] = partial(_by_the_player, path, context, partial(content.upload, cube=False))
            times = {work: 1000 * time_s / FRAMES for work, time_s in in_turns(works, ROUNDS).items()}
            converted_s = seconds(partial(_by_the_player, path, context, partial(content.show, cube=False)))
            baseline = min(times["program"], times["library"])
            label = f"{codec}, decoded and uploaded in {times['uploaded']:.1f} ms a frame beside {baseline:.1f}"
            yield Figure(label, times["uploaded"] / baseline, most=1.25)
            yield Figure(f"{codec}, also converted to RGB by this OpenGL", 1000 * converted_s / FRAMES / baseline)
