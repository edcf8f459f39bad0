#version 330 core
// A texture as it is.

uniform sampler2D source;

in vec2 at;
out vec4 colour;

void main() {
    colour = vec4(texture(source, at).rgb, 1.0);
}
