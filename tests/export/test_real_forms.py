"""Imports of files in the forms that other tools really write."""

import struct

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import codes, refused
from helpers.damage import zipped
from seamwright import SeamwrightError
from seamwright.workflows.use.import_bundle import import_bundle

WIDTH, HEIGHT = 96, 64
FRAME = f'xResolution="{WIDTH}" yResolution="{HEIGHT}"'
FRUSTUM = (
    "<frustum><yaw>0</yaw><pitch>0</pitch><roll>0</roll><rightAngle>45</rightAngle><leftAngle>-45</leftAngle>"
    "<upAngle>45</upAngle><downAngle>-45</downAngle></frustum>"
)
ALPHA = "<alphaMap><path>a.png</path><gammaEmbedded>1</gammaEmbedded></alphaMap>"


def centres(columns, rows):
    return np.dstack(np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows))


def edges(columns, rows):
    return np.dstack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)))


IDENTITY = centres(WIDTH, HEIGHT)


def description(profile="2d", version="2.0", box=(0, 0, 1, 1), inside="", fields="", maps="", after=""):
    return (
        f'<MPCDI profile="{profile}" version="{version}"><display><buffer id="b">'
        f'<region id="p" x="{box[0]}" y="{box[1]}" xSize="{box[2]}" ySize="{box[3]}" {FRAME}>{inside}</region>'
        f'</buffer></display><files><fileset region="p"><geometryWarpFile><path>w.pfm</path>{fields}'
        f"</geometryWarpFile>{maps}</fileset></files>{after}</MPCDI>"
    )


def mpcdi(warp, xml=None, name="mpcdi.xml", alpha=None, **parts):
    warp = np.pad(warp, ((0, 0), (0, 0), (0, 3 - warp.shape[2]))).astype("<f4")
    members = {"w.pfm": f"PF\n{warp.shape[1]} {len(warp)}\n-1.000\n".encode() + warp.tobytes()}
    if alpha is not None:
        members["a.png"], parts = cv2.imencode(".png", alpha.astype(np.uint8))[1].tobytes(), {"maps": ALPHA} | parts
    return zipped(members | {name: xml or description(**parts)})


@pytest.fixture
def imported(tmp_path):
    """Imports files whose names say nothing of their format."""

    def run(*contents, size=None, conventions=""):
        paths = [tmp_path / f"file{number}.bin" for number in range(len(contents))]
        for path, data in zip(paths, contents, strict=True):
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        return import_bundle(paths, tmp_path / "b", size, (0, 0, 0), conventions=conventions)

    return run


def places(bundle, number=0):
    projector = bundle.projectors[number]
    return np.where(projector.weights[..., None] > 0, projector.uvs * [1, -1] + [0, 1], np.nan)


def noted(bundle, phrase):
    return phrase in " ".join(map(str, bundle.findings))


