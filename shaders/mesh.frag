#version 450
// Shades a surface. Writes linear colour with premultiplied alpha.
#include "common.glsl"
#include "material.glsl"
#include "lighting.glsl"

layout(push_constant) uniform SurfaceConstants {
    vec4 base_color;
    vec3 emissive;
    float cutoff;
    float metallic;
    float roughness;
    float specular;
    float normal_scale;
    float occlusion_strength;
} draw;

layout(location = 0) in vec3 view_position;
layout(location = 1) in vec3 view_normal;
layout(location = 2) in vec2 surface_uv;
layout(location = 3) in vec4 surface_color;

layout(location = 0) out vec4 result;

// The tangents come from how UVs change across the screen, so a mesh needs none of its own.
vec3 mapped_normal(vec3 normal, vec3 right, vec3 down) {
    vec2 uv = map_uv(NORMAL, surface_uv);
    vec2 uv_right = dFdx(uv), uv_down = dFdy(uv);
    float mirrored = sign(uv_right.x * uv_down.y - uv_right.y * uv_down.x);
    vec3 along_u = (right * uv_down.y - down * uv_right.y) * mirrored;
    vec3 along_v = (down * uv_right.x - right * uv_down.x) * mirrored;
    vec3 tangent = normalize_or(along_u - normal * dot(normal, along_u), vec3(0.0));
    vec3 bitangent = normalize_or(along_v - normal * dot(normal, along_v), vec3(0.0));
    vec3 bump = texture(normal_map, uv).xyz * 2.0 - 1.0;
    // Green points up the image, and v runs down it.
    return normalize_or((tangent * bump.x - bitangent * bump.y) * draw.normal_scale + normal * bump.z, normal);
}

void main() {
    vec4 color = draw.base_color * map_color(BASE_COLOR, base_color_map, surface_uv);
    if (has(HAS_COLORS)) color *= surface_color;
    float opacity = color.a * map_value(OPACITY, opacity_map, surface_uv);
    float alpha = has(BLENDED) ? opacity : 1.0;

    if (has(UNLIT)) {
        result = vec4(color.rgb * alpha, alpha);
    } else {
        vec3 to_eye = frame.perspective > 0.0 ? normalize(-view_position) : vec3(0.0, 0.0, 1.0);
        vec3 right = dFdx(view_position), down = dFdy(view_position);
        // This always faces the eye, so both sides are lit whatever the winding or the file's normals.
        vec3 facet = normalize_or(cross(down, right), to_eye);
        vec3 normal = normalize_or(view_normal, facet);
        normal = dot(normal, facet) < 0.0 ? -normal : normal;
        if (has_map(NORMAL)) normal = mapped_normal(normal, right, down);

        Surface surface = Surface(
            color.rgb,
            normal,
            draw.metallic * map_value(METALLIC, metallic_map, surface_uv),
            draw.roughness * map_value(ROUGHNESS, roughness_map, surface_uv),
            draw.specular * map_value(SPECULAR, specular_map, surface_uv),
            mix(1.0, map_value(OCCLUSION, occlusion_map, surface_uv), draw.occlusion_strength),
            1.0);
        vec3 diffuse, specular;
        shade(surface, to_eye, diffuse, specular);
        diffuse += draw.emissive * map_color(EMISSIVE, emissive_map, surface_uv).rgb;
        // Glass reflects as much as a solid does, and its reflections hide what is behind it.
        vec3 lit = tone_curve(diffuse * alpha + specular * min(alpha * 8.0, 1.0));
        result = vec4(lit, max(alpha, max(lit.r, max(lit.g, lit.b))));
    }

    // Last, because the derivatives above need all four neighbours alive.
    if (has(CUTOUT) && opacity < draw.cutoff) discard;
}
