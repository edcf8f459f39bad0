"""How good a calibration is, and how to say so.

Start with `verdict`, which turns figures into notes and doubts. `seams` finds the overlaps, `seam_error`
predicts their errors, and `seam_check` measures those from new photos. `diagnosis` and `repeats` name faults in photos,
and `report` makes the hand-over page.
"""
