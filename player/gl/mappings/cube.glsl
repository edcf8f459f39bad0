// The chart of model/mappings/cube.py.
vec2 chart(vec3 p) {
    vec3 size = abs(p), side = sign(p);
    float largest = max(size.x, max(size.y, size.z));
    vec4 face = size.x == largest ? vec4(side.x * p.z, p.y, 0.5 - 0.5 * side.x, 1.0)
        : size.y == largest ? vec4(p.x, side.y * p.z, 1.0 + side.y, 0.5 + 0.5 * side.y)
        : vec4(-side.z * p.x, p.y, 1.5 + 0.5 * side.z, 0.0);
    return (face.zw + 0.5 + 0.499995 * face.xy / largest) / vec2(3.0, 2.0);
}
