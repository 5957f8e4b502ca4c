// KHR_materials_sheen: fibres that stand up from cloth, and catch the light at its outline.

// Estevez and Kulla's fit of how the fibres shade each other, with the specification's constants.
float fibre_shadowing(float cosine, float alpha) {
    float smoothness = (1.0 - alpha) * (1.0 - alpha);
    vec4 fit = mix(vec4(21.5473, 3.82987, 0.19823, -1.97760), vec4(25.3245, 3.32435, 0.16801, -1.27393), smoothness);
    vec2 at = vec2(max(min(cosine, 1.0 - cosine), 1e-6), 0.5);
    vec2 curve = fit.x / (1.0 + fit.y * pow(at, fit.zz)) + fit.w * at + mix(-4.32054, -4.85967, smoothness);
    return exp(cosine < 0.5 ? curve.x : 2.0 * curve.y - curve.x);
}

void add_sheen(inout Response response, Surface surface) {
    vec3 color = material.layers.sheen_color * map_color(SHEEN_COLOR_MAP).rgb;
    float roughness = max(material.layers.sheen_roughness * map_value(SHEEN_ROUGHNESS_MAP), 0.07), alpha = roughness * roughness;
    float n_v = cosine(surface.normal, surface.to_eye), share = albedo(SHEEN_WHOLE, n_v, roughness);
    // The lobe is wide and low, and lies mostly on the eye's side of the normal.
    vec3 sky = mix(ambient_light(surface.normal), ambient_light(normalize_or(surface.normal + surface.to_eye, surface.normal)), 0.5);
    vec3 reflected = share * sky * surface.sky_visibility;
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        float n_l = cosine(surface.normal, light.direction);
        float n_h = cosine(surface.normal, normalize_or(surface.to_eye + light.direction, surface.normal));
        float fibres = (1.0 + 0.5 / alpha) * pow(max(1.0 - n_h * n_h, 1e-6), 0.5 / alpha);
        float seen = 1.0 / (4.0 * n_v * (1.0 + fibre_shadowing(n_v, alpha) + fibre_shadowing(n_l, alpha)));
        // Fading toward the terminator, where the lobe would end in a hard line.
        reflected += light.color * fibres * min(seen, 4.0) * smoothstep(0.0, 0.2, n_l);
    }
    cover(response, 1.0 - largest(color) * share, color * reflected);
}
