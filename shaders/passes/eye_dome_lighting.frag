#version 450
// Eye-dome lighting (EDL) for point clouds: a point is darker the further it lies behind its neighbours on
// screen. That shows slopes and outlines without normals.
#include "include/common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D point_depth;

layout(push_constant) uniform RadiusConstants {
    float radius; // the distance to the neighbours, in pixels
} draw;

layout(location = 0) out vec4 out_color;

// The view depth at a pixel, or zero if there is no point there.
float depth_at(ivec2 pixel) {
    float stored_depth = texelFetch(point_depth, clamp(pixel, ivec2(0), textureSize(point_depth, 0) - 1), 0).r;
    vec2 fraction = frame.depth_linearization.xz * stored_depth + frame.depth_linearization.yw;
    return stored_depth > 0.0 ? fraction.x / fraction.y : 0.0;
}

void main() {
    const int NEIGHBORS = 8;
    const mat2 ROTATE_45_DEGREES = mat2(0.707107, 0.707107, -0.707107, 0.707107);
    float depth = depth_at(ivec2(gl_FragCoord.xy));
    float obscurance = 0.0;
    float pixel_size = pixel_size_at(depth);
    vec2 offset = vec2(draw.radius, 0.0);
    for (int index = 0; index < NEIGHBORS && depth != 0.0; index++) {
        float neighbor_depth = depth_at(ivec2(gl_FragCoord.xy + offset));
        // The difference is taken as a slope and clamped, so that a gap that shows the far side does not turn
        // black.
        if (neighbor_depth != 0.0) {
            obscurance += clamp((depth - neighbor_depth) / (pixel_size * draw.radius), 0.0, 8.0);
        }
        offset = ROTATE_45_DEGREES * offset;
    }
    // In a comparison it is gentler, so that a scan's noise does not blacken the colours.
    float darkest = frame.deviation_scale.y > 0.0 ? 0.75 : 1.0;
    out_color = vec4(0.0, 0.0, 0.0, darkest * (1.0 - 1.0 / (1.0 + 1.2 * obscurance / float(NEIGHBORS))));
}
