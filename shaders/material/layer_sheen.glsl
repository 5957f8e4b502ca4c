// KHR_materials_sheen: the "Charlie" BRDF of Estevez and Kulla, for fibres that stand up from cloth and catch the
// light at its outline.

// The lambda term of the sheen's visibility: Estevez and Kulla's fit, with the specification's constants.
float sheen_lambda(float cos_theta, float alpha) {
    float smoothness = (1.0 - alpha) * (1.0 - alpha);
    vec4 fit = mix(vec4(21.5473, 3.82987, 0.19823, -1.97760), vec4(25.3245, 3.32435, 0.16801, -1.27393),
        smoothness);
    vec2 at = vec2(max(min(cos_theta, 1.0 - cos_theta), 1e-6), 0.5);
    vec2 curve = fit.x / (1.0 + fit.y * pow(at, fit.zz)) + fit.w * at + mix(-4.32054, -4.85967, smoothness);
    return exp(cos_theta < 0.5 ? curve.x : 2.0 * curve.y - curve.x);
}

void add_sheen(inout Shading shading, Surface surface) {
    vec3 color = material.layers.sheen_color * map_color(SHEEN_COLOR_MAP).rgb;
    float roughness = max(material.layers.sheen_roughness * map_value(SHEEN_ROUGHNESS_MAP), 0.07);
    float alpha = roughness * roughness;
    float n_dot_v = clamped_dot(surface.normal, surface.to_eye);
    float sheen_albedo = directional_albedo(SHEEN_ALBEDO_FIT, n_dot_v, roughness);
    // The lobe is broad, and lies mostly on the eye's side of the normal, so irradiance stands in for it.
    vec3 environment_light = mix(ambient_irradiance(surface.normal),
        ambient_irradiance(normalize_or(surface.normal + surface.to_eye, surface.normal)), 0.5);
    vec3 reflected = sheen_albedo * environment_light * surface.ambient_visibility;
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        float n_dot_l = clamped_dot(surface.normal, light.direction);
        float n_dot_h = clamped_dot(surface.normal, normalize_or(surface.to_eye + light.direction, surface.normal));
        float distribution = (1.0 + 0.5 / alpha) * pow(max(1.0 - n_dot_h * n_dot_h, 1e-6), 0.5 / alpha);
        float visibility = 1.0
            / (4.0 * n_dot_v * (1.0 + sheen_lambda(n_dot_v, alpha) + sheen_lambda(n_dot_l, alpha)));
        // Fade toward the shadow terminator, where the lobe would end in a hard line.
        reflected += light.color * distribution * min(visibility, 4.0) * smoothstep(0.0, 0.2, n_dot_l);
    }
    add_layer(shading, 1.0 - max_component(color) * sheen_albedo, color * reflected);
}
