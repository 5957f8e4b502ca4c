#version 450
// Resolves 4x MSAA with a box filter, for software devices. The views of both images convert between sRGB and
// linear values.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2DMS scene;

layout(location = 0) out vec4 out_color;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    out_color = 0.25 * (texelFetch(scene, pixel, 0) + texelFetch(scene, pixel, 1) + texelFetch(scene, pixel, 2)
        + texelFetch(scene, pixel, 3));
}
