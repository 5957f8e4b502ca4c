// Metallic-roughness shading under an environment and one key light, and the tone curve.

layout(set = INPUT_SET, binding = 0) uniform samplerCube environment;

struct Surface {
    vec3 color;
    vec3 normal;
    float metallic;
    float roughness;
    float specular;
    float sky_visibility;
    float key_visibility;
};

vec3 ambient_light(vec3 n) {
    vec3 light = frame.ambient[0].rgb * n.x + frame.ambient[1].rgb * n.y + frame.ambient[2].rgb * n.z
        + frame.ambient[3].rgb * (n.x * n.x) + frame.ambient[4].rgb * (n.y * n.y) + frame.ambient[5].rgb * (n.z * n.z)
        + frame.ambient[6].rgb * (n.x * n.y) + frame.ambient[7].rgb * (n.y * n.z) + frame.ambient[8].rgb * (n.z * n.x);
    return max(light, 0.0);
}

vec3 reflected_light(vec3 direction, float roughness) {
    if (!has(REFLECTIONS)) return ambient_light(direction);
    return textureLod(environment, mat3(frame.view_to_environment) * direction, roughness * float(ENVIRONMENT_LEVELS - 1u)).rgb;
}

float fifth_power(float x) {
    return (x * x) * (x * x) * x;
}

// GGX with height-correlated Smith visibility, times pi like the light's colour.
float highlight(float n_h, float n_v, float n_l, float roughness) {
    // The key light has a size, so even a mirror shows it as a spot.
    float alpha = max(roughness * roughness, 0.045);
    float spread = alpha / (n_h * n_h * (alpha * alpha - 1.0) + 1.0);
    return spread * spread * 0.5 / mix(2.0 * n_l * n_v, n_l + n_v, alpha);
}

// Whatever is not reflected is scattered, so a white surface returns all the light it gets.
void shade(Surface surface, vec3 to_eye, out vec3 diffuse, out vec3 specular) {
    vec3 n = surface.normal;
    float n_v = clamp(dot(n, to_eye), 1e-3, 1.0);
    float n_l = clamp(dot(n, frame.key_direction), 0.0, 1.0);
    vec3 halfway = normalize_or(to_eye + frame.key_direction, n);

    float coat_f0 = 0.04 * surface.specular;
    float coat_f90 = min(surface.specular, 1.0);
    float gloss = 1.0 - surface.roughness;
    float grazing = fifth_power(1.0 - n_v) * gloss * sqrt(gloss);
    float coat = mix(coat_f0, coat_f90, grazing);
    vec3 reflectance = mix(vec3(coat), mix(surface.color, vec3(1.0), grazing), surface.metallic);
    vec3 albedo = surface.color * ((1.0 - surface.metallic) * (1.0 - coat));

    // Light that is shut out comes back in part from bright surroundings.
    vec3 sky = surface.sky_visibility / (1.0 - 0.55 * surface.color * (1.0 - surface.sky_visibility));
    vec3 key = frame.key_color * (n_l * surface.key_visibility);
    diffuse = albedo * (ambient_light(n) * sky + key);

    float edge = fifth_power(1.0 - clamp(dot(halfway, to_eye), 0.0, 1.0));
    vec3 fresnel = mix(vec3(mix(coat_f0, coat_f90, edge)), mix(surface.color, vec3(1.0), edge), surface.metallic);
    vec3 mirrored = normalize_or(mix(reflect(-to_eye, n), n, surface.roughness * surface.roughness * surface.roughness), n);
    specular = reflectance * reflected_light(mirrored, surface.roughness) * surface.sky_visibility
        + fresnel * key * highlight(clamp(dot(n, halfway), 0.0, 1.0), n_v, n_l, surface.roughness);
}

// Leaves colours alone up to the knee, so that textures stay true, and rolls highlights off to white.
vec3 tone_curve(vec3 color) {
    const float KNEE = 0.76;
    // Every non-metal has a faint veil of reflection, which would wash dark and strong colours out.
    float least = min(min(color.r, color.g), min(color.b, 0.03));
    color -= least - least * least / 0.06;
    float peak = max(max(color.r, color.g), max(color.b, KNEE));
    float rolled = 1.0 - (1.0 - KNEE) * (1.0 - KNEE) / (peak + 1.0 - 2.0 * KNEE);
    return mix(vec3(rolled), color * (rolled / peak), 1.0 / (1.0 + 0.2 * (peak - rolled)));
}
