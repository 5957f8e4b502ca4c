#version 450
// The studio backdrop: a pool of light behind the model.
#include "common.glsl"

layout(location = 0) out vec4 result;

void main() {
    vec2 offset = (picture_position(gl_FragCoord.xy) - vec2(0.5, 0.72)) * vec2(1.05, 1.0);
    float light = 1.0 / (1.0 + 2.2 * dot(offset, offset));
    float grey = mix(0.012, 0.19, light * light);
    // One 8-bit step of dither hides the bands. A step grows about as the square root of the light.
    grey += (ordered_noise(gl_FragCoord.xy + frame.tile_corner) - 0.5) * 0.0078 * sqrt(grey);
    result = vec4(grey * vec3(0.92, 1.0, 1.17), 1.0);
}
