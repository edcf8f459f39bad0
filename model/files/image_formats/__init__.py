"""The image formats that OpenCV reads wrongly, slowly or not at all. `images` picks among them by content."""
