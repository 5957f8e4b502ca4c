// Constants shared with the host: build.rs turns each `const uint` line into a Rust constant.

// Descriptor set numbers.
const uint FRAME_SET = 0u; // the per-frame uniforms
const uint MATERIAL_SET = 1u; // a material's uniforms and textures
const uint INPUT_SET = 2u; // the environment, and images from earlier passes
const uint STORAGE_SET = 3u; // a storage buffer of stroke vertices or of draws to cull
const uint SPLAT_SET = 1u; // in projection.comp, which has no materials: its storage buffers

// Feature bits, in specialization constant 0. A pipeline contains only the code that its bits ask for.
const uint HAS_UVS = 0x1u;
const uint HAS_COLORS = 0x2u; // vertex colours
const uint ALPHA_CUTOUT = 0x4u; // discard fragments whose alpha is below the cutoff
const uint ALPHA_BLEND = 0x8u; // alpha blending, ordered by depth peeling
const uint REFLECTIONS = 0x10u; // sample the prefiltered environment, and not only its irradiance
const uint SRGB_TARGET = 0x20u; // the target encodes sRGB, so the GUI must write linear values
const uint UNLIT = 0x40u;
const uint STROKE_POINTS = 0x80u; // strokes are points, not lines
const uint FADE_DENSE_EDGES = 0x100u; // fade lines that crowd together on screen
const uint SSAO_AND_SHADOWS = 0x200u; // the SSAO and shadow image is bound
const uint BLUR_VERTICALLY = 0x400u; // the axis of the bilateral blur
const uint FLAT_SHADING = 0x800u; // use face normals
const uint SHOW_NORMALS = 0x1000u; // colour by normal
const uint SHOW_UVS = 0x2000u; // colour with a UV checker
const uint SHOW_SIDES = 0x4000u; // colour front and back faces differently
const uint SECTION_CUT = 0x8000u; // discard what is above the section plane
const uint STROKE_TRIANGLES = 0x10000u; // strokes are filled triangles, not lines
const uint MIXED_MATERIALS = 0x20000u; // the batch has several materials, so each instance names its own
const uint MULTISAMPLED = 0x40000u; // the target has MSAA, so textures are sampled at centroids
const uint FILTER_IN_SHADER = 0x80000u; // do anisotropic filtering in the shader, not in the sampler
const uint CENTROID_DEPTH = 0x100000u; // pass depth to mesh_centroid_depth.frag
const uint NO_EMISSION = 0x200000u; // the material has an emissive map, but the mesh has no UVs
const uint HAS_SECOND_UVS = 0x400000u;
const uint HAS_TANGENTS = 0x800000u;
const uint FILE_LIGHTS = 0x1000000u; // add the file's punctual lights
const uint ALPHA_IS_GLASS = 0x2000000u; // alpha stands for glass, which keeps its reflections
const uint GEOMETRY_BUFFER = 0x4000000u; // write normals, depths and instance numbers in place of colour
const uint SPLAT_DEPTH = 0x8000000u; // blend the splats' depth in place of their colour, or composite with it
const uint SHOW_DEVIATION = 0x40000000u; // colour by a comparison's distance, in the UVs or a point's colour

// The sRGB stops of a comparison's colour scale. Blue against orange stays distinct with every common colour vision
// deficiency, and each half grows steadily darker.
const uint NEUTRAL_RGB = 0xd8d8d6u;
const uint EXTRA_LIGHT_RGB = 0xfcc860u;
const uint EXTRA_MIDDLE_RGB = 0xee7420u;
const uint EXTRA_DEEP_RGB = 0xb81820u;
const uint MISSING_LIGHT_RGB = 0x84c8f4u;
const uint MISSING_MIDDLE_RGB = 0x3884e0u;
const uint MISSING_DEEP_RGB = 0x2438b4u;
const uint UNCOVERED_RGB = 0x7c7c84u;

// Layer bits, in specialization constant 1: the KHR_materials extensions that a material uses.
const uint CLEARCOAT = 0x1u;
const uint SHEEN = 0x2u;
const uint TRANSMISSION = 0x4u;
const uint VOLUME = 0x8u;
const uint DISPERSION = 0x10u;
const uint IRIDESCENCE = 0x20u;
const uint ANISOTROPY = 0x40u;
const uint DIFFUSE_TRANSMISSION = 0x80u;

// Texture slots: what each texture map controls, in the order of `scene::TextureSlot`.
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
const uint TEXTURE_SLOT_COUNT = 21u;
// The textures that a material can bind on every device: 16 samplers, less the inputs of a pass.
const uint DEFAULT_TEXTURE_COUNT = 11u;

// The most texture samples that mesh.frag takes. A material with more needs mesh_layered.frag.
const uint MAX_PLAIN_SAMPLES = 6u;
// The most lights from a file that can be on.
const uint MAX_LIGHTS = 64u;
// The mip levels of the prefiltered environment cube map.
const uint ENVIRONMENT_LEVELS = 5u;
// The materials in one page of factors: as many as fit the 16 KiB uniform range that every device can bind.
const uint FACTORS_PER_PAGE = 256u;
const uint CULL_WORKGROUP_SIZE = 64u;

const uint SPLAT_WORKGROUP_SIZE = 64u;
// The side in pixels of the tiles in which occlusion culling of splats tests their opacity so far.
const uint SPLAT_TILE_SIDE = 8u;
// The low bits of a batch's entry, which hold the index of the splat's quad.
const uint SPLAT_SLOT_BITS = 22u;

const uint SKIN_WORKGROUP_SIZE = 64u;
// What one dispatch of skinning.comp writes.
const uint SKIN_POSITIONS_AND_NORMALS = 0u;
const uint SKIN_TANGENTS = 1u;
const uint SKIN_STROKES = 2u;
// The 32-bit words in one input vertex of skinning.comp.
const uint SKIN_VERTEX_WORDS = 9u;
