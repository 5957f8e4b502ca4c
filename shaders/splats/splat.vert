#version 450
// Passes on a corner of a splat's quad, as projection.comp has placed it.
#include "include/common.glsl"
#include "splats/blended_depth.glsl"

layout(location = 0) in vec3 position; // in normalized device coordinates
layout(location = 1) in vec2 offset; // from the centre, in standard deviations
layout(location = 2) in vec4 color; // in gamma space, with the opacity at the centre

layout(location = 0) noperspective out vec2 out_offset;
layout(location = 1) flat out vec4 out_color;

void main() {
    gl_Position = vec4(position, 1.0);
    out_offset = offset;
    vec3 value = has_feature(SPLAT_DEPTH) ? encode_splat_depth(position.z) : color.rgb;
    out_color = vec4(value, 1.0) * color.a;
}
