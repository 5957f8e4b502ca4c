// KHR_materials_volume: a body under the surface, which bends light and takes its colour with depth.

// A length of 1 in the mesh as the file has it.
layout(location = 9) flat in float mesh_scale;

// In view space.
float thickness() {
    return has_layer(VOLUME) ? material.layers.thickness * map_value(THICKNESS_MAP) * mesh_scale : 0.0;
}

// Beer's law, for a path that is `stretch` times the thickness.
vec3 unabsorbed(float stretch) {
    return has_layer(VOLUME) ? exp(-material.layers.absorption * (thickness() * stretch / frame.file_unit)) : vec3(1.0);
}

// From where a line of sight enters to where it leaves, in thicknesses, as if the body were a slab.
vec3 path_through(Surface surface, float ior) {
    vec3 direction = refract(-surface.to_eye, surface.normal, 1.0 / ior);
    return direction / max(-dot(direction, surface.normal), 0.5);
}
