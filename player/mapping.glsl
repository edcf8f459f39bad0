// From a point in the room to a place in the picture. Mirrors model/mapping.py.

const int FLAT = 0, CYLINDRICAL = 1, FISHEYE = 2, EQUIRECTANGULAR = 3, PERSPECTIVE = 4;
const float TURN = 6.283185307179586;

uniform int mapping_kind;
uniform mat3 content_rotation;
uniform vec3 content_translation;
uniform vec4 window;  // left, top, right, bottom
uniform vec4 crop;

// Some drivers' own arctangent is off by a pixel of a large panorama; one Newton step repairs it.
float angle_of(float y, float x) {
    float angle = atan(y, x);
    float c = cos(angle), s = sin(angle);
    return angle + (y * c - x * s) / max(x * c + y * s, 1e-12);
}

vec2 chart(vec3 point) {
    float ahead = -point.z;
    if (mapping_kind == CYLINDRICAL) return vec2(angle_of(point.x, ahead), point.y);
    if (mapping_kind == EQUIRECTANGULAR) return vec2(angle_of(point.x, ahead), angle_of(point.y, length(point.xz)));
    if (mapping_kind == FISHEYE) {
        float off_axis = max(length(point.xy), 1e-9);
        return point.xy * angle_of(off_axis, ahead) / off_axis;
    }
    if (mapping_kind == PERSPECTIVE) return ahead > 0.0 ? point.xy / ahead : vec2(1e9);
    return point.xy;  // flat, and uv, whose points are the UVs themselves
}

vec2 place_of(vec3 point_mm) {
    return (chart(content_rotation * point_mm + content_translation) - window.xy) / (window.zw - window.xy);
}

bool is_shown(vec2 place) {
    bool in_crop = all(greaterThanEqual(place, crop.xy)) && all(lessThanEqual(place, 1.0 - crop.zw));
    return in_crop && (mapping_kind != FISHEYE || distance(place, vec2(0.5)) <= 0.5);
}

// The short way from one place to another, which may cross the back of a panorama.
vec2 step_between(vec2 from, vec2 to) {
    vec2 way = to - from;
    if (mapping_kind == CYLINDRICAL || mapping_kind == EQUIRECTANGULAR) {
        float period = TURN / abs(window.z - window.x);
        way.x -= period * round(way.x / period);
    }
    return way;
}
