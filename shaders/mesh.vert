#version 450
// The one vertex shader for shaded surfaces, whatever the vertex layout.
#include "common.glsl"
#include "instance.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec2 uv;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec4 color;
layout(location = 7) in uint instance_material;

layout(location = 0) out vec3 view_position;
layout(location = 1) centroid out vec3 view_normal;
layout(location = 2) out vec2 surface_uv;
layout(location = 3) centroid out vec4 surface_color;
layout(location = 5) flat out uint surface_material;
layout(location = 6) centroid out vec2 centroid_uv;
layout(location = 7) centroid out vec2 clip_depth;

// Glass compares the depths of different pipelines, which a compiler could otherwise round differently.
invariant gl_Position;

void main() {
    vec4 in_view = frame.view * (frame.model * placed(position));
    gl_Position = frame.projection * in_view;
    view_position = in_view.xyz;
    measure_cut(position);

    // The cofactors carry normals through any scale or mirroring, with no division.
    vec3 x = instance_x.xyz, y = instance_y.xyz, z = instance_z.xyz;
    vec3 turned = vec3(dot(cross(y, z), normal), dot(cross(z, x), normal), dot(cross(x, y), normal));
    view_normal = mat3(frame.view) * (mat3(frame.model) * normalize_or(turned, vec3(0.0)));

    // A mirrored instance swaps which side of its faces is the front.
    if (has(SHOW_SIDES)) surface_color = vec4(dot(cross(x, y), z) < 0.0 ? -1.0 : 1.0);
    if (has(MIXED_MATERIALS)) surface_material = instance_material;
    if (has(HAS_UVS)) surface_uv = uv;
    if (has(HAS_UVS) && has(MULTISAMPLED)) centroid_uv = uv;
    if (has(CENTROID_DEPTH)) clip_depth = gl_Position.zw;
    if (has(HAS_COLORS)) surface_color = vec4(srgb_to_linear(color.rgb), color.a);
}
