"""Getting photos: from a site's folders, from tethered cameras, and from films.

On disk, start with `recording`. `board_poses` and `brackets` sort the photos of boards and ramps, and `exif` and
`orientation` read their tags. For tethered cameras, start with `camera_group`, which drives a `steady_camera` for each
of the `cameras`, and whose photos wait in `pending_photos`. `remote` shows patterns on another machine, and `film` cuts
a filmed slide show into photos.
"""
