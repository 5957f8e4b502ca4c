#version 450
// Puts the blended splats over a copy of the scene, in gamma space and with no tone mapping, as they were trained.
#include "include/common.glsl"
#include "splats/blended_depth.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D splat_depth;
layout(set = INPUT_SET, binding = 2) uniform sampler2D splat_color;
layout(set = INPUT_SET, binding = 3) uniform sampler2D scene; // linear, with premultiplied alpha

layout(location = 0) out vec4 out_color;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec4 splats = texelFetch(splat_color, pixel, 0);
    // Pixels without splats keep their MSAA samples.
    if (splats.a < 1e-3) {
        discard;
    }
    vec4 behind = texelFetch(scene, pixel, 0);
    vec4 blended = splats + (1.0 - splats.a) * behind.a * vec4(linear_to_srgb(behind.rgb / max(behind.a, 1e-6)), 1.0);
    float alpha = min(blended.a, 1.0);
    out_color = vec4(srgb_to_linear(clamp(blended.rgb / blended.a, 0.0, 1.0)), 1.0) * alpha;
    // At a surface's edge, the depth test decides which samples the splats cover.
    gl_FragDepth = has_feature(SPLAT_DEPTH) ? decode_splat_depth(texelFetch(splat_depth, pixel, 0)) : 0.0;
}
