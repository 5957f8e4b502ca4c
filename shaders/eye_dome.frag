#version 450
// Eye-dome lighting: a point is darker the further it lies behind its neighbours on screen. That
// shows slopes and outlines with no normals.
#include "common.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D point_depth;

layout(push_constant) uniform ReachConstants {
    float reach; // in pixels
} draw;

layout(location = 0) out vec4 result;

// Zero where there is no point.
float depth_at(ivec2 pixel) {
    float stored = texelFetch(point_depth, clamp(pixel, ivec2(0), textureSize(point_depth, 0) - 1), 0).r;
    vec2 fraction = frame.stored_to_depth.xz * stored + frame.stored_to_depth.yw;
    return stored > 0.0 ? fraction.x / fraction.y : 0.0;
}

void main() {
    const int NEIGHBOURS = 8;
    const mat2 EIGHTH_TURN = mat2(0.707107, 0.707107, -0.707107, 0.707107);
    float depth = depth_at(ivec2(gl_FragCoord.xy)), behind = 0.0;
    float pixel_size = pixel_size_at(depth);
    vec2 offset = vec2(draw.reach, 0.0);
    for (int index = 0; index < NEIGHBOURS && depth != 0.0; index++) {
        float other = depth_at(ivec2(gl_FragCoord.xy + offset));
        // As a slope, and limited, so that a gap through which the far side shows is no black hole.
        if (other != 0.0) behind += clamp((depth - other) / (pixel_size * draw.reach), 0.0, 8.0);
        offset = EIGHTH_TURN * offset;
    }
    result = vec4(0.0, 0.0, 0.0, 1.0 - 1.0 / (1.0 + 1.2 * behind / float(NEIGHBOURS)));
}
