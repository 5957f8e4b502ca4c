#version 450
// The contact shadow: ambient occlusion of the ground, from a depth image of the model's underside. It does not
// depend on the camera, so it is baked once. Keep it in step with its twin for software devices,
// src/lighting/contact_shadow.rs.
#include "include/common.glsl"
#include "passes/ground_constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D underside;

layout(location = 0) out vec4 out_color;

void main() {
    const int DIRECTIONS = 8;
    const int STEPS = 12;
    vec2 noise = sample_noise(gl_FragCoord.xy);
    vec2 center = (gl_FragCoord.xy / draw.resolution * 2.0 - 1.0) * draw.half_size;
    float occlusion = 0.0;
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        float angle = (float(direction) + noise.x) * 2.0 * PI / float(DIRECTIONS);
        // The band of elevations that the model covers, as squared sines, which gives a diffuse floor's cosine
        // weighting.
        float low = 1.0;
        float high = 0.0;
        for (int index = 0; index < STEPS; index++) {
            float fraction = (float(index) + noise.y) / float(STEPS);
            float radius = 1.3 * fraction * fraction + 1e-3;
            vec2 tap = center + vec2(cos(angle), sin(angle)) * radius;
            float stored_depth = textureLod(underside, tap * 0.5 + 0.5, 0.0).r;
            if (stored_depth > 0.0 && max(abs(tap.x), abs(tap.y)) < 1.0) {
                // Only the underside is known, so the model is assumed to have a modest thickness. 2.1 is the
                // height range of the depth image: UNDERSIDE_DEPTH_RANGE in src/render/passes/ground.rs.
                float bottom = (1.0 - stored_depth) * 2.1;
                float top = max(bottom, min(bottom + 0.3, -2.0 * draw.height));
                low = min(low, bottom * bottom / (bottom * bottom + radius * radius));
                high = max(high, top * top / (top * top + radius * radius));
            }
        }
        occlusion += max(high - low, 0.0);
    }
    float fade = 1.0 - smoothstep(0.55, 1.0, length(center) / draw.half_size);
    out_color = vec4(1.0 - fade * occlusion / float(DIRECTIONS), 1.0, 0.0, 0.0);
}
