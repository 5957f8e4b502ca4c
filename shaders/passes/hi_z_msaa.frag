#version 450
// Hi-Z depth reduction of a 4x MSAA depth image.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2DMS depth;

ivec2 depth_size() {
    return textureSize(depth);
}

float farthest_depth_at(ivec2 pixel) {
    return min(min(texelFetch(depth, pixel, 0).r, texelFetch(depth, pixel, 1).r),
        min(texelFetch(depth, pixel, 2).r, texelFetch(depth, pixel, 3).r));
}

#include "passes/hi_z.glsl"
