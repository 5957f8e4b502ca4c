#version 450
// Averages one period of the 4x4 noise along one axis, without crossing from surface to surface.
#include "common.glsl"
#include "occlusion.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D noisy;

layout(location = 0) out vec4 result;

void main() {
    vec2 axis = has(VERTICAL) ? vec2(0, 1) : vec2(1, 0), to_texture = 1.0 / vec2(textureSize(noisy, 0));
    vec3 texels[5];
    for (int index = 0; index < 5; index++) {
        texels[index] = from_texel(textureLod(noisy, (gl_FragCoord.xy + axis * float(index - 2)) * to_texture, 0.0));
    }
    float depth = texels[2].b, ahead = texels[3].b - depth, behind = depth - texels[1].b;
    float slope = abs(ahead) < abs(behind) ? ahead : behind;
    // The ends are the same step of the pattern, so each counts half.
    vec3 sum = vec3(0.0);
    for (int index = 0; index < 5; index++) {
        bool same_surface = abs(texels[index].b - depth - slope * float(index - 2)) < 2.0 * depth_slack(depth) + abs(slope);
        if (same_surface) sum += vec3(texels[index].rg, 1.0) * (index % 4 == 0 ? 0.5 : 1.0);
    }
    result = as_texel(sum.xy / sum.z, depth);
}
