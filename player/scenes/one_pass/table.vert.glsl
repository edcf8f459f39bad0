#version 330 core
// The screen's mesh from the eye, which makes the table.
#include "table.glsl"

uniform mat3 view_from_room;
uniform vec3 eye_mm;
uniform float farthest_mm;

in vec3 point_mm;
in vec2 frame_at;
out vec2 place;

void main() {
    vec3 seen = view_from_room * (point_mm - eye_mm);
    float away = length(seen);
    place = frame_at;
    gl_Position = away * vec4(2.0 * table_place(seen) - 1.0, 2.0 * away / farthest_mm - 1.0, 1.0);
}
