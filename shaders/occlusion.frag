#version 450
// Ambient occlusion and the key light's soft shadow, from two depth images. Both are noisy in a
// 4x4 pattern, which blur.frag then averages away.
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

// The point in view space that a pixel shows: on the model, or else on the ground.
vec3 point_at(ivec2 pixel, out bool on_model) {
    pixel = clamp(pixel, ivec2(0), ivec2(frame.occlusion_size) - 1);
    vec2 across = ((vec2(pixel) + 0.5) / frame.occlusion_size * 2.0 - 1.0) * frame.half_extent * vec2(1.0, -1.0);
    vec3 origin = vec3(across * (1.0 - frame.perspective), 0.0), ray = vec3(across * frame.perspective, -1.0);

    float stored = texelFetch(scene_depth, pixel, 0).r;
    float descent = -dot(frame.ground_plane.xyz, ray);
    float to_ground = descent > 1e-4 ? dot(frame.ground_plane, vec4(origin, 1.0)) / descent : FAR;
    vec2 fraction = frame.stored_to_depth.xz * stored + frame.stored_to_depth.yw;
    on_model = stored > 0.0;
    return origin + ray * (on_model ? fraction.x / fraction.y : to_ground);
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
float sky_visibility(ivec2 pixel, vec3 point, vec3 normal, vec2 noise) {
    const int DIRECTIONS = 4, STEPS = 6;
    float pixel_size = 2.0 * frame.half_extent.y * mix(1.0, -point.z, frame.perspective) / frame.occlusion_size.y;
    float pixels = min(SKY_REACH / pixel_size, 0.3 * max(frame.occlusion_size.x, frame.occlusion_size.y));
    float reach = pixels * pixel_size;
    vec2 direction = vec2(cos(noise.x * 0.5 * PI), sin(noise.x * 0.5 * PI));
    float hidden = 0.0;
    for (int turn = 0; turn < DIRECTIONS; turn++) {
        float horizon = 0.0;
        for (int index = 0; index < STEPS; index++) {
            float along = (float(index) + fract(noise.y + 0.25 * float(turn))) / float(STEPS);
            vec3 offset = point_at(pixel + ivec2(round(direction * (1.5 + along * along * pixels)))) - point;
            float apart = length(offset) + 1e-12;
            // The bias keeps the facets of a curved surface from shading each other.
            float height = (dot(offset, normal) - 0.1 * pixel_size) / apart - 0.1;
            horizon = max(horizon, height * clamp(1.6 - 1.3 * apart / reach, 0.0, 1.0));
        }
        hidden += horizon;
        direction = vec2(-direction.y, direction.x);
    }
    return clamp(1.0 - 1.25 * hidden / float(DIRECTIONS), 0.0, 1.0);
}

// How far the nearest surface toward the light stands above the receiver's plane, in model radii.
float blocker_height(vec3 in_light, vec2 slope, vec2 offset) {
    vec2 place = in_light.xy + offset;
    float stored = textureLod(shadow_map, place * 0.5 + 0.5, 0.0).r;
    bool found = stored > 0.0 && max(abs(place.x), abs(place.y)) < 1.0;
    return found ? stored * 2.0 - 1.0 - in_light.z - dot(slope, offset) - 0.25 * length(offset) : 0.0;
}

// Percentage-closer soft shadows: the further the blocker, the wider the filter.
float key_visibility(vec3 point, vec3 normal, vec2 noise) {
    const int SEARCHES = 10, TAPS = 12;
    const mat2 GOLDEN_TURN = mat2(-0.737369, 0.675490, -0.675490, -0.737369);
    // Every bias is in texels of a map that always fits the model, so none depends on its scale.
    float texel = 2.0 / float(textureSize(shadow_map, 0).x);
    vec3 in_light = (frame.view_to_light * vec4(point + normal * (2.0 * texel + 0.002), 1.0)).xyz + vec3(0.0, 0.0, texel);
    if (max(abs(in_light.x), abs(in_light.y)) > 1.0 + WIDEST_PENUMBRA) return 1.0;
    vec3 facing = mat3(frame.view_to_light) * normal;
    vec2 slope = -facing.xy / max(facing.z, 0.15);

    vec2 direction = vec2(cos(noise.x * 2.0 * PI), sin(noise.x * 2.0 * PI)), blockers = vec2(0.0);
    for (int index = 0; index < SEARCHES; index++) {
        float along = (float(index) + noise.y) / float(SEARCHES), radius = WIDEST_PENUMBRA * along * along;
        float height = blocker_height(in_light, slope, direction * radius);
        if (height * LIGHT_SIZE > 0.8 * radius) blockers += vec2(height, 1.0);
        direction = GOLDEN_TURN * direction;
    }
    if (blockers.y == 0.0) return 1.0;

    float penumbra = clamp(blockers.x / blockers.y * LIGHT_SIZE, 2.0 * texel, WIDEST_PENUMBRA), lit = 0.0;
    for (int index = 0; index < TAPS; index++) {
        float radius = penumbra * pow((float(index) + noise.y) / float(TAPS), 0.65);
        lit += blocker_height(in_light, slope, direction * radius) > 0.0 ? 0.0 : 1.0;
        direction = GOLDEN_TURN * direction;
    }
    return lit / float(TAPS);
}

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec2 noise = sample_noise(gl_FragCoord.xy);
    bool on_model;
    vec3 point = point_at(pixel, on_model);
    if (on_model) {
        vec3 down = normalize_or(tangent(pixel, point, ivec2(0, 1)), vec3(0.0)), right = normalize_or(tangent(pixel, point, ivec2(1, 0)), vec3(0.0));
        vec3 normal = normalize_or(cross(down, right), vec3(0.0, 0.0, 1.0));
        result = vec4(sky_visibility(pixel, point, normal, noise), key_visibility(point, normal, noise), relative_depth(-point.z), 1.0);
    } else if (-point.z < FAR) {
        result = vec4(1.0, key_visibility(point, frame.ground_plane.xyz, noise), relative_depth(-point.z), 1.0);
    } else {
        result = vec4(1.0, 1.0, NO_SURFACE, 1.0);
    }
}
