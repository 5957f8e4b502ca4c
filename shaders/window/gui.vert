#version 450
// The vertex shader for egui's triangles. Their colours are sRGB with premultiplied alpha.

layout(push_constant) uniform GuiConstants {
    vec2 size_in_points;
} draw;

layout(location = 0) in vec2 position;
layout(location = 1) in vec2 uv;
layout(location = 2) in vec4 tint;

layout(location = 0) out vec2 shape_uv;
layout(location = 1) out vec4 shape_color;

void main() {
    gl_Position = vec4(position / draw.size_in_points * 2.0 - 1.0, 0.0, 1.0);
    shape_uv = uv;
    shape_color = tint;
}
