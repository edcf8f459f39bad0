"""The registry of the kinds of structured light, by the name that `kind` under [patterns] in site.toml gives them.

Each entry is the import path of a subclass of `PatternSequence`. It is a path and not the class, so that site.toml can
be validated without loading a decoder.
"""

PATTERN_KINDS: dict[str, str] = {
    "checkerboard": "seamwright.patterns.checkerboard:CodedCheckerboard",
    "opencv-gray": "seamwright.patterns.gray.sequence:OpenCvGray",
}

TOGETHER = "together"  # under patterns/ and captures/: the folder of the frames that all projectors show at once
