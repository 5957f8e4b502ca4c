//! A scene in device memory: meshes, levels of detail, instances, materials, textures, skins, strokes and splats.

pub(super) mod assets;
pub(super) mod instances;
pub(super) mod lod_upload;
pub(super) mod lods;
pub(super) mod material_uniforms;
pub(super) mod materials;
pub(super) mod meshes;
pub(super) mod skinning;
pub(super) mod splats;
pub(super) mod stroke_draws;
pub(super) mod stroke_role;
pub(super) mod strokes;
pub(super) mod texture_samples;
pub(super) mod texture_streaming;
pub(super) mod vertex_buffers;
