#version 450
// Depth alone. It reads only the position buffer, which is what separate vertex buffers are for.
#include "common.glsl"
#include "instance.glsl"
#include "depth.glsl"

layout(location = 0) in vec3 position;

void main() {
    gl_Position = draw.unit_to_clip * placed(position);
    measure_cut(position);
}
