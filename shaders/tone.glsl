// Khronos's PBR Neutral tone curve. It keeps base colours true, and rolls highlights off to white.

// What a non-metal reflects under an even light, which would wash its colour out.
const float VEIL = 0.04;
const float KNEE = 0.8 - VEIL;
const float DESATURATION = 0.15;

// Colours up to `knee` are not compressed.
vec3 tone_curve(vec3 color, float knee) {
    float darkest = min(least(color), 2.0 * VEIL);
    color -= darkest - darkest * darkest / (4.0 * VEIL);
    float peak = max(largest(color), knee), room = 1.0 - knee;
    float rolled = 1.0 - room * room / (peak + room - knee);
    return mix(vec3(rolled), color * (rolled / peak), 1.0 / (1.0 + DESATURATION * (peak - rolled)));
}

// The light that the curve's lower part turns into `color`.
vec3 before_toe(vec3 color) {
    float darkest = clamp(least(color), 0.0, VEIL);
    return color + sqrt(4.0 * VEIL * darkest) - darkest;
}
