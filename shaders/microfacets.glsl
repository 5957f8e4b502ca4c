// The GGX lobe, which the base and the clear coat reflect with.

// How much of the light is reflected head on, and at a grazing angle.
struct Fresnel {
    vec3 facing;
    vec3 grazing;
};

vec3 schlick(Fresnel fresnel, float cosine) {
    float away = 1.0 - cosine;
    return mix(fresnel.facing, fresnel.grazing, (away * away) * (away * away) * away);
}

// The albedo of a perfect reflector, and the part of that which has Schlick's grazing colour.
vec2 ggx_albedo(float n_v, float roughness) {
    float whole = max(albedo(GGX_WHOLE, n_v, roughness), 0.25);
    return vec2(whole, min(albedo(GGX_GRAZING, n_v, roughness), whole));
}

// GGX loses the light that strikes a second facet. This sum over further bounces gives it back,
// so that a rough metal is as bright as a smooth one.
vec3 further_bounces(Fresnel fresnel, vec2 lobe) {
    return 1.0 / (1.0 - mix(fresnel.facing, fresnel.grazing, 1.0 / 21.0) * (1.0 - lobe.x));
}

vec3 reflectance(Fresnel fresnel, vec2 lobe) {
    return (fresnel.facing * (lobe.x - lobe.y) + fresnel.grazing * lobe.y) * further_bounces(fresnel, lobe);
}

// The environment as the lobe sees it. A rough one leans from the mirror's direction toward the normal.
vec3 reflected_sky(vec3 normal, vec3 to_eye, float roughness) {
    float lean = roughness * roughness * roughness;
    return sky_light(normalize_or(mix(reflect(-to_eye, normal), normal, lean), normal), roughness);
}

// Lights have a size, so even a mirror shows each as a spot.
float lobe_width(float roughness) {
    return max(roughness * roughness, 0.045);
}

// With height-correlated Smith visibility and the light's cosine, and times pi like a light's colour.
float highlight(vec3 normal, vec3 to_eye, vec3 to_light, vec3 halfway, float roughness) {
    float n_h = cosine(normal, halfway), n_v = cosine(normal, to_eye), n_l = max(dot(normal, to_light), 0.0);
    float alpha = lobe_width(roughness), spread = alpha / (n_h * n_h * (alpha * alpha - 1.0) + 1.0);
    return spread * spread * 0.5 * n_l / mix(2.0 * n_l * n_v, n_l + n_v, alpha);
}
