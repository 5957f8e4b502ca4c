#version 450
// Depth of a surface with holes, which needs its UVs too.
#include "common.glsl"
#include "instance.glsl"
#include "depth.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec2 uv;
layout(location = 2) in vec2 second_uv;

layout(location = 0) out vec4 surface_uvs;

void main() {
    gl_Position = draw.unit_to_clip * placed(position);
    measure_cut(position);
    surface_uvs = vec4(uv, second_uv);
}
