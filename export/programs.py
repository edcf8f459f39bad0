"""The programs that `export --for` knows: the format that suits each, and the steps that load it there."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Program:
    """How one program gets a calibration.

    A step may hold {out}, {bundle}, the picture's {size}, the projectors' {names}, those {numbered} from 0, and the
    {commands} that the format writes.
    """

    title: str
    format: str | None  # None if it takes no warp file
    steps: tuple[str, ...]
    suffix: str = ""  # of the file; none for a folder
    mpcdi_version: int = 2
    conventions: str = ""  # those of mpcdi/conventions.py in which its reader departs from the standard


def _through_the_player(title: str) -> Program:
    steps = (
        f"{title} cannot load this warp and blend from a file, so Seamwright's player goes between it and the "
        "projectors.",
        f"In {title}, make one output of {{size}} that holds the whole picture, with no warp and no blend.",
        "On the same computer, put that output on a spare or virtual monitor, which `seamwright displays` numbers. "
        "For monitor 1, run: seamwright play {bundle} desktop:1",
        "From another computer, feed it to a capture card, and run: seamwright play {bundle} device:0",
        "Or send it by NDI, and run: seamwright play {bundle} ndi:NAME",
        "Or send it as an SRT or RTSP stream, and give play its address. A stream adds the most delay.",
    )
    return Program(title, None, steps)


def _cluster(title: str, start: str) -> Program:
    steps = (
        "Copy {out} to every machine.",
        start,
        "If a window opens on the wrong projector, change its monitor or pos in config.json.",
    )
    return Program(title, "sgct", steps)


PROGRAMS = {
    "unreal": Program(
        "Unreal Engine (nDisplay)",
        "mpcdi-a3",
        (
            "Enable the nDisplay plugin, and copy {out} to the same path on every machine.",
            "In the nDisplay config editor, add a viewport of each projector's size.",
            "Give each viewport the projection policy MPCDI, with that file, the buffer screen, and its projector's "
            "name as the region: {names}.",
            "Put the view origin at the viewer's eye. The file's origin and axes are the room's.",
        ),
        ".mpcdi",
        1,
        "bottom-first carried grey-masks",  # it finds its frustum from the known points, and has no RGB masks
    ),
    "touchdesigner": Program(
        "TouchDesigner",
        "vioso",
        (
            "Feed the whole picture, of {size}, to a Vioso TOP for each projector.",
            "Set each one's Configuration File to {out}, and its Projector Index: {numbered}.",
            "Show each TOP on its projector with a Window COMP.",
            "The Vioso TOP needs a Pro licence. Without one, export --format uv-exr, give each map to a Remap TOP, "
            "and multiply by its mask.",
        ),
        ".vwf",
    ),
    "watchout": Program(
        "Watchout",
        "mpcdi-2d",
        (
            "In Watchout 6, choose File > Import Display Setup > MPCDI, and open {out}. In 7, drag it onto the Stage.",
            "Each projector becomes a display: {names}. Give each its computer and its output.",
            "Lay the picture, of {size}, over them all. Watchout 6 leaves out any black lift.",
        ),
        ".mpcdi",
        1,
        "top-first no-nan grey-masks",  # Dataton says to follow version 2 but for the level, which must be 1 or 3
    ),
    "pixera": Program(
        "Pixera",
        "vioso",
        (
            "Make one screen of {size}, and set its Selective Target Rendering to Texture per Screen.",
            "Under Mapping, add the projectors, map them to that screen, and assign their outputs.",
            "Load {out} as their VIOSO calibration. Its maps are in this order: {numbered}.",
        ),
        ".vwf",
    ),
    "openspace": _cluster("OpenSpace", "On each, start OpenSpace with config.json as its window configuration."),
    "sgct": _cluster("Any SGCT program", "On each, start the program with --config config.json."),
    "stellarium": Program(
        "Stellarium",
        "stellarium",
        (
            "Give each projector a Stellarium of its own: start it once with --user-dir and a new folder, and quit.",
            "From {out}, copy that projector's .dat into the folder, and add the lines of its .ini to the end of "
            "config.ini there.",
            "Start each again with its --user-dir. The RemoteSync plugin keeps several in step.",
        ),
    ),
    "mpv": Program(
        "mpv",
        "mpv",
        (
            "In {out}, run each projector's line of commands.txt, with your film for INPUT:\n{commands}",
            "Separate copies of mpv do not keep in step. For a moving picture across a seam, use seamwright play.",
        ),
    ),
    "ffmpeg": Program(
        "FFmpeg",
        "ffmpeg",
        (
            "In {out}, run the lines of commands.txt, with your film for INPUT.",
            "Each writes one projector's film, warped and blended, which any player can show.",
        ),
    ),
    "reshade": Program(
        "A game or simulator, through ReShade",
        "reshade",
        (
            "Install ReShade for the game.",
            "From {out}, copy the .fx files to reshade-shaders/Shaders, and the pictures to Textures beside it.",
            "Run the game in one window that spans the projectors, or in one for each.",
            "In ReShade's overlay, enable Seamwright_spanned, or that projector's effect, as the last in the list.",
        ),
    ),
    "xplane": Program(
        "X-Plane 12",
        "xplane",
        (
            "Quit X-Plane, and keep a copy of Output/preferences/X-Plane Window Positions.prf.",
            "Put the file of that name from {out} in its place. With several machines, each has its own.",
            "Start X-Plane. Its monitors are in this order: {numbered}. Its warp and blend may need a Professional "
            "licence.",
            "The grid holds the blend already. To blend more finely in the projectors or the graphics driver, delete "
            "the lines with grid_mul, and load the blend images there.",
        ),
    ),
    "blender": Program(
        "Blender",
        "gltf",
        (
            "Choose File > Import > glTF 2.0, and open {out}.",
            "It holds the screen, in metres, and a camera at each projector: {names}.",
            "For the show, render the whole picture at {size}, and run: seamwright play {bundle} FILM",
        ),
        ".glb",
    ),
    "resolume": _through_the_player("Resolume"),
    "madmapper": _through_the_player("MadMapper"),
    "pympcdi": Program(
        "PyMPCDI",
        "mpcdi-2d",
        ("For each region ({names}), run: python main.py -m {out} -r REGION",),
        ".mpcdi",
        1,
        "top-first v-up no-nan",
    ),
    "mpcdi-viewer": Program(
        "MPCDI Viewer",
        "mpcdi-2d",
        ("Open {out} and a picture in the viewer, and choose a region: {names}.",),
        ".mpcdi",
        2,
        "bottom-first v-up in-buffer grey-masks",
    ),
}
