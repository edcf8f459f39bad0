// Images with depth, moved to another eye. After Rafferty, Aliaga and Lastra, "3D Image Warping in Architectural
// Walkthroughs".
//
// By McMillan's equation, the point of a ray whose disparity is d lies at texel far + d * parallax. Each pixel walks that
// line from near to far until it meets the image's own disparity. So there are no gaps between splats, the nearest surface
// wins with no drawing order, and the cost goes with the pixels that are shown.

const float STRIDE = 12.0;  // the longest step of the walk, in texels; depth.py dilates the disparities by as much

uniform sampler2D first_colour, second_colour;
uniform sampler2D first_disparity, second_disparity;  // 1 / w, and the largest within STRIDE texels
uniform mat3 first_from_ray, second_from_ray;         // a direction to (x w, y w, w), in texels
uniform vec4 first_eye, second_eye;                   // the new eye likewise; and the image's largest disparity

// The place in the image, and 1 if that is a true hit. For a hole it is the place of the background beside it.
vec3 walk(sampler2D disparity, vec3 direction, vec4 eye, float start, bool wanted) {
    vec2 size = vec2(textureSize(disparity, 0)), far = direction.xy / max(direction.z, 1e-9);
    vec2 parallax = eye.xy - far * eye.z + 1e-3;
    float scale = length(parallax), start_w = eye.z + start * direction.z;
    vec2 along = parallax / scale;

    // From here on disparities are in texels along the line, and only its part within the image is walked.
    vec2 a = (0.01 - far) / along, b = (size - 0.01 - far) / along;
    float end = max(max(min(a.x, b.x), min(a.y, b.y)), 0.0);
    float t = min(min(max(a.x, b.x), max(a.y, b.y)), scale * (start_w > 0.0 ? min(eye.w, 1.0 / start_w) : eye.w));
    float min_step = max((t - end) / 160.0, 1.0), beside = max(t, 0.0), surface = 0.0;
    bool hit = false, blocked = false, walking = wanted && direction.z > 0.0 && t >= end;
    while (walking) {
        vec2 here = texelFetch(disparity, ivec2(far + t * along), 0).rg * scale;
        surface = here.x;
        hit = t <= surface + 0.5 && t >= surface - 2.0 * min_step;
        blocked = blocked || t < surface;
        beside = blocked ? beside : t;
        walking = !hit && t > end;
        t = walking ? max(t - (t < surface ? 2.0 * min_step : max(min(t - here.y, STRIDE), min_step)), end) : t;
    }

    // One secant step, for surfaces that slant.
    float there = texelFetch(disparity, ivec2(clamp(far + surface * along, vec2(0.0), size - 1.0)), 0).r * scale;
    float slope = clamp((there - surface) / (surface - t + 1e-6), -4.0, 0.5);
    t = abs(there - surface) < 4.0 * min_step ? surface + slope / (1.0 - slope) * (surface - t) : surface;
    return vec3((far + (hit ? t : beside) * along) / size, float(hit));
}

// The colour along a ray from the eye, beyond `start` times its length. Alpha is 0 where neither image saw it.
vec4 seen_along(vec3 ray, float start) {
    vec3 first = walk(first_disparity, first_from_ray * ray, first_eye, start, true);
    vec3 second = walk(second_disparity, second_from_ray * ray, second_eye, start, first.z == 0.0);
    vec3 colour = second.z > 0.0 ? textureLod(second_colour, second.xy, 0.0).rgb : textureLod(first_colour, first.xy, 0.0).rgb;
    return vec4(colour, max(first.z, second.z));
}
