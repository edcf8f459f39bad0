"""The stages from a site's photos to its bundle, and the cache of their results.

Start with `stage`, which says what a stage is, and `stages`, which lists them. `pipeline` runs and caches them,
`inputs` finds a site's files, and `photos/` reads them. `assembly` gathers the results into a room, in which `placing`
puts the picture. `diagnosis` draws what went wrong.
"""
