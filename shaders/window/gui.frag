#version 450
// The fragment shader for egui's triangles: the vertex colour times a texture.
#include "include/common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D atlas;

layout(location = 0) in vec2 shape_uv;
layout(location = 1) in vec4 shape_color;

layout(location = 0) out vec4 out_color;

void main() {
    out_color = shape_color * texture(atlas, shape_uv);
    if (has_feature(SRGB_TARGET)) out_color.rgb = srgb_to_linear(out_color.rgb);
}
