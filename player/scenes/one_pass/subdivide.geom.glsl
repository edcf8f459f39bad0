#version 330 core
// One round of subdivision, for transform feedback. Only vertices are warped, so edges are halved until they are accurate.
//
// Whether an edge is halved depends on that edge alone, so that neighbours agree and no crack opens. A triangle with no
// such edge is finished. EMIT is 0 for the finished ones' indices, 1 for their vertices, and 2 for the others' parts.

#if QUADRIC
#include "quadric.glsl"
#else
#include "table.glsl"
#endif
#include "one_pass.glsl"

uniform vec2 half_frame_px;
uniform sampler2D near_light;  // over the frame and SHORT_PX around it: where a lit pixel is within SHORT_PX
uniform float tolerance_px;
uniform float pixel_angle;  // of a projector's pixel, at the eye
uniform float reach;        // the angle from -z within which the whole screen lies

// Edges over LONGEST_PX are always halved, since three samples could overlook a bend, and those under SHORTEST_PX
// never. One under SHORT_PX matters only near lit pixels. A speck that is drawn over TORN_PX long lies across a jump in
// the table.
const float LONGEST_PX = 48.0, SHORT_PX = 8.0, SHORTEST_PX = 0.4, TORN_PX = 16.0;

layout(triangles) in;
in mat3 corner[];
flat in int corner_number[];
#if EMIT == 0
layout(points, max_vertices = 1) out;
flat out ivec3 indices;
#else
layout(triangle_strip, max_vertices = 12) out;
out vec3 out_point, out_colour, out_uv_layer;
#endif

// In pixels from the middle of the frame; and 1 if the direction has a place at all.
vec3 pixel_of(vec3 seen) {
    vec2 place = projector_place(seen);
    bool known = abs(place.x) + abs(place.y) < 100.0 && -seen.z > cos(reach) * length(seen);
    return known ? vec3(place * half_frame_px, 1.0) : vec3(0.0);
}

bool may_show(vec3 pixel) {
    vec2 place = pixel.xy / (half_frame_px + SHORT_PX);
    return pixel.z > 0.0 && max(abs(place.x), abs(place.y)) < 1.0 && textureLod(near_light, 0.5 + 0.5 * place, 0.0).r > 0.0;
}

// Both triangles of an edge must work on the same numbers in the same order.
bool in_order(vec3 a, vec3 b) {
    return a.x != b.x ? a.x < b.x : a.y != b.y ? a.y < b.y : a.z < b.z;
}

bool is_long(vec3 a, vec3 pixel_a, vec3 b, vec3 pixel_b) {
    float span_px = distance(normalize(a), normalize(b)) / pixel_angle, error_px = 0.0;
    float known = pixel_a.z + pixel_b.z, count = 2.0;
    bool shows = may_show(pixel_a) || may_show(pixel_b);
    for (float share = span_px < 2.0 ? 0.5 : 0.25; share < 0.9; share += span_px < 2.0 ? 0.5 : 0.25) {
        float t = share * length(a) / mix(length(b), length(a), share);  // evenly spaced as the eye sees them
        vec3 pixel = pixel_of(mix(a, b, t));
        vec2 drawn = mix(pixel_a.xy, pixel_b.xy, t * depth_of(b) / mix(depth_of(a), depth_of(b), t));
        error_px = max(error_px, distance(pixel.xy, drawn));
        known += pixel.z;
        count += 1.0;
        shows = shows || may_show(pixel);
    }
    // An edge across the screen's outline is halved until what is left off cannot be seen.
    bool matters = shows || span_px > SHORT_PX;
    bool is_off = known == count ? error_px > (matters ? tolerance_px : SHORT_PX / 4.0) : known > 0.0 && matters;
    return span_px > LONGEST_PX || (is_off && span_px > SHORTEST_PX);
}

bool is_long_either_way(vec3 a, vec3 pixel_a, vec3 b, vec3 pixel_b) {
    bool kept = in_order(a, b);
    return is_long(kept ? a : b, kept ? pixel_a : pixel_b, kept ? b : a, kept ? pixel_b : pixel_a);
}

