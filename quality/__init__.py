"""How good a calibration is, and how to say so.

Start with `verdict`, which turns figures into notes and doubts. `seams` predicts each seam's error, `seam_check`
measures it from new photos, `diagnosis` names faults in photos, and `report` makes the hand-over page.
"""
