"""The image formats that OpenCV does not read properly, or reads slowly. `images` picks among them by a file's content."""
