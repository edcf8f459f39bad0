#version 330 core
// A projector's point map as a mesh, already laid out as the audience sees it.

in vec2 seen_at;
in vec2 frame_at;
out vec2 at;

void main() {
    at = frame_at;
    gl_Position = vec4(seen_at, 0.0, 1.0);
}
