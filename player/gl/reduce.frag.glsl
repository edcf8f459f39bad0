#version 330 core
// A picture at a smaller size, averaged in linear light. It makes mipmaps, previews and stereo frames.

uniform sampler2D source;
uniform ivec2 taps;
uniform vec2 pixel;      // the size of one of the target's, as a share of the whole
uniform float exponent;  // the source's gamma
uniform mat3 filter_glass;

in vec2 at;
out vec4 colour;

void main() {
    vec3 light = vec3(0.0);
    for (int y = 0; y < taps.y; y++) {
        for (int x = 0; x < taps.x; x++) {
            vec2 place = at + pixel * ((vec2(x, y) + 0.5) / vec2(taps) - 0.5);
            light += pow(textureLod(source, place, 0.0).rgb, vec3(exponent));
        }
    }
    colour = vec4(pow(filter_glass * light / float(taps.x * taps.y), vec3(1.0 / 2.2)), 1.0);
}
