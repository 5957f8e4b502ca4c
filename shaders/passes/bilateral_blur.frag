#version 450
// One axis of a separable, depth-aware (bilateral) blur, for SSAO and shadows. It averages one period of the 4x4
// noise, and leaves out texels that belong to another surface. Keep it in step with its twins for software devices, in
// src/lighting.
#include "include/common.glsl"
#include "include/ssao_image.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D noisy;

layout(location = 0) out vec4 out_color;

void main() {
    vec2 axis = has_feature(BLUR_VERTICALLY) ? vec2(0, 1) : vec2(1, 0);
    vec2 texel_size = 1.0 / vec2(textureSize(noisy, 0));
    vec3 texels[5];
    for (int index = 0; index < 5; index++) {
        texels[index] =
            decode_ssao_texel(textureLod(noisy, (gl_FragCoord.xy + axis * float(index - 2)) * texel_size, 0.0));
    }
    float depth = texels[2].b;
    float ahead = texels[3].b - depth;
    float behind = depth - texels[1].b;
    float slope = abs(ahead) < abs(behind) ? ahead : behind;
    // The two end taps have the same phase of the noise, so each counts half.
    vec3 sum = vec3(0.0);
    for (int index = 0; index < 5; index++) {
        bool same_surface = abs(texels[index].b - depth - slope * float(index - 2)) < 2.0
            * depth_tolerance(depth) + abs(slope);
        if (same_surface) sum += vec3(texels[index].rg, 1.0) * (index % 4 == 0 ? 0.5 : 1.0);
    }
    out_color = encode_ssao_texel(sum.xy / sum.z, depth);
}
