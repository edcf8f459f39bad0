#version 330 core
// One projector's frame, with its first row at the bottom of the framebuffer, so that it reads back in image order.
#include "mapping.glsl"

uniform sampler2D points;   // a texel a pixel: the point in mm, and the blend weight, which is 0 off the screen
uniform sampler2D content;  // linear light
uniform float gamma;
uniform bool blend;

out vec4 colour;

// The shorter of the steps to the two neighbours. dFdx would reach across rims and edges, and blur them.
vec2 slope(ivec2 pixel, ivec2 way, vec2 place) {
    vec2 shortest = vec2(0.0);
    for (int side = -1; side <= 1; side += 2) {
        vec4 other = texelFetch(points, clamp(pixel + side * way, ivec2(0), textureSize(points, 0) - 1), 0);
        vec2 there = step_between(place, place_of(other.xyz));
        bool usable = other.w > 0.0 && there != vec2(0.0);
        if (usable && (shortest == vec2(0.0) || length(there) < length(shortest))) shortest = there;
    }
    return shortest;
}

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec4 point = texelFetch(points, pixel, 0);
    vec2 place = place_of(point.xyz);
    vec3 light = vec3(0.0);
    if (point.w > 0.0 && is_shown(place)) {
        light = textureGrad(content, place, slope(pixel, ivec2(1, 0), place), slope(pixel, ivec2(0, 1), place)).rgb;
        if (blend) light *= point.w;
    }
    colour = vec4(pow(max(light, 0.0), vec3(1.0 / gamma)), 1.0);
}
