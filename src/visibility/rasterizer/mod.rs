//! A depth-only rasterizer on the host, for devices that are themselves software. It does two jobs:
//!
//! - [`cull`] is software occlusion culling. It is conservative, so it changes no pixel: a triangle passes if a sample
//!   may be inside it, however the device rounds, and it occludes only the samples that are inside it for certain.
//! - [`render_depth`] makes the depth images that shadows and SSAO are computed from.
//!
//! Sets of triangles go from near to far. A whole instance or cluster is rejected against the depths so far, and only
//! then are its triangles set up, eight at a time.

mod grid;
#[cfg(test)]
mod tests;
mod triangles;
mod vertices;

use fearless_simd::{Level, Simd, dispatch};
use glam::Affine3A;
use rayon::prelude::*;

use crate::math::Sphere;
pub(crate) use grid::{DepthImage, SampleGrid};
use triangles::DepthAccess;
use vertices::ProjectedVertices;

/// Longer lists of triangles should be split into sets of this size, whose projected vertices stay in the cache.
pub(crate) const MAX_SET_TRIANGLES: usize = 1 << 14;
/// Each thread has a depth image of its own, which pays off from this many triangles on.
const MIN_TRIANGLES_PER_THREAD: usize = 50_000;
/// The most memory for the depth images of all threads together.
const MAX_DEPTH_BYTES: usize = 128 << 20;

/// Which triangles are drawn, by their winding on screen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DrawnWinding {
    Both,
    CounterClockwise,
    Clockwise,
}

/// Some triangles of one instance.
#[derive(Clone, Copy)]
pub(crate) struct TriangleSet<'a> {
    /// A vertex buffer, in which each vertex starts with its position.
    pub vertices: &'a [f32],
    /// The number of floats from one vertex to the next.
    pub stride: usize,
    pub triangles: &'a [[u32; 3]],
    /// From the space of `vertices` to unit space.
    pub transform: &'a Affine3A,
    /// A sphere around the triangles, in unit space.
    pub bounds: Sphere,
    pub winding: DrawnWinding,
    /// Whether the triangles are opaque all over, so that they occlude others.
    pub is_occluder: bool,
}

/// What the rasterizer is run for, which decides what its depth image holds.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// Each sample has one over the distance from the near plane behind which everything is hidden.
    Culling,
    /// Each sample has the depth that the device would write.
    DepthImage,
}

/// Returns, for each of `sets`, the triangles that some sample of `grid` may show.
pub(crate) fn cull(grid: &SampleGrid, sets: &[TriangleSet<'_>]) -> Vec<Vec<[u32; 3]>> {
    let (depths, mut survivors) = rasterize_all(grid, sets, Purpose::Culling);
    // A triangle may have passed before what hides it was drawn, so the survivors are tested again.
    let retest = |rasterizer: &mut Rasterizer<'_>, (set, survivors): (&TriangleSet<'_>, &mut Vec<_>)| {
        let set = TriangleSet { triangles: survivors, ..*set };
        *survivors = rasterizer.draw(&set, &mut DepthAccess::Read(&depths.values));
    };
    sets.par_iter().zip(&mut survivors).for_each_init(|| Rasterizer::new(grid, Purpose::Culling), retest);
    survivors
}

