// A scene's point, straight to a projector's clip space. Include quadric.glsl or table.glsl before this.
// docs/scenes.md says how to set the uniforms.

uniform mat3 view_from_scene;  // to axes with -z towards the middle of the screen
uniform vec3 eye_mm;           // in the scene
uniform float near_mm;
uniform float wide;  // 1 if some of the screen is beside or behind the eye; then depth is distance

vec3 seen_from_eye(vec3 point_mm) {
    return view_from_scene * (point_mm - eye_mm);
}

float depth_of(vec3 seen) {
    return mix(-seen.z, length(seen), wide);
}

// The view's own z and w are kept, so that the depth test and textures' perspective stay right.
vec4 one_pass_position(vec3 point_mm) {
    vec3 seen = seen_from_eye(point_mm);
    float w = depth_of(seen);
    return vec4(projector_place(seen) * w, w - 2.0 * near_mm, w);
}
