"""Exposure: the frames that probe it, undoing auto exposure's gain in each photo, and finding what is burnt out."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.patterns.cells import Pair

BURNT_SHARE = 0.3  # of the lit picture, from which photos are overexposed; corners bear a burnt-out patch or two


class Options(NamedTuple):
    clipped: float = 0.97  # of full scale: from here up a pixel no longer follows the gain
    too_dark: float = 0.06  # of full scale: noise and the black level swamp a ratio below this
    envelope: int = 98  # percentile: the lit part of a coarse stripe frame can be a few hundredths of the view
    max_gain: float = 3.0  # either way; a photo that seems darker than this shows black
    steady: float = 1.15  # gains within this factor of each other upset no test of the order
    worth_undoing: float = 1.02  # a smaller ratio moves an edge by under a thirtieth of its blur
    min_samples: int = 20  # for a median that noise does not rule
    samples_across: int = 400  # enough for a share of a small picture
    # A lit spot is bright in half of the frames. If it is burnt out in far more, so are the dark stripes.
    often: float = 0.3
    mostly: float = 0.65
    no_swing: float = 0.005  # of full scale: about one level of an 8-bit photo
    not_noise: float = 0.5  # the share of a swing that a mean of nine pixels must keep; of noise it keeps a third
    rounds: int = 3  # the gains and the white frame each improve the other, and have settled by then


OPTIONS = Options()


def probe_pair(size: Size) -> tuple[Array, Array]:
    """Return a coarse checkerboard and its inverse. It is half white, as patterns are, and any camera resolves it."""
    down, across = np.ogrid[: size[1], : size[0]]
    frame = np.asarray((down * 6 // size[1] + across * 8 // size[0]) % 2 * 255, np.uint8)
    return frame, 255 - frame


def _envelope_gains(samples: Array) -> tuple[Array, Array]:
    """Return each photo's gain, and how much of a pattern it shows, from (photos, pixels) in 0..1.

    Where a frame is white, and where the projector does not reach, a photo is the white frame times its gain.
    Everywhere else it is darker. So the gain is the upper envelope of its ratio to the white frame.
    """
    gains, spreads = np.ones(len(samples)), np.zeros(len(samples))
    for _ in range(OPTIONS.rounds):
        white = np.sort(samples / gains[:, None], axis=0)[-1 - len(samples) // 8]
        usable = white > OPTIONS.too_dark
        if usable.sum() < OPTIONS.min_samples:
            break
        low, high = np.percentile(samples[:, usable] / white[usable], [10, OPTIONS.envelope], axis=1)
        spreads = 1 - low / np.maximum(high, 1 / OPTIONS.max_gain)
        gains = np.clip(high / max(float(np.median(high)), 1e-3), 1 / OPTIONS.max_gain, OPTIONS.max_gain)
        spreads[high < 0.5 * np.median(high)] = 0
    return gains, spreads


def normalise_exposure(samples: Array) -> Array:
    """Return (photos, pixels) samples as a fixed exposure would have given them, roughly, in the same type."""
    full = np.iinfo(samples.dtype).max
    gains, spreads = _envelope_gains(samples[:, :: max(samples.shape[1] // 4000, 1)] / np.float32(full))
    # Only coarse stripes tell: a grey frame that fills the view looks like a white one at less gain.
    reliable = gains[np.argsort(spreads)[-max(len(gains) // 3, 1) :]]
    if reliable.max() < OPTIONS.steady * reliable.min():
        return samples
    scaled = np.minimum(samples / gains[:, None].astype(np.float32), full).astype(samples.dtype)
    return np.where(samples >= OPTIONS.clipped * full, np.maximum(samples, scaled), scaled)


def inverse_gains(samples: Array) -> Array:
    """Return the gain of each pair's second photo over its first, from (2 * pairs, pixels) samples of stripes.

    Each photo is compared with the white frame where it is the bright one. A pair without edges gets 1.
    """
    values = samples / np.float32(np.iinfo(samples.dtype).max)
    level = normalise_exposure(samples).reshape(-1, 2, samples.shape[1]).astype(np.float32)
    swings = level - level[:, ::-1]
    usual = np.sort(np.abs(swings[:, 0]), axis=0)[-1 - len(level) // 4]
    lit = usual > 0.3 * np.percentile(usual, 99)
    bright = (
        (swings > 0.6 * usual).reshape(values.shape) & lit & (values < OPTIONS.clipped) & (values > OPTIONS.too_dark)
    )
    known = np.repeat(bright.sum(axis=1).reshape(-1, 2).min(axis=1) >= OPTIONS.min_samples, 2)
    logs, log_gains = np.log(np.maximum(values, OPTIONS.too_dark)), np.zeros(len(values), np.float32)
    bright &= known[:, None]
    counts = bright.sum(axis=0, dtype=np.float32)
    shared = bright & (counts > 2)
    # Sorting puts the other samples last, so that all the medians are found at once.
    padded, sizes = np.where(shared, logs, np.float32(np.inf)), shared.sum(axis=1)
    middles = np.arange(len(values)), np.maximum([sizes - 1, sizes], 0) // 2
    for _ in range(2 * OPTIONS.rounds):
        white = ((logs - log_gains[:, None]) * bright).sum(axis=0) / np.maximum(counts, 1)
        log_gains = np.where(sizes > 0, np.sort(padded - white)[middles].mean(axis=0), np.float32(0))
    return np.asarray(np.exp(log_gains[1::2] - log_gains[::2]), np.float64)


def _sample_pixels(photos: Sequence[Array], count: int) -> Array:
    """Return flat indices of up to so many random pixels, most of them where the coarse stripes show best."""
    indices = np.random.default_rng(0).integers(0, photos[0].size - photos[0].shape[1], 10 * count)
    coarse = values_at(photos, indices).astype(np.float32)
    swing = np.abs(coarse[::2] - coarse[1::2]).min(axis=0)
    return np.concatenate(
        [indices[swing >= 0.3 * np.percentile(swing, 99.7)][: 3 * count // 4], indices[-count // 4 :]]
    )


def values_at(photos: Sequence[Array], indices: Array) -> Array:
    """Return the photos' values (photos, n) at flat indices (n,)."""
    return np.array([photo.ravel()[indices] for photo in photos])


