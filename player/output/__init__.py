"""Where frames go: windows, previews, arrays and video files. Start at outputs.py, which draws a projector's frame.

show_windows.py and offscreen.py put that on the desktop or into arrays. slides.py, slide_server.py and
pattern_window.py serve the capture of patterns, which are shown unwarped.
"""
