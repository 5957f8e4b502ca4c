#version 450
// The selection outline: dilates the mask of the selected parts into a line around them, and tints them, whatever
// is in front.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D selected_depth;

layout(push_constant) uniform RadiusConstants {
    float radius; // the outline's width, in pixels
} draw;

layout(location = 0) out vec4 out_color;

float is_selected(vec2 pixel) {
    return float(texelFetch(selected_depth, clamp(ivec2(pixel), ivec2(0), textureSize(selected_depth, 0) - 1),
        0).r > 0.0);
}

void main() {
    const vec3 ORANGE = vec3(1.0, 0.26, 0.01);
    const mat2 ROTATE_45_DEGREES = mat2(0.707107, 0.707107, -0.707107, 0.707107);
    float selected_neighbors = 0.0;
    vec2 offset = vec2(draw.radius, 0.0);
    for (int index = 0; index < 8; index++) {
        selected_neighbors += is_selected(gl_FragCoord.xy + offset);
        offset = ROTATE_45_DEGREES * offset;
    }
    out_color = vec4(ORANGE, 1.0) * mix(min(selected_neighbors / 2.0, 1.0), 0.015, is_selected(gl_FragCoord.xy));
}
