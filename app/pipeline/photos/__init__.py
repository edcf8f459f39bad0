"""Reading a site's photos for the stages, and saying what is wrong with them.

`sets` decodes one projector's patterns, `together` the frames that all show at once, and `ramps` the photos of light.
`repeats` and `pattern_files` check the sets against each other, and against the frames that were written.
"""
