#version 330 core
// Colours the grid of grid_mesh.vert.glsl with an image (SHOWS 0), its linear light (1), or the place in it (2).

uniform sampler2D image;
uniform float gamma, glow;

in vec3 at;
out vec4 colour;

void main() {
    if (at.z < 0.0) discard;
#if SHOWS == 0
    colour = textureLod(image, at.xy, 0.0);
#elif SHOWS == 1
    colour = vec4(glow > 0.0 ? glow * vec3(0.7, 0.85, 1.0) : pow(texture(image, at.xy).rgb, vec3(gamma)), 1.0);
#else
    if (max(abs(at.x - 0.5), abs(at.y - 0.5)) > 0.5) discard;
    colour = vec4(at.xy, 1.0, 1.0);
#endif
}
