#version 450
// Ambient occlusion and the key light's soft shadow, from two depth images. Both are noisy in a
// 4x4 pattern, which blur.frag then averages away.
//
// Work is spared by ending loops and not by branches, both sides of which lavapipe always runs.
#include "common.glsl"
#include "occlusion.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D scene_depth;
layout(set = INPUT_SET, binding = 2) uniform sampler2D shadow_map;

layout(location = 0) out vec4 result;

const float FAR = 1e9;
// In model radii.
const float SKY_REACH = 0.45;
const float WIDEST_PENUMBRA = 0.2;
// The tangent of half the angle that the key light covers.
const float LIGHT_SIZE = 0.14;

// Read from the uniforms once, since lavapipe would do so at every step of a loop.
ivec2 last_pixel;
vec2 first_pixel, per_pixel, to_texture;
vec4 ground, stored_to_depth;
float perspective;

// The point in view space that a pixel shows: on the model, or else on the ground.
vec3 point_at(ivec2 pixel, out bool on_model) {
    pixel = clamp(pixel, ivec2(0), last_pixel);
    vec2 across = vec2(pixel) * per_pixel + first_pixel;
    vec3 origin = vec3(across * (1.0 - perspective), 0.0), ray = vec3(across * perspective, -1.0);

    float stored = textureLod(scene_depth, (vec2(pixel) + 0.5) * to_texture, 0.0).r;
    vec2 to_ground = vec2(dot(ground, vec4(origin, 1.0)), -dot(ground.xyz, ray));
    on_model = stored > 0.0;
    vec2 fraction = on_model ? stored_to_depth.xz * stored + stored_to_depth.yw : to_ground.y > 1e-4 ? to_ground : vec2(FAR, 1.0);
    return origin + ray * (fraction.x / fraction.y);
}

vec3 point_at(ivec2 pixel) {
    bool on_model;
    return point_at(pixel, on_model);
}

// The step to whichever neighbour is more likely on the same surface.
vec3 tangent(ivec2 pixel, vec3 point, ivec2 axis) {
    vec3 ahead = point_at(pixel + axis) - point, behind = point - point_at(pixel - axis);
    bool at_start = dot(vec2(pixel), vec2(axis)) == 0.0, at_end = ahead == vec3(0.0);
    return at_start || (!at_end && abs(ahead.z) < abs(behind.z)) ? ahead : behind;
}

// Walks out in a few directions, and finds how high the horizon stands in each.
float sky_visibility(ivec2 pixel, vec3 point, vec3 normal, vec2 noise, bool is_wanted) {
    const int DIRECTIONS = 4, STEPS = 6;
    float pixel_size = 2.0 * frame.half_extent.y * mix(1.0, -point.z, frame.perspective) / frame.occlusion_size.y;
    float pixels = min(SKY_REACH / pixel_size, 0.3 * max(frame.occlusion_size.x, frame.occlusion_size.y));
    float fading = 1.3 / (pixels * pixel_size);
    vec2 direction = vec2(cos(noise.x * 0.5 * PI), sin(noise.x * 0.5 * PI));
    float hidden = 0.0;
    for (int turn = 0; turn < DIRECTIONS && is_wanted; turn++) {
        float horizon = 0.0;
        for (int index = 0; index < STEPS; index++) {
            float along = (float(index) + fract(noise.y + float(turn) / float(DIRECTIONS))) / float(STEPS);
            vec3 offset = point_at(pixel + ivec2(round(direction * (1.5 + along * along * pixels)))) - point;
            float squared = dot(offset, offset) + 1e-24, nearness = inversesqrt(squared);
            // The bias keeps the facets of a curved surface from shading each other.
            float height = (dot(offset, normal) - 0.1 * pixel_size) * nearness - 0.1;
            horizon = max(horizon, height * clamp(1.6 - squared * nearness * fading, 0.0, 1.0));
        }
        hidden += horizon;
        direction = vec2(-direction.y, direction.x);
    }
    return clamp(1.0 - 1.25 * hidden / float(DIRECTIONS), 0.0, 1.0);
}

