#version 450
// Projects Gaussian splats to quads on screen, by EWA splatting (Zwicker et al. 2001), and evaluates their spherical
// harmonics. Doing that here and not in the vertex shader does it once for each splat, and not four times.
#include "include/common.glsl"
#include "splats/harmonics.glsl"

layout(local_size_x = SPLAT_WORKGROUP_SIZE) in;

struct SplatEntry {
    uint weight_and_slot; // how many splats it stands for, in sixteenths, and the index of its quad
    uint number;
};

// Mirrors PackedSplat in src/scene/splats.rs, after the position.
struct SplatRecord {
    vec3 position;
    uint rotation;
    uint log_scale_xy;
    uint log_scale_z_and_opacity;
    uint red_and_green;
    uint blue_and_harmonics_range;
};

struct SplatVertex {
    float x;
    float y;
    float z;
    uint offset; // two halves
    uint red_and_green; // halves
    uint blue_and_opacity;
};

layout(set = SPLAT_SET, binding = 0) readonly buffer SplatEntries {
    SplatEntry entries[];
};
layout(set = SPLAT_SET, binding = 1) readonly buffer SplatRecords {
    SplatRecord records[];
};
layout(set = SPLAT_SET, binding = 2) readonly buffer Harmonics {
    uint words[];
} harmonics;
layout(set = SPLAT_SET, binding = 3) writeonly buffer SplatVertices {
    SplatVertex vertices[];
};

// The least opacity in each tile of the nearer batches.
layout(set = INPUT_SET, binding = 1) uniform sampler2D coverage;

layout(push_constant) uniform SplatConstants {
    vec4 mesh_to_view[3]; // rows
    vec4 eye; // in the mesh's space; without perspective, the direction toward the eye with a w of 0
    uint first; // the dispatch's first entry
    uint count;
    uint first_number; // the number of the first record
    uint harmonics_words; // for each splat: 0, 3, 6 or 12
    float log_mesh_scale; // the logarithm of the mesh's unit, in that of the splats' scales
    float dilation; // the variance of the low-pass filter, in square pixels
    float trained_dilation; // the part of that which the splats were trained with, and which leaves their opacity alone
    float min_opacity; // where a quad ends
    float min_opacity_of_small; // where the triangle of a small splat ends
    uint has_host_harmonics; // 1 if the buffer of harmonics holds their sum for each entry, as three floats
} draw;

// The product of a splat's two standard deviations, in square pixels, below which its quad would cost more to set up than
// to fill. One triangle is drawn in its place.
const float MIN_QUAD_SPREAD = 14.0;
// The corners of a square and of a triangle round the unit circle. That repeats one, so the quad's second triangle is empty.
const vec2 QUAD[4] = vec2[](vec2(-1.0, -1.0), vec2(1.0, -1.0), vec2(-1.0, 1.0), vec2(1.0, 1.0));
const vec2 TRIANGLE[4] = vec2[](vec2(-1.732, -1.0), vec2(1.732, -1.0), vec2(0.0, 2.0), vec2(0.0, 2.0));

// Unpacks a quaternion from its three smallest components, and returns its rotation matrix.
mat3 unpack_rotation(uint bits) {
    vec3 small = (vec3(uvec3(bits, bits >> 10, bits >> 20) & 1023u) / 1022.0 - 0.5) * sqrt(2.0);
    vec4 q = vec4(sqrt(max(1.0 - dot(small, small), 0.0)), small);
    uint largest = bits >> 30;
    q = (largest & 1u) != 0u ? q.wxyz : q;
    q = (largest & 2u) != 0u ? q.zwxy : q;
    return 2.0 * mat3(
        0.5 - q.y * q.y - q.z * q.z, q.x * q.y + q.w * q.z, q.x * q.z - q.w * q.y,
        q.x * q.y - q.w * q.z, 0.5 - q.x * q.x - q.z * q.z, q.y * q.z + q.w * q.x,
        q.x * q.z + q.w * q.y, q.y * q.z - q.w * q.x, 0.5 - q.x * q.x - q.y * q.y);
}

