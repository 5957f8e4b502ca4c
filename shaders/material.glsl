// The material's uniform blocks. Each struct mirrors one in src/render/uniforms.rs.

// What every material has. Materials that differ only in these share their draws.
struct Factors {
    vec4 base_color;
    vec3 emissive;
    float cutoff;
    vec3 reflectance; // of a non-metal seen head on, from its index of refraction and specular colour
    float specular;
    float metallic;
    float roughness;
    float normal_scale;
    float occlusion_strength;
};

layout(set = MATERIAL_SET, binding = 1) uniform FactorPage {
    Factors factors[FACTORS_PER_PAGE];
} page;

struct Layers {
    vec3 sheen_color;
    float sheen_roughness;
    vec3 absorption; // optical depth for a length of 1 in the file
    float thickness;
    vec3 diffuse_transmission_color;
    float diffuse_transmission;
    vec2 anisotropy_direction;
    vec2 iridescence_thickness; // in nanometres, where its map is black and white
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

// From UVs to the place in a texture.
struct Lookup {
    vec3 u_row;
    vec3 v_row;
};

// From a texel to a map's value.
struct Map {
    vec4 channel;
    float offset;
    float gain;
};

layout(set = MATERIAL_SET, binding = 0) uniform Material {
    Layers layers;
    Lookup lookups[MAP_SLOTS];
    Map maps[MAP_SLOTS];
} material;
