// KHR_materials_clearcoat: a thin varnish over everything else, with a normal of its own.

void add_clearcoat(inout Response response, Surface surface, vec3 normal) {
    const Fresnel VARNISH = Fresnel(vec3(0.04), vec3(1.0));
    float weight = material.layers.clearcoat * map_value(CLEARCOAT_MAP);
    float roughness = material.layers.clearcoat_roughness * map_value(CLEARCOAT_ROUGHNESS_MAP);
    float share = reflectance(VARNISH, ggx_albedo(cosine(normal, surface.to_eye), roughness)).r;
    vec3 reflected = share * reflected_sky(normal, surface.to_eye, roughness) * surface.sky_visibility;
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        vec3 halfway = normalize_or(surface.to_eye + light.direction, normal);
        reflected += light.color * schlick(VARNISH, cosine(halfway, surface.to_eye)) * highlight(normal, surface.to_eye, light.direction, halfway, roughness);
    }
    cover(response, 1.0 - weight * share, weight * reflected);
}
