// The chart of model/mappings/flat.py.
vec2 chart(vec3 p) {
    return p.xy;
}
