// The light that falls on a point: from the environment, the key light and the file's own lights.

layout(set = INPUT_SET, binding = 0) uniform samplerCube environment;

// A point of a surface, in view space, with what every layer needs to know of it.
struct Surface {
    vec3 position;
    vec3 to_eye;
    vec3 normal;
    mat3 tangent_space; // before any normal map
    vec3 color;
    float metallic;
    float roughness;
    float sky_visibility;
    float key_visibility;
};

// What leaves a point toward the eye. Each layer changes that of the layers under it.
struct Response {
    vec3 scattered;
    vec3 reflected;
    vec3 transmitted; // the share of what is behind
};

void cover(inout Response under, float passes, vec3 reflected) {
    under = Response(under.scattered * passes, under.reflected * passes + reflected, under.transmitted * passes);
}

struct Light {
    vec3 direction; // toward it
    vec3 color; // what a white surface that faces it reflects
};

uint light_count() {
    return has(FILE_LIGHTS) ? 1u + frame.light_count : 1u;
}

Light light_at(uint index, Surface surface) {
    if (!has(FILE_LIGHTS) || index == 0u) return Light(frame.key_direction, frame.key_color * surface.key_visibility);
    FileLight light = frame.lights[index - 1u];
    vec3 offset = mix(light.backward, light.position - surface.position, light.is_near);
    float squared = max(dot(offset, offset), 1e-8), of_range = squared * light.inverse_range * light.inverse_range;
    vec3 direction = offset * inversesqrt(squared);
    float cone = clamp(dot(direction, light.backward) * light.cone_scale + light.cone_offset, 0.0, 1.0);
    return Light(direction, light.color * (cone * cone * max(1.0 - of_range * of_range, 0.0) / squared));
}

float cosine(vec3 a, vec3 b) {
    return clamp(dot(a, b), 1e-4, 1.0);
}

vec3 ambient_light(vec3 n) {
    vec3 light = frame.ambient[0].rgb * n.x + frame.ambient[1].rgb * n.y + frame.ambient[2].rgb * n.z
        + frame.ambient[3].rgb * (n.x * n.x) + frame.ambient[4].rgb * (n.y * n.y) + frame.ambient[5].rgb * (n.z * n.z)
        + frame.ambient[6].rgb * (n.x * n.y) + frame.ambient[7].rgb * (n.y * n.z) + frame.ambient[8].rgb * (n.z * n.x);
    return max(light, 0.0);
}

vec3 sky_light(vec3 direction, float roughness) {
    if (!has(REFLECTIONS)) return ambient_light(direction);
    float level = roughness * float(ENVIRONMENT_LEVELS - 1u);
    return textureLod(environment, mat3(frame.view_to_environment) * direction, level).rgb * frame.sky_strength;
}

// The share of the sky's light that arrives. What is shut out comes back in part from the
// surroundings, which are taken to have this `albedo`.
vec3 sky_share(Surface surface, vec3 albedo) {
    return surface.sky_visibility / (1.0 - albedo * (1.0 - surface.sky_visibility));
}

// What a white matte surface reflects.
vec3 diffuse_light(Surface surface, vec3 normal) {
    vec3 sum = ambient_light(normal) * sky_share(surface, 0.55 * surface.color);
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        sum += light.color * max(dot(normal, light.direction), 0.0);
    }
    return sum;
}
