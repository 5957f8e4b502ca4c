#version 450
// Writes the depth of splats where they are mostly opaque, so that they hide what is drawn behind them later.
#include "include/common.glsl"
#include "splats/blended_depth.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D splat_depth;

layout(push_constant) uniform SplatDepthConstants {
    uint instance; // for the geometry buffer: its index among the instances of lines, points and splats
} draw;

layout(location = 0) out vec4 out_color;

void main() {
    vec4 texel = texelFetch(splat_depth, ivec2(gl_FragCoord.xy), 0);
    if (texel.a < 0.5) {
        discard;
    }
    float depth = decode_splat_depth(texel);
    gl_FragDepth = depth;
    vec4 terms = frame.depth_linearization;
    float view_depth = (terms.x * depth + terms.y) / (terms.z * depth + terms.w);
    out_color = has_feature(GEOMETRY_BUFFER) ? vec4(0.0, 0.0, view_depth, -1.0 - float(draw.instance)) : vec4(0.0);
}
