// The body of mesh.frag and its variants: reads the material at a surface point, and shades its layers from the
// bottom up.
#include "include/common.glsl"
#include "include/section_plane.glsl"
#include "material/uniforms.glsl"
#include "material/texture_maps.glsl"
#include "include/depth_peeling.glsl"
#include "include/deviation.glsl"
#include "include/ssao_image.glsl"
#include "include/tone_mapping.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D ssao_image;

#include "material/directional_albedo.glsl"
#include "material/lights.glsl"
#include "material/brdf.glsl"
#include "material/layer_volume.glsl"
#include "material/layer_transmission.glsl"
#include "material/layer_diffuse_transmission.glsl"
#include "material/layer_anisotropy.glsl"
#include "material/layer_iridescence.glsl"
#include "material/layer_base.glsl"
#include "material/layer_sheen.glsl"
#include "material/layer_clearcoat.glsl"

layout(push_constant) uniform SurfaceConstants {
    uint material; // the material's index in its page of factors, unless MIXED_MATERIALS
    uint is_last_layer; // whether this depth peeling layer also draws everything behind it
    float depth_bias; // the level of depth bias, for mesh_centroid_depth.frag
} draw;

layout(location = 0) in vec3 view_position;
// Centroid interpolation, because with MSAA a pixel's centre may be outside the triangle, where values would be
// extrapolated.
layout(location = 1) centroid in vec3 view_normal;
layout(location = 2) in vec4 surface_uvs;
layout(location = 3) centroid in vec4 surface_color;
layout(location = 5) flat in uint surface_material;
layout(location = 6) centroid in vec4 centroid_uvs;
layout(location = 8) centroid in vec4 view_tangent;
layout(location = 10) flat in int instance_number;

layout(location = 0) out vec4 out_color;

// This fragment's material factors. If the batch has one material, a uniform index saves a load for each pixel.
#define FACTORS page.factors[has_feature(MIXED_MATERIALS) ? surface_material : draw.material]

// The tangent and bitangent of a mesh that has none, from the screen-space derivatives of position and UV.
mat2x3 derived_tangents(vec3 position_dx, vec3 position_dy) {
    uint slot = has_map(NORMAL_MAP) ? NORMAL_MAP : has_map(CLEARCOAT_NORMAL_MAP) ? CLEARCOAT_NORMAL_MAP
        : ANISOTROPY_MAP;
    vec2 uv = has_map(slot) ? transformed_uv(max(sample_number_of(slot), 1u) - 1u, surface_uvs)
        : has_feature(HAS_UVS) ? surface_uvs.xy : vec2(0.0);
    vec2 uv_dx = dFdx(uv);
    vec2 uv_dy = dFdy(uv);
    float handedness = sign(uv_dx.x * uv_dy.y - uv_dx.y * uv_dy.x);
    return mat2x3(position_dx * uv_dy.y - position_dy * uv_dx.y, position_dx * uv_dy.x - position_dy * uv_dx.x)
        * handedness;
}

// The TBN matrix in view space: tangent, bitangent and normal. On a back face all three are flipped.
mat3 tangent_space(vec3 to_eye) {
    vec3 position_dx = dFdx(view_position);
    vec3 position_dy = dFdy(view_position);
    // The face normal always points at the eye, so both sides are lit whatever the winding or the file's normals.
    vec3 face_normal = normalize_or(cross(position_dy, position_dx), to_eye);
    vec3 vertex_normal = normalize_or(view_normal, face_normal);
    float agreement = dot(vertex_normal, face_normal);
    float side = agreement < 0.0 ? -1.0 : 1.0;
    // A vertex normal that lies in the face's plane is useless, and rounding would flip it from pixel to pixel.
    // The face normal takes over there.
    vec3 normal = has_feature(FLAT_SHADING) ? face_normal
        : normalize(mix(face_normal, vertex_normal * side, smoothstep(0.015, 0.04, abs(agreement))));

    mat2x3 axes = has_feature(HAS_TANGENTS)
        ? mat2x3(view_tangent.xyz, cross(vertex_normal, view_tangent.xyz) * view_tangent.w)
        : derived_tangents(position_dx, position_dy);
    vec3 tangent = normalize_or(axes[0] - normal * dot(normal, axes[0]), vec3(0.0));
    vec3 bitangent = normalize_or(axes[1] - normal * dot(normal, axes[1]), vec3(0.0));
    return mat3(tangent * side, bitangent * side, normal);
}

