//! Limits on what a file may ask for, far above real use. `docs/formats.md` lists them.

use crate::scene::{ImportedScene, Placement};

/// The maximum length of a line in a text format that is parsed in blocks.
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;
pub(crate) const MAX_POLYGON_CORNERS: usize = 1_000_000;
/// The maximum number of vertices, of triangles, of lines and of points. Three indices for each still fit a `u32`.
pub(crate) const MAX_ELEMENTS: usize = 1_000_000_000;
/// The maximum number of parts, and of materials.
pub(crate) const MAX_NAMES: usize = 2_000_000;
pub(crate) const MAX_IMAGE_PIXELS: u64 = 1 << 29;
/// The maximum size of anything that has to be in memory whole: a sidecar file, a pipe, an archive.
pub(crate) const MAX_BUFFERED_BYTES: u64 = 8 << 30;
/// The maximum number of scalar fields, such as intensity, that are kept for each point.
pub(crate) const MAX_SCALAR_FIELDS: usize = 32;
/// The maximum number of nodes in a scene's tree, with every instance of a shared node counted.
pub(crate) const MAX_INSTANCES: usize = 2_000_000;
/// The maximum number of vertices or triangles in a scene, with every instance counted.
pub(crate) const MAX_INSTANCED_ELEMENTS: usize = 500_000_000;
/// The maximum count of numbers in all keyframes of all animation clips.
pub(crate) const MAX_KEYFRAME_VALUES: usize = 200_000_000;
/// The maximum number of joints and morph targets, summed over all meshes. A pose of that size fits any device's
/// storage buffer range.
const MAX_JOINTS_AND_MORPH_TARGETS: usize = 2_000_000;
/// How many times its own size a compressed or sparse file may expand to, beyond a small fixed allowance.
pub(crate) const MAX_EXPANSION_RATIO: usize = 200;

/// Returns the most bytes that an archive of `compressed_bytes` may decompress to.
pub(crate) fn max_decompressed_bytes(compressed_bytes: u64) -> u64 {
    compressed_bytes
        .saturating_mul(MAX_EXPANSION_RATIO as u64)
        .saturating_add(32 << 20)
        .min(MAX_BUFFERED_BYTES)
}

/// Fails if `count` exceeds `limit`. `what` is the plural noun for the message, such as "facets".
pub(crate) fn check(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count <= limit {
        Ok(())
    } else {
        Err(format!("it has more than {} {what}, which is the limit", crate::text::grouped(limit as u64)))
    }
}

/// Checks the scene's totals: its geometry with every instance counted, and its joints and morph targets. A few
/// bytes of a file can place a large mesh a million times.
pub(crate) fn check_instancing(imported: &ImportedScene) -> Result<(), String> {
    let element_count = |placement: &Placement| {
        let mesh = &imported.meshes[placement.mesh as usize];
        mesh.positions.len().max(mesh.triangles.len() + mesh.lines.len() + mesh.point_count())
    };
    let joints_and_targets =
        imported.meshes.iter().map(|mesh| mesh.deformer.joints.len() + mesh.deformer.rest_weights.len());
    check(joints_and_targets.sum(), MAX_JOINTS_AND_MORPH_TARGETS, "joints and morph targets")?;
    let total = imported.placements.iter().map(element_count).fold(0, usize::saturating_add);
    check(total, MAX_INSTANCED_ELEMENTS, "vertices or triangles, with every instance counted")
}
