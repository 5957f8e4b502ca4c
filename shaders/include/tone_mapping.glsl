// Tone mapping with Khronos PBR Neutral. It keeps base colours true, and rolls highlights off to white.

// What a dielectric reflects under uniform light. The curve's toe subtracts it, since it would wash colours out.
const float DIELECTRIC_F0 = 0.04;
// The level at which highlight compression normally starts.
const float COMPRESSION_START = 0.8 - DIELECTRIC_F0;
const float DESATURATION = 0.15;

// Maps linear light to the display's range. Colours up to `knee` are not compressed.
vec3 tone_map(vec3 color, float knee) {
    float darkest = min(min_component(color), 2.0 * DIELECTRIC_F0);
    color -= darkest - darkest * darkest / (4.0 * DIELECTRIC_F0);
    float peak = max(max_component(color), knee);
    float headroom = 1.0 - knee;
    float new_peak = 1.0 - headroom * headroom / (peak + headroom - knee);
    return mix(vec3(new_peak), color * (new_peak / peak), 1.0 / (1.0 + DESATURATION * (peak - new_peak)));
}

// Inverts the curve's toe: returns the light that it maps to `color`.
vec3 undo_tone_map_toe(vec3 color) {
    float darkest = clamp(min_component(color), 0.0, DIELECTRIC_F0);
    return color + sqrt(4.0 * DIELECTRIC_F0 * darkest) - darkest;
}
