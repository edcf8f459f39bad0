"""Projectors' frames worked out on the CPU from docs/bundle.md, and content to try them with."""

from fractions import Fraction

import av
import numpy as np
from scipy.ndimage import binary_erosion, map_coordinates

from seamwright.model.bundle import Bundle, Projector, SurfaceSummary

WINDOWS = {
    "flat": (900, 800, -900, -800),
    "cylindrical": (-2, 700, 2, -700),
    "fisheye": (-1.6, 1.6, 1.6, -1.6),
    "equirectangular": (-np.pi, np.pi / 2, np.pi, -np.pi / 2),
    "perspective": (-1.5, 1, 1.5, -1),
    "cube": (0, 1, 1, 0),
}
TILE_PX = 32


def all_round(size=(256, 128), span=(7.0, 2.6)):
    """Return a projector that lights nearly a whole sphere, from behind the viewer round to behind again."""
    down, across = np.mgrid[: size[1] + 1, : size[0] + 1]
    yaw, pitch = (across / size[0] - 0.5) * span[0], (0.5 - down / size[1]) * span[1]
    points = 1000 * np.dstack([np.sin(yaw) * np.cos(pitch), np.sin(pitch), -np.cos(yaw) * np.cos(pitch)])
    return Projector("p", size, 2.2, 1, points, np.full(size[::-1], 65535, np.uint16), None, None, None)


def bundle_of(projectors, mapping, **more):
    return Bundle(SurfaceSummary("mesh", "mesh", None, None), mapping, (512, 256), projectors, {}, [], **more)


def waves(size, period, phase=0):
    """Return a picture of red waves across and green waves down, on even blue."""
    down, across = np.mgrid[: size[1], : size[0]] * 2 * np.pi / period + phase
    return np.rint(140 + 90 * np.dstack([np.sin(across), np.sin(down), 0 * down])).astype(np.uint8)


