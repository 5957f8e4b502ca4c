#version 450
// Fills the splats' depth buffer with the depth of the opaque surfaces, and leaves their colour transparent.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D scene_depth;

layout(location = 0) out vec4 out_color;

void main() {
    gl_FragDepth = texelFetch(scene_depth, ivec2(gl_FragCoord.xy), 0).r;
    out_color = vec4(0.0);
}
