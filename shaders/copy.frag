#version 450
// Stretches a finished picture over the target.
#include "common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D picture;

layout(push_constant) uniform CopyConstants {
    vec2 target_size;
} draw;

layout(location = 0) out vec4 result;

void main() {
    result = textureLod(picture, gl_FragCoord.xy / draw.target_size, 0.0);
}
