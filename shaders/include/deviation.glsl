// The diverging colour scale of a comparison. It is applied to each fragment's interpolated distance, so the
// tolerance has a sharp border inside a triangle, and changing the scale uploads nothing.
// `DeviationScale::color_at` in src/gpu_scene/comparison/scale.rs is its twin, for the legend.

// The share of a comparison's colour that is not lit, so that a colour in shadow is not read as a deeper one.
const float DEVIATION_UNLIT_SHARE = 0.25;

// Unpacks a 0xRRGGBB constant, without decoding its sRGB.
vec3 unpack_rgb(uint rgb) {
    return vec3(uvec3(rgb >> 16, rgb >> 8, rgb) & 0xffu) / 255.0;
}

// The position of a distance on its half of the scale: 0 is neutral, and 1, 2 and 3 are the stops. Just beyond a
// tolerance it jumps to the first stop, so that nothing out of tolerance looks neutral.
float deviation_position(float deviation) {
    float tolerance = frame.deviation_scale.x;
    float range = frame.deviation_scale.y;
    float excess = abs(deviation) - tolerance;
    float along = min(excess / max(range - tolerance, 1e-20), 1.0);
    return excess > 0.0 ? mix(tolerance > 0.0 ? 1.0 : 0.0, 3.0, along) : 0.0;
}

// The linear colour of a signed distance. Where the other model does not reach, the distance means nothing.
vec3 deviation_color(float deviation, bool is_covered) {
    uvec3 stops = deviation > 0.0 ? uvec3(EXTRA_LIGHT_RGB, EXTRA_MIDDLE_RGB, EXTRA_DEEP_RGB)
        : uvec3(MISSING_LIGHT_RGB, MISSING_MIDDLE_RGB, MISSING_DEEP_RGB);
    vec3 weights = clamp(deviation_position(deviation) - vec3(0.0, 1.0, 2.0), 0.0, 1.0);
    vec3 color = mix(unpack_rgb(NEUTRAL_RGB), unpack_rgb(stops.x), weights.x);
    color = mix(mix(color, unpack_rgb(stops.y), weights.y), unpack_rgb(stops.z), weights.z);
    return srgb_to_linear(is_covered ? color : unpack_rgb(UNCOVERED_RGB));
}

// The colour and opacity of the reference's ghost. Where the model does not reach it is a pale grey, which shows on any
// backdrop. Where material is missing it fades out before it meets the model, with which it would z-fight.
vec4 ghost_color(float deviation, bool is_covered) {
    if (!is_covered) return vec4(deviation_color(0.0, true), 0.13);
    return vec4(deviation_color(deviation, true), 0.5 * smoothstep(0.1, 0.6, deviation_position(min(deviation, 0.0))));
}
