// The body of mesh.frag: reads a point of a surface, and lights its layers from the bottom up.
#include "common.glsl"
#include "cut.glsl"
#include "material.glsl"
#include "maps.glsl"
#include "peeling.glsl"
#include "occlusion.glsl"
#include "tone.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D occlusion;

#include "albedo.glsl"
#include "lights.glsl"
#include "microfacets.glsl"
#include "layer_volume.glsl"
#include "layer_transmission.glsl"
#include "layer_diffuse_transmission.glsl"
#include "layer_anisotropy.glsl"
#include "layer_iridescence.glsl"
#include "layer_base.glsl"
#include "layer_sheen.glsl"
#include "layer_clearcoat.glsl"

layout(push_constant) uniform SurfaceConstants {
    uint material;
    uint is_last_layer;
    float lift;
} draw;

layout(location = 0) in vec3 view_position;
// Centroid, because with MSAA a pixel's centre may be outside the triangle, where these would overshoot.
layout(location = 1) centroid in vec3 view_normal;
layout(location = 2) in vec4 surface_uvs;
layout(location = 3) centroid in vec4 surface_color;
layout(location = 5) flat in uint surface_material;
layout(location = 6) centroid in vec4 centroid_uvs;
layout(location = 8) centroid in vec4 view_tangent;
layout(location = 10) flat in int instance_number;

layout(location = 0) out vec4 result;

// Where all draws of a batch have one material, a constant index spares each pixel the look-up.
#define FACTORS page.factors[has(MIXED_MATERIALS) ? surface_material : draw.material]

// For a mesh with no tangents: right and up in the texture, from how UVs change across the screen.
mat2x3 derived_tangents(vec3 right, vec3 down) {
    uint slot = has_map(NORMAL_MAP) ? NORMAL_MAP : has_map(CLEARCOAT_NORMAL_MAP) ? CLEARCOAT_NORMAL_MAP : ANISOTROPY_MAP;
    vec2 uv = has_map(slot) ? place_in_texture(max(lookup_after(slot), 1u) - 1u, surface_uvs) : has(HAS_UVS) ? surface_uvs.xy : vec2(0.0);
    vec2 uv_right = dFdx(uv), uv_down = dFdy(uv);
    float mirrored = sign(uv_right.x * uv_down.y - uv_right.y * uv_down.x);
    return mat2x3(right * uv_down.y - down * uv_right.y, right * uv_down.x - down * uv_right.x) * mirrored;
}

// The tangent, the bitangent and the normal. Seen from behind, all three turn round.
mat3 tangent_space(vec3 to_eye) {
    vec3 right = dFdx(view_position), down = dFdy(view_position);
    // This always faces the eye, so both sides are lit whatever the winding or the file's normals.
    vec3 facet = normalize_or(cross(down, right), to_eye), given = normalize_or(view_normal, facet);
    float agreement = dot(given, facet), side = agreement < 0.0 ? -1.0 : 1.0;
    // A normal in the face's own plane says nothing, and rounding would flip it from pixel to pixel.
    vec3 normal = has(FLAT) ? facet : normalize(mix(facet, given * side, smoothstep(0.015, 0.04, abs(agreement))));

    mat2x3 along = has(HAS_TANGENTS) ? mat2x3(view_tangent.xyz, cross(given, view_tangent.xyz) * view_tangent.w) : derived_tangents(right, down);
    vec3 tangent = normalize_or(along[0] - normal * dot(normal, along[0]), vec3(0.0));
    vec3 bitangent = normalize_or(along[1] - normal * dot(normal, along[1]), vec3(0.0));
    return mat3(tangent * side, bitangent * side, normal);
}

vec3 mapped_normal(mat3 space, uint slot, float scale) {
    return has_map(slot) ? normalize_or(space * ((texel_of(slot).xyz * 2.0 - 1.0) * vec3(scale, scale, 1.0)), space[2]) : space[2];
}

// Sixteen squares a side. Red grows with u and green with v, which shows turns and mirroring.
vec3 uv_checker() {
    vec2 squares = surface_uvs.xy * 16.0, blur = max(fwidth(squares), 1e-6);
    vec2 wave = clamp((abs(fract(squares * 0.5 - 0.25) - 0.5) * 4.0 - 1.0) / blur, -1.0, 1.0);
    vec2 place = fract(vec2(surface_uvs.x, -surface_uvs.y));
    return mix(vec3(0.03 + 0.5 * place * place, 0.25), vec3(0.8), 0.5 + 0.5 * wave.x * wave.y);
}

vec4 base_color() {
    vec4 color = FACTORS.base_color * map_color(BASE_COLOR_MAP);
    if (has(HAS_COLORS)) color *= surface_color;
    if (has(SHOW_UVS)) color.rgb = uv_checker();
    if (has(SHOW_SIDES)) color.rgb = gl_FrontFacing == (surface_color.a > 0.0) ? vec3(0.36, 0.45, 0.6) : vec3(1.0, 0.13, 0.02);
    return vec4(color.rgb, color.a * map_value(OPACITY_MAP));
}

