"""Photographs a planned rig. Its optics share no code with the calibration, so it can serve as truth.

Start at rig.py, the plan. optics.py and room.py trace its rays, and camera.py turns them into photos. motion.py
shakes and knocks the devices. boards.py and light.py add photos of a printed board and of ramps; audience.py makes
the demo's picture.
"""
