// The material's descriptor set. Mirrors MaterialUniforms in src/render/uniforms.rs.

struct Map {
    vec3 u_row;
    float offset;
    vec3 v_row;
    float gain;
    vec4 channel;
};

layout(set = MATERIAL_SET, binding = 0) uniform Material {
    Map maps[MAP_SLOTS];
} material;

struct Factors {
    vec4 base_color;
    vec3 emissive;
    float cutoff;
    float metallic;
    float roughness;
    float specular;
    float normal_scale;
    float occlusion_strength;
};

layout(set = MATERIAL_SET, binding = 1) uniform FactorPage {
    Factors factors[FACTORS_PER_PAGE];
} page;

layout(set = MATERIAL_SET, binding = 2) uniform sampler2D base_color_map;
layout(set = MATERIAL_SET, binding = 3) uniform sampler2D opacity_map;
layout(set = MATERIAL_SET, binding = 4) uniform sampler2D metallic_map;
layout(set = MATERIAL_SET, binding = 5) uniform sampler2D roughness_map;
layout(set = MATERIAL_SET, binding = 6) uniform sampler2D specular_map;
layout(set = MATERIAL_SET, binding = 7) uniform sampler2D normal_map;
layout(set = MATERIAL_SET, binding = 8) uniform sampler2D emissive_map;
layout(set = MATERIAL_SET, binding = 9) uniform sampler2D occlusion_map;

const uint BASE_COLOR = 0u, OPACITY = 1u, METALLIC = 2u, ROUGHNESS = 3u;
const uint SPECULAR = 4u, NORMAL = 5u, EMISSIVE = 6u, OCCLUSION = 7u;

bool has_map(uint slot) {
    return has(HAS_MAP << slot);
}

vec2 map_uv(uint slot, vec2 uv) {
    return vec2(dot(material.maps[slot].u_row, vec3(uv, 1.0)), dot(material.maps[slot].v_row, vec3(uv, 1.0)));
}

struct Uvs {
    vec2 to_sample;
    vec2 to_derive;
};

// Anisotropic filtering as a row of trilinear taps along the pixel's longer side.
vec4 filtered(sampler2D map, vec2 uv, vec2 right, vec2 down) {
    const float MOST_TAPS = 8.0;
    vec2 size = vec2(textureSize(map, 0));
    float across = length(right * size), along = length(down * size);
    float longer = max(across, along), shorter = min(across, along);
    float taps = clamp(ceil(longer / max(shorter, 1.0) - 0.25), 1.0, MOST_TAPS);
    float level = log2(max(max(longer / taps, shorter), 1e-6));
    vec2 stride = (across > along ? right : down) / taps;
    vec4 sum = vec4(0.0);
    for (float tap = 0.5; tap < taps; tap++) sum += textureLod(map, uv + stride * (tap - 0.5 * taps), level);
    return sum / taps;
}

vec4 texel_of(uint slot, sampler2D map, Uvs uvs) {
    vec2 uv = map_uv(slot, uvs.to_sample), centered = map_uv(slot, uvs.to_derive);
    if (has(FILTER_IN_SHADER)) return filtered(map, uv, dFdx(centered), dFdy(centered));
    return has(MULTISAMPLED) ? textureGrad(map, uv, dFdx(centered), dFdy(centered)) : texture(map, uv);
}

// These two give 1 where the material has no such map.
vec4 map_color(uint slot, sampler2D map, Uvs uvs) {
    if (!has_map(slot)) return vec4(1.0);
    vec4 texel = texel_of(slot, map, uvs);
    return vec4(material.maps[slot].offset + material.maps[slot].gain * texel.rgb, mix(1.0, texel.a, material.maps[slot].channel.a));
}

float map_value(uint slot, sampler2D map, Uvs uvs) {
    if (!has_map(slot)) return 1.0;
    float texel = dot(texel_of(slot, map, uvs), material.maps[slot].channel);
    return clamp(material.maps[slot].offset + material.maps[slot].gain * texel, 0.0, 1.0);
}
