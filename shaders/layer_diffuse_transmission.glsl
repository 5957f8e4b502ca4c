// KHR_materials_diffuse_transmission: light that scatters through a thin surface, like a leaf's.

vec3 with_light_from_behind(Surface surface, vec3 from_front) {
    float share = material.layers.diffuse_transmission * map_value(DIFFUSE_TRANSMISSION_MAP);
    vec3 color = material.layers.diffuse_transmission_color * map_color(DIFFUSE_TRANSMISSION_COLOR_MAP).rgb;
    // What is known of shadows is about the front, which is in the surface's own.
    surface.key_visibility = 1.0;
    return mix(from_front, color * unabsorbed(1.0) * diffuse_light(surface, -surface.normal), share);
}
