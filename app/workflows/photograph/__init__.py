"""Getting photos into a site: from tethered cameras (`patterns`, `ramps`, `aim`), or from films (`slides`, `cut`).

`devices` opens the site's cameras and projectors, and `together` keeps the frames that all show at once up to date.
`filmed_together` finds those in a film.
"""
