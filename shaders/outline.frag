#version 450
// Draws a line round what is selected, and tints it, whatever is in front.
#include "constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D selected_depth;

layout(push_constant) uniform ReachConstants {
    float reach; // in pixels
} draw;

layout(location = 0) out vec4 result;

float is_selected(vec2 place) {
    return float(texelFetch(selected_depth, clamp(ivec2(place), ivec2(0), textureSize(selected_depth, 0) - 1), 0).r > 0.0);
}

void main() {
    const vec3 ORANGE = vec3(1.0, 0.26, 0.01);
    const mat2 EIGHTH_TURN = mat2(0.707107, 0.707107, -0.707107, 0.707107);
    float around = 0.0;
    vec2 offset = vec2(draw.reach, 0.0);
    for (int index = 0; index < 8; index++) {
        around += is_selected(gl_FragCoord.xy + offset);
        offset = EIGHTH_TURN * offset;
    }
    result = vec4(ORANGE, 1.0) * mix(min(around / 2.0, 1.0), 0.015, is_selected(gl_FragCoord.xy));
}
