//! Strokes in device memory: lines and points, as storage buffers for `stroke.vert` to pull vertices from.
//!
//! A shape is one point, line segment or triangle. A mesh's shapes are stored in runs. Each run is in an order of
//! which every prefix is an even sample, so drawing only the start of a run thins it out.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::Vec3;
use rayon::prelude::*;

use super::skinning::{SkinVertex, SkinningData};
use super::stroke_role::StrokeRole;
use super::vertex_buffers::upload_concatenated;
use crate::error::Result;
use crate::gpu::{DescriptorSet, Resource, Staging};
use crate::lod::PointDensity;
use crate::math::Sphere;
use crate::render::RenderContext;
use crate::render::pipeline::shaders::STORAGE_SET;
use crate::render::pipeline::uniforms::StrokeVertex;
use crate::scene::Deformer;

/// The number of lines, points or triangles in a run: a block of one mesh's strokes that is culled and thinned as one.
pub(crate) const SHAPES_PER_RUN: usize = 1 << 15;
/// The most lines that are measured to estimate a mesh's mean line length.
const MAX_LENGTH_SAMPLES: usize = 1000;

/// One vertex of a line, point or overlay triangle, as it is handed over for upload.
#[derive(Clone, Copy)]
pub(crate) struct StrokeCorner<'a> {
    pub position: Vec3,
    /// sRGB with straight alpha.
    pub color: [u8; 4],
    /// The skin and morph targets that move the vertex, if any, and the vertex's index in their per-vertex lists.
    pub deformer: Option<(&'a Deformer, u32)>,
}

/// One storage buffer's worth of stroke vertices.
#[derive(Clone)]
pub(crate) enum StrokePage {
    /// Vertices that never move, as the descriptor set of their buffer.
    Static(Arc<DescriptorSet>),
    /// Skinned or morphed vertices. Each plan skins these into a buffer of its own.
    Skinned(Arc<SkinningData>),
}

/// Describes one mesh's strokes of one role, for upload.
#[derive(Default)]
pub(crate) struct MeshStrokes {
    /// The number of shapes: points, line segments or triangles.
    pub count: usize,
    /// The distance between neighbouring lines. With `None`, their mean length is used.
    pub spacing: Option<f32>,
    /// For a point cloud that is sorted coarse to fine by octree level, the octree occupancy of each block of
    /// [`SHAPES_PER_RUN`] points. Otherwise empty.
    pub densities: Vec<PointDensity>,
}

/// The lines, points or overlay triangles of one [`StrokeRole`] for all meshes on the device, each in its mesh's own
/// space.
pub(crate) struct StrokeSet {
    pub(in crate::render) role: StrokeRole,
    /// The vertex data, split so that each page fits the device's storage buffer limit.
    pub(in crate::render) pages: Vec<StrokePage>,
    /// For each mesh, the blocks in which its strokes are culled and thinned.
    pub(in crate::render) runs: Vec<Vec<StrokeRun>>,
    /// For each mesh, the typical distance between its lines.
    pub(in crate::render) line_spacings: Vec<f32>,
}

/// A block of up to [`SHAPES_PER_RUN`] of one mesh's lines, points or triangles, which is culled and thinned as one. A
/// block that is too large for one page (storage buffer) becomes several of these.
#[derive(Clone)]
pub(crate) struct StrokeRun {
    /// The index of the page in its [`StrokeSet`].
    pub page: usize,
    /// The range of lines, points or triangles in the page. Every prefix of it is an even sample, so thinning just
    /// draws fewer.
    pub shapes: Range<u32>,
    /// A sphere around the whole run, in the mesh's space.
    pub bounds: Sphere,
    /// What decides how many of these points to draw, for a cloud that is sorted coarse to fine by octree level;
    /// otherwise `None`. The pair is the octree occupancy of the whole block of points, and the number of the block's
    /// points that are in earlier pages, which is 0 unless the block was split.
    pub density: Option<(PointDensity, u32)>,
}

