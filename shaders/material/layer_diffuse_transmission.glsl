// KHR_materials_diffuse_transmission: light that scatters through a thin surface, like a leaf.

// Mixes the diffuse light from the front with that which passes through from the back.
vec3 add_diffuse_transmission(Surface surface, vec3 from_front) {
    float weight = material.layers.diffuse_transmission * map_value(DIFFUSE_TRANSMISSION_MAP);
    vec3 color = material.layers.diffuse_transmission_color * map_color(DIFFUSE_TRANSMISSION_COLOR_MAP).rgb;
    // The shadow term describes the front, which is in the surface's own shadow when lit from behind. So ignore
    // it.
    surface.key_visibility = 1.0;
    return mix(from_front, color * volume_transmittance(1.0) * diffuse_light(surface, -surface.normal), weight);
}
