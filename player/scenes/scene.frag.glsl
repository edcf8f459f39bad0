#version 330 core
// A scene's colours, with the content's gamma.

uniform sampler2DArray layers;

in vec3 base_colour, texture_at;
out vec4 colour;

void main() {
    colour = vec4(base_colour, 1.0);
#if TEXTURED
    vec4 texel = texture(layers, texture_at);
    colour.rgb *= texel.rgb;
#if CUT_OUT
    if (texel.a < 0.5) discard;
#endif
#endif
}
