//! Limits on what a file may ask for, far above real use. `docs/formats.md` lists them.

pub(super) const LINE_BYTES: usize = 64 << 20;
pub(super) const POLYGON_CORNERS: usize = 1_000_000;
/// Of each of vertices, triangles, lines and points. Three indices for each still fit a `u32`.
pub(super) const ELEMENTS: usize = 1_000_000_000;
/// Of each of parts and materials.
pub(super) const NAMES: usize = 2_000_000;
pub(super) const IMAGE_PIXELS: u64 = 1 << 29;
/// Of anything that has to be in memory whole: a sidecar file, a pipe, an archive.
pub(super) const BUFFERED_BYTES: u64 = 8 << 30;
