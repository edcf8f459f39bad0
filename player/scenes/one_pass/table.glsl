// From a direction at the eye to a place in a projector's frame, for any screen and lens. After Picarougne and Milliat,
// "Real Time 3D Geometry Correction for Folding Screens or Projectors with Distorting Lenses".

uniform sampler2D table;    // two floats a texel, filtered linearly, and clamped to an edge of 1e30
uniform vec4 table_window;  // scale and offset, from the chart to the texture

// Stereographic, so that one table holds a screen that reaches behind the viewer.
vec2 table_place(vec3 seen) {
    return seen.xy / (length(seen) - seen.z) * table_window.xy + table_window.zw;
}

// From -1 to 1 within the frame, y upward; far outside that where the direction misses the screen.
vec2 projector_place(vec3 seen) {
    return textureLod(table, table_place(seen), 0.0).xy;
}
