// The per-instance binding: the rows of the transform from a mesh to unit space.
layout(location = 6) in vec4 instance_x;
layout(location = 7) in vec4 instance_y;
layout(location = 8) in vec4 instance_z;

// For the section plane. Clip distances are optional in Vulkan, so fragment shaders discard instead.
layout(location = 4) centroid out float above_cut;

vec4 placed(vec3 position) {
    vec4 point = vec4(position, 1.0);
    return vec4(dot(instance_x, point), dot(instance_y, point), dot(instance_z, point), 1.0);
}

void measure_cut(vec3 position) {
    if (has(CUT)) above_cut = dot(frame.cut_plane, placed(position));
}
