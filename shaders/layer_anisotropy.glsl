// KHR_materials_anisotropy: a surface that is rougher one way than the other, like brushed metal.

struct Grain {
    float strength;
    vec3 direction; // in which highlights stretch
};

Grain grain_of(Surface surface) {
    vec3 texel = has_map(ANISOTROPY_MAP) ? texel_of(ANISOTROPY_MAP).rgb : vec3(1.0, 0.5, 1.0);
    vec2 turn = material.layers.anisotropy_direction;
    vec3 direction = surface.tangent_space * vec3(mat2(turn.x, turn.y, -turn.y, turn.x) * (texel.rg * 2.0 - 1.0), 0.0);
    direction -= surface.normal * dot(surface.normal, direction);
    return Grain(material.layers.anisotropy * texel.b, normalize_or(direction, surface.tangent_space[0]));
}

// The environment is blurred evenly. Turning the normal toward the eye, about the grooves, smears it.
vec3 bent_normal(Surface surface, Grain grain) {
    vec3 grooves = cross(surface.normal, grain.direction);
    vec3 toward_eye = normalize_or(surface.to_eye - grooves * dot(grooves, surface.to_eye), surface.normal);
    float stays = 1.0 - grain.strength * (1.0 - surface.roughness);
    return normalize(mix(toward_eye, surface.normal, stays * stays * stays * stays));
}

// Like highlight in microfacets.glsl.
float stretched_highlight(Surface surface, Grain grain, vec3 to_light, vec3 halfway) {
    float across = lobe_width(surface.roughness), along = mix(across, 1.0, grain.strength * grain.strength);
    mat3 axes = mat3(grain.direction, cross(surface.normal, grain.direction), surface.normal);
    vec3 widths = vec3(along, across, 1.0), h = halfway * axes / widths, v = surface.to_eye * axes, l = to_light * axes;
    float n_v = max(v.z, 1e-4), n_l = max(l.z, 0.0), spread = max(dot(h, h), 1e-6);
    return 0.5 * n_l / (along * across * spread * spread * (n_l * length(v * widths) + n_v * length(l * widths)) + 1e-9);
}