/// A [`StrokeRun`] that is yet to be uploaded: a block of one mesh's strokes, or as much of a block as fits in a page.
struct PendingRun {
    mesh: usize,
    /// The range of the mesh's shapes that make up the whole block, however the device's limits split it.
    whole: Range<usize>,
    /// The range that this part holds of the block's shapes, counted in the order in which they are stored.
    positions: Range<usize>,
}

impl PendingRun {
    /// Splits the shapes of `meshes` into runs, and those into parts of at most `page_capacity` shapes.
    fn split(meshes: &[MeshStrokes], page_capacity: usize) -> Vec<Self> {
        let mut runs = Vec::new();
        for (mesh, strokes) in meshes.iter().enumerate() {
            for start in (0..strokes.count).step_by(SHAPES_PER_RUN) {
                let whole = start..strokes.count.min(start + SHAPES_PER_RUN);
                for first in (0..whole.len()).step_by(page_capacity) {
                    let positions = first..whole.len().min(first + page_capacity);
                    runs.push(Self { mesh, whole: whole.clone(), positions });
                }
            }
        }
        runs
    }

    /// Maps a `range` of this part's stored shapes to their indices in the mesh. Unless they are already sorted for
    /// thinning, shapes are stored in [`GoldenOrder`].
    fn shape_indices(
        &self,
        meshes: &[MeshStrokes],
        range: Range<usize>,
    ) -> impl Iterator<Item = usize> + use<> {
        let is_ordered = !meshes[self.mesh].densities.is_empty();
        let order = if is_ordered { None } else { Some(GoldenOrder::new(self.whole.len())) };
        let first_shape = self.whole.start;
        let positions = self.positions.start + range.start..self.positions.start + range.end;
        positions.map(move |position| match &order {
            Some(order) => first_shape + order.at(position),
            None => first_shape + position,
        })
    }
}

impl StrokeSet {
    /// Uploads the strokes of all `meshes`. `shape(mesh, index)` returns the `N` corners of one shape.
    pub(crate) fn upload<'a, const N: usize>(
        context: &RenderContext,
        staging: &mut Staging,
        role: StrokeRole,
        meshes: &[MeshStrokes],
        shape: impl Fn(usize, usize) -> [StrokeCorner<'a>; N] + Sync,
    ) -> Result<Arc<Self>> {
        let page_capacity =
            context.device.capabilities.limits.max_storage_bytes as usize / (N * size_of::<StrokeVertex>());
        let pending = PendingRun::split(meshes, page_capacity);

        let corners = |mesh, index| shape(mesh, index).map(|corner| corner.position);
        let run_bounds = |run: &PendingRun| {
            Sphere::around_points(run.whole.clone().flat_map(|index| corners(run.mesh, index)))
        };
        let bounds: Vec<_> = pending.par_iter().map(run_bounds).collect();
        let line_spacing = |(mesh, strokes): (usize, &MeshStrokes)| {
            strokes.spacing.unwrap_or_else(|| mean_length(strokes.count, |index| corners(mesh, index)))
        };
        let line_spacings = meshes.par_iter().enumerate().map(line_spacing).collect();

        let mut set = Self { role, line_spacings, pages: Vec::new(), runs: vec![Vec::new(); meshes.len()] };
        let mut next = 0;
        while next < pending.len() {
            let first_in_page = next;
            let mut used = 0;
            while let Some(run) = pending.get(next)
                && used + run.positions.len() <= page_capacity
            {
                let density = meshes[run.mesh].densities.get(run.whole.start / SHAPES_PER_RUN);
                set.runs[run.mesh].push(StrokeRun {
                    page: set.pages.len(),
                    shapes: used as u32..(used + run.positions.len()) as u32,
                    bounds: bounds[next],
                    density: density.map(|density| (density.clone(), run.positions.start as u32)),
                });
                used += run.positions.len();
                next += 1;
            }
            set.pages.push(upload_page(context, staging, meshes, &pending[first_in_page..next], &shape)?);
        }
        Ok(Arc::new(set))
    }
}

