#version 450
// Screen-space ambient occlusion (SSAO) and the key light's percentage-closer soft shadows (PCSS), from the
// camera's depth image and the shadow map. Both are noisy in a 4x4 pattern, which bilateral_blur.frag removes.
//
// Work is skipped by ending loops early and not by branches, because lavapipe always runs both sides of a branch.
#include "include/common.glsl"
#include "include/ssao_image.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D scene_depth;
layout(set = INPUT_SET, binding = 2) uniform sampler2D shadow_map;

layout(location = 0) out vec4 out_color;

// The view depth that is given to a pixel that shows nothing.
const float FAR = 1e9;
// The search radius of SSAO and the widest shadow penumbra, in model radii.
const float SSAO_RADIUS = 0.45;
const float MAX_PENUMBRA = 0.2;
// The tangent of the key light's angular radius.
const float LIGHT_SIZE = 0.14;

// Read from the uniforms once, because lavapipe would read them again in every iteration of a loop.
ivec2 last_pixel;
vec2 first_pixel, per_pixel; // map a pixel to x and y in view space; in perspective, at depth 1
vec2 texel_size;
vec4 ground, depth_linearization;
float perspective;

// Reconstructs the point in view space that a pixel shows: on the model, or else on the ground.
vec3 view_position_at(ivec2 pixel, out bool on_model) {
    pixel = clamp(pixel, ivec2(0), last_pixel);
    vec2 view_xy = vec2(pixel) * per_pixel + first_pixel;
    vec3 origin = vec3(view_xy * (1.0 - perspective), 0.0);
    vec3 ray = vec3(view_xy * perspective, -1.0);

    float stored_depth = textureLod(scene_depth, (vec2(pixel) + 0.5) * texel_size, 0.0).r;
    vec2 to_ground = vec2(dot(ground, vec4(origin, 1.0)), -dot(ground.xyz, ray));
    on_model = stored_depth > 0.0;
    vec2 fraction = on_model ? depth_linearization.xz * stored_depth + depth_linearization.yw
        : to_ground.y > 1e-4 ? to_ground : vec2(FAR, 1.0);
    return origin + ray * (fraction.x / fraction.y);
}

// The point in view space that a pixel shows, whatever it lies on.
vec3 view_position_at(ivec2 pixel) {
    bool on_model;
    return view_position_at(pixel, on_model);
}

// A surface tangent along `axis`, for reconstructing the normal: the step to whichever neighbour is nearer in
// depth, and so more likely on the same surface.
vec3 tangent(ivec2 pixel, vec3 point, ivec2 axis) {
    vec3 ahead = view_position_at(pixel + axis) - point;
    vec3 behind = point - view_position_at(pixel - axis);
    bool at_start = dot(vec2(pixel), vec2(axis)) == 0.0;
    bool at_end = ahead == vec3(0.0);
    return at_start || (!at_end && abs(ahead.z) < abs(behind.z)) ? ahead : behind;
}

// Horizon-based SSAO: marches out in a few screen directions, and finds the sine of the horizon's elevation in
// each. Returns 1 where nothing is occluded.
float ssao(ivec2 pixel, vec3 point, vec3 normal, vec2 noise, bool is_needed) {
    const int DIRECTIONS = 4;
    const int STEPS = 6;
    float pixel_size = 2.0 * frame.half_extent.y * mix(1.0, -point.z, frame.perspective) / frame.ssao_size.y;
    float radius_in_pixels = min(SSAO_RADIUS / pixel_size, 0.3 * max(frame.ssao_size.x, frame.ssao_size.y));
    float falloff = 1.3 / (radius_in_pixels * pixel_size);
    vec2 direction = vec2(cos(noise.x * 0.5 * PI), sin(noise.x * 0.5 * PI));
    float occlusion = 0.0;
    for (int direction_index = 0; direction_index < DIRECTIONS && is_needed; direction_index++) {
        float horizon = 0.0;
        for (int index = 0; index < STEPS; index++) {
            float fraction = (float(index) + fract(noise.y + float(direction_index) / float(DIRECTIONS)))
                / float(STEPS);
            vec3 offset = view_position_at(pixel
                + ivec2(round(direction * (1.5 + fraction * fraction * radius_in_pixels)))) - point;
            float distance_squared = dot(offset, offset) + 1e-24;
            float inverse_distance = inversesqrt(distance_squared);
            // The bias keeps the facets of a curved surface from occluding each other.
            float height = (dot(offset, normal) - 0.1 * pixel_size) * inverse_distance - 0.1;
            horizon = max(horizon, height * clamp(1.6 - distance_squared * inverse_distance * falloff, 0.0, 1.0));
        }
        occlusion += horizon;
        direction = vec2(-direction.y, direction.x);
    }
    return clamp(1.0 - 1.25 * occlusion / float(DIRECTIONS), 0.0, 1.0);
}

