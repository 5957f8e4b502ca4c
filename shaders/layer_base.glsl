// The base: a metal, or a non-metal that passes on what it does not reflect. Nothing is lost, so
// a white surface returns all the light that it gets.

Response shade_base(Surface surface, Fresnel dielectric) {
    float n_v = cosine(surface.normal, surface.to_eye);
    vec2 lobe = ggx_albedo(n_v, surface.roughness);
    Fresnel metal = Fresnel(surface.color, vec3(1.0));
    vec3 of_dielectric = reflectance(dielectric, lobe), of_metal = reflectance(metal, lobe);
    Film film = Film(0.0, vec3(0.0), vec3(0.0));
    if (has_layer(IRIDESCENCE)) film = thin_film(n_v, dielectric.facing, metal.facing);
    of_dielectric = mix(of_dielectric, film.on_dielectric, film.weight);
    of_metal = mix(of_metal, film.on_metal, film.weight);

    Grain grain = Grain(0.0, vec3(0.0));
    if (has_layer(ANISOTROPY)) grain = grain_of(surface);
    vec3 facing = has_layer(ANISOTROPY) ? bent_normal(surface, grain) : surface.normal;
    vec3 reflected = mix(of_dielectric, of_metal, surface.metallic);
    reflected *= reflected_sky(facing, surface.to_eye, surface.roughness) * sky_share(surface, 0.85 * reflected);

    Fresnel both = Fresnel(mix(dielectric.facing, metal.facing, surface.metallic), mix(dielectric.grazing, metal.grazing, surface.metallic));
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        vec3 halfway = normalize_or(surface.to_eye + light.direction, surface.normal);
        vec3 fresnel = mix(schlick(both, cosine(halfway, surface.to_eye)), mix(film.on_dielectric, film.on_metal, surface.metallic), film.weight);
        float shine = has_layer(ANISOTROPY) ? stretched_highlight(surface, grain, light.direction, halfway)
                                            : highlight(surface.normal, surface.to_eye, light.direction, halfway, surface.roughness);
        reflected += light.color * fresnel * further_bounces(both, lobe) * shine;
    }

    float enters = (1.0 - surface.metallic) * (1.0 - largest(of_dielectric));
    vec3 scattered = surface.color * diffuse_light(surface, surface.normal);
    if (has_layer(DIFFUSE_TRANSMISSION)) scattered = with_light_from_behind(surface, scattered);
    float clear = transmission();
    return Response(scattered * (enters * (1.0 - clear)), reflected, surface.color * (enters * clear));
}
