// The chart of model/mappings/fisheye.py.
vec2 chart(vec3 p) {
    float off_axis = max(length(p.xy), 1e-9);
    return p.xy * (angle_of(off_axis, -p.z) / off_axis);
}
