#version 450
// The ground as a shadow catcher: it is invisible except for the contact shadow and the key light's shadow.
#include "include/common.glsl"
#include "passes/ground_constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D ssao_image;
layout(set = INPUT_SET, binding = 2) uniform sampler2D contact_shadow;

layout(location = 0) in vec2 ground_position;

layout(location = 0) out vec4 out_color;

void main() {
    float light = mix(1.0,
        textureLod(contact_shadow, ground_position / draw.contact_shadow_half_size * 0.5 + 0.5, 0.0).r, 0.92);
    if (has_feature(SSAO_AND_SHADOWS)) {
        float fade = 1.0 - smoothstep(0.25, 1.0, length(ground_position) / draw.half_size);
        float key_visibility = textureLod(ssao_image, image_uv(gl_FragCoord.xy), 0.0).g;
        light *= mix(1.0, key_visibility, draw.color.r * fade);
    }
    out_color = vec4(0.0, 0.0, 0.0, (1.0 - light) * draw.color.a);
}
