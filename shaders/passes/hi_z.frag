#version 450
// Hi-Z depth reduction of a single-sampled depth image.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D depth;

ivec2 depth_size() {
    return textureSize(depth, 0);
}

float farthest_depth_at(ivec2 pixel) {
    return texelFetch(depth, pixel, 0).r;
}

#include "passes/hi_z.glsl"
