"""Getting photos into a site: from tethered cameras (`patterns`, `ramps`, `aim`), or from films of slides (`films`).

`devices` opens the site's cameras and projectors.
"""
