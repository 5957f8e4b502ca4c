#version 450
// How much sky each point of the ground sees, from a depth image of the model's underside.
// It does not depend on the camera, so it is made once.
#include "common.glsl"
#include "ground.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D underside;

layout(location = 0) out vec4 result;

void main() {
    const int DIRECTIONS = 8, STEPS = 12;
    vec2 noise = sample_noise(gl_FragCoord.xy);
    vec2 here = (gl_FragCoord.xy / draw.resolution * 2.0 - 1.0) * draw.half_size;
    float hidden = 0.0;
    for (int turn = 0; turn < DIRECTIONS; turn++) {
        float angle = (float(turn) + noise.x) * 2.0 * PI / float(DIRECTIONS);
        // The band of sky that the model covers, as squared sines: those weigh it as a diffuse floor does.
        float low = 1.0, high = 0.0;
        for (int index = 0; index < STEPS; index++) {
            float along = (float(index) + noise.y) / float(STEPS), apart = 1.3 * along * along + 1e-3;
            vec2 place = here + vec2(cos(angle), sin(angle)) * apart;
            float stored = textureLod(underside, place * 0.5 + 0.5, 0.0).r;
            if (stored > 0.0 && max(abs(place.x), abs(place.y)) < 1.0) {
                // Only the underside is known, so the model is taken to be of a modest thickness.
                float bottom = (1.0 - stored) * 2.1, top = max(bottom, min(bottom + 0.3, -2.0 * draw.height));
                low = min(low, bottom * bottom / (bottom * bottom + apart * apart));
                high = max(high, top * top / (top * top + apart * apart));
            }
        }
        hidden += max(high - low, 0.0);
    }
    float fade = 1.0 - smoothstep(0.55, 1.0, length(here) / draw.half_size);
    result = vec4(1.0 - fade * hidden / float(DIRECTIONS), 1.0, 0.0, 0.0);
}
