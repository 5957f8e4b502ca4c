#version 450
// Two triangles that cover the window.

layout(location = 0) out vec2 place;

void main() {
    place = vec2(0x32 >> gl_VertexIndex & 1, 0x2c >> gl_VertexIndex & 1);
    gl_Position = vec4(place * 2.0 - 1.0, 0.0, 1.0);
}
