"""X-Plane 12's window preferences: for each monitor a view, and a grid that says where that view's points go."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from seamwright.export.common.grids import CHECK_STRIDE, Sampler, rounding_notes
from seamwright.export.common.masks import Files, as_rgb, encoded_alpha, light_left_out, png_8, stems
from seamwright.export.common.viewer import from_eye_mm, one_frustum, require_viewer
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.frustum import Frustum
from seamwright.model.numerics.arrays import Array, length, pixel_grid, sample, subsample

_PREFERENCES = "X-Plane Window Positions.prf"
_NODES, _HANDLES = 121, 4  # a side: of the grid, and of those that can be dragged in X-Plane
_NEWTON_STEPS = 4  # from a start a few pixels off, on a map that is nearly linear
_ANCHORS = 400  # lit nodes from which the grid runs on smoothly past the lit area


def _forward_grid(places: Array, sampler: Sampler) -> Array:
    """Return the pixel (rows, columns, 2) on which each node of an even grid of places lands, top row first."""
    wanted = (pixel_grid(_NODES, _NODES) / (_NODES - 1)).reshape(-1, 2)
    lit = subsample(np.argwhere(sampler.known), 40_000)
    gaps, nearest = KDTree(places[*lit.T]).query(wanted)
    pixels, near = lit[nearest, ::-1].astype(np.float64), gaps < 2.5 / (_NODES - 1)
    for _ in range(_NEWTON_STEPS):
        residuals = wanted[near] - sampler.at(pixels[near])
        pixels[near] += (np.linalg.pinv(sampler.jacobians_at(pixels[near])) @ residuals[..., None])[..., 0]
    near &= length(wanted - sampler.at(pixels)) < 0.2 / (_NODES - 1)  # a crease or a step may have no solution
    rim = near & (sampler.distances_px(pixels) > 1)
    anchors = np.union1d(*(subsample(np.flatnonzero(chosen), _ANCHORS) for chosen in (near, rim)))
    pixels[~near] = RBFInterpolator(wanted[anchors], pixels[anchors], smoothing=1e-6)(wanted[~near])
    return pixels.reshape(_NODES, _NODES, 2)


def _errors_px(pixels: Array, places: Array) -> Array:
    """Return how far the grid puts every few pixels' places from those pixels."""
    every = np.s_[::CHECK_STRIDE, ::CHECK_STRIDE]
    known = np.isfinite(places[every][..., 0])
    at = places[every][known] * (_NODES - 1)
    first = np.clip(at.astype(int), 0, _NODES - 2)
    x, y = (at - first).T[..., None]
    a, b, c, d = (pixels[*(first + corner).T[::-1]] for corner in ((0, 0), (1, 0), (0, 1), (1, 1)))
    landed = a + x * (b - a) + y * (c - a) + x * y * (a - b - c + d)
    return length(landed - pixel_grid(*places.shape[1::-1])[every][known])


def _projection(bundle: Bundle, projector: Projector, notes: list[Finding]) -> dict[str, str]:
    """Return one monitor's keys under proj/."""
    offsets = from_eye_mm(require_viewer(bundle, notes), projector)
    if not (around := one_frustum(offsets)):
        raise SeamwrightError(
            "format-unsuited",
            f"{projector.name} spans too wide an angle for one of X-Plane's views.",
            "Use reshade, or sgct.",
            projectors=[projector.name],
        )
    half = np.abs(around.window).max(axis=0)  # a centred view, which needs no lens shift
    places = Frustum(around.angles, np.array([[-1, 1], [1, -1]]) * half).places(offsets)
    sampler, size = Sampler(places), np.array(projector.size)
    try:
        pixels = _forward_grid(places, sampler)
    except (ValueError, IndexError) as error:
        raise SeamwrightError(
            "projector-unlit",
            f"{projector.name} lights too little for a grid.",
            "Check its masks.",
            projectors=[projector.name],
        ) from error
    notes += rounding_notes(projector.name, _errors_px(pixels, places))
    colours = sample(as_rgb(encoded_alpha(projector)).astype(np.float32), np.clip(pixels, 0, size - 1))
    (yaw, pitch, roll), (across, down) = np.degrees(around.angles), np.degrees(2 * np.arctan(half))
    numbers = {"FOVx_renopt": across, "FOVy_renopt": down, "os_x_rat": 0, "os_y_rat": 0}
    numbers |= {"off_vrt_deg": pitch, "off_lat_deg": yaw, "off_phi_deg": roll, "grid_opacity_pct": 100}
    switches = {"proj_cylinder": 0, "proj_sphere": 0, "diff_FOV": 1, "grid_rat_config": 0, "grid_rat_render": 1}
    for axis in "ij":
        switches |= {f"grid_drag_dim_{axis}": _HANDLES, f"grid_step_dim_{axis}": (_NODES - 1) // (_HANDLES - 1)}
    switches |= {f"edge_blend_{side}": 0 for side in ("config", "lft", "rgt", "bot", "top")}
    shares = (pixels + 0.5) / size * [1, -1] + [0, 1]
    layers = np.dstack([shares, 0 * shares, colours])[::-1].transpose(2, 1, 0)  # by column, then by row from the bottom
    for name, layer in zip(("ini_x", "ini_y", "off_x", "off_y", "mul_r", "mul_g", "mul_b"), layers, strict=True):
        numbers |= {f"grid_{name}{i}/{j}": value for (i, j), value in np.ndenumerate(layer)}
    return {key: str(value) for key, value in switches.items()} | {k: f"{value:.6f}" for k, value in numbers.items()}


def _monitor(number: int, projector: Projector) -> dict[str, object]:
    (width, height), display = projector.size, str(projector.display)
    keys: dict[str, object] = {"m_window_idx": -1 if number else 0}
    keys["m_monitor"] = int(display) - 1 if display.isdecimal() else number
    for name in ("m_window_bounds", "m_arbitrary_bounds"):
        keys |= {f"{name}/{n}": side for n, side in enumerate((0, 0, width, height))}
    keys |= {"m_bpp": 24, "m_refresh_rate": 0, "m_x_res_full": width, "m_y_res_full": height}
    return keys | {"m_is_fullscreen": "wmgr_mode_fullscreen", "m_usage": "wmgr_usage_normal_visuals"}


def xplane_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return the preferences, in a folder for each machine if there are several, and each projector's blend image."""
    files, machines = Files(), dict[str, list[str]]()
    for stem, projector in stems(bundle):
        monitors = machines.setdefault((projector.machine or "localhost").partition(":")[0], [])
        keys = _monitor(len(monitors), projector)
        keys |= {f"proj/{key}": value for key, value in _projection(bundle, projector, notes).items()}
        monitors.append("".join(f"monitor/{len(monitors)}/{key} {value}\n" for key, value in keys.items()))
        files[f"{stem}-blend.png"] = png_8(as_rgb(encoded_alpha(projector)))
    for machine, monitors in machines.items():
        name = f"{machine}/{_PREFERENCES}" if len(machines) > 1 else _PREFERENCES
        files[name] = f"I\n10 Version\nnum_monitors {len(monitors)}\n{''.join(monitors)}".encode()
    notes.append(
        note(
            "export-rounds-off",
            f"The blend in X-Plane's grid has {_NODES} nodes a side, so the edges of masks are soft.",
        )
    )
    notes += light_left_out(bundle)
    return files
