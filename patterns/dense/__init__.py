"""Reading the projector pixel that every camera pixel saw, once a view's corners are known.

Start with `stripes`, which reads any Gray code: `window` crops the photos, `bits` finds each pixel's cell, and `edges`
interpolates between the cells' borders. `fringes` refines that, and `finish` makes the `DenseMap`.
"""
