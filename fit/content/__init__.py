"""Putting the picture on the screen, as a quick function of a calibrated `room`. Start with `picture`.

- `placement` and `window` choose a mapping, aim it and fit it to the lit area. The kinds are in model/mappings/.
- `anchors` changes and bends that mapping to suit `pins`, and the `outline` that is found among `photo_edges`.
- `slant` corrects a flat screen that one camera saw.
- `finishing` makes the bundle: `light_limits` end the light at masks and at the outline, and `unlit` judges the rest.
"""
