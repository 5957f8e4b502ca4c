#version 450
// The Gaussian falloff of one splat.

layout(location = 0) noperspective in vec2 offset; // from the centre, in standard deviations
layout(location = 1) flat in vec4 color; // at the centre, with premultiplied alpha

layout(location = 0) out vec4 out_color;

void main() {
    out_color = color * exp(-0.5 * dot(offset, offset));
}
