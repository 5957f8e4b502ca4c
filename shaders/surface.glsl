// The body of mesh.frag.
#include "common.glsl"
#include "cut.glsl"
#include "material.glsl"
#include "lighting.glsl"
#include "layers.glsl"
#include "occlusion.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D occlusion;

layout(push_constant) uniform SurfaceConstants {
    uint material;
    uint is_last_layer;
    float coplanar_layer;
} draw;

layout(location = 0) in vec3 view_position;
// Centroid, because with MSAA a pixel's centre may be outside the triangle, where these would overshoot.
layout(location = 1) centroid in vec3 view_normal;
layout(location = 2) in vec2 surface_uv;
layout(location = 3) centroid in vec4 surface_color;

layout(location = 6) centroid in vec2 centroid_uv;
layout(location = 5) flat in uint surface_material;

layout(location = 0) out vec4 result;

// Where all draws of a batch have one material, a constant index spares each pixel the look-up.
#define FACTORS page.factors[has(MIXED_MATERIALS) ? surface_material : draw.material]

// A UV beyond its triangle may be in another part of the image, and would sparkle. But only those at
// the pixels' centres have true derivatives.
Uvs uvs() {
    return Uvs(has(MULTISAMPLED) ? centroid_uv : surface_uv, surface_uv);
}

// The tangents come from how UVs change across the screen, so a mesh needs none of its own.
vec3 mapped_normal(vec3 normal, vec3 right, vec3 down) {
    vec2 uv = map_uv(NORMAL, surface_uv);
    vec2 uv_right = dFdx(uv), uv_down = dFdy(uv);
    float mirrored = sign(uv_right.x * uv_down.y - uv_right.y * uv_down.x);
    vec3 along_u = (right * uv_down.y - down * uv_right.y) * mirrored;
    vec3 along_v = (down * uv_right.x - right * uv_down.x) * mirrored;
    vec3 tangent = normalize_or(along_u - normal * dot(normal, along_u), vec3(0.0));
    vec3 bitangent = normalize_or(along_v - normal * dot(normal, along_v), vec3(0.0));
    vec3 bump = texel_of(NORMAL, normal_map, uvs()).xyz * 2.0 - 1.0;
    // Green points up the image, and v runs down it.
    return normalize_or((tangent * bump.x - bitangent * bump.y) * FACTORS.normal_scale + normal * bump.z, normal);
}

// Sixteen squares a side. Red grows with u and green with v, which shows turns and mirroring.
vec3 uv_checker() {
    vec2 squares = surface_uv * 16.0, blur = max(fwidth(squares), 1e-6);
    vec2 wave = clamp((abs(fract(squares * 0.5 - 0.25) - 0.5) * 4.0 - 1.0) / blur, -1.0, 1.0);
    vec2 place = fract(vec2(surface_uv.x, -surface_uv.y));
    return mix(vec3(0.03 + 0.5 * place * place, 0.25), vec3(0.8), 0.5 + 0.5 * wave.x * wave.y);
}

vec4 base_color() {
    vec4 color = FACTORS.base_color * map_color(BASE_COLOR, base_color_map, uvs());
    if (has(HAS_COLORS)) color *= surface_color;
    if (has(SHOW_UVS)) color.rgb = uv_checker();
    if (has(SHOW_SIDES)) color.rgb = gl_FrontFacing == (surface_color.a > 0.0) ? vec3(0.36, 0.45, 0.6) : vec3(1.0, 0.13, 0.02);
    return vec4(color.rgb, color.a * map_value(OPACITY, opacity_map, uvs()));
}

vec3 surface_normal(vec3 to_eye) {
    vec3 right = dFdx(view_position), down = dFdy(view_position);
    // This always faces the eye, so both sides are lit whatever the winding or the file's normals.
    vec3 facet = normalize_or(cross(down, right), to_eye);
    vec3 normal = has(FLAT) ? facet : normalize_or(view_normal, facet);
    float agreement = dot(normal, facet);
    // A normal in the face's own plane says nothing, and rounding would flip it from pixel to pixel.
    normal = normalize(mix(facet, agreement < 0.0 ? -normal : normal, smoothstep(0.015, 0.04, abs(agreement))));
    return has_map(NORMAL) ? mapped_normal(normal, right, down) : normal;
}

vec4 lit(vec3 color, float alpha, vec3 to_eye) {
    vec2 visibility = has(OCCLUDED) ? visibility_at(occlusion, gl_FragCoord.xy, -view_position.z) : vec2(1.0);
    Surface surface = Surface(
        color,
        surface_normal(to_eye),
        FACTORS.metallic * map_value(METALLIC, metallic_map, uvs()),
        FACTORS.roughness * map_value(ROUGHNESS, roughness_map, uvs()),
        FACTORS.specular * map_value(SPECULAR, specular_map, uvs()),
        min(visibility.x, mix(1.0, map_value(OCCLUSION, occlusion_map, uvs()), FACTORS.occlusion_strength)),
        visibility.y);
    vec3 diffuse, specular;
    shade(surface, to_eye, diffuse, specular);
    if (!has(NO_GLOW)) diffuse += FACTORS.emissive * map_color(EMISSIVE, emissive_map, uvs()).rgb;
    // Glass reflects as much as a solid does, and its reflections hide what is behind it.
    vec3 light = tone_curve(diffuse * alpha + specular * min(alpha * 8.0, 1.0));
    return vec4(light, max(alpha, max(light.r, max(light.g, light.b))));
}

void shade_fragment() {
    vec4 color = base_color();
    float alpha = has(BLENDED) ? color.a : 1.0;
    vec3 to_eye = frame.perspective > 0.0 ? normalize(-view_position) : vec3(0.0, 0.0, 1.0);
    if (has(UNLIT)) {
        result = vec4(color.rgb * alpha, alpha);
    } else if (has(SHOW_NORMALS)) {
        // Multiplying from the left undoes the rotations, which gives the file's own axes.
        result = vec4(srgb_to_linear(surface_normal(to_eye) * mat3(frame.view) * mat3(frame.model) * 0.5 + 0.5), 1.0);
    } else {
        result = lit(color.rgb, alpha, to_eye);
    }

    // Last, because the derivatives above need all four neighbours alive.
    if (has(BLENDED)) {
        bool past_nearer = is_behind(nearer_layer), past_this = is_behind(this_layer);
        if (!past_nearer || (past_this && draw.is_last_layer == 0u)) discard;
    }
    if ((has(CUTOUT) && color.a < FACTORS.cutoff) || is_cut_away()) discard;
}