// One shadow map tap: how far the blocker is above the receiver's plane, toward the light, in model radii. It is
// not positive if there is no blocker.
float blocker_height(vec3 in_light, vec2 slope, vec2 direction, float radius) {
    vec2 offset = direction * radius;
    vec2 tap = in_light.xy + offset;
    float stored_depth = textureLod(shadow_map, tap * 0.5 + 0.5, 0.0).r;
    bool found = stored_depth > 0.0 && max(abs(tap.x), abs(tap.y)) < 1.0;
    return found ? stored_depth * 2.0 - 1.0 - in_light.z - dot(slope, offset) - 0.25 * radius : 0.0;
}

// Percentage-closer soft shadows (PCSS): the further away the blocker, the wider the filter. Returns 1 where
// fully lit.
float pcss_shadow(vec3 point, vec3 normal, vec2 noise, bool is_needed) {
    const int SEARCH_TAPS = 10;
    const int FILTER_TAPS = 12;
    const mat2 GOLDEN_ANGLE_ROTATION = mat2(-0.737369, 0.675490, -0.675490, -0.737369);
    // The biases against shadow acne (normal offset, constant and receiver-plane) are in texels of a map that
    // always fits the model, so none depends on the model's scale.
    float texel = 2.0 / float(textureSize(shadow_map, 0).x);
    vec3 in_light = (frame.view_to_light * vec4(point + normal * (2.0 * texel + 0.002), 1.0)).xyz
        + vec3(0.0, 0.0, texel);
    is_needed = is_needed && length(in_light.xy) < 1.0 + MAX_PENUMBRA;
    vec3 normal_in_light = mat3(frame.view_to_light) * normal;
    vec2 slope = -normal_in_light.xy / max(normal_in_light.z, 0.15);

    // The blocker search: sums the heights of the blockers in x, and counts them in y.
    vec2 direction = vec2(cos(noise.x * 2.0 * PI), sin(noise.x * 2.0 * PI));
    vec2 blockers = vec2(0.0);
    for (int index = 0; index < SEARCH_TAPS && is_needed; index++) {
        float fraction = (float(index) + noise.y) / float(SEARCH_TAPS);
        float radius = MAX_PENUMBRA * fraction * fraction;
        float height = blocker_height(in_light, slope, direction, radius);
        if (height * LIGHT_SIZE > 0.8 * radius) blockers += vec2(height, 1.0);
        direction = GOLDEN_ANGLE_ROTATION * direction;
    }

    // Percentage-closer filtering over the estimated penumbra.
    float penumbra = clamp(blockers.x / max(blockers.y, 1.0) * LIGHT_SIZE, 2.0 * texel, MAX_PENUMBRA);
    float shadowed_taps = 0.0;
    for (int index = 0; index < FILTER_TAPS && blockers.y > 0.0; index++) {
        float fraction = (float(index) + noise.y) / float(FILTER_TAPS);
        float radius = penumbra * mix(sqrt(fraction), fraction, 0.36);
        shadowed_taps += blocker_height(in_light, slope, direction, radius) > 0.0 ? 1.0 : 0.0;
        direction = GOLDEN_ANGLE_ROTATION * direction;
    }
    return 1.0 - shadowed_taps / float(FILTER_TAPS);
}

void main() {
    last_pixel = ivec2(frame.ssao_size) - 1;
    per_pixel = frame.half_extent * vec2(2.0, -2.0) / frame.ssao_size;
    first_pixel = per_pixel * 0.5 * (1.0 - frame.ssao_size) + frame.lens_shift * frame.half_extent;
    texel_size = 1.0 / frame.ssao_size;
    ground = frame.ground_plane;
    depth_linearization = frame.depth_linearization;
    perspective = frame.perspective;

    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec2 noise = sample_noise(gl_FragCoord.xy);
    bool on_model;
    vec3 point = view_position_at(pixel, on_model);
    vec3 down = normalize_or(tangent(pixel, point, ivec2(0, 1)), vec3(0.0));
    vec3 right = normalize_or(tangent(pixel, point, ivec2(1, 0)), vec3(0.0));
    vec3 normal = on_model ? normalize_or(cross(down, right), vec3(0.0, 0.0, 1.0)) : frame.ground_plane.xyz;
    bool has_surface = on_model || -point.z < FAR;
    float ambient_visibility = ssao(pixel, point, normal, noise, on_model);
    float key_visibility = pcss_shadow(point, normal, noise, has_surface);
    out_color = encode_ssao_texel(vec2(ambient_visibility, key_visibility),
        has_surface ? relative_depth(-point.z) : NO_SURFACE);
}
