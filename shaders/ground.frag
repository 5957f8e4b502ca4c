#version 450
// The ground is invisible but for the shadows that fall on it.
#include "common.glsl"
#include "ground.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D occlusion;
layout(set = INPUT_SET, binding = 2) uniform sampler2D contact;

layout(location = 0) in vec2 on_ground;

layout(location = 0) out vec4 result;

void main() {
    float light = mix(1.0, textureLod(contact, on_ground / draw.contact_half_size * 0.5 + 0.5, 0.0).r, 0.92);
    if (has(OCCLUDED)) {
        float fade = 1.0 - smoothstep(0.25, 1.0, length(on_ground) / draw.half_size);
        float key = textureLod(occlusion, picture_position(gl_FragCoord.xy), 0.0).g;
        light *= mix(1.0, key, draw.color.r * fade);
    }
    result = vec4(0.0, 0.0, 0.0, (1.0 - light) * draw.color.a);
}
