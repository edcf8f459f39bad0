"""3D scenes for a moving viewer. Start at plan.py, which places a scene, and renderer.py, which picks a method.

The methods are one_pass/, two_pass.py and reprojection/, and each ends in final_pass.py. view/ works out what an eye
sees of the screen. gpu_scene.py draws the triangles, and for buildings uses portal_culling.py and what baking.py made.
"""
