// The specular microfacet BRDF (GGX distribution, Smith visibility, Schlick's Fresnel), which the base layer and
// the clear coat use.

// The Fresnel reflectance at normal incidence (F0) and at a grazing angle (F90).
struct Fresnel {
    vec3 f0;
    vec3 f90;
};

// Schlick's approximation of the Fresnel term.
vec3 fresnel_schlick(Fresnel fresnel, float cos_theta) {
    float x = 1.0 - cos_theta;
    return mix(fresnel.f0, fresnel.f90, (x * x) * (x * x) * x);
}

// The DFG terms of the split-sum approximation: x is the directional albedo of a perfect reflector, and y the
// part of it that has Schlick's grazing colour.
vec2 ggx_albedo(float n_dot_v, float roughness) {
    float total = max(directional_albedo(GGX_ALBEDO_FIT, n_dot_v, roughness), 0.25);
    return vec2(total, min(directional_albedo(GGX_GRAZING_FIT, n_dot_v, roughness), total));
}

// Energy compensation for multiple scattering. GGX loses the light that strikes a second microfacet. This
// geometric series, with the mean of Schlick's term, gives it back, so that rough metal is as bright as smooth.
vec3 multiscatter_gain(Fresnel fresnel, vec2 dfg) {
    return 1.0 / (1.0 - mix(fresnel.f0, fresnel.f90, 1.0 / 21.0) * (1.0 - dfg.x));
}

// The fraction of uniform light that the specular lobe reflects, including multiple scattering.
vec3 specular_albedo(Fresnel fresnel, vec2 dfg) {
    return (fresnel.f0 * (dfg.x - dfg.y) + fresnel.f90 * dfg.y) * multiscatter_gain(fresnel, dfg);
}

// Specular IBL: the prefiltered environment in the lobe's dominant direction, which leans from the mirror
// direction toward the normal as roughness grows.
vec3 specular_ibl(vec3 normal, vec3 to_eye, float roughness) {
    float lean = roughness * roughness * roughness;
    return sample_environment(normalize_or(mix(reflect(-to_eye, normal), normal, lean), normal), roughness);
}

// The GGX alpha for punctual lights. It has a minimum because real lights have a size: even a mirror shows a
// spot.
float ggx_alpha(float roughness) {
    return max(roughness * roughness, 0.045);
}

// The GGX distribution times an approximation of height-correlated Smith visibility, times n.l. It includes a
// factor of pi, because a light's colour is what a white surface reflects.
float ggx_specular(vec3 normal, vec3 to_eye, vec3 to_light, vec3 half_vector, float roughness) {
    float n_dot_h = clamped_dot(normal, half_vector);
    float n_dot_v = clamped_dot(normal, to_eye);
    float n_dot_l = max(dot(normal, to_light), 0.0);
    float alpha = ggx_alpha(roughness);
    float k = alpha / (n_dot_h * n_dot_h * (alpha * alpha - 1.0) + 1.0);
    return k * k * 0.5 * n_dot_l / mix(2.0 * n_dot_l * n_dot_v, n_dot_l + n_dot_v, alpha);
}
