#version 450
// The HDRI as a backdrop.
#include "common.glsl"
#include "tone.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D panorama;

layout(location = 0) out vec4 result;

void main() {
    // An orthographic camera would see one point of it, so it too looks through its lens.
    vec2 slope = frame.half_extent / mix(frame.focus_depth, 1.0, frame.perspective);
    vec2 across = (picture_position(gl_FragCoord.xy) * 2.0 - 1.0) * slope * vec2(1.0, -1.0);
    vec3 toward = normalize(mat3(frame.view_to_environment) * vec3(across, -1.0));
    vec2 place = vec2(atan(toward.x, -toward.z) / (2.0 * PI) + 0.5, acos(clamp(toward.y, -1.0, 1.0)) / PI);
    result = vec4(tone_curve(textureLod(panorama, place, 0.0).rgb * frame.exposure, KNEE), 1.0);
}
