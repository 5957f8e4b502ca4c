// What every shader knows: its feature bits and the frame's uniforms.
#include "constants.glsl"

layout(constant_id = 0) const uint FEATURES = 0u;
#ifdef PLAIN
const uint LAYERS = 0u;
#else
layout(constant_id = 1) const uint LAYERS = 0u;
#endif

bool has_layer(uint layer) {
    return (LAYERS & layer) != 0u;
}

bool has(uint feature) {
    return (FEATURES & feature) != 0u;
}

const float PI = 3.14159265;

// One of the file's own, in view space. Mirrors LightUniforms in src/render/uniforms.rs.
struct FileLight {
    vec3 position;
    float is_near; // 0 for a directional light
    vec3 backward; // against the way that it shines
    float cone_scale;
    vec3 color; // what a white surface reflects, at a distance of 1
    float cone_offset;
    float inverse_range;
};

// Mirrors FrameUniforms in src/render/uniforms.rs. Lighting happens in view space.
layout(set = FRAME_SET, binding = 0) uniform Frame {
    mat4 model;
    mat4 view;
    mat4 projection;
    mat4 view_to_environment;
    mat4 view_to_light;
    // Diffuse light as a polynomial in the normal: x, y, z, xx, yy, zz, xy, yz, zx.
    vec4 ambient[9];
    vec4 ground_plane; // zero where there is no ground
    vec4 cut_plane; // in unit space; what is above it is cut away
    vec4 stored_to_depth; // (x d + y) / (z d + w) is the distance that a depth image's d stands for
    vec3 key_direction;
    float perspective; // 1, or 0 for an orthographic camera
    vec3 key_color;
    float near_depth;
    vec2 picture_size;
    vec2 tile_corner;
    vec2 tile_size;
    vec2 half_extent; // of the picture in view space: at depth 1 in perspective
    vec2 occlusion_size;
    vec2 sample_phase; // different for each sample that is accumulated
    float focus_depth;
    float exposure;
    float sky_strength; // 0 where the file's lights take its place
    float glass_shows_sky; // 1 where the backdrop stands for the surroundings
    float file_unit; // a length of 1 in the file, in view space
    uint light_count;
    FileLight lights[MOST_LIGHTS];
} frame;

// Where a fragment is in the whole picture, from 0 to 1, also when it is drawn in tiles.
vec2 picture_position(vec2 fragment) {
    return (fragment + frame.tile_corner) / frame.picture_size;
}

// Not every device makes a NaN of a zero vector, so test for it first.
vec3 normalize_or(vec3 vector, vec3 fallback) {
    float squared = dot(vector, vector);
    return squared > 1e-36 ? vector * inversesqrt(squared) : fallback;
}

float largest(vec3 color) {
    return max(color.r, max(color.g, color.b));
}

float least(vec3 color) {
    return min(color.r, min(color.g, color.b));
}

// The width of a pixel at a depth in view space.
float pixel_size_at(float depth) {
    return 2.0 * frame.half_extent.y / frame.picture_size.y * mix(1.0, depth, frame.perspective);
}

vec3 srgb_to_linear(vec3 srgb) {
    return mix(srgb / 12.92, pow((srgb + 0.055) / 1.055, vec3(2.4)), step(0.04045, srgb));
}

vec3 linear_to_srgb(vec3 color) {
    return mix(color * 12.92, 1.055 * pow(max(color, 1e-6), vec3(1.0 / 2.4)) - 0.055, step(0.0031308, color));
}

// From 0 to 1, with each of sixteen levels once in every block of 4x4 pixels.
float ordered_noise(vec2 pixel) {
    uvec2 place = uvec2(pixel);
    uint x = place.x ^ place.y, y = place.y;
    return (float((x & 1u) << 3 | (y & 1u) << 2 | (x & 2u) | (y & 2u) >> 1) + 0.5) / 16.0;
}

// Two such numbers, which move on with each accumulated sample.
vec2 sample_noise(vec2 pixel) {
    float first = ordered_noise(pixel);
    return fract(vec2(first, first * 7.0) + frame.sample_phase);
}
