// From a point in the room to a place in the picture. Mirrors model/mapping.py.
// Define KIND as the index of the mapping's kind there.

#define FLAT 0
#define CYLINDRICAL 1
#define FISHEYE 2
#define EQUIRECTANGULAR 3
#define PERSPECTIVE 4
#define CUBE 6

const float TURN = 6.283185307179586;

uniform mat3 content_rotation;
uniform vec3 content_translation;
uniform vec4 window;  // left, top, and one over the width and the height
uniform vec4 shown;   // the middle and the half sides of what the crop leaves

// Drivers' own arctangents can be off by a pixel of a large panorama. This polynomial is good to 1e-7.
float angle_of(float y, float x) {
    float low = min(abs(x), abs(y)), high = max(max(abs(x), abs(y)), 1e-20);
    bool upper = low > 0.41421356 * high;
    float t = (upper ? low - high : low) / (upper ? low + high : high), s = t * t;
    float angle = t + t * s * (-0.33332949 + s * (0.19977711 + s * (-0.13877686 + s * 0.08053744)));
    angle += upper ? TURN / 8.0 : 0.0;
    angle = abs(y) > abs(x) ? TURN / 4.0 - angle : angle;
    angle = x < 0.0 ? TURN / 2.0 - angle : angle;
    return y < 0.0 ? -angle : angle;
}

vec2 chart(vec3 p) {
    float ahead = -p.z;
#if KIND == CYLINDRICAL
    return vec2(angle_of(p.x, ahead), p.y);
#elif KIND == EQUIRECTANGULAR
    return vec2(angle_of(p.x, ahead), angle_of(p.y, length(p.xz)));
#elif KIND == FISHEYE
    float off_axis = max(length(p.xy), 1e-9);
    return p.xy * (angle_of(off_axis, ahead) / off_axis);
#elif KIND == PERSPECTIVE
    return ahead > 0.0 ? p.xy / ahead : vec2(1e9);
#elif KIND == CUBE
    vec3 size = abs(p), side = sign(p);
    float largest = max(size.x, max(size.y, size.z));
    vec4 face = size.x == largest ? vec4(side.x * p.z, p.y, 0.5 - 0.5 * side.x, 1.0)
        : size.y == largest ? vec4(p.x, side.y * p.z, 1.0 + side.y, 0.5 + 0.5 * side.y)
        : vec4(-side.z * p.x, p.y, 1.5 + 0.5 * side.z, 0.0);
    return (face.zw + 0.5 + 0.499995 * face.xy / largest) / vec2(3.0, 2.0);
#else
    return p.xy;  // flat, and uv, whose points are the UVs themselves
#endif
}

vec3 from_eye(vec3 point_mm) {
    return content_rotation * point_mm + content_translation;
}

// From half as far, a pixel spans twice the angle. A float's bits are near enough to its logarithm, and cost nothing.
float octaves_away(vec3 seen) {
    return float(floatBitsToInt(dot(seen, seen)) - floatBitsToInt(1.0)) / float(1 << 24);
}

vec2 place_of(vec3 seen) {
    return (chart(seen) - window.xy) * window.zw;
}

bool is_shown(vec2 place) {
    bool in_crop = all(lessThanEqual(abs(place - shown.xy), shown.zw));
    return in_crop && (KIND != FISHEYE || dot(place - 0.5, place - 0.5) <= 0.25);
}

// The short way from one place to another, which may cross the back of a panorama.
vec2 step_between(vec2 from, vec2 to) {
    vec2 way = to - from;
#if KIND == CYLINDRICAL || KIND == EQUIRECTANGULAR
    float period = TURN * abs(window.z);
    way.x -= period * round(way.x / period);
#endif
    return way;
}