bool is_out_of_view(vec3 a, vec3 b, vec3 c) {
    vec3 normal = cross(b - a, c - a), u = normalize(a), v = normalize(b), w = normalize(c), middle = normalize(u + v + w);
    float spread = acos(clamp(min(dot(middle, u), min(dot(middle, v), dot(middle, w))), -1.0, 1.0));
    bool edge_on = !(abs(dot(normal, a)) > 0.01 * length(normal));
    return edge_on || (spread < 1.5 && acos(clamp(-middle.z, -1.0, 1.0)) > spread + reach + 0.01);
}

#if EMIT > 0
void emit(mat3 vertex) {
    out_point = vertex[0];
    out_colour = vertex[1];
    out_uv_layer = vertex[2];
    EmitVertex();
}

void emit(mat3 a, mat3 b, mat3 c) {
    emit(a);
    emit(b);
    emit(c);
    EndPrimitive();
}

mat3 halfway(mat3 one, mat3 other) {
    bool kept = in_order(one[0], other[0]);
    mat3 a = kept ? one : other, b = kept ? other : one;
    return a + (b - a) * (distance(a[0], eye_mm) / (distance(a[0], eye_mm) + distance(b[0], eye_mm)));
}

// The edges are ab, bc and ca. One is long at least, and if not all are, then ab is and ca is not.
void emit_parts(mat3 a, mat3 b, mat3 c, bvec3 long_edges) {
    mat3 ab = halfway(a, b), bc = halfway(b, c), ca = halfway(c, a);
    bool from_a = distance(normalize(a[0] - eye_mm), normalize(bc[0] - eye_mm))
        < distance(normalize(c[0] - eye_mm), normalize(ab[0] - eye_mm));
    emit(ab, b, long_edges.y ? bc : c);
    emit(a, ab, long_edges.z ? ca : long_edges.y && from_a ? bc : c);
    if (long_edges.y) emit(long_edges.z ? ca : from_a ? a : ab, bc, c);
    if (long_edges.z) emit(ab, bc, ca);
}
#endif

void main() {
    vec3 a = seen_from_eye(corner[0][0]), b = seen_from_eye(corner[1][0]), c = seen_from_eye(corner[2][0]);
    vec3 p = pixel_of(a), q = pixel_of(b), r = pixel_of(c);
    bool placed = p.z * q.z * r.z > 0.0;
    vec2 low = min(p.xy, min(q.xy, r.xy)), high = max(p.xy, max(q.xy, r.xy));
    vec3 u = normalize(a), v = normalize(b), w = normalize(c);
    float span_px = max(distance(u, v), max(distance(v, w), distance(w, u))) / pixel_angle, size_px = distance(low, high);
    bool off_frame = placed && span_px < 4.0 * LONGEST_PX && any(greaterThan(max(low, -high), half_frame_px + size_px + 2.0));
    bool wanted = !off_frame && !is_out_of_view(a, b, c);
    bvec3 long_edges = bvec3(is_long_either_way(a, p, b, q), is_long_either_way(b, q, c, r), is_long_either_way(c, r, a, p));
#if EMIT == 2
    if (wanted && any(long_edges)) {
        bool second = long_edges.y && !long_edges.x, third = long_edges.z && !long_edges.y;
        emit_parts(
            second ? corner[1] : third ? corner[2] : corner[0],
            second ? corner[2] : third ? corner[0] : corner[1],
            second ? corner[0] : third ? corner[1] : corner[2],
            second ? long_edges.yzx : third ? long_edges.zxy : long_edges);
    }
#else
    // Where one part of the screen hides another from the eye, the table jumps, and a speck would be drawn as a streak.
    bool torn = span_px < 2.0 * SHORTEST_PX && size_px > TORN_PX;
    if (wanted && placed && !torn && !any(long_edges)) {
#if EMIT == 0
        indices = ivec3(corner_number[0], corner_number[1], corner_number[2]);
        EmitVertex();
#else
        emit(corner[0], corner[1], corner[2]);
#endif
    }
#endif
}