// Returns a splat's three axes in the mesh's space, each as long as its standard deviation.
mat3 unpack_axes(SplatRecord splat) {
    vec3 codes = vec3(uvec3(splat.log_scale_xy, splat.log_scale_xy >> 16, splat.log_scale_z_and_opacity) & 0xffffu);
    vec3 scale = exp((codes / 32768.0 - 1.0) * 32.0 - draw.log_mesh_scale);
    mat3 rotation = unpack_rotation(splat.rotation);
    return mat3(rotation[0] * scale.x, rotation[1] * scale.y, rotation[2] * scale.z);
}

// Returns the sum of four RGB coefficients, which start at `word`, each times its basis function.
vec3 sum_of_four(uint word, vec4 basis) {
    vec4 first = unpackSnorm4x8(harmonics.words[word]);
    vec4 second = unpackSnorm4x8(harmonics.words[word + 1u]);
    vec4 third = unpackSnorm4x8(harmonics.words[word + 2u]);
    return mat4x3(first.xyz, vec3(first.w, second.xy), vec3(second.zw, third.x), third.yzw) * basis;
}

// Returns a splat's colour in gamma space. It is evaluated in the mesh's space, so it turns with the model.
vec3 splat_color(SplatRecord splat, uint index) {
    vec2 blue_and_range = unpackHalf2x16(splat.blue_and_harmonics_range);
    vec3 direction = normalize_or(splat.position * draw.eye.w - draw.eye.xyz, vec3(0.0));
    mat4 basis = harmonics_basis(direction);
    uint word = index * draw.harmonics_words;
    vec3 sum = vec3(0.0);
    if (draw.has_host_harmonics != 0u) {
        word = 3u * (draw.first + gl_GlobalInvocationID.x);
        sum = uintBitsToFloat(uvec3(harmonics.words[word], harmonics.words[word + 1u], harmonics.words[word + 2u]));
    }
    if (draw.harmonics_words >= 3u) {
        sum += sum_of_four(word, basis[0]);
    }
    if (draw.harmonics_words >= 6u) {
        sum += sum_of_four(word + 3u, basis[1]);
    }
    if (draw.harmonics_words >= 12u) {
        sum += sum_of_four(word + 6u, basis[2]) + sum_of_four(word + 9u, basis[3]);
    }
    vec3 color = vec3(unpackHalf2x16(splat.red_and_green), blue_and_range.x) + blue_and_range.y * sum;
    return clamp(color * pow(frame.exposure, 1.0 / 2.2), 0.0, 1e3);
}

// Returns the Jacobian of the projection at `clip`: the pixels by which a point moves for a step in view space.
mat3x2 projection_jacobian(vec4 clip) {
    // Far outside the image the linear approximation would smear a splat across it, so the original clamps the position.
    vec2 low = (-0.15 * frame.image_size - frame.tile_corner) / frame.tile_size * 2.0 - 1.0;
    vec2 high = (1.15 * frame.image_size - frame.tile_corner) / frame.tile_size * 2.0 - 1.0;
    vec2 center = clamp(clip.xy / clip.w, low, high);
    vec2 to_pixels = 0.5 * frame.tile_size / clip.w;
    mat4 projection = frame.projection;
    return mat3x2(
        (projection[0].xy - center * projection[0].w) * to_pixels,
        (projection[1].xy - center * projection[1].w) * to_pixels,
        (projection[2].xy - center * projection[2].w) * to_pixels);
}

// Whether nearer splats are opaque all over a box, in pixels. One that spans more than three tiles is taken to show.
bool is_occluded(vec2 center, vec2 half_size) {
    float least = 1.0;
    for (int y = -1; y <= 1; y++) {
        for (int x = -1; x <= 1; x++) {
            vec2 pixel = clamp(center + vec2(x, y) * half_size, vec2(0.0), frame.tile_size - 1.0);
            least = min(least, texelFetch(coverage, ivec2(pixel / float(SPLAT_TILE_SIDE)), 0).r);
        }
    }
    return max(half_size.x, half_size.y) <= float(SPLAT_TILE_SIDE) && least > 1.0 - 0.5 * draw.min_opacity;
}

