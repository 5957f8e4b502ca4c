//! Limits on what a file may ask for, far above real use. `docs/formats.md` lists them.

use crate::scene::{Placement, SceneDraft};

pub(crate) const LINE_BYTES: usize = 64 << 20;
pub(crate) const POLYGON_CORNERS: usize = 1_000_000;
/// Of each of vertices, triangles, lines and points. Three indices for each still fit a `u32`.
pub(crate) const ELEMENTS: usize = 1_000_000_000;
/// Of each of parts and materials.
pub(crate) const NAMES: usize = 2_000_000;
pub(crate) const IMAGE_PIXELS: u64 = 1 << 29;
/// Of anything that has to be in memory whole: a sidecar file, a pipe, an archive.
pub(crate) const BUFFERED_BYTES: u64 = 8 << 30;
/// Kinds of value that are kept for each point, such as its intensity.
pub(crate) const POINT_VALUES: usize = 32;
pub(crate) const INSTANCES: usize = 2_000_000;
/// Vertices or triangles of a scene, with every instance counted.
pub(crate) const INSTANCED_ELEMENTS: usize = 500_000_000;
/// In all keys of all clips.
pub(crate) const KEY_VALUES: usize = 200_000_000;
/// Joints and morph targets, of each mesh that has them. A pose of so many fits any device's storage range.
const DEFORMING: usize = 2_000_000;
/// How many times its own size a compressed or sparse file may grow, beyond a small start.
pub(crate) const EXPANSION: usize = 200;

/// What an archive of so many bytes may unpack to.
pub(crate) fn unpacked_bytes(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION as u64).saturating_add(32 << 20).min(BUFFERED_BYTES)
}

pub(crate) fn check(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count <= limit {
        Ok(())
    } else {
        Err(format!("it has more than {} {what}, which is the limit", crate::text::grouped(limit as u64)))
    }
}

/// A few bytes of a file can place a large mesh a million times.
pub(crate) fn check_instancing(draft: &SceneDraft) -> Result<(), String> {
    let elements = |placement: &Placement| {
        let mesh = &draft.meshes[placement.mesh as usize];
        mesh.positions.len().max(mesh.triangles.len() + mesh.lines.len() + mesh.points.len())
    };
    let deforming =
        draft.meshes.iter().map(|mesh| mesh.deformer.joints.len() + mesh.deformer.rest_weights.len());
    check(deforming.sum(), DEFORMING, "joints and morph targets")?;
    let all = draft.placements.iter().map(elements).fold(0, usize::saturating_add);
    check(all, INSTANCED_ELEMENTS, "vertices or triangles, with every instance counted")
}
