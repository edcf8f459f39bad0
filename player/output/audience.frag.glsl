#version 330 core
// The light that one projector adds to the screen.

uniform sampler2D frame;
uniform float gamma;

in vec2 at;
out vec4 light;

void main() {
    light = vec4(pow(texture(frame, at).rgb, vec3(gamma)), 1.0);
}
