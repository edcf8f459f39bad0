#version 330 core
// A projector's frame, from what bake.frag.glsl left.
#include "light.glsl"
#include "mapping.glsl"

uniform sampler2D baked;
#if CUBE_TEXTURE
uniform samplerCube content;  // in the room's axes
#else
uniform sampler2D content;
#endif
uniform float level_bias;  // for content of another size than was baked for

in vec2 at;
out vec4 colour;

void main() {
    vec4 texel = texture(baked, at);
#if MOVING
    float steps = floor(0.5 * texel.w), gain = texel.w - 2.0 * steps;
    vec3 seen = texel.xyz + content_translation;
    vec2 place = place_of(seen);
    gain = CUBE_TEXTURE == 1 || is_shown(place) ? gain : 0.0;
    place.y = 1.0 - place.y;
    float level = steps / 8.0 - 8.0 - octaves_away(seen) + level_bias;
#else
    vec2 place = texel.xy;
    float gain = texel.z, level = texel.w + level_bias;
#endif

#if CUBE_TEXTURE
    vec3 value = texture(content, transpose(content_rotation) * seen).rgb;
#else
#if CUBE_MAP
    vec2 face = floor(place * vec2(3.0, 2.0)), rim = 0.5 * exp2(max(round(level), 0.0)) / vec2(textureSize(content, 0));
    place = clamp(place, face / vec2(3.0, 2.0) + rim, (face + 1.0) / vec2(3.0, 2.0) - rim);
#endif
    vec3 value = textureLod(content, place, level).rgb;
#endif
    colour = projector_input(value, gain, at);
}
