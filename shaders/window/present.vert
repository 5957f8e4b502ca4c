#version 450
// Two triangles that cover the viewport, with no vertex buffer.

layout(location = 0) out vec2 uv;

void main() {
    // The bits of the two masks are the x and y of the six vertices.
    uv = vec2(0x32 >> gl_VertexIndex & 1, 0x2c >> gl_VertexIndex & 1);
    gl_Position = vec4(uv * 2.0 - 1.0, 0.0, 1.0);
}