def pair_gains(photos: Sequence[Array], count: int = 4000) -> tuple[Array, Array]:
    """Return the gain within each pair of photos, and the flat indices of the `count` pixels it was measured at.

    The first three pairs must be coarse enough for any camera.
    """
    indices = _sample_pixels(photos[:6], count)
    return inverse_gains(values_at(photos, indices)), indices


def equalise_pair(pair: Pair, inverse_gain: float) -> Pair:
    """Return the pair at one gain. The darker is raised, so that both clip alike and edges stay where they are."""
    photo, inverse = pair
    if inverse_gain > OPTIONS.worth_undoing:
        return cv2.addWeighted(photo, inverse_gain, photo, 0, 0), inverse
    if inverse_gain < 1 / OPTIONS.worth_undoing:
        return photo, cv2.addWeighted(inverse, 1 / inverse_gain, inverse, 0, 0)
    return pair


def burnt_out(photos: Sequence[Array]) -> Array:
    """Return the share of the photos (height, width) in which each pixel is burnt out."""
    limit = OPTIONS.clipped * np.iinfo(photos[0].dtype).max
    return np.asarray(np.mean([photo >= limit for photo in photos], axis=0))


def burnt_shares(photos: Sequence[Array]) -> tuple[float, float]:
    """Return the shares of a projector's picture in which the bright stripes are burnt out, and the dark ones too.

    The photos may be in any order, and too bright to show stripes but at the picture's rim. A window or a lamp does not
    count unless it touches the picture.
    """
    step, full = max(photos[0].shape[1] // OPTIONS.samples_across, 1), np.iinfo(photos[0].dtype).max
    small = [photo[::step, ::step] for photo in photos]
    # Stripes are coarser than noise, and finer than what auto exposure does to the room.
    details = [change - cv2.blur(change, (11, 11)) for change in np.diff(np.array(small, np.float32), axis=0)]
    swing = cv2.blur(np.mean([np.abs(cv2.blur(detail, (3, 3))) for detail in details], axis=0), (3, 3))
    swing[swing < OPTIONS.not_noise * cv2.blur(np.abs(details).mean(axis=0), (3, 3))] = 0
    striped = swing > max(0.4 * float(np.percentile(swing, 99.7)), OPTIONS.no_swing * full)
    burnt = burnt_out(small)
    if striped.sum() < OPTIONS.min_samples:
        return float(np.mean(burnt > OPTIONS.often) > 0.5), float(np.mean(burnt > OPTIONS.mostly) > 0.5)
    parts = cv2.connectedComponents((striped | (burnt > OPTIONS.often)).view(np.uint8))[1]
    picture = burnt[np.isin(parts, np.unique(parts[striped]))]
    return float(np.mean(picture > OPTIONS.often)), float(np.mean(picture > OPTIONS.mostly))