/// Estimates the mean distance from the first to the last corner of `count` shapes, from an even sample.
fn mean_length<const N: usize>(count: usize, corners: impl Fn(usize) -> [Vec3; N]) -> f32 {
    let order = GoldenOrder::new(count);
    let samples = count.min(MAX_LENGTH_SAMPLES);
    let shapes = (0..samples).map(|index| corners(order.at(index)));
    shapes.map(|corners| corners[0].distance(corners[N - 1])).sum::<f32>() / samples.max(1) as f32
}

/// Uploads `runs` as one page. If any of their meshes is deformed, the whole page goes through skinning.
fn upload_page<'a, const N: usize>(
    context: &RenderContext,
    staging: &mut Staging,
    meshes: &[MeshStrokes],
    runs: &[PendingRun],
    shape: &impl Fn(usize, usize) -> [StrokeCorner<'a>; N],
) -> Result<StrokePage> {
    if runs.iter().any(|run| shape(run.mesh, 0)[0].deformer.is_some()) {
        let corners = runs.iter().flat_map(|run| {
            run.shape_indices(meshes, 0..run.positions.len()).flat_map(|index| shape(run.mesh, index))
        });
        let vertices = corners.map(|corner| SkinVertex {
            position: corner.position,
            normal: Vec3::ZERO,
            tangent_or_color: [u32::from_le_bytes(corner.color), 0],
            deformer: corner.deformer,
        });
        return Ok(StrokePage::Skinned(SkinningData::upload(staging, vertices)?));
    }

    let stride = N * size_of::<StrokeVertex>();
    let vertex = |corner: StrokeCorner<'_>| StrokeVertex {
        position: corner.position,
        color: u32::from_le_bytes(corner.color),
    };
    let pack = |run: usize, range: Range<usize>, bytes: &mut [u8]| {
        let run = &runs[run];
        for (index, packed) in run.shape_indices(meshes, range).zip(bytes.chunks_exact_mut(stride)) {
            packed.copy_from_slice(bytemuck::cast_slice(&shape(run.mesh, index).map(vertex)));
        }
    };
    let counts = runs.iter().map(|run| run.positions.len());
    let buffer = upload_concatenated(
        staging,
        "lines or points",
        BufferUsageFlags::STORAGE_BUFFER,
        counts,
        stride,
        pack,
    )?;
    let set = DescriptorSet::new(context.set_layout(STORAGE_SET), vec![Resource::Buffer(buffer)])?;
    Ok(StrokePage::Static(set))
}

/// A permutation of `0..count` in which every stretch is an even sample of the whole: a golden ratio sequence.
struct GoldenOrder {
    count: u64,
    /// The stride between consecutive indices, which is coprime to `count`.
    step: u64,
}

impl GoldenOrder {
    fn new(count: usize) -> Self {
        let count = count.max(1) as u64;
        let is_coprime = |step: &u64| {
            let (mut a, mut b) = (count, *step);
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a == 1
        };
        // A step near the golden ratio of the count never falls into step with the rows of a scan.
        let golden_step = (count as f64 * 0.618_033_988_75) as u64;
        Self { count, step: (golden_step..).find(is_coprime).unwrap_or(1) }
    }

    /// The element at position `index` of the permutation.
    fn at(&self, index: usize) -> usize {
        (index as u64 * self.step % self.count) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_a_permutation_whose_prefix_covers_the_whole_range() {
        for count in [1, 2, 6, 1000, 4096] {
            let mut order: Vec<_> = (0..count).map(|index| GoldenOrder::new(count).at(index)).collect();
            assert!(
                count < 1000
                    || (0..10)
                        .all(|tenth| order[..count / 20].iter().any(|index| index * 10 / count == tenth))
            );
            order.sort_unstable();
            assert!(order.into_iter().eq(0..count));
        }
    }
}
