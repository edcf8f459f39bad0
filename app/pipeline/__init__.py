"""The stages from a site's photos to its bundle, and the cache of their results.

Start with `stages`, which lists them. `pipeline` says what a stage is, and runs and caches them by the `facts` that
they read. `inputs` offers those facts, and `photos/` reads the photos. `assembly` gathers the results into a room, in
which `placing` puts the picture. `diagnosis` draws what went wrong.
"""
