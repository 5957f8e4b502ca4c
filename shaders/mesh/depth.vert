#version 450
// The vertex shader of depth-only passes, such as the shadow map. It reads only positions, which is why they have
// a vertex buffer of their own.
#include "include/common.glsl"
#include "include/instance.glsl"
#include "mesh/depth_constants.glsl"

layout(location = 0) in vec3 position;

void main() {
    gl_Position = draw.unit_to_clip * to_unit_space(position);
    write_section_distance(position);
}
