// The chart of model/mappings/cylindrical.py.
vec2 chart(vec3 p) {
    return vec2(angle_of(p.x, -p.z), p.y);
}
