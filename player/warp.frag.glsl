#version 330 core
// A projector's frame, from what bake.frag.glsl left.
//
// Blending in linear light is (content ^ 2.2 * weight) ^ (1 / gamma). The weight's root is baked as a gain, and the
// content needs a power only where the projector's gamma is not 2.2.
#include "mapping.glsl"

uniform sampler2D baked;
#if CUBE_TEXTURE
uniform samplerCube content;  // in the room's axes
#else
uniform sampler2D content;
#endif
uniform float level_bias;  // for content of another size than was baked for
uniform float unblended;   // 1 or 0
uniform float exponent;
#if MATCHED
uniform sampler2D levels;  // beta, and alpha
uniform sampler2D curve;   // one row
uniform mat3 own_from_content;
#endif

in vec2 at;
out vec4 colour;

void main() {
    vec4 own = texture(baked, at);
#if MOVING
    float steps = floor(0.5 * own.w), gain = own.w - 2.0 * steps;
    vec3 seen = own.xyz + content_translation;
    vec2 place = place_of(seen);
    gain = CUBE_TEXTURE == 1 || is_shown(place) ? gain : 0.0;
    place.y = 1.0 - place.y;
    float level = steps / 8.0 - 8.0 - octaves_away(seen) + level_bias;
#else
    vec2 place = own.xy;
    float gain = own.z, level = own.w + level_bias;
#endif

#if CUBE_TEXTURE
    vec3 value = texture(content, transpose(content_rotation) * seen).rgb;
#else
#if KIND == CUBE
    vec2 face = floor(place * vec2(3.0, 2.0)), rim = 0.5 * exp2(max(round(level), 0.0)) / vec2(textureSize(content, 0));
    place = clamp(place, face / vec2(3.0, 2.0) + rim, (face + 1.0) / vec2(3.0, 2.0) - rim);
#endif
    vec3 value = textureLod(content, place, level).rgb;
#endif
#if MATCHED
    vec4 here = mix(texture(levels, at), vec4(0.0, 0.0, 0.0, 1.0), unblended);
    vec3 light = clamp(own_from_content * pow(max(value, 0.0), vec3(2.2)), 0.0, 1.0) * (gain > 0.0 ? here.a : 0.0);
    vec3 row = (pow(mix(light, vec3(1.0), here.rgb), vec3(1.0 / 2.2)) * 255.0 + 0.5) / 256.0;
    for (int channel = 0; channel < 3; channel++) value[channel] = textureLod(curve, vec2(row[channel], 0.5), 0.0)[channel];
    gain = 1.0;
#elif REGAMMA
    value = pow(max(value, 0.0), vec3(exponent));
#endif
    // Under half a step, so that black and untouched values come through exactly.
    float dither = (fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403))) - 0.5) * (0.98 / 255.0);
    colour = vec4(value * max(gain, min(unblended, 1e6 * gain)) + dither, 1.0);
}