/// Renders the depth of `sets` at the samples of `grid`. Returns `None` if a triangle would have to be clipped by the
/// near plane, which this rasterizer cannot do.
pub(crate) fn render_depth(grid: &SampleGrid, sets: &[TriangleSet<'_>]) -> Option<DepthImage> {
    let (depths, undrawn) = rasterize_all(grid, sets, Purpose::DepthImage);
    undrawn.iter().all(Vec::is_empty).then_some(depths)
}

/// Draws all `sets` in parallel. Returns the depth image, and what [`Rasterizer::draw`] returned for each set.
fn rasterize_all(
    grid: &SampleGrid,
    sets: &[TriangleSet<'_>],
    purpose: Purpose,
) -> (DepthImage, Vec<Vec<[u32; 3]>>) {
    let draw_share = |share: Vec<usize>| {
        let mut depths = grid.empty_image();
        let mut rasterizer = Rasterizer::new(grid, purpose);
        let mut results = Vec::new();
        for index in share {
            let set = &sets[index];
            let values = &mut depths.values;
            let mut access =
                if set.is_occluder { DepthAccess::Write(values) } else { DepthAccess::Read(values) };
            results.push((index, rasterizer.draw(set, &mut access)));
        }
        (depths, results)
    };
    let merge = |(mut depths, mut results): (DepthImage, Vec<_>), (other, more): (DepthImage, Vec<_>)| {
        for (depth, other) in depths.values.iter_mut().zip(other.values) {
            *depth = if other > *depth { other } else { *depth };
        }
        results.extend(more);
        (depths, results)
    };
    let merged = share_among_threads(grid, sets).into_par_iter().map(draw_share).reduce_with(merge);
    let (depths, mut results) = merged.unwrap_or_else(|| (grid.empty_image(), Vec::new()));
    results.sort_unstable_by_key(|(index, _)| *index);
    (depths, results.into_iter().map(|(_, triangles)| triangles).collect())
}

/// Returns the indices of the sets that each thread draws, from near to far. Each gets a vertical strip of the image,
/// so that it also has the sets that hide its own.
fn share_among_threads(grid: &SampleGrid, sets: &[TriangleSet<'_>]) -> Vec<Vec<usize>> {
    let total: usize = sets.iter().map(|set| set.triangles.len()).sum();
    let threads = rayon::current_num_threads()
        .min(total / MIN_TRIANGLES_PER_THREAD)
        .min(MAX_DEPTH_BYTES / (size_of::<f32>() * grid.image_length()))
        .max(1);
    let places: Vec<_> = sets.iter().map(|set| grid.column_and_distance(set.bounds.center)).collect();
    let mut from_left: Vec<_> = (0..sets.len()).collect();
    from_left.sort_by(|&a, &b| places[a].x.total_cmp(&places[b].x));
    let mut shares = vec![Vec::new(); threads];
    let mut triangles_before = 0;
    for index in from_left {
        shares[triangles_before * threads / (total + 1)].push(index);
        triangles_before += sets[index].triangles.len();
    }
    for share in &mut shares {
        share.sort_by(|&a, &b| places[a].y.total_cmp(&places[b].y));
    }
    shares
}

/// One thread's rasterizer, with the buffers that it reuses.
struct Rasterizer<'a> {
    grid: &'a SampleGrid,
    purpose: Purpose,
    level: Level,
    vertices: ProjectedVertices,
    /// The triangles of the current set whose bounding boxes may hold a sample.
    candidates: Vec<u32>,
}

impl<'a> Rasterizer<'a> {
    fn new(grid: &'a SampleGrid, purpose: Purpose) -> Self {
        Self {
            grid,
            purpose,
            level: Level::new(),
            vertices: ProjectedVertices::default(),
            candidates: Vec::new(),
        }
    }

    /// Draws one set. Returns the triangles that the device still has to draw: when culling, those that may be
    /// visible, and otherwise those that could not be drawn here.
    fn draw(&mut self, set: &TriangleSet<'_>, depths: &mut DepthAccess<'_>) -> Vec<[u32; 3]> {
        let is_hidden =
            |extent| self.grid.is_hidden(extent, self.purpose, depths.values(), set.triangles.len());
        if set.triangles.is_empty()
            || self.grid.sphere_extent(set.bounds, self.purpose).is_some_and(is_hidden)
        {
            return Vec::new();
        }
        dispatch!(self.level, simd => self.draw_with(simd, set, depths))
    }

    #[inline(always)]
    fn draw_with<S: Simd>(
        &mut self,
        simd: S,
        set: &TriangleSet<'_>,
        depths: &mut DepthAccess<'_>,
    ) -> Vec<[u32; 3]> {
        let (grid, purpose) = (self.grid, self.purpose);
        let extent = self.vertices.project(simd, grid, purpose, set);
        if extent.is_some_and(|extent| grid.is_hidden(extent, purpose, depths.values(), set.triangles.len()))
        {
            return Vec::new();
        }
        let candidates = self.vertices.find_candidates(set.triangles, &mut self.candidates);
        let mut remaining = Vec::new();
        for group in candidates.chunks(crate::math::simd::LANES) {
            let corners = self.vertices.corners(simd, set.triangles, group);
            let remains = triangles::rasterize(grid, purpose, set.winding, corners, group.len(), depths);
            for (&triangle, remains) in group.iter().zip(remains) {
                if remains != 0 {
                    remaining.push(set.triangles[triangle as usize]);
                }
            }
        }
        remaining
    }
}
