// KHR_materials_iridescence: thin-film interference between the reflections from a film's two faces. The spectrum
// is integrated in closed form, after Belcour and Barla.

// The iridescent film at one point.
struct ThinFilm {
    float weight;
    // The film's reflectance over a dielectric base and over a metal base.
    vec3 on_dielectric;
    vec3 on_metal;
};

// The RGB colour of the spectrum cos(2 pi path_difference / wavelength + shift), with lengths in nanometres. Each
// XYZ sensitivity curve is a Gaussian over frequency, and X has a second one in the violet.
vec3 interference_color(float path_difference, vec3 shift) {
    const vec4 AREA = vec4(5.4856, 4.4201, 5.2481, 0.97470);
    const vec4 CENTER = vec4(1.6810, 1.7953, 2.2084, 2.2399);
    const vec4 VARIANCE = vec4(4.3278, 9.3046, 6.6121, 4.5282);
    const mat3 XYZ_TO_RGB = mat3(3.2405, -0.9693, 0.0556, -1.5371, 1.8760, -0.2040, -0.4985, 0.0416, 1.0572);
    float phase = 2.0 * PI * path_difference * 1e-3;
    vec4 lobes = 0.074185 * AREA * sqrt(VARIANCE) * cos(CENTER * phase + shift.xyzx)
        * exp(-1e-3 * VARIANCE * phase * phase);
    return XYZ_TO_RGB * vec3(lobes.x + lobes.w, lobes.yz);
}

// The Fresnel reflectance at normal incidence, entering a medium of index `ior` from one of `from_ior`.
vec3 ior_to_f0(vec3 ior, float from_ior) {
    vec3 amplitude = (ior - from_ior) / (ior + from_ior);
    return amplitude * amplitude;
}

// The reflectance of a film over a base whose F0 is `base`, with two orders of interference.
vec3 film_reflectance(vec3 base, float ior, float thickness, float n_dot_v) {
    float cos_inside = sqrt(max(1.0 - (1.0 - n_dot_v * n_dot_v) / (ior * ior), 0.0));
    float path_difference = 2.0 * ior * thickness * cos_inside;
    vec3 amplitude = sqrt(clamp(base, 0.0, 0.9999));
    vec3 base_ior = (1.0 + amplitude) / (1.0 - amplitude);
    vec3 top = fresnel_schlick(Fresnel(ior_to_f0(vec3(ior), 1.0), vec3(1.0)), n_dot_v);
    vec3 bottom = fresnel_schlick(Fresnel(ior_to_f0(base_ior, ior), vec3(1.0)), cos_inside);
    // The phase flips on reflection from a denser medium.
    vec3 shift = PI * step(ior, base_ior);
    vec3 round_trip = clamp(top * bottom, 1e-5, 0.9999);
    vec3 from_below = (1.0 - top) * (1.0 - top) * bottom / (1.0 - round_trip);
    vec3 fringes = sqrt(round_trip) * interference_color(path_difference, shift)
        + round_trip * interference_color(2.0 * path_difference, 2.0 * shift);
    return clamp(top + from_below + 2.0 * (from_below - (1.0 - top)) * fringes, 0.0, 1.0);
}

// Evaluates the material's film over both kinds of base, given the F0 of each.
ThinFilm read_thin_film(float n_dot_v, vec3 dielectric, vec3 metal) {
    vec2 range = material.layers.iridescence_thickness;
    float thickness = mix(range.x, range.y, map_value(IRIDESCENCE_THICKNESS_MAP));
    float ior = material.layers.iridescence_ior;
    float weight = material.layers.iridescence * map_value(IRIDESCENCE_MAP) * smoothstep(0.0, 1.0, thickness);
    return ThinFilm(weight, film_reflectance(dielectric, ior, thickness, n_dot_v),
        film_reflectance(metal, ior, thickness, n_dot_v));
}
