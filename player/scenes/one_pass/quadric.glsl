// From a direction at the eye to a place in a projector's frame, by way of a quadric screen. After Raskar, van Baar,
// Willwacher and Rao, "Quadric Transfer for Immersive Curved Screen Displays". All is in the view's axes, from the eye.

uniform mat4 screen;        // Q, scaled so that it is negative on the eye's side of the lit sheet
uniform vec4 camera_side;   // Q [camera 1] and Q [projector 1], signed so that lit points are positive
uniform vec4 projector_side;
uniform vec3 transfer_origin;
uniform mat3 transfer_A;    // with e, scaled to give places from -1 to 1 and a positive w
uniform mat3 transfer_E;
uniform vec3 transfer_e;

// From -1 to 1 within the frame, y upward; over 1e20 where the direction misses the screen.
vec2 projector_place(vec3 seen) {
    float a = dot(seen, mat3(screen) * seen), b = dot(seen, screen[3].xyz), c = screen[3].w;
    float square = b * b - a * c, root = sqrt(max(square, 0.0));
    float t = (b < 0.0 ? root - b : -c) / (b < 0.0 ? a : root + b);  // whichever form loses no digits
    vec4 point = vec4(t * seen, 1.0);

    vec3 x = point.xyz - transfer_origin;
    vec3 image = transfer_A * x + sqrt(max(dot(x, transfer_E * x), 0.0)) * transfer_e;
    float least = min(min(min(square, t), image.z), min(dot(camera_side, point), dot(projector_side, point)));
    return least > 0.0 && t < 1e9 ? image.xy / image.z : vec2(1e30);
}
