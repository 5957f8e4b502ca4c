// A material's maps. Those that read one texture at the same place share a look-up, as metalness,
// roughness and occlusion usually do. Mirrors Lookups in src/render/lookups.rs.

// How many look-ups there are, and above that a bit for each that takes the second set of UVs.
layout(constant_id = 2) const uint LOOKUPS = 0u;
// Five bits for each slot: its look-up plus one, or zero.
layout(constant_id = 3) const uint SLOTS_FROM_0 = 0u;
layout(constant_id = 4) const uint SLOTS_FROM_6 = 0u;
layout(constant_id = 5) const uint SLOTS_FROM_12 = 0u;
layout(constant_id = 6) const uint SLOTS_FROM_18 = 0u;
// As many as the device can bind. Every device can this many.
layout(constant_id = 7) const uint TEXTURE_COUNT = 11u;

layout(set = MATERIAL_SET, binding = 2) uniform sampler2D textures[TEXTURE_COUNT];

vec4 texels[MAP_SLOTS];

uint lookup_after(uint slot) {
    uint word = slot < 6u ? SLOTS_FROM_0 : slot < 12u ? SLOTS_FROM_6 : slot < 18u ? SLOTS_FROM_12 : SLOTS_FROM_18;
    return word >> slot % 6u * 5u & 31u;
}

bool has_map(uint slot) {
#ifdef BARE
    return false;
#else
    return lookup_after(slot) != 0u;
#endif
}

vec2 place_in_texture(uint lookup, vec4 uvs) {
    vec3 uv = vec3(has(HAS_SECOND_UVS) && (LOOKUPS >> 5u + lookup & 1u) != 0u ? uvs.zw : uvs.xy, 1.0);
    return vec2(dot(material.lookups[lookup].u_row, uv), dot(material.lookups[lookup].v_row, uv));
}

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

vec4 look_up(uint lookup, sampler2D map, vec4 to_sample, vec4 to_derive) {
    vec2 uv = place_in_texture(lookup, to_sample), centered = place_in_texture(lookup, to_derive);
    if (has(FILTER_IN_SHADER)) return filtered(map, uv, dFdx(centered), dFdy(centered));
    return has(MULTISAMPLED) ? textureGrad(map, uv, dFdx(centered), dFdy(centered)) : texture(map, uv);
}

// Not a loop, since indexing textures by a variable is an optional feature.
#define LOOK_UP(n) if (n < count) texels[n] = look_up(n, textures[n % TEXTURE_COUNT], to_sample, to_derive);
#define LOOK_UP_THREE(n) LOOK_UP(n) LOOK_UP((n + 1u)) LOOK_UP((n + 2u))

void read_maps(vec4 to_sample, vec4 to_derive) {
    uint count = LOOKUPS & 31u;
#ifndef BARE
    LOOK_UP_THREE(0u) LOOK_UP_THREE(3u)
#endif
#ifndef PLAIN
    LOOK_UP_THREE(6u) LOOK_UP_THREE(9u) LOOK_UP_THREE(12u) LOOK_UP_THREE(15u) LOOK_UP_THREE(18u)
#endif
}

vec4 texel_of(uint slot) {
    return texels[max(lookup_after(slot), 1u) - 1u];
}

// These two give 1 where the material has no such map.
vec4 map_color(uint slot) {
    if (!has_map(slot)) return vec4(1.0);
    vec4 texel = texel_of(slot);
    return vec4(material.maps[slot].offset + material.maps[slot].gain * texel.rgb, mix(1.0, texel.a, material.maps[slot].channel.a));
}

float map_value(uint slot) {
    if (!has_map(slot)) return 1.0;
    return clamp(material.maps[slot].offset + material.maps[slot].gain * dot(texel_of(slot), material.maps[slot].channel), 0.0, 1.0);
}
