#version 450
// Stretches a finished picture over the window.
#include "constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D picture;

layout(location = 0) in vec2 place;

layout(location = 0) out vec4 result;

void main() {
    result = texture(picture, place);
}
