#version 330 core
// A grid whose vertices have been carried through the optics.

in vec3 place;  // x w, y w and w
in vec3 source;  // in the image; and how far within every rim
out vec3 at;

void main() {
    at = source;
    gl_Position = vec4(place.xy, 0.0, place.z);
}
