// Shared by most shaders: feature bits, the per-frame uniforms, and small helpers.
#include "include/constants.glsl"

// The pipeline's feature bits, from constants.glsl.
layout(constant_id = 0) const uint FEATURES = 0u;
// The material's layer bits. PLAIN shaders have no layers.
#ifdef PLAIN
const uint LAYERS = 0u;
#else
layout(constant_id = 1) const uint LAYERS = 0u;
#endif

bool has_layer(uint layer) {
    return (LAYERS & layer) != 0u;
}

bool has_feature(uint feature) {
    return (FEATURES & feature) != 0u;
}

const float PI = 3.14159265;

// A punctual light from the model's file, in view space. Mirrors LightUniforms in
// src/render/pipeline/uniforms.rs.
struct FileLight {
    vec3 position;
    float is_positional; // 1 for a point or spot light, 0 for a directional light
    vec3 backward; // opposite to the direction in which it shines
    float cone_scale; // a spot light's falloff is (cosine * cone_scale + cone_offset) squared
    vec3 color; // what a white surface reflects, at a distance of 1
    float cone_offset;
    float inverse_range; // 0 for an unlimited range
};

// The per-frame uniforms. Mirrors FrameUniforms in src/render/pipeline/uniforms.rs. Lighting is done in view
// space.
layout(set = FRAME_SET, binding = 0) uniform Frame {
    mat4 model; // from unit space to world space
    mat4 view;
    mat4 projection; // of the tile being rendered, with this sample's jitter
    mat4 view_to_environment;
    mat4 view_to_light; // to the shadow map's axes, in which Z points at the key light
    // The environment's diffuse light as a polynomial in the normal: x, y, z, xx, yy, zz, xy, yz, zx.
    vec4 irradiance[9];
    vec4 ground_plane; // in view space; zero if there is no ground
    vec4 section_plane; // the section plane, in unit space; what is above it is cut away
    vec4 depth_linearization; // a depth buffer value d is at the view depth (x d + y) / (z d + w)
    vec3 key_direction; // toward the key light
    float perspective; // 1, or 0 for an orthographic camera
    vec3 key_color;
    float near_depth; // the view depth of the near plane
    vec2 image_size; // of the whole image, in pixels
    vec2 tile_corner; // the tile's offset in the whole image, in pixels
    vec2 tile_size;
    vec2 half_extent; // half the image's size in view space; in perspective, at depth 1
    vec2 ssao_size; // of the SSAO and shadow image, in pixels
    vec2 sample_jitter; // from 0 to 1; different for each accumulated sample
    float focus_depth; // the view depth of the point that the camera orbits
    float exposure; // a linear factor
    float environment_strength; // 0 if the file's lights replace the environment
    float glass_shows_environment; // 1 if refraction may show the environment in place of the background
    float file_unit; // the length in view space of one unit of the file
    uint light_count;
    vec2 lens_shift; // where the middle of the image lies from the line of sight, in multiples of half_extent
    FileLight lights[MAX_LIGHTS];
} frame;

// A fragment's position in the whole image, from 0 to 1, also when the image is rendered in tiles.
vec2 image_uv(vec2 fragment) {
    return (fragment + frame.tile_corner) / frame.image_size;
}

// Normalizes a vector, or returns `fallback` if it is zero. Not every device makes a NaN of a zero vector, so the
// length is tested first.
vec3 normalize_or(vec3 vector, vec3 fallback) {
    float length_squared = dot(vector, vector);
    return length_squared > 1e-36 ? vector * inversesqrt(length_squared) : fallback;
}

float max_component(vec3 color) {
    return max(color.r, max(color.g, color.b));
}

float min_component(vec3 color) {
    return min(color.r, min(color.g, color.b));
}

// The width of a pixel in view space, at a view depth.
float pixel_size_at(float depth) {
    return 2.0 * frame.half_extent.y / frame.image_size.y * mix(1.0, depth, frame.perspective);
}

vec3 srgb_to_linear(vec3 srgb) {
    return mix(srgb / 12.92, pow((srgb + 0.055) / 1.055, vec3(2.4)), step(0.04045, srgb));
}

vec3 linear_to_srgb(vec3 color) {
    return mix(color * 12.92, 1.055 * pow(max(color, 1e-6), vec3(1.0 / 2.4)) - 0.055, step(0.0031308, color));
}

// Ordered dither from a 4x4 Bayer matrix: from 0 to 1, with each of sixteen levels once in every block.
float bayer_noise(vec2 pixel) {
    uvec2 coordinate = uvec2(pixel);
    uint x = coordinate.x ^ coordinate.y;
    uint y = coordinate.y;
    return (float((x & 1u) << 3 | (y & 1u) << 2 | (x & 2u) | (y & 2u) >> 1) + 0.5) / 16.0;
}

// Two noise values with a 4x4 period, which shift with each accumulated sample.
vec2 sample_noise(vec2 pixel) {
    float first = bayer_noise(pixel);
    return fract(vec2(first, first * 7.0) + frame.sample_jitter);
}