// Normal mapping: the normal that the map in `slot` gives, or the unmapped normal if there is no map.
vec3 mapped_normal(mat3 tbn, uint slot, float scale) {
    return has_map(slot)
        ? normalize_or(tbn * ((map_texel(slot).xyz * 2.0 - 1.0) * vec3(scale, scale, 1.0)), tbn[2]) : tbn[2];
}

// An antialiased checker of 16 by 16 squares. Red grows with u and green with v, which shows rotation and
// mirroring.
vec3 uv_checker() {
    vec2 squares = surface_uvs.xy * 16.0;
    vec2 blur = max(fwidth(squares), 1e-6);
    vec2 wave = clamp((abs(fract(squares * 0.5 - 0.25) - 0.5) * 4.0 - 1.0) / blur, -1.0, 1.0);
    vec2 uv = fract(vec2(surface_uvs.x, -surface_uvs.y));
    return mix(vec3(0.03 + 0.5 * uv * uv, 0.25), vec3(0.8), 0.5 + 0.5 * wave.x * wave.y);
}

// The base colour and opacity at this fragment, or the colour of a diagnostic shading mode.
vec4 base_color() {
    vec4 color = FACTORS.base_color * map_color(BASE_COLOR_MAP);
    if (has_feature(HAS_COLORS)) color *= surface_color;
    if (has_feature(SHOW_UVS)) color.rgb = uv_checker();
    if (has_feature(SHOW_DEVIATION)) {
        // U is the signed distance, and V is 1 where the other model does not reach.
        vec2 uv = has_feature(MULTISAMPLED) ? centroid_uvs.xy : surface_uvs.xy;
        color = has_feature(ALPHA_BLEND) ? ghost_color(uv.x, uv.y < 0.5) : vec4(deviation_color(uv.x, uv.y < 0.5), 1.0);
    }
    if (has_feature(SHOW_SIDES)) {
        color.rgb = gl_FrontFacing == (surface_color.a > 0.0) ? vec3(0.36, 0.45, 0.6) : vec3(1.0, 0.13, 0.02);
    }
    return vec4(color.rgb, color.a * map_value(OPACITY_MAP));
}

// Gathers the shading inputs of this fragment.
Surface read_surface(vec3 color) {
    vec3 to_eye = frame.perspective > 0.0 ? normalize(-view_position) : vec3(0.0, 0.0, 1.0);
    mat3 tbn = tangent_space(to_eye);
    vec2 visibility = has_feature(SSAO_AND_SHADOWS)
        ? sample_ssao_and_shadow(ssao_image, gl_FragCoord.xy, -view_position.z) : vec2(1.0);
    // Where the surface is clear, the SSAO and shadow image describes what lies behind it, and does not apply.
    if (has_layer(TRANSMISSION) && (transmission() > 0.5 || !has_map(TRANSMISSION_MAP) || has_feature(ALPHA_BLEND))) {
        visibility = vec2(1.0);
    }
    return Surface(
        view_position,
        to_eye,
        mapped_normal(tbn, NORMAL_MAP, FACTORS.normal_scale),
        tbn,
        color,
        FACTORS.metallic * map_value(METALLIC_MAP),
        FACTORS.roughness * map_value(ROUGHNESS_MAP),
        min(visibility.x, mix(1.0, map_value(OCCLUSION_MAP), FACTORS.occlusion_strength)),
        visibility.y);
}

// Evaluates the material's layers from the bottom up: base, sheen, emission and clear coat.
Shading shade_layers(Surface surface) {
    float specular = FACTORS.specular * map_value(SPECULAR_MAP);
    vec3 f0 = min(FACTORS.dielectric_f0 * map_color(SPECULAR_COLOR_MAP).rgb, 1.0) * specular;
    Shading shading = shade_base(surface, Fresnel(f0, vec3(min(specular, 1.0))));
    if (has_layer(SHEEN)) add_sheen(shading, surface);
    if (!has_feature(NO_EMISSION)) shading.diffuse += FACTORS.emissive * map_color(EMISSIVE_MAP).rgb;
    if (has_layer(CLEARCOAT)) {
        add_clearcoat(shading, surface,
            mapped_normal(surface.tangent_space, CLEARCOAT_NORMAL_MAP, material.layers.clearcoat_normal_scale));
    }
    return shading;
}

