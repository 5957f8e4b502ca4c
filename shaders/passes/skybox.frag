#version 450
// Shows the HDRI, an equirectangular panorama, as the background.
#include "include/common.glsl"
#include "include/tone_mapping.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D panorama;

layout(location = 0) out vec4 out_color;

void main() {
    // An orthographic camera would see a single point of the panorama, so it is given a field of view too.
    vec2 slope = frame.half_extent / mix(frame.focus_depth, 1.0, frame.perspective);
    vec2 view_xy = ((image_uv(gl_FragCoord.xy) * 2.0 - 1.0) * vec2(1.0, -1.0) + frame.lens_shift) * slope;
    vec3 direction = normalize(mat3(frame.view_to_environment) * vec3(view_xy, -1.0));
    vec2 uv = vec2(atan(direction.x, -direction.z) / (2.0 * PI) + 0.5, acos(clamp(direction.y, -1.0, 1.0)) / PI);
    out_color = vec4(tone_map(textureLod(panorama, uv, 0.0).rgb * frame.exposure, COMPRESSION_START), 1.0);
}