PLAIN = description()
FORMS = {
    "another name": {"name": "Hall 2.XML"},
    "empty entries": {"maps": "<alphaMap/><betaMap><path> </path></betaMap><encodeLUT/>"},
    "an extension": {"after": '<extensionSet><extension><buffer><region id="p"/></buffer></extension></extensionSet>'},
    "a false encoding": {"xml": f'\n<?xml version="1.0" encoding="utf-16"?>{PLAIN}'},
    "UTF-16": {"xml": PLAIN.encode("utf-16"), "name": "a.xml"},
    "a whole path": {"xml": PLAIN.replace("w.pfm", r"C:\Show\W.pfm")},
    "no box": {"xml": PLAIN.replace('x="0" y="0" xSize="1" ySize="1"', "")},
    "the reference library's gamma": {"maps": ALPHA.replace(">1<", ">2.05e+113<"), "alpha": np.full((2, 2), 255)},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_the_xml(imported, form):
    assert np.abs(places(imported(mpcdi(centres(8, 8), **FORMS[form]))) - IDENTITY).max() < 1e-6


def test_poses_alone_are_called_that(imported):
    poses = description("sl").replace("w.pfm", "")
    for data, phrase in ((poses, "poses only"), (mpcdi(IDENTITY, poses), "poses only"), (PLAIN, "XML alone")):
        with pytest.raises(SeamwrightError, match=phrase):
            imported(data)


def test_a_beta_maps_gamma_is_undone(imported):
    beta = "<betaMap><path>a.png</path><gammaEmbedded>2</gammaEmbedded></betaMap>"
    bundle = imported(mpcdi(IDENTITY, alpha=np.full((4, 4), 51), maps=beta))
    assert bundle.projectors[0].pixel_beta() == pytest.approx(0.04, abs=1e-4)


def test_outer_nodes_on_the_edges_are_found_or_asked_about(imported):
    assert np.abs(places(imported(mpcdi(edges(5, 4)))) - IDENTITY).max() < 1e-6
    shrunk = mpcdi(0.1 + 0.8 * edges(8, 8))
    assert noted(imported(shrunk), "up to 6 px away. If that is wrong, add --conventions edge-nodes")
    assert np.abs(places(imported(shrunk, conventions="edge-nodes")) - (0.1 + 0.8 * IDENTITY)).max() < 1e-6


@pytest.mark.parametrize("offset", [(0, 0), (0.125, 0.0625), (-0.125, 0)])
def test_offsets_move_the_picture_right_and_up(imported, offset):
    warp, wanted = np.zeros((6, 6, 2)) + offset, IDENTITY - np.multiply(offset, [1, -1])
    wanted[(np.abs(wanted - 0.5) > 0.5).any(axis=2)] = np.nan
    np.testing.assert_allclose(places(imported(mpcdi(warp))), wanted, atol=1e-5)
    points = imported(mpcdi(warp, profile="3d", inside=FRUSTUM)).projectors[0].pixel_points_mm()
    np.testing.assert_allclose(points[..., :2] / -points[..., 2:], (2 * wanted - 1) * [1, -1], atol=1e-4)


def test_a_warp_that_is_no_picture_is_refused(imported):
    for warp, profile, phrase in ((2 * IDENTITY - 1, "2d", "neither places"), (np.ones((4, 4, 3)), "a3", "no area")):
        with pytest.raises(SeamwrightError, match=phrase):
            imported(mpcdi(warp, profile=profile))


def test_an_overshoot_is_black_and_a_panorama_comes_round(imported):
    fading = np.minimum(255, 600 * IDENTITY[..., 0])
    for alpha, scale in ((None, (1.4, 1.4)), (None, (1.4, 1)), (fading, (1.4, 1.4)), (255 - fading / 1.9, (1.4, 1))):
        wanted = 0.5 + (IDENTITY - 0.5) * scale
        assert np.nanmax(np.abs(places(imported(mpcdi(wanted, alpha=alpha))) - wanted)) < 1e-6
    around = IDENTITY * [0.5, 1] + [0.7, 0]
    for bundle in (imported(mpcdi(around, alpha=fading)), imported(mpcdi(around), conventions="panorama")):
        assert np.abs(places(bundle) - around % 1).max() < 1e-6


def test_the_order_of_rows_follows_the_mask_or_the_version(imported):
    holed, mask = IDENTITY.copy(), np.full((HEIGHT, WIDTH), 255)
    holed[:20, :30], mask[:20, :30] = np.nan, 0
    spelling = "<originof3DData>unknown</originof3DData>"
    for wanted, data in (
        (IDENTITY, mpcdi(IDENTITY, version="1.0", fields=spelling)),
        (IDENTITY, mpcdi(IDENTITY[::-1], version="1.0")),
        (IDENTITY[:, ::-1], mpcdi(IDENTITY[::-1, ::-1], version="1.0", fields=spelling)),
        (IDENTITY[::-1], mpcdi(IDENTITY[::-1])),
        (holed, mpcdi(holed[::-1], alpha=mask)),
        (holed, mpcdi(holed[::-1] * [1, -1] + [0, 1], alpha=mask)),
    ):
        np.testing.assert_allclose(places(imported(data)), wanted, atol=1e-6)


def test_places_that_fill_their_box_are_in_the_buffer(imported):
    wanted = IDENTITY * [0.55, 0.9] + [0.45, 0.05]
    for warp in (wanted, IDENTITY):
        assert np.abs(places(imported(mpcdi(warp, box=(0.45, 0.05, 0.55, 0.9)))) - wanted).max() < 1e-6


def coordinate_frame(right, down, ahead):
    axes = {"pitch": right, "yaw": down, "roll": ahead}
    tags = [f"<{n}{a}>{value}</{n}{a}>" for n, axis in axes.items() for a, value in zip("xyz", axis, strict=True)]
    return f"<coordinateFrame>{''.join(tags)}</coordinateFrame>"


@pytest.mark.parametrize(("span", "kind"), [(0.8, "perspective"), (2.8, "cylindrical")])
def test_points_are_turned_to_have_y_up(imported, span, kind):
    turn, up = span * (IDENTITY[..., 0] - 0.5), 0.5 - IDENTITY[..., 1]
    right, ahead = 3 * np.sin(turn), 3 * np.cos(turn)
    z_up, x_down = np.dstack([right, ahead, up]), np.dstack([-up, right, -ahead])
    for bundle in (
        imported(mpcdi(z_up, profile="sl", inside=coordinate_frame((1, 0, 0), (0, 0, -1), (0, 1, 0)))),
        imported(mpcdi(x_down, profile="a3", inside=coordinate_frame((0, 1, 0), (1, 0, 0), (0, 0, -1)))),
        imported(mpcdi(z_up, profile="a3"), conventions="z-up"),
    ):
        assert np.abs(bundle.projectors[0].pixel_points_mm() - 1000 * np.dstack([right, up, -ahead])).max() < 0.01
        assert bundle.mapping.kind == kind
    assert noted(imported(mpcdi(np.dstack([right, 3 + 0 * up, up]), profile="a3")), "--conventions z-up")


def mesh(kind, nodes, separator=" "):
    lines = [separator.join(f"{value:.6f}" for value in node) for node in nodes.reshape(-1, 5)]
    return "\n".join([str(kind), f"{nodes.shape[1]} {len(nodes)}", *lines])


def plain_nodes(columns, rows):
    return np.dstack([(2 * edges(columns, rows) - 1) * [1.5, 1], edges(columns, rows), np.ones((rows, columns))])


@pytest.mark.parametrize(
    "text",
    [
        mesh(1, plain_nodes(3, 3)),
        "# from the planetarium\n" + mesh(2, plain_nodes(2, 2), ", "),
        mesh(2, plain_nodes(2, 3)).replace(".", ","),
        mesh(2, plain_nodes(3, 2)).encode("utf-16"),
    ],
)
def test_a_bourke_mesh_is_known_by_its_content(imported, text):
    assert np.abs(places(imported(text, size=(WIDTH, HEIGHT))) - IDENTITY).max() < 1e-5


@pytest.mark.parametrize("spokes_in_rows", [False, True])
def test_a_polar_mesh_is_a_whole_disc(imported, spokes_in_rows):
    disc = np.outer(np.linspace(0, 1, 4), np.exp(2j * np.pi * np.arange(12) / 12))
    nodes = np.dstack([disc.real, disc.imag, (disc.real + 1) / 2, (disc.imag + 1) / 2, np.ones(disc.shape)])
    found = places(imported(mesh(1, nodes.swapaxes(0, 1) if spokes_in_rows else nodes), size=(64, 64)))
    assert np.abs(found - centres(64, 64))[np.hypot(*(centres(64, 64) - 0.5).T) < 0.48].max() < 1e-5


def test_no_cell_is_drawn_that_touches_a_node_outside_the_picture(imported):
    nodes = plain_nodes(3, 3)
    nodes[0, 0, 2] = -1
    dark = imported(mesh(2, nodes), size=(WIDTH, HEIGHT)).projectors[0].weights == 0
    assert (dark[32:, :48].all(), dark.mean()) == (True, 0.25)


def warp_block(records, flags=0, name=b"", black_scale=0.0, header_bytes=380):
    header = struct.pack("<4s4I2i68xf24x256s", b"vwf0", header_bytes, flags, 1, 0, WIDTH, HEIGHT, black_scale, name)
    return header.ljust(header_bytes, b"\0") + records.astype("<f4").tobytes()


def bitmap(samples, top_first=True):
    data, bits = samples[:: 1 if top_first else -1].tobytes(), 8 * samples[0, 0].nbytes
    sides = WIDTH, -HEIGHT if top_first else HEIGHT
    return struct.pack("<2sI4xIIiiHH24x", b"BM", 54 + len(data), 54, 40, *sides, 1, bits) + data


RECORDS = np.dstack([IDENTITY, IDENTITY[..., 1] > 0.25, np.zeros((HEIGHT, WIDTH))])
RAMP = np.dstack([IDENTITY[..., 1]] * 3)


@pytest.mark.parametrize(
    "blend",
    [
        bitmap(np.rint(255 * RAMP).astype("u1"), top_first=False),
        bitmap(np.rint(65535 * RAMP).astype("<u2")),
        bitmap(np.dstack([RAMP, RAMP[..., 0]]).astype("<f4")),
    ],
    ids=["8 bits", "16 bits", "floats"],
)
def test_a_vioso_file_brings_its_warps_blends_and_black_levels(imported, blend):
    first = warp_block(RECORDS, 0x20, b"left", 0.5) + blend + bitmap(np.full((HEIGHT, WIDTH, 3), 51, "u1"))
    data = struct.pack("<4s3I", b"vwf1", 4, 16, 0) + first + warp_block(RECORDS, 0x8, header_bytes=7000)
    bundle = imported(data)
    left, bordered = bundle.projectors
    assert (left.name, bordered.name, noted(bundle, "p2 has no blend")) == ("left", "p2", True)
    assert np.abs(left.pixel_weights() - RAMP[..., 0] ** 2.2 * RECORDS[..., 2]).max() < 0.005
    assert left.pixel_beta() == pytest.approx(0.1**2.2, abs=1e-4)
    assert np.nanmax(np.abs(places(bundle) - IDENTITY)) < 1e-6
    assert np.nanmax(np.abs(places(bundle, 1) - (1.02 * IDENTITY - 0.01))) < 1e-6
    assert imported(warp_block(RECORDS), blend).projectors[0].weights.tolist() == left.weights.tolist()
    with refused("file-damaged", "cut short"):
        imported(data[: 16 + len(first)])


def test_a_vioso_file_of_points(imported):
    points = np.dstack([2000 * (IDENTITY - 0.5) * [1, -1], np.full((HEIGHT, WIDTH), -3000)])
    bundle = imported(warp_block(np.dstack([points, np.ones((HEIGHT, WIDTH))]), 0x40))
    assert np.abs(bundle.projectors[0].pixel_points_mm() - points).max() < 0.01


def test_several_files_are_of_one_format_and_a_dark_projector_is_left_out(imported):
    bundle = imported(mpcdi(IDENTITY), mpcdi(IDENTITY / 2 + 0.5), mpcdi(IDENTITY, alpha=np.zeros((2, 2))))
    assert ([p.name for p in bundle.projectors], noted(bundle, "3-p lights nothing")) == (["1-p", "2-p"], True)
    for contents, phrase in (([mpcdi(IDENTITY), warp_block(RECORDS)], "different formats"), (["hello"], "is not an")):
        with pytest.raises(SeamwrightError, match=phrase):
            imported(*contents)


def channels(views, alphas=None, version="2.0"):
    """An MPCDI file of the 3d profile, from each channel's yaw, pitch and warp."""
    regions, filesets, members = "", "", {}
    for n, (yaw, pitch, warp) in enumerate(views):
        frustum = FRUSTUM.replace("<yaw>0", f"<yaw>{yaw}").replace("<pitch>0", f"<pitch>{pitch}")
        regions += f'<buffer id="b{n}"><region id="p{n}" {FRAME}>{frustum}</region></buffer>'
        mask = ALPHA.replace("a.png", f"{n}.png") if alphas else ""
        filesets += f'<fileset region="p{n}"><geometryWarpFile><path>{n}.pfm</path></geometryWarpFile>{mask}</fileset>'
        members[f"{n}.pfm"] = (
            f"PF\n{WIDTH} {HEIGHT}\n-1\n".encode() + np.dstack([warp, 0 * warp[..., 0]]).astype("<f4").tobytes()
        )
        if alphas:
            members[f"{n}.png"] = cv2.imencode(".png", np.rint(255 * alphas[n]).astype(np.uint8))[1].tobytes()
    xml = f'<MPCDI profile="3d" version="{version}"><display>{regions}</display><files>{filesets}</files></MPCDI>'
    return zipped(members | {"mpcdi.xml": xml})


def directions(yaw, pitch, warp):
    """What the places of a frustum of 90 degrees show, with v running down."""
    local = np.dstack([(2 * warp - 1) * [1, -1], -np.ones(warp.shape[:2])])
    turned = local @ Rotation.from_euler("YX", [-yaw, pitch], degrees=True).as_matrix().T
    return turned / np.linalg.norm(turned, axis=2, keepdims=True)


def as_written(views, v_up, bottom_first=False):
    return [(y, p, (w * [1, -1] + [0, 1] if v_up else w)[:: -1 if bottom_first else 1]) for y, p, w in views]


def worst_degrees(bundle, views):
    gaps = [p.pixel_points_mm() / 3000 - directions(*view) for p, view in zip(bundle.projectors, views, strict=True)]
    return np.degrees(np.nanmax(np.abs(gaps)))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("v_up", [False, True])
@pytest.mark.parametrize("hung", [1, -1])
def test_v_runs_the_way_that_keeps_a_dome_above_the_horizon(imported, v_up, hung, version):
    views = [(yaw, 20, (IDENTITY * [0.9, 0.6] + 0.03)[::hung, ::hung]) for yaw in (-40, 40)]
    bundle = imported(channels(as_written(views, v_up), version=version))
    assert (worst_degrees(bundle, views) < 0.01, bundle.doubts) == (True, [])


@pytest.mark.parametrize("v_up", [False, True])
@pytest.mark.parametrize("bottom_first", [False, True])
def test_rows_and_v_are_read_so_that_the_blends_add_up(imported, v_up, bottom_first):
    views = [(0, -15, IDENTITY * [1, 0.5] + [0, 0.1]), (0, -30, IDENTITY * [0.8, 0.5] + [0.1, 0.25])]
    rises = [np.degrees(np.arctan2(d[..., 1], -d[..., 2])) for d in (directions(*view) for view in views)]
    alphas = [np.clip((rises[0] + 24) / 18, 0, 1), np.clip((-6 - rises[1]) / 18, 0, 1)]
    bundle = imported(channels(as_written(views, v_up, bottom_first), alphas))
    assert (worst_degrees(bundle, views) < 0.01, bundle.doubts) == (True, [])


def test_a_reading_that_stays_a_guess_is_a_doubt_until_it_is_given(imported):
    views = [(0, 0, IDENTITY * [1, 0.5] + [0, 0.2])]
    for data in (channels(as_written(views, True)), mpcdi(IDENTITY[::-1]), mpcdi(IDENTITY[::-1], version="1.0")):
        assert codes(imported(data).doubts) == ["import-guessed"]
        for answer in ("top-first,v-up", "top-first,v-down", "bottom-first"):
            assert imported(data, conventions=answer).doubts == []
    assert worst_degrees(imported(channels(as_written(views, True))), views) < 0.01


@pytest.mark.parametrize("size", [(WIDTH, HEIGHT), (HEIGHT, WIDTH), (192, 64)])
def test_a_mesh_from_minus_one_to_one_fills_any_frame(imported, size):
    bundle = imported(mesh(2, plain_nodes(4, 3) / [1.5, 1, 1, 1, 1]), size=size)
    assert (np.abs(places(bundle) - centres(*size)).max() < 1e-5, bundle.doubts) == (True, [])


def test_a_mesh_for_another_frame_is_doubted_and_the_answer_is_obeyed(imported):
    assert codes(imported(mesh(2, plain_nodes(3, 3)), size=(128, 64)).doubts) == ["import-size-unsure"]
    square = imported(mesh(2, plain_nodes(3, 3) / [1.5, 1, 1, 1, 1]), size=(128, 64), conventions="x-to-aspect")
    assert (square.projectors[0].coverage, square.doubts) == (0.5, [])
