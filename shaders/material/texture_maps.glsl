// Samples a material's texture maps. Maps that read one texture at the same coordinates share a texture sample,
// as metalness, roughness and occlusion usually do. Mirrors MaterialSpecialization in
// src/render/pipeline/material_specialization.rs.

// Bits 0 to 4 count the texture samples. Each higher bit tells whether one sample uses the second set of UVs.
layout(constant_id = 2) const uint SAMPLES = 0u;
// Five bits for each texture slot: the index of its sample plus one, or zero if the slot has no map.
layout(constant_id = 3) const uint SLOTS_FROM_0 = 0u;
layout(constant_id = 4) const uint SLOTS_FROM_6 = 0u;
layout(constant_id = 5) const uint SLOTS_FROM_12 = 0u;
layout(constant_id = 6) const uint SLOTS_FROM_18 = 0u;
// The number of textures that the device can bind for a material. Every device can bind the default.
layout(constant_id = 7) const uint TEXTURE_COUNT = DEFAULT_TEXTURE_COUNT;

layout(set = MATERIAL_SET, binding = 2) uniform sampler2D textures[TEXTURE_COUNT];

// The result of each texture sample, filled by sample_texture_maps.
vec4 texels[TEXTURE_SLOT_COUNT];

// The index of a slot's texture sample plus one, or zero if the slot has no map.
uint sample_number_of(uint slot) {
    uint word = slot < 6u ? SLOTS_FROM_0 : slot < 12u ? SLOTS_FROM_6 : slot < 18u ? SLOTS_FROM_12 : SLOTS_FROM_18;
    return word >> slot % 6u * 5u & 31u;
}

bool has_map(uint slot) {
#ifdef BARE
    return false;
#else
    return sample_number_of(slot) != 0u;
#endif
}

// The texture coordinates of one sample: its set of UVs (xy or zw), through its texture transform.
vec2 transformed_uv(uint sample_index, vec4 uvs) {
    vec3 uv = vec3(has_feature(HAS_SECOND_UVS) && (SAMPLES >> 5u + sample_index & 1u) != 0u ? uvs.zw : uvs.xy, 1.0);
    return vec2(dot(material.samples[sample_index].u_row, uv), dot(material.samples[sample_index].v_row, uv));
}

// Anisotropic filtering in the shader: a row of trilinear taps along the longer axis of the pixel's footprint.
vec4 sample_anisotropic(sampler2D map, vec2 uv, vec2 uv_dx, vec2 uv_dy) {
    const float MAX_TAPS = 8.0;
    vec2 size = vec2(textureSize(map, 0));
    float texels_dx = length(uv_dx * size);
    float texels_dy = length(uv_dy * size);
    float longer = max(texels_dx, texels_dy);
    float shorter = min(texels_dx, texels_dy);
    float taps = clamp(ceil(longer / max(shorter, 1.0) - 0.25), 1.0, MAX_TAPS);
    float level = log2(max(max(longer / taps, shorter), 1e-6));
    vec2 stride = (texels_dx > texels_dy ? uv_dx : uv_dy) / taps;
    vec4 sum = vec4(0.0);
    for (float tap = 0.5; tap < taps; tap++) sum += textureLod(map, uv + stride * (tap - 0.5 * taps), level);
    return sum / taps;
}

// Samples one texture at `sample_uvs`, with the derivatives of `gradient_uvs`.
vec4 sample_texture(uint sample_index, sampler2D map, vec4 sample_uvs, vec4 gradient_uvs) {
    vec2 uv = transformed_uv(sample_index, sample_uvs);
    vec2 gradient_uv = transformed_uv(sample_index, gradient_uvs);
    if (has_feature(FILTER_IN_SHADER)) return sample_anisotropic(map, uv, dFdx(gradient_uv), dFdy(gradient_uv));
    return has_feature(MULTISAMPLED) ? textureGrad(map, uv, dFdx(gradient_uv), dFdy(gradient_uv))
        : texture(map, uv);
}

// Unrolled by macros, because indexing an array of textures by a variable is an optional feature.
#define SAMPLE(n) if (n < count) texels[n] = sample_texture(n, textures[n % TEXTURE_COUNT], sample_uvs, gradient_uvs);
#define SAMPLE_THREE(n) SAMPLE(n) SAMPLE((n + 1u)) SAMPLE((n + 2u))

// Takes all of the material's texture samples. Call it before map_texel, map_color or map_value.
void sample_texture_maps(vec4 sample_uvs, vec4 gradient_uvs) {
    uint count = SAMPLES & 31u;
#ifndef BARE
    SAMPLE_THREE(0u) SAMPLE_THREE(3u)
#endif
#ifndef PLAIN
    SAMPLE_THREE(6u) SAMPLE_THREE(9u) SAMPLE_THREE(12u) SAMPLE_THREE(15u) SAMPLE_THREE(18u)
#endif
}

// The raw texel of a slot that has a map.
vec4 map_texel(uint slot) {
    return texels[max(sample_number_of(slot), 1u) - 1u];
}

// The colour of a slot's map, or 1 if it has none.
vec4 map_color(uint slot) {
    if (!has_map(slot)) return vec4(1.0);
    vec4 texel = map_texel(slot);
    return vec4(material.maps[slot].offset + material.maps[slot].gain * texel.rgb,
        mix(1.0, texel.a, material.maps[slot].channel.a));
}

// The scalar value of a slot's map, or 1 if it has none.
float map_value(uint slot) {
    if (!has_map(slot)) return 1.0;
    return clamp(material.maps[slot].offset
        + material.maps[slot].gain * dot(map_texel(slot), material.maps[slot].channel), 0.0, 1.0);
}
