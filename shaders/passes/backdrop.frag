#version 450
// The studio backdrop: a radial gradient, brightest behind the model.
#include "include/common.glsl"

layout(location = 0) out vec4 out_color;

void main() {
    vec2 offset = (image_uv(gl_FragCoord.xy) - vec2(0.5, 0.72)) * vec2(1.05, 1.0);
    float falloff = 1.0 / (1.0 + 2.2 * dot(offset, offset));
    float gray = mix(0.012, 0.19, falloff * falloff);
    // Dither by one 8-bit sRGB step, to hide banding. A step grows roughly as the square root of the linear
    // value.
    gray += (bayer_noise(gl_FragCoord.xy + frame.tile_corner) - 0.5) * 0.0078 * sqrt(gray);
    out_color = vec4(gray * vec3(0.92, 1.0, 1.17), 1.0);
}
