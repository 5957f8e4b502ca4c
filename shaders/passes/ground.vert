#version 450
// A square on the ground plane, as two triangles with no vertex buffer.
#include "include/common.glsl"
#include "passes/ground_constants.glsl"

layout(location = 0) out vec2 ground_position;

void main() {
    // The bits of the two masks are the x and y of the six vertices.
    ground_position = (vec2(0x32 >> gl_VertexIndex & 1, 0x2c >> gl_VertexIndex & 1) * 2.0 - 1.0) * draw.half_size;
    vec2 rotated = mat2(draw.rotation.x, -draw.rotation.y, draw.rotation.y, draw.rotation.x) * ground_position;
    vec4 in_view = frame.view * vec4(rotated.x, draw.height, rotated.y, 1.0);
    gl_Position = frame.projection * in_view;
}