// How far the nearest surface toward the light stands above the receiver's plane, in model radii.
float blocker_height(vec3 in_light, vec2 slope, vec2 direction, float radius) {
    vec2 offset = direction * radius;
    vec2 place = in_light.xy + offset;
    float stored = textureLod(shadow_map, place * 0.5 + 0.5, 0.0).r;
    bool found = stored > 0.0 && max(abs(place.x), abs(place.y)) < 1.0;
    return found ? stored * 2.0 - 1.0 - in_light.z - dot(slope, offset) - 0.25 * radius : 0.0;
}

// Percentage-closer soft shadows: the further the blocker, the wider the filter.
float key_visibility(vec3 point, vec3 normal, vec2 noise, bool is_wanted) {
    const int SEARCHES = 10, TAPS = 12;
    const mat2 GOLDEN_TURN = mat2(-0.737369, 0.675490, -0.675490, -0.737369);
    // Every bias is in texels of a map that always fits the model, so none depends on its scale.
    float texel = 2.0 / float(textureSize(shadow_map, 0).x);
    vec3 in_light = (frame.view_to_light * vec4(point + normal * (2.0 * texel + 0.002), 1.0)).xyz + vec3(0.0, 0.0, texel);
    is_wanted = is_wanted && length(in_light.xy) < 1.0 + WIDEST_PENUMBRA;
    vec3 facing = mat3(frame.view_to_light) * normal;
    vec2 slope = -facing.xy / max(facing.z, 0.15);

    vec2 direction = vec2(cos(noise.x * 2.0 * PI), sin(noise.x * 2.0 * PI)), blockers = vec2(0.0);
    for (int index = 0; index < SEARCHES && is_wanted; index++) {
        float along = (float(index) + noise.y) / float(SEARCHES), radius = WIDEST_PENUMBRA * along * along;
        float height = blocker_height(in_light, slope, direction, radius);
        if (height * LIGHT_SIZE > 0.8 * radius) blockers += vec2(height, 1.0);
        direction = GOLDEN_TURN * direction;
    }

    float penumbra = clamp(blockers.x / max(blockers.y, 1.0) * LIGHT_SIZE, 2.0 * texel, WIDEST_PENUMBRA), shaded = 0.0;
    for (int index = 0; index < TAPS && blockers.y > 0.0; index++) {
        float along = (float(index) + noise.y) / float(TAPS), radius = penumbra * mix(sqrt(along), along, 0.36);
        shaded += blocker_height(in_light, slope, direction, radius) > 0.0 ? 1.0 : 0.0;
        direction = GOLDEN_TURN * direction;
    }
    return 1.0 - shaded / float(TAPS);
}

void main() {
    last_pixel = ivec2(frame.occlusion_size) - 1;
    per_pixel = frame.half_extent * vec2(2.0, -2.0) / frame.occlusion_size;
    first_pixel = per_pixel * 0.5 * (1.0 - frame.occlusion_size);
    to_texture = 1.0 / frame.occlusion_size;
    ground = frame.ground_plane;
    stored_to_depth = frame.stored_to_depth;
    perspective = frame.perspective;

    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec2 noise = sample_noise(gl_FragCoord.xy);
    bool on_model;
    vec3 point = point_at(pixel, on_model);
    vec3 down = normalize_or(tangent(pixel, point, ivec2(0, 1)), vec3(0.0)), right = normalize_or(tangent(pixel, point, ivec2(1, 0)), vec3(0.0));
    vec3 normal = on_model ? normalize_or(cross(down, right), vec3(0.0, 0.0, 1.0)) : frame.ground_plane.xyz;
    bool has_surface = on_model || -point.z < FAR;
    float sky = sky_visibility(pixel, point, normal, noise, on_model), key = key_visibility(point, normal, noise, has_surface);
    result = as_texel(vec2(sky, key), has_surface ? relative_depth(-point.z) : NO_SURFACE);
}
