// The chart of model/mappings/perspective.py.
vec2 chart(vec3 p) {
    return -p.z > 0.0 ? p.xy / -p.z : vec2(1e9);
}