// Combines a transmissive surface's own light with the background, and tone maps the sum.
vec4 shade_transmissive(Surface surface, Shading shading) {
    vec4 background_light = transmitted_light(surface, shading.transmitted);
    vec3 through = shading.transmitted * background_light.rgb;
    // The background has been tone mapped already, so compression starts above its level.
    vec3 light = tone_map((shading.diffuse + shading.reflected) * frame.exposure + through,
        clamp(max_component(through) - DIELECTRIC_F0, COMPRESSION_START, 0.995));
    // Where the background is transparent, use the colour and alpha that tint a white page correctly.
    float neutral_transmittance = min_component(shading.transmitted);
    float uncovered = 1.0 - background_light.a;
    light = min(light + (shading.transmitted - neutral_transmittance) * uncovered, 1.0);
    return vec4(light, max(1.0 - neutral_transmittance * uncovered, max_component(light)));
}

// The lit, tone-mapped colour of a surface, with premultiplied alpha.
vec4 shade_lit(Surface surface, float alpha) {
    Shading shading = shade_layers(surface);
    if (has_layer(TRANSMISSION)) return shade_transmissive(surface, shading) * alpha;
    if (!has_feature(ALPHA_IS_GLASS)) {
        return vec4(tone_map((shading.diffuse + shading.reflected) * frame.exposure, COMPRESSION_START), 1.0)
            * alpha;
    }
    // Glass reflects as much as an opaque surface does, and its reflections hide what is behind it.
    vec3 light = tone_map((shading.diffuse * alpha + shading.reflected * min(alpha * 8.0, 1.0)) * frame.exposure,
        COMPRESSION_START);
    return vec4(light, max(alpha, max_component(light)));
}

// The main function of all variants of mesh.frag.
void shade_fragment() {
    // With MSAA, sample at the centroid: a UV outside its triangle may hit another part of the texture, and
    // sparkle. But only the UVs at pixel centres have correct derivatives.
    if (has_feature(HAS_UVS)) {
        sample_texture_maps(has_feature(MULTISAMPLED) ? centroid_uvs : surface_uvs, surface_uvs);
    }
    vec4 color = base_color();
    Surface surface = read_surface(color.rgb);

    // Discard only now, because the derivatives above need all four fragments of the quad. Depth peeling keeps
    // the fragments that belong to this layer.
    if (has_feature(ALPHA_BLEND) || has_layer(TRANSMISSION)) {
        bool past_nearer = is_behind_layer(nearer_layer);
        bool past_this = is_behind_layer(this_layer);
        if (!past_nearer || (past_this && draw.is_last_layer == 0u)) discard;
    }
    if ((has_feature(ALPHA_CUTOUT) && color.a < FACTORS.alpha_cutoff) || is_cut_away()) discard;

    float alpha = has_feature(ALPHA_BLEND) ? color.a : 1.0;
    if (has_feature(GEOMETRY_BUFFER)) {
        // An octahedral normal; the encoding is described in src/render/passes/geometry_buffer.rs.
        vec3 on_octahedron = surface.normal / dot(abs(surface.normal), vec3(1.0));
        out_color = vec4(on_octahedron.x + (on_octahedron.z < 0.0 ? 4.0 : 0.0), on_octahedron.y, -view_position.z,
            instance_number + 1);
    } else if (has_feature(UNLIT)) {
        out_color = vec4(color.rgb * alpha, alpha);
    } else if (has_feature(SHOW_NORMALS)) {
        // Multiplying from the left inverts the rotations, which gives the normal in the file's own axes.
        out_color = vec4(srgb_to_linear(surface.normal * mat3(frame.view) * mat3(frame.model) * 0.5 + 0.5), 1.0);
    } else {
        out_color = shade_lit(surface, alpha);
        if (has_feature(SHOW_DEVIATION)) out_color.rgb = mix(out_color.rgb, color.rgb * alpha, DEVIATION_UNLIT_SHARE);
    }
}
