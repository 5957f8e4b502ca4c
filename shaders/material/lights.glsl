// The light that falls on a surface point: image-based lighting (IBL), the key light and the file's punctual
// lights.

// The prefiltered environment. Roughness runs from 0 to 1 over its mip levels.
layout(set = INPUT_SET, binding = 0) uniform samplerCube environment;

// A point on a surface, in view space, with the inputs that every material layer needs.
struct Surface {
    vec3 position;
    vec3 to_eye;
    vec3 normal;
    mat3 tangent_space; // before any normal map
    vec3 color;
    float metallic;
    float roughness;
    float ambient_visibility; // ambient occlusion: 1 where nothing blocks the environment
    float key_visibility; // the key light's shadow: 1 where fully lit
};

// The light that leaves a surface point toward the eye. Each layer modifies that of the layers under it.
struct Shading {
    vec3 diffuse; // also holds emission
    vec3 reflected; // specular and sheen
    vec3 transmitted; // the fraction of the background that shows through
};

// Puts a layer on top: it lets `transmittance` of the light from below through, and adds its own reflection.
void add_layer(inout Shading under, float transmittance, vec3 reflected) {
    under = Shading(under.diffuse * transmittance, under.reflected * transmittance + reflected,
        under.transmitted * transmittance);
}

// One light, as it arrives at a surface point.
struct Light {
    vec3 direction; // toward the light
    vec3 color; // what a white surface that faces it reflects
};

// The number of lights, counting the key light.
uint light_count() {
    return has_feature(FILE_LIGHTS) ? 1u + frame.light_count : 1u;
}

// Light 0 is the key light, with its shadow. The others are the file's, with the distance, range and cone
// attenuation of KHR_lights_punctual.
Light light_at(uint index, Surface surface) {
    if (!has_feature(FILE_LIGHTS) || index == 0u) {
        return Light(frame.key_direction, frame.key_color * surface.key_visibility);
    }
    FileLight light = frame.lights[index - 1u];
    vec3 offset = mix(light.backward, light.position - surface.position, light.is_positional);
    float distance_squared = max(dot(offset, offset), 1e-8);
    float range_fraction_squared = distance_squared * light.inverse_range * light.inverse_range;
    vec3 direction = offset * inversesqrt(distance_squared);
    float cone = clamp(dot(direction, light.backward) * light.cone_scale + light.cone_offset, 0.0, 1.0);
    return Light(direction, light.color
        * (cone * cone * max(1.0 - range_fraction_squared * range_fraction_squared, 0.0) / distance_squared));
}

// The cosine between two unit vectors, kept above zero so that it can be divided by.
float clamped_dot(vec3 a, vec3 b) {
    return clamp(dot(a, b), 1e-4, 1.0);
}

// Diffuse IBL: what a white matte surface with normal `n` reflects of the environment. The quadratic polynomial
// is equivalent to spherical harmonics up to band 2.
vec3 ambient_irradiance(vec3 n) {
    vec3 light = frame.irradiance[0].rgb * n.x + frame.irradiance[1].rgb * n.y + frame.irradiance[2].rgb * n.z
        + frame.irradiance[3].rgb * (n.x * n.x) + frame.irradiance[4].rgb * (n.y * n.y)
            + frame.irradiance[5].rgb * (n.z * n.z)
        + frame.irradiance[6].rgb * (n.x * n.y) + frame.irradiance[7].rgb * (n.y * n.z)
            + frame.irradiance[8].rgb * (n.z * n.x);
    return max(light, 0.0);
}

// The prefiltered environment in a direction. Without REFLECTIONS, its irradiance stands in.
vec3 sample_environment(vec3 direction, float roughness) {
    if (!has_feature(REFLECTIONS)) return ambient_irradiance(direction);
    float level = roughness * float(ENVIRONMENT_LEVELS - 1u);
    return textureLod(environment, mat3(frame.view_to_environment) * direction, level).rgb
        * frame.environment_strength;
}

// Ambient occlusion with multiple bounces: the fraction of the environment's light that arrives. Part of the
// blocked light comes back from the occluders, which are assumed to have this `albedo`.
vec3 multi_bounce_ao(Surface surface, vec3 albedo) {
    return surface.ambient_visibility / (1.0 - albedo * (1.0 - surface.ambient_visibility));
}

// The Lambertian reflection of all lights from a white surface.
vec3 diffuse_light(Surface surface, vec3 normal) {
    vec3 sum = ambient_irradiance(normal) * multi_bounce_ao(surface, 0.55 * surface.color);
    for (uint index = 0u; index < light_count(); index++) {
        Light light = light_at(index, surface);
        sum += light.color * max(dot(normal, light.direction), 0.0);
    }
    return sum;
}
