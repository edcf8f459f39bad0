// The chart of model/mappings/equirectangular.py.
vec2 chart(vec3 p) {
    return vec2(angle_of(p.x, -p.z), angle_of(p.y, length(p.xz)));
}