Surface read_surface(vec3 color) {
    vec3 to_eye = frame.perspective > 0.0 ? normalize(-view_position) : vec3(0.0, 0.0, 1.0);
    mat3 space = tangent_space(to_eye);
    vec2 visibility = has(OCCLUDED) ? visibility_at(occlusion, gl_FragCoord.xy, -view_position.z) : vec2(1.0);
    // Where glass is clear, that is about what lies behind it.
    if (has_layer(TRANSMISSION) && (transmission() > 0.5 || !has_map(TRANSMISSION_MAP) || has(BLENDED))) visibility = vec2(1.0);
    return Surface(
        view_position,
        to_eye,
        mapped_normal(space, NORMAL_MAP, FACTORS.normal_scale),
        space,
        color,
        FACTORS.metallic * map_value(METALLIC_MAP),
        FACTORS.roughness * map_value(ROUGHNESS_MAP),
        min(visibility.x, mix(1.0, map_value(OCCLUSION_MAP), FACTORS.occlusion_strength)),
        visibility.y);
}

Response shade(Surface surface) {
    float specular = FACTORS.specular * map_value(SPECULAR_MAP);
    vec3 facing = min(FACTORS.reflectance * map_color(SPECULAR_COLOR_MAP).rgb, 1.0) * specular;
    Response response = shade_base(surface, Fresnel(facing, vec3(min(specular, 1.0))));
    if (has_layer(SHEEN)) add_sheen(response, surface);
    if (!has(NO_GLOW)) response.scattered += FACTORS.emissive * map_color(EMISSIVE_MAP).rgb;
    if (has_layer(CLEARCOAT)) {
        add_clearcoat(response, surface, mapped_normal(surface.tangent_space, CLEARCOAT_NORMAL_MAP, material.layers.clearcoat_normal_scale));
    }
    return response;
}

vec4 lit_glass(Surface surface, Response response) {
    vec4 seen = seen_through(surface, response.transmitted);
    vec3 through = response.transmitted * seen.rgb;
    // What is behind has been through the curve once, and is not compressed again.
    vec3 light = tone_curve((response.scattered + response.reflected) * frame.exposure + through, clamp(largest(through) - VEIL, KNEE, 0.995));
    // Where nothing is behind, its tint is what it would look like on a white page.
    float clear = least(response.transmitted), open = 1.0 - seen.a;
    light = min(light + (response.transmitted - clear) * open, 1.0);
    return vec4(light, max(1.0 - clear * open, largest(light)));
}

vec4 lit(Surface surface, float alpha) {
    Response response = shade(surface);
    if (has_layer(TRANSMISSION)) return lit_glass(surface, response) * alpha;
    if (!has(GLAZED)) return vec4(tone_curve((response.scattered + response.reflected) * frame.exposure, KNEE), 1.0) * alpha;
    // Glass reflects as much as a solid does, and its reflections hide what is behind it.
    vec3 light = tone_curve((response.scattered * alpha + response.reflected * min(alpha * 8.0, 1.0)) * frame.exposure, KNEE);
    return vec4(light, max(alpha, largest(light)));
}

void shade_fragment() {
    // A UV beyond its triangle may be in another part of the image, and would sparkle. But only those
    // at the pixels' centres have true derivatives.
    if (has(HAS_UVS)) read_maps(has(MULTISAMPLED) ? centroid_uvs : surface_uvs, surface_uvs);
    vec4 color = base_color();
    Surface surface = read_surface(color.rgb);

    // Not before, because the derivatives above need all four neighbours alive.
    if (has(BLENDED) || has_layer(TRANSMISSION)) {
        bool past_nearer = is_behind(nearer_layer), past_this = is_behind(this_layer);
        if (!past_nearer || (past_this && draw.is_last_layer == 0u)) discard;
    }
    if ((has(CUTOUT) && color.a < FACTORS.cutoff) || is_cut_away()) discard;

    float alpha = has(BLENDED) ? color.a : 1.0;
    if (has(GEOMETRY)) {
        // As src/render/passes/geometry.rs describes.
        vec3 on_octahedron = surface.normal / dot(abs(surface.normal), vec3(1.0));
        result = vec4(on_octahedron.x + (on_octahedron.z < 0.0 ? 4.0 : 0.0), on_octahedron.y, -view_position.z, instance_number + 1);
    } else if (has(UNLIT)) {
        result = vec4(color.rgb * alpha, alpha);
    } else if (has(SHOW_NORMALS)) {
        // Multiplying from the left undoes the rotations, which gives the file's own axes.
        result = vec4(srgb_to_linear(surface.normal * mat3(frame.view) * mat3(frame.model) * 0.5 + 0.5), 1.0);
    } else {
        result = lit(surface, alpha);
    }
}
