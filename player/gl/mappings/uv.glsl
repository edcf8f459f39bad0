// The chart of model/mappings/uv.py, whose points are the UVs themselves.
#include "flat.glsl"
