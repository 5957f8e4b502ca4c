// KHR_materials_iridescence: a film so thin that the reflections from its two faces interfere.
// The spectrum is integrated in closed form, after Belcour and Barla.

struct Film {
    float weight;
    // What it reflects over each kind of base.
    vec3 on_dielectric;
    vec3 on_metal;
};

// The colour of the spectrum cos(2 pi delay / wavelength + shift). Each of the eye's responses is
// a Gaussian over frequency, and red has a second one in the violet.
vec3 fringe_color(float delay, vec3 shift) {
    const vec4 AREA = vec4(5.4856, 4.4201, 5.2481, 0.97470), CENTER = vec4(1.6810, 1.7953, 2.2084, 2.2399);
    const vec4 VARIANCE = vec4(4.3278, 9.3046, 6.6121, 4.5282);
    const mat3 XYZ_TO_RGB = mat3(3.2405, -0.9693, 0.0556, -1.5371, 1.8760, -0.2040, -0.4985, 0.0416, 1.0572);
    float phase = 2.0 * PI * delay * 1e-3;
    vec4 lobes = 0.074185 * AREA * sqrt(VARIANCE) * cos(CENTER * phase + shift.xyzx) * exp(-1e-3 * VARIANCE * phase * phase);
    return XYZ_TO_RGB * vec3(lobes.x + lobes.w, lobes.yz);
}

vec3 facing_reflectance(vec3 ior, float from_ior) {
    vec3 amplitude = (ior - from_ior) / (ior + from_ior);
    return amplitude * amplitude;
}

vec3 film_over(vec3 base, float ior, float thickness, float n_v) {
    float inside = sqrt(max(1.0 - (1.0 - n_v * n_v) / (ior * ior), 0.0)), delay = 2.0 * ior * thickness * inside;
    vec3 amplitude = sqrt(clamp(base, 0.0, 0.9999)), base_ior = (1.0 + amplitude) / (1.0 - amplitude);
    vec3 top = schlick(Fresnel(facing_reflectance(vec3(ior), 1.0), vec3(1.0)), n_v);
    vec3 bottom = schlick(Fresnel(facing_reflectance(base_ior, ior), vec3(1.0)), inside);
    // A wave turns over where it meets a denser medium.
    vec3 shift = PI * step(ior, base_ior);
    vec3 round_trip = clamp(top * bottom, 1e-5, 0.9999), from_below = (1.0 - top) * (1.0 - top) * bottom / (1.0 - round_trip);
    vec3 fringes = sqrt(round_trip) * fringe_color(delay, shift) + round_trip * fringe_color(2.0 * delay, 2.0 * shift);
    return clamp(top + from_below + 2.0 * (from_below - (1.0 - top)) * fringes, 0.0, 1.0);
}

Film thin_film(float n_v, vec3 dielectric, vec3 metal) {
    vec2 range = material.layers.iridescence_thickness;
    float thickness = mix(range.x, range.y, map_value(IRIDESCENCE_THICKNESS_MAP)), ior = material.layers.iridescence_ior;
    float weight = material.layers.iridescence * map_value(IRIDESCENCE_MAP) * smoothstep(0.0, 1.0, thickness);
    return Film(weight, film_over(dielectric, ior, thickness, n_v), film_over(metal, ior, thickness, n_v));
}
