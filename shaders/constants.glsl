// Shared with the host: build.rs turns each line here into a Rust constant.

const uint FRAME_SET = 0u;
const uint MATERIAL_SET = 1u;
const uint INPUT_SET = 2u;
const uint STORAGE_SET = 3u;

// Bits of specialization constant 0. A pipeline contains only the code that its bits ask for.
const uint HAS_UVS = 0x1u;
const uint HAS_COLORS = 0x2u;
const uint CUTOUT = 0x4u;
const uint BLENDED = 0x8u;
const uint REFLECTIONS = 0x10u;
const uint SRGB_TARGET = 0x20u;
const uint UNLIT = 0x40u;
const uint POINTS = 0x80u;
const uint FADE_SHORT = 0x100u;
const uint OCCLUDED = 0x200u;
const uint VERTICAL = 0x400u;
const uint FLAT = 0x800u;
const uint SHOW_NORMALS = 0x1000u;
const uint SHOW_UVS = 0x2000u;
const uint SHOW_SIDES = 0x4000u;
const uint CUT = 0x8000u;
const uint FACES = 0x10000u;
const uint MIXED_MATERIALS = 0x20000u;
const uint MULTISAMPLED = 0x40000u;
const uint FILTER_IN_SHADER = 0x80000u;
const uint CENTROID_DEPTH = 0x100000u;
const uint NO_GLOW = 0x200000u;
const uint HAS_SECOND_UVS = 0x400000u;
const uint HAS_TANGENTS = 0x800000u;
const uint FILE_LIGHTS = 0x1000000u;
const uint GLAZED = 0x2000000u;
const uint GEOMETRY = 0x4000000u;

// Bits of specialization constant 1: the layers that a material has.
const uint CLEARCOAT = 0x1u;
const uint SHEEN = 0x2u;
const uint TRANSMISSION = 0x4u;
const uint VOLUME = 0x8u;
const uint DISPERSION = 0x10u;
const uint IRIDESCENCE = 0x20u;
const uint ANISOTROPY = 0x40u;
const uint DIFFUSE_TRANSMISSION = 0x80u;

// What a map controls, in the order of Slot in src/scene/material.rs.
const uint BASE_COLOR_MAP = 0u;
const uint OPACITY_MAP = 1u;
const uint EMISSIVE_MAP = 2u;
const uint TRANSMISSION_MAP = 3u;
const uint SPECULAR_COLOR_MAP = 4u;
const uint METALLIC_MAP = 5u;
const uint ROUGHNESS_MAP = 6u;
const uint NORMAL_MAP = 7u;
const uint SHEEN_COLOR_MAP = 8u;
const uint DIFFUSE_TRANSMISSION_COLOR_MAP = 9u;
const uint CLEARCOAT_MAP = 10u;
const uint IRIDESCENCE_MAP = 11u;
const uint DIFFUSE_TRANSMISSION_MAP = 12u;
const uint ANISOTROPY_MAP = 13u;
const uint IRIDESCENCE_THICKNESS_MAP = 14u;
const uint OCCLUSION_MAP = 15u;
const uint THICKNESS_MAP = 16u;
const uint CLEARCOAT_NORMAL_MAP = 17u;
const uint SPECULAR_MAP = 18u;
const uint CLEARCOAT_ROUGHNESS_MAP = 19u;
const uint SHEEN_ROUGHNESS_MAP = 20u;
const uint MAP_SLOTS = 21u;

// Of mesh.frag.
const uint PLAIN_LOOKUPS = 6u;
const uint MOST_LIGHTS = 64u;
const uint ENVIRONMENT_LEVELS = 5u;
// As many as fit the 16 KiB that every device can bind.
const uint FACTORS_PER_PAGE = 256u;
const uint CULL_GROUP = 64u;

const uint DEFORM_GROUP = 64u;
// What deform.comp writes: positions and normals, tangents, or the vertices of strokes.
const uint DEFORM_SURFACE = 0u;
const uint DEFORM_TANGENTS = 1u;
const uint DEFORM_STROKES = 2u;
// Words in one of its elements.
const uint ELEMENT_WORDS = 9u;
