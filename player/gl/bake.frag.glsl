#version 330 core
// Works out, once, all that a projector's pixels need which does not change from frame to frame.
#include "mapping.glsl"

uniform sampler2D points;  // a texel a pixel, top row first: the point in mm, and the weight, 0 off the screen
uniform vec2 content_size;
uniform float gamma;

in vec2 at;
out vec4 baked;

// The shorter of the steps to the two neighbours. dFdx would reach across rims, edges and a panorama's wrap.
float stride(ivec2 pixel, ivec2 direction, vec2 place) {
    float shortest = 0.0;
    for (int side = -1; side <= 1; side += 2) {
        vec4 other = texelFetch(points, clamp(pixel + side * direction, ivec2(0), textureSize(points, 0) - 1), 0);
        float there = length(step_between(place, place_of(from_eye(other.xyz))) * content_size);
        if (other.w > 0.0 && there > 0.0 && (shortest == 0.0 || there < shortest)) shortest = there;
    }
    return shortest;
}

void main() {
    ivec2 pixel = ivec2(vec2(at.x, 1.0 - at.y) * vec2(textureSize(points, 0)));
    vec4 point = texelFetch(points, pixel, 0);
    vec2 place = place_of(from_eye(point.xyz));
    float texels = max(stride(pixel, ivec2(1, 0), place), stride(pixel, ivec2(0, 1), place));
    // One level of the mipmap is sampled, not two. A little jitter hides the border between levels.
    // The two constants are those of the R2 low-discrepancy sequence.
    float jitter = fract(dot(vec2(pixel), vec2(0.5698403, 0.7548777))) - 0.5;
    float level = clamp(log2(max(texels, 1e-3)) + 0.15 + 0.2 * jitter, -8.0, 7.0);
    float gain = point.w > 0.0 ? pow(point.w, 1.0 / gamma) : 0.0;
#if MOVING
    // A moving eye does not turn, so the points are stored turned. The level and the gain share a number.
    level = max(level + octaves_away(from_eye(point.xyz)), -8.0);
    baked = vec4(content_rotation * point.xyz, 2.0 * round(8.0 * (level + 8.0)) + gain);
#else
    baked = is_shown(place) && gain > 0.0 ? vec4(place.x, 1.0 - place.y, gain, level) : vec4(0.0, 0.0, 0.0, -8.0);
#endif
}
