#version 450
#include "common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D atlas;

layout(location = 0) in vec2 shape_uv;
layout(location = 1) in vec4 shape_color;

layout(location = 0) out vec4 result;

void main() {
    result = shape_color * texture(atlas, shape_uv);
    if (has(SRGB_TARGET)) result.rgb = srgb_to_linear(result.rgb);
}
