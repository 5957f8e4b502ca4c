#version 450
// The vertex shader of an alpha-tested depth pass, which needs UVs as well as positions.
#include "include/common.glsl"
#include "include/instance.glsl"
#include "mesh/depth_constants.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec2 uv;
layout(location = 2) in vec2 second_uv;

layout(location = 0) out vec4 surface_uvs;

void main() {
    gl_Position = draw.unit_to_clip * to_unit_space(position);
    write_section_distance(position);
    surface_uvs = vec4(uv, second_uv);
}
