#version 450
// The vertex shader for all shaded surfaces, in any vertex layout. It applies the instance, model, view and
// projection transforms.
#include "include/common.glsl"
#include "include/instance.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec2 uv;
layout(location = 2) in vec2 second_uv;
layout(location = 3) in vec3 normal;
layout(location = 4) in vec4 color;
layout(location = 5) in vec4 tangent;
layout(location = 9) in uint instance_material;
layout(location = 10) in float instance_scale;

layout(location = 0) out vec3 view_position;
layout(location = 1) centroid out vec3 view_normal;
layout(location = 2) out vec4 surface_uvs;
layout(location = 3) centroid out vec4 surface_color;
layout(location = 5) flat out uint surface_material;
layout(location = 6) centroid out vec4 centroid_uvs;
layout(location = 7) centroid out vec2 clip_depth;
layout(location = 8) centroid out vec4 view_tangent;
layout(location = 9) flat out float mesh_scale;
layout(location = 10) flat out int instance_number;

// Depth peeling compares depths from different pipelines, which a compiler could otherwise round differently.
invariant gl_Position;

void main() {
    vec4 in_view = frame.view * (frame.model * to_unit_space(position));
    gl_Position = frame.projection * in_view;
    view_position = in_view.xyz;
    write_section_distance(position);

    // The cofactor matrix transforms normals correctly under any scale or mirroring, with no division.
    vec3 x = instance_x.xyz;
    vec3 y = instance_y.xyz;
    vec3 z = instance_z.xyz;
    vec3 unit_normal = vec3(dot(cross(y, z), normal), dot(cross(z, x), normal), dot(cross(x, y), normal));
    float handedness = dot(cross(x, y), z) < 0.0 ? -1.0 : 1.0;
    mat3 to_view = mat3(frame.view) * mat3(frame.model);
    view_normal = to_view * normalize_or(unit_normal * handedness, vec3(0.0));
    if (has_feature(HAS_TANGENTS)) {
        view_tangent = vec4(to_view * normalize_or(tangent.xyz * mat3(x, y, z), vec3(0.0)), tangent.w * handedness);
    }
    if (has_layer(VOLUME)) mesh_scale = instance_scale;

    // A mirrored instance swaps which side of its faces is the front.
    if (has_feature(SHOW_SIDES)) surface_color = vec4(handedness);
    if (has_feature(GEOMETRY_BUFFER)) instance_number = gl_InstanceIndex;
    if (has_feature(MIXED_MATERIALS)) surface_material = instance_material;
    vec4 uvs = vec4(uv, has_feature(HAS_SECOND_UVS) ? second_uv : vec2(0.0));
    if (has_feature(HAS_UVS)) surface_uvs = uvs;
    if (has_feature(HAS_UVS) && has_feature(MULTISAMPLED)) centroid_uvs = uvs;
    if (has_feature(CENTROID_DEPTH)) clip_depth = gl_Position.zw;
    if (has_feature(HAS_COLORS)) surface_color = vec4(srgb_to_linear(color.rgb), color.a);
}
