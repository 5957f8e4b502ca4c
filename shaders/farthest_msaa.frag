#version 450
#include "constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2DMS depth;

ivec2 depth_size() {
    return textureSize(depth);
}

float farthest_at(ivec2 pixel) {
    return min(min(texelFetch(depth, pixel, 0).r, texelFetch(depth, pixel, 1).r), min(texelFetch(depth, pixel, 2).r, texelFetch(depth, pixel, 3).r));
}

#include "farthest.glsl"
