// The base layer of the metallic-roughness BRDF: a metal, or a dielectric whose diffuse and transmitted parts get
// the light that it does not reflect. Energy is conserved, so a white surface returns all the light that it gets.

// Shades the base layer with image-based lighting and every punctual light. `dielectric` is its non-metal Fresnel
// term.
Shading shade_base(Surface surface, Fresnel dielectric) {
    float n_dot_v = clamped_dot(surface.normal, surface.to_eye);
    vec2 dfg = ggx_albedo(n_dot_v, surface.roughness);
    Fresnel metal = Fresnel(surface.color, vec3(1.0));
    vec3 dielectric_albedo = specular_albedo(dielectric, dfg);
    vec3 metal_albedo = specular_albedo(metal, dfg);
    ThinFilm film = ThinFilm(0.0, vec3(0.0), vec3(0.0));
    if (has_layer(IRIDESCENCE)) film = read_thin_film(n_dot_v, dielectric.f0, metal.f0);
    dielectric_albedo = mix(dielectric_albedo, film.on_dielectric, film.weight);
    metal_albedo = mix(metal_albedo, film.on_metal, film.weight);

    // Image-based specular light.
    Anisotropy anisotropy = Anisotropy(0.0, vec3(0.0));
    if (has_layer(ANISOTROPY)) anisotropy = read_anisotropy(surface);
    vec3 reflection_normal = has_layer(ANISOTROPY) ? anisotropic_bent_normal(surface, anisotropy) : surface.normal;
    vec3 reflected = mix(dielectric_albedo, metal_albedo, surface.metallic);
    reflected *= specular_ibl(reflection_normal, surface.to_eye, surface.roughness)
        * multi_bounce_ao(surface, 0.85 * reflected);

    // Specular light from the key light and the file's lights.
    Fresnel blended = Fresnel(mix(dielectric.f0, metal.f0, surface.metallic),
        mix(dielectric.f90, metal.f90, surface.metallic));
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        vec3 half_vector = normalize_or(surface.to_eye + light.direction, surface.normal);
        vec3 fresnel = mix(fresnel_schlick(blended, clamped_dot(half_vector, surface.to_eye)),
            mix(film.on_dielectric, film.on_metal, surface.metallic), film.weight);
        float brdf = has_layer(ANISOTROPY)
            ? anisotropic_ggx_specular(surface, anisotropy, light.direction, half_vector)
                                            : ggx_specular(surface.normal, surface.to_eye, light.direction,
                                                half_vector, surface.roughness);
        reflected += light.color * fresnel * multiscatter_gain(blended, dfg) * brdf;
    }

    // Light that a dielectric does not reflect enters it, and is scattered or transmitted.
    float entering = (1.0 - surface.metallic) * (1.0 - max_component(dielectric_albedo));
    vec3 diffuse = surface.color * diffuse_light(surface, surface.normal);
    if (has_layer(DIFFUSE_TRANSMISSION)) diffuse = add_diffuse_transmission(surface, diffuse);
    float transmission_factor = transmission();
    return Shading(diffuse * (entering * (1.0 - transmission_factor)), reflected,
        surface.color * (entering * transmission_factor));
}
