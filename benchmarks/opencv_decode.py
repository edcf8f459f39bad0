"""Prints the seconds that OpenCV's GrayCodePattern.decode takes, and the share of the first photo that it decodes.

It runs in an environment with opencv-contrib. Usage: opencv_decode.py WIDTH HEIGHT FOLDER FOLDER
"""

import sys
import time
from pathlib import Path

import cv2

sets = [
    [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(Path(folder).iterdir())] for folder in sys.argv[3:]
]
pattern = cv2.structured_light.GrayCodePattern.create(int(sys.argv[1]), int(sys.argv[2]))
stripes, whites, blacks = (
    [photos[:-2] for photos in sets],
    [photos[-2] for photos in sets],
    [photos[-1] for photos in sets],
)
began = time.perf_counter()
decoded, disparities = pattern.decode(stripes, blackImages=blacks, whiteImages=whites)
print(time.perf_counter() - began, decoded and (disparities != 0).mean())
