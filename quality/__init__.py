"""How good a calibration is, and how to say so.

Start with `verdict`, which turns figures into notes and doubts. `seams` finds the overlaps, `seam_error`
predicts their errors, `seam_comparison` holds them against the dense maps, and `seam_check` measures them from new
photos. `diagnosis` and `repeats` name faults in photos, and `report` makes the hand-over page.
"""
