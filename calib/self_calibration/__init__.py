"""Cameras from the projected patterns alone: incremental structure from motion, with projectors as further views.

The initialisers hand the `evidence` to one of three searches:

- `several_places`: the views stand apart. It starts from the relative pose of two of them.
- `one_place`: they do not. It starts from a guess that the screen is a plane, a sphere or a cylinder. Failing those,
  `creased_screen` seeks several planes, one for each of the `photo_faces`.
- `board_check`: a board has calibrated the cameras. It tests whether the patterns agree.

Each compares `candidate`s. `starts` proposes initial ones; `search` keeps the best, and registers the other views and
projectors by `resection`; `lens_models` retries the lenses that fit badly. `priors` holds what is assumed.
"""
