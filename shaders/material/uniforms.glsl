// The uniform blocks of a material. Each struct mirrors one in src/render/pipeline/uniforms.rs.

// The factors that every material has. Materials that differ only in these share a batch of draws.
struct Factors {
    vec4 base_color;
    vec3 emissive;
    float alpha_cutoff;
    vec3 dielectric_f0; // the reflectance at normal incidence, from the index of refraction and specular colour
    float specular;
    float metallic;
    float roughness;
    float normal_scale;
    float occlusion_strength;
};

layout(set = MATERIAL_SET, binding = 1) uniform FactorPage {
    Factors factors[FACTORS_PER_PAGE];
} page;

// The parameters of the optional layers, as in the KHR_materials extensions.
struct Layers {
    vec3 sheen_color;
    float sheen_roughness;
    vec3 absorption; // the optical depth of one unit of length in the file
    float thickness;
    vec3 diffuse_transmission_color;
    float diffuse_transmission;
    vec2 anisotropy_direction;
    vec2 iridescence_thickness; // in nanometres, where its map is 0 and where it is 1
    float anisotropy;
    float iridescence;
    float iridescence_ior;
    float transmission;
    float ior;
    float dispersion;
    float clearcoat;
    float clearcoat_roughness;
    float clearcoat_normal_scale;
};

// The texture transform of one texture sample: two rows of a matrix from UVs to texture coordinates.
struct TextureSample {
    vec3 u_row;
    vec3 v_row;
};

// How a texture map's value follows from its texel: offset + gain * dot(texel, channel).
struct TextureMap {
    vec4 channel;
    float offset;
    float gain;
};

layout(set = MATERIAL_SET, binding = 0) uniform Material {
    Layers layers;
    TextureSample samples[TEXTURE_SLOT_COUNT];
    TextureMap maps[TEXTURE_SLOT_COUNT];
} material;
