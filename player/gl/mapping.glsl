// From a point in the room to a place in the picture. Mirrors model/mapping.py.
// warp.py defines WRAPS, ROUND, CUBE_MAP and BENT from the mapping, and appends its chart from mappings/.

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

// From a point with x right, y up and -z ahead to two coordinates, rightward and upward; 1e9 where there are none.
vec2 chart(vec3 p);

vec3 from_eye(vec3 point_mm) {
    return content_rotation * point_mm + content_translation;
}

// From half as far, a pixel spans twice the angle. A float's bits are near enough to its logarithm, and cost nothing.
float octaves_away(vec3 seen) {
    return float(floatBitsToInt(dot(seen, seen)) - floatBitsToInt(1.0)) / float(1 << 24);
}

#if BENT
uniform sampler2D bend;

// Mirrors `bend_at` in model/mapping.py. A texture's own interpolation has too few bits.
vec2 bend_at(vec2 place) {
    ivec2 last = textureSize(bend, 0) - 1;
    vec2 node = clamp((place + 0.25) / 1.5, 0.0, 1.0) * vec2(last);
    ivec2 first = min(ivec2(node), last - 1);
    vec2 share = node - vec2(first);
    vec2 upper = mix(texelFetch(bend, first, 0).xy, texelFetch(bend, first + ivec2(1, 0), 0).xy, share.x);
    vec2 lower = mix(texelFetch(bend, first + ivec2(0, 1), 0).xy, texelFetch(bend, first + 1, 0).xy, share.x);
    return mix(upper, lower, share.y);
}
#endif

vec2 place_of(vec3 seen) {
    vec2 place = (chart(seen) - window.xy) * window.zw;
#if BENT
    place += bend_at(place);
#if WRAPS
    if (abs(TURN * abs(window.z) - 1.0) < 1e-6) place.x = fract(place.x);
#endif
#endif
    return place;
}

bool is_shown(vec2 place) {
    bool in_crop = all(lessThanEqual(abs(place - shown.xy), shown.zw));
    return in_crop && (ROUND == 0 || dot(place - 0.5, place - 0.5) <= 0.25);
}

// The shortest step from one place to another, which may cross the back of a panorama.
vec2 step_between(vec2 from, vec2 to) {
    vec2 offset = to - from;
#if WRAPS
    float period = TURN * abs(window.z);
    offset.x -= period * round(offset.x / period);
#endif
    return offset;
}
