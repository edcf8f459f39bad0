"""Pictures that show where a calibration went wrong: a photo, marked with what was read and what was rejected.

`marks` works out what to show, and `drawing` draws it. Neither touches a file.
"""
