#version 450
#include "common.glsl"
#include "ground.glsl"

layout(location = 0) out vec2 on_ground;

void main() {
    on_ground = (vec2(0x32 >> gl_VertexIndex & 1, 0x2c >> gl_VertexIndex & 1) * 2.0 - 1.0) * draw.half_size;
    vec2 turned = mat2(draw.turn.x, -draw.turn.y, draw.turn.y, draw.turn.x) * on_ground;
    vec4 in_view = frame.view * vec4(turned.x, draw.height, turned.y, 1.0);
    gl_Position = frame.projection * in_view;
}