void main() {
    if (gl_GlobalInvocationID.x >= draw.count) {
        return;
    }
    SplatEntry entry = entries[draw.first + gl_GlobalInvocationID.x];
    uint index = entry.number - draw.first_number;
    SplatRecord splat = records[index];
    mat4x3 to_view = transpose(mat3x4(draw.mesh_to_view[0], draw.mesh_to_view[1], draw.mesh_to_view[2]));
    vec4 clip = frame.projection * vec4(to_view * vec4(splat.position, 1.0), 1.0);

    // The covariance on screen, and its eigenvalues. The determinant comes from the cross product, which stays
    // accurate for a needle.
    mat2x3 rows = transpose(projection_jacobian(clip) * mat3(to_view) * unpack_axes(splat));
    float xx = dot(rows[0], rows[0]);
    float xy = dot(rows[0], rows[1]);
    float yy = dot(rows[1], rows[1]);
    float major = 0.5 * (xx + yy) + length(vec2(0.5 * (xx - yy), xy));
    vec3 normal = cross(rows[0], rows[1]);
    vec2 variances = vec2(major, dot(normal, normal) / max(major, 1e-20));
    vec2 major_axis = xx > yy ? vec2(major - yy, xy) : vec2(xy, major - xx);
    major_axis = normalize_or(vec3(major_axis, 0.0), vec3(1.0, 0.0, 0.0)).xy;

    // A filter wider than the one of training spreads the same coverage wider, as in Mip-Splatting (Yu et al. 2024).
    vec2 concentration = (variances + draw.trained_dilation) / (variances + draw.dilation);
    float weight = float(entry.weight_and_slot >> SPLAT_SLOT_BITS) / 16.0;
    float opacity = unpackUnorm2x16(splat.log_scale_z_and_opacity).y * sqrt(concentration.x * concentration.y) * weight;
    // A splat that stands for several grows, once it can be no more opaque.
    variances = (variances + draw.dilation) * max(opacity, 1.0);
    opacity = min(opacity, 1.0);

    // The quad reaches as many standard deviations as the opacity takes to fall to the least that is drawn. One that
    // is far larger than the image is cut short, to stay within the precision of clipping.
    vec2 deviations = sqrt(variances);
    bool is_triangle = deviations.x * deviations.y < MIN_QUAD_SPREAD;
    float visible = sqrt(2.0 * max(log(opacity / (is_triangle ? draw.min_opacity_of_small : draw.min_opacity)), 0.0));
    vec2 reach = min(vec2(visible), 16.0 * (frame.image_size.x + frame.image_size.y) / deviations);
    vec2 along = major_axis * (reach.x * deviations.x) * 2.0 / frame.tile_size;
    vec2 across = vec2(-major_axis.y, major_axis.x) * (reach.y * deviations.y) * 2.0 / frame.tile_size;

    vec3 center = clip.xyz / clip.w;
    vec3 color = vec3(0.0);
    if (is_occluded(0.5 * (center.xy + 1.0) * frame.tile_size, 0.5 * frame.tile_size * sqrt(along * along + across * across))) {
        // A quad of no area is dropped before it is rasterized.
        along = vec2(0.0);
        across = vec2(0.0);
    } else {
        color = splat_color(splat, index);
    }
    uint first = 4u * (entry.weight_and_slot & ((1u << SPLAT_SLOT_BITS) - 1u));
    for (uint corner = 0u; corner < 4u; corner++) {
        vec2 side = is_triangle ? TRIANGLE[corner] : QUAD[corner];
        vec2 position = center.xy + side.x * along + side.y * across;
        vertices[first + corner].x = position.x;
        vertices[first + corner].y = position.y;
        vertices[first + corner].z = clamp(center.z, 0.0, 1.0);
        vertices[first + corner].offset = packHalf2x16(side * reach);
    }
    // Only the provoking vertex of both triangles needs the colour.
    vertices[first + 1u].red_and_green = packHalf2x16(color.rg);
    vertices[first + 1u].blue_and_opacity = packHalf2x16(vec2(color.b, opacity));
}
