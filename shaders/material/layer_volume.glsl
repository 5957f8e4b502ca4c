// KHR_materials_volume: a medium under the surface, which refracts light and absorbs it with distance.

// The length in view space of one unit of the mesh as the file has it.
layout(location = 9) flat in float mesh_scale;

// The volume's thickness at this fragment, in view space.
float thickness() {
    return has_layer(VOLUME) ? material.layers.thickness * map_value(THICKNESS_MAP) * mesh_scale : 0.0;
}

// The Beer-Lambert law: the fraction of light left after a path of `relative_length` times the thickness.
vec3 volume_transmittance(float relative_length) {
    return has_layer(VOLUME)
        ? exp(-material.layers.absorption * (thickness() * relative_length / frame.file_unit)) : vec3(1.0);
}

// The refracted view ray from entry to exit, in units of the thickness, as if the volume were a slab.
vec3 refracted_path(Surface surface, float ior) {
    vec3 direction = refract(-surface.to_eye, surface.normal, 1.0 / ior);
    return direction / max(-dot(direction, surface.normal), 0.5);
}
