#version 450
// Averages one period of the 4x4 noise along one axis, without crossing from surface to surface.
#include "common.glsl"
#include "occlusion.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D noisy;

layout(location = 0) out vec4 result;

void main() {
    ivec2 axis = has(VERTICAL) ? ivec2(0, 1) : ivec2(1, 0), last = textureSize(noisy, 0) - 1;
    vec3 texels[5];
    for (int index = 0; index < 5; index++) {
        texels[index] = texelFetch(noisy, clamp(ivec2(gl_FragCoord.xy) + axis * (index - 2), ivec2(0), last), 0).rgb;
    }
    float depth = texels[2].b, ahead = texels[3].b - depth, behind = depth - texels[1].b;
    float slope = abs(ahead) < abs(behind) ? ahead : behind;
    // The ends are the same step of the pattern, so each counts half.
    vec3 sum = vec3(0.0);
    for (int index = 0; index < 5; index++) {
        bool same_surface = abs(texels[index].b - depth - slope * float(index - 2)) < 2.0 * depth_slack(depth) + abs(slope);
        if (same_surface) sum += vec3(texels[index].rg, 1.0) * (index % 4 == 0 ? 0.5 : 1.0);
    }
    result = vec4(sum.xy / sum.z, depth, 1.0);
}
