#version 330 core
// A projector's frame from a drawn scene, cropped and blended.
#include "../gl/light.glsl"

#define IN_FRAME 0
#define PERSPECTIVE 1
#define WITH_DEPTH 2

uniform sampler2D points;  // a texel a pixel: the point in mm, and the gain
uniform sampler2D gains;   // the gain alone, which is a quarter as much to read
uniform vec3 eye_mm;
uniform mat3 face_axes;  // of a cube's face, which serves the rays that are nearest to its -z; or zero
uniform mat3 crop_axes;
uniform vec2 crop_size;  // a disc's angle; or a rectangle's half sides, as tangents
#if BOUNDS
uniform vec4 bounds[BOUNDS];  // planes around the part of the screen that a mirror shows
#endif
#if SOURCE == WITH_DEPTH
#include "reprojection/depth.glsl"
#else
uniform sampler2D drawn;
uniform mat3 image_from_ray;
#endif

in vec2 at;
out vec4 colour;

void main() {
#if SOURCE == IN_FRAME && !CROP && !BOUNDS
    vec4 point = textureLod(gains, at, 0.0).rrrr;
#else
    vec4 point = texture(points, at);
#endif
#if BOUNDS
    for (int plane = 0; plane < BOUNDS; plane++) if (dot(bounds[plane], vec4(point.xyz, 1.0)) < 0.0) discard;
#endif
    vec3 ray = point.xyz - eye_mm;
#if SOURCE == IN_FRAME
    vec3 value = textureLod(drawn, at, 0.0).rgb;
#else
    vec3 on_face = face_axes * ray;
    if (point.w > 0.0 && -1.001 * on_face.z < max(abs(on_face.x), abs(on_face.y))) discard;
#if SOURCE == PERSPECTIVE
    vec3 image = image_from_ray * ray;
    vec3 value = textureLod(drawn, 0.5 + 0.5 * image.xy / max(image.z, 1e-9), 0.0).rgb;
#else
    vec3 value = seen_along(ray, 0.0).rgb;
#endif
#endif

#if CROP
    vec3 seen = crop_axes * ray;
#if CROP == 1
    float inside = crop_size.x - atan(length(seen.xy), -seen.z);
#else
    vec2 margins = (-seen.z * crop_size - abs(seen.xy)) / length(seen);
    float inside = min(margins.x, margins.y);
#endif
    value *= pow(clamp(inside / 0.002, 0.0, 1.0), 1.0 / 2.2);  // an edge of fixed width, which overlaps agree on
#endif
    colour = projector_input(value, point.w, at);
}