def _chart(kind, x, y, z):
    r = np.hypot(x, y)
    if kind == "cube":
        depths = np.array([x, -x, y, -y, -z, z])
        face, ahead = depths.argmax(axis=0), depths.max(axis=0)
        right, up = np.choose(face, [z, -z, x, x, x, -x]) / ahead, np.choose(face, [y, y, z, -z, y, y]) / ahead
        return (face % 3 + 0.5 + right / 2) / 3, (1.5 - face // 3 + up / 2) / 2
    return {
        "flat": (x, y),
        "cylindrical": (np.arctan2(x, -z), y),
        "equirectangular": (np.arctan2(x, -z), np.arctan2(y, np.hypot(x, z))),
        "fisheye": np.array([x, y]) * np.arctan2(r, -z) / np.maximum(r, 1e-9),
        "perspective": np.array([x, y]) / np.where(z < 0, -z, np.nan),
    }[kind]


def places_of(local, mapping):
    """Return the places u and v of points (..., 3) in the content's frame."""
    (a, b), (left, top, right, bottom) = _chart(mapping.kind, *np.moveaxis(local, -1, 0)), mapping.window
    u, v = (a - left) / (right - left), (b - top) / (bottom - top)
    if mapping.bend is None:
        return u, v
    rows, columns = mapping.bend.shape[:2]
    nodes = np.nan_to_num([(v + 0.25) / 1.5 * (rows - 1), (u + 0.25) / 1.5 * (columns - 1)])
    du, dv = (map_coordinates(mapping.bend[..., n], nodes, order=1, mode="nearest") for n in range(2))
    return (u + du) % 1 if np.isclose(abs(right - left), 2 * np.pi) else u + du, v + dv


def sampled(picture, u, v, mode="nearest"):
    texels = np.nan_to_num([v * picture.shape[0] - 0.5, u * picture.shape[1] - 0.5])
    return np.dstack([map_coordinates(picture[..., n].astype(float), texels, order=1, mode=mode) for n in range(3)])


def expected_frame(projector, mapping, picture, eye_mm=None, blend=True):
    """Return the frame that a projector should be sent, as floats from 0 to 255."""
    nodes = np.mgrid[: projector.size[1], : projector.size[0]] / projector.step_px
    points = np.dstack([map_coordinates(projector.points_mm[..., n], nodes, order=1) for n in range(3)])
    pose = mapping.content_from_room
    local = points @ pose.rotation.T + pose.translation_mm if eye_mm is None else (points - eye_mm) @ pose.rotation.T
    (u, v), crop = places_of(local, mapping), mapping.crop
    shown = (u >= crop[0]) & (v >= crop[1]) & (u <= 1 - crop[2]) & (v <= 1 - crop[3]) & (projector.weights > 0)
    shown &= mapping.kind != "fisheye" or np.hypot(u - 0.5, v - 0.5) <= 0.5
    light = sampled((picture / 255) ** 2.2, u, v)
    weights = shown * (projector.weights / 65535 if blend else 1)
    return 255 * (light * weights[..., None]) ** (1 / projector.gamma)


def shift_px(frame, expected):
    """Return how far a frame of waves lies from where it should: the 95th percentile over tiles."""
    inside = binary_erosion(expected[..., 2] > 60, iterations=3)
    # Dividing by the even blue takes out the blend.
    seen, true = (image[..., :2] / np.maximum(image[..., 2:], 1.0) for image in (frame, expected))
    gradients, shifts = np.stack(np.gradient(true, axis=(0, 1)), axis=-1), []
    inside &= np.abs(gradients).max(axis=(2, 3)) < 0.15  # not where the waves are too fine to follow
    for top, left in np.mgrid[: len(frame) : TILE_PX, : frame.shape[1] : TILE_PX].reshape(2, -1).T:
        tile = np.s_[top : top + TILE_PX, left : left + TILE_PX]
        if inside[tile].mean() > 0.9:
            design, gaps = gradients[tile][inside[tile]].reshape(-1, 2), (seen - true)[tile][inside[tile]].ravel()
            shift, *_ = np.linalg.lstsq(design, gaps, rcond=0.2)
            unexplained = np.std(gaps - design @ shift)
            shifts.append(np.linalg.norm(shift) if unexplained < 0.03 else 1e3)
    assert len(shifts) >= 8
    return np.percentile(shifts, 95)


def write_tagged_video(path, upright, degrees, mirrored=False, **options):
    """Write a film whose tag turns it anticlockwise and then mirrors it, and which is stored so as to need that."""
    stored = (np.rot90(picture[:, ::-1] if mirrored else picture, -degrees // 90).copy() for picture in upright)
    write_video(path, stored, tag=(degrees, mirrored), **options)


def write_video(path, pictures, fps=25, tone_hz=None, form="yuv444p", matrix=1, full=False, tag=None, **options):
    """Write H.264, by default nearly lossless. `matrix` is FFmpeg's number for the colour space."""
    with av.open(str(path), "w", options={"movflags": "faststart"} if str(path).endswith("mp4") else {}) as container:
        video = container.add_stream("libx264", Fraction(fps), {"crf": "1", "g": "10", "preset": "veryfast"} | options)
        audio = container.add_stream("aac", 48000, layout="mono") if tone_hz else None
        codec = video.codec_context
        codec.pix_fmt, codec.colorspace, codec.color_range = form, matrix, 1 + full
        if tag:
            video.set_display_rotation(tag[0], hflip=tag[1])
        count = 0
        for count, picture in enumerate(pictures, 1):
            if count == 1:
                codec.height, codec.width = picture.shape[:2]
            frame = av.VideoFrame.from_ndarray(picture, "rgb24" if picture.ndim == 3 else "gray")
            space = {1: "ITU709", 6: "ITU601"}[matrix]
            container.mux(video.encode(frame.reformat(format=form, dst_colorspace=space, dst_color_range=1 + full)))
        container.mux(video.encode(None))
        if audio:
            tone = 0.5 * np.sin(2 * np.pi * tone_hz * np.arange(round(48000 * count / fps)) / 48000)
            frame = av.AudioFrame.from_ndarray(tone[None].astype(np.float32), "fltp", "mono")
            frame.sample_rate, frame.pts = 48000, 0
            container.mux([*audio.encode(frame), *audio.encode(None)])
