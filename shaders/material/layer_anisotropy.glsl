// KHR_materials_anisotropy: a surface that is rougher in one direction than the other, like brushed metal.

struct Anisotropy {
    float strength;
    vec3 direction; // in view space; highlights stretch along it
};

Anisotropy read_anisotropy(Surface surface) {
    vec3 texel = has_map(ANISOTROPY_MAP) ? map_texel(ANISOTROPY_MAP).rgb : vec3(1.0, 0.5, 1.0);
    vec2 rotation = material.layers.anisotropy_direction;
    vec3 direction = surface.tangent_space
        * vec3(mat2(rotation.x, rotation.y, -rotation.y, rotation.x) * (texel.rg * 2.0 - 1.0), 0.0);
    direction -= surface.normal * dot(surface.normal, direction);
    return Anisotropy(material.layers.anisotropy * texel.b, normalize_or(direction, surface.tangent_space[0]));
}

// The bent normal that approximates anisotropic image-based lighting. The environment is prefiltered
// isotropically; rotating the normal toward the eye, about the grooves, stretches its reflection.
vec3 anisotropic_bent_normal(Surface surface, Anisotropy anisotropy) {
    vec3 grooves = cross(surface.normal, anisotropy.direction);
    vec3 toward_eye = normalize_or(surface.to_eye - grooves * dot(grooves, surface.to_eye), surface.normal);
    float unbent = 1.0 - anisotropy.strength * (1.0 - surface.roughness);
    return normalize(mix(toward_eye, surface.normal, unbent * unbent * unbent * unbent));
}

// The anisotropic GGX distribution with height-correlated Smith visibility. Scaled as ggx_specular in brdf.glsl
// is.
float anisotropic_ggx_specular(Surface surface, Anisotropy anisotropy, vec3 to_light, vec3 half_vector) {
    float alpha_b = ggx_alpha(surface.roughness);
    float alpha_t = mix(alpha_b, 1.0, anisotropy.strength * anisotropy.strength);
    mat3 axes = mat3(anisotropy.direction, cross(surface.normal, anisotropy.direction), surface.normal);
    vec3 alphas = vec3(alpha_t, alpha_b, 1.0);
    vec3 h = half_vector * axes / alphas;
    vec3 v = surface.to_eye * axes;
    vec3 l = to_light * axes;
    float n_dot_v = max(v.z, 1e-4);
    float n_dot_l = max(l.z, 0.0);
    float h_squared = max(dot(h, h), 1e-6);
    return 0.5 * n_dot_l / (alpha_t * alpha_b * h_squared * h_squared
        * (n_dot_l * length(v * alphas) + n_dot_v * length(l * alphas)) + 1e-9);
}
