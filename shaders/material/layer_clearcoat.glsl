// KHR_materials_clearcoat: a thin dielectric coat over all other layers, with its own normal and roughness.

void add_clearcoat(inout Shading shading, Surface surface, vec3 normal) {
    const Fresnel COAT_FRESNEL = Fresnel(vec3(0.04), vec3(1.0));
    float weight = material.layers.clearcoat * map_value(CLEARCOAT_MAP);
    float roughness = material.layers.clearcoat_roughness * map_value(CLEARCOAT_ROUGHNESS_MAP);
    float coat_albedo = specular_albedo(COAT_FRESNEL, ggx_albedo(clamped_dot(normal, surface.to_eye), roughness)).r;
    vec3 reflected = coat_albedo * specular_ibl(normal, surface.to_eye, roughness) * surface.ambient_visibility;
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        vec3 half_vector = normalize_or(surface.to_eye + light.direction, normal);
        reflected += light.color * fresnel_schlick(COAT_FRESNEL, clamped_dot(half_vector, surface.to_eye))
            * ggx_specular(normal, surface.to_eye, light.direction, half_vector, roughness);
    }
    add_layer(shading, 1.0 - weight * coat_albedo, weight * reflected);
}
