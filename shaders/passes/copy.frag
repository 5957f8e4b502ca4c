#version 450
// Copies an image to the target, scaled to fit. With constant blending, this accumulates samples.
#include "include/common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D source_image;

layout(push_constant) uniform CopyConstants {
    vec2 target_size;
} draw;

layout(location = 0) out vec4 out_color;

void main() {
    out_color = textureLod(source_image, gl_FragCoord.xy / draw.target_size, 0.0);
}
