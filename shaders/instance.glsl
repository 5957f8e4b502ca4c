// The per-instance binding: the rows of the transform from a mesh to unit space.
layout(location = 4) in vec4 instance_x;
layout(location = 5) in vec4 instance_y;
layout(location = 6) in vec4 instance_z;

vec4 placed(vec3 position) {
    vec4 point = vec4(position, 1.0);
    return vec4(dot(instance_x, point), dot(instance_y, point), dot(instance_z, point), 1.0);
}
