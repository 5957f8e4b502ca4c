#version 450
// Scales the finished image to the window.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D source_image;

layout(location = 0) in vec2 uv;

layout(location = 0) out vec4 out_color;

void main() {
    out_color = texture(source_image, uv);
}
