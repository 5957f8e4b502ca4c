// For vertex shaders: the instance transform, and the vertex's distance from the section plane.

// The per-instance vertex binding: the rows of the transform from a mesh to unit space.
layout(location = 6) in vec4 instance_x;
layout(location = 7) in vec4 instance_y;
layout(location = 8) in vec4 instance_z;

// The signed distance above the section plane. Clip distances are optional in Vulkan, so fragment shaders discard
// instead.
layout(location = 4) centroid out float section_distance;

vec4 to_unit_space(vec3 position) {
    vec4 point = vec4(position, 1.0);
    return vec4(dot(instance_x, point), dot(instance_y, point), dot(instance_z, point), 1.0);
}

void write_section_distance(vec3 position) {
    if (has_feature(SECTION_CUT)) section_distance = dot(frame.section_plane, to_unit_space(position));
}
