//! Rasterizes projected triangles with edge functions: small ones eight at a time, and large ones eight samples at a
//! time.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8, mask32x8};
use glam::Vec3A;

use super::grid::{DEPTH_MARGIN, MIN_DISTANCE, SampleGrid};
use super::vertices::UNTRUSTED;
use super::{DrawnWinding, Purpose};
use crate::math::simd::{LANES, Vec3x8, clamp, gather, load, ramp, store};

/// A triangle whose bounding box is at most this many pixels across and down is small.
const MAX_SMALL_PIXELS: i32 = 4;
/// The standard 4x MSAA pattern. For each quarter of a pixel's height, two bits give the quarter of its width that has
/// the sample.
const SAMPLE_COLUMNS: i32 = 0b10_00_11_01;

/// The values of a depth image, for triangles that are only tested against it or that also write to it.
pub(super) enum DepthAccess<'a> {
    Read(&'a [f32]),
    Write(&'a mut [f32]),
}

impl DepthAccess<'_> {
    #[inline(always)]
    pub fn values(&self) -> &[f32] {
        match self {
            Self::Read(values) => values,
            Self::Write(values) => values,
        }
    }
}

/// An edge function, which is positive on the inner side of one edge of each triangle.
#[derive(Clone, Copy)]
struct Edge<S: Simd> {
    start: [f32x8<S>; 2],
    /// The vector along the edge, reversed for a triangle with a negative area.
    along: [f32x8<S>; 2],
    /// How much the function may change when the device rounds the vertices.
    margin: f32x8<S>,
}

/// Eight triangles that are set up for rasterization, or eight copies of one.
#[derive(Clone, Copy)]
struct Setup<S: Simd> {
    purpose: Purpose,
    edges: [Edge<S>; 3],
    /// The greatest value that the triangle could have in the depth image.
    nearest: f32x8<S>,
    /// The least such value. When culling, this is what the triangle writes.
    furthest: f32x8<S>,
    /// The depth at the first corner, and its rates of change with the first and the third edge function.
    depth_plane: [f32x8<S>; 3],
}

/// Rasterizes the first `count` of eight triangles. Returns, for each, a value other than 0 if the device still has to
/// draw it.
#[inline(always)]
pub(super) fn rasterize<S: Simd>(
    grid: &SampleGrid,
    purpose: Purpose,
    winding: DrawnWinding,
    corners: [Vec3x8<S>; 3],
    count: usize,
    depths: &mut DepthAccess<'_>,
) -> [i32; LANES] {
    let [a, b, c] = corners;
    let [left, right] = cell_range([a.x, b.x, c.x], grid.last_cell.x, grid.tolerance);
    let [top, bottom] = cell_range([a.y, b.y, c.y], grid.last_cell.y, grid.tolerance);
    let is_untrusted = a.z.min(b.z).min(c.z).simd_eq(UNTRUSTED);
    let (setup, is_drawn) = Setup::new(purpose, winding, corners, grid.tolerance);
    let is_drawn = is_drawn & !is_untrusted & left.simd_le(right) & top.simd_le(bottom);
    let max_cells = MAX_SMALL_PIXELS << grid.stride_log2;
    let is_small = (right - left).simd_lt(max_cells) & (bottom - top).simd_lt(max_cells);

    let is_visible = setup.rasterize_small(grid, [left, top, right, bottom], is_drawn & is_small, depths);
    let mut remains = <[i32; LANES]>::from(is_visible | is_untrusted);
    let is_large = is_drawn & !is_small;
    if is_large.any_true() {
        for lane in 0..count {
            if is_large[lane] != 0 {
                let cells = [left[lane], top[lane], right[lane], bottom[lane]];
                remains[lane] = setup.lane(lane).rasterize_large(grid, cells, depths).into();
            }
        }
    }
    remains
}

/// Returns the first and the last cell that three coordinates may span, within the grid.
#[inline(always)]
fn cell_range<S: Simd>([a, b, c]: [f32x8<S>; 3], last_cell: i32, tolerance: f32) -> [i32x8<S>; 2] {
    let first = clamp((a.min(b).min(c) - tolerance).ceil(), 0.0, last_cell as f32 + 1.0);
    let last = clamp((a.max(b).max(c) + tolerance).floor(), -1.0, last_cell as f32);
    [first.to_int(), last.to_int()]
}

/// Returns the first column from `left` on that is a sample in `row`.
#[inline(always)]
fn first_sample_column<S: Simd>(grid: &SampleGrid, left: i32x8<S>, row: i32x8<S>) -> i32x8<S> {
    let column_in_pixel = i32x8::splat(row.simd, SAMPLE_COLUMNS) >> ((row & 3) << 1);
    left + ((column_in_pixel - left) & ((1 << grid.stride_log2) - 1))
}

impl<S: Simd> Edge<S> {
    #[inline(always)]
    fn new(from: Vec3x8<S>, to: Vec3x8<S>, area_sign: f32x8<S>, tolerance: f32) -> Self {
        let along = [(to.x - from.x) * area_sign, (to.y - from.y) * area_sign];
        Self { start: [from.x, from.y], along, margin: (along[0].abs() + along[1].abs()) * tolerance }
    }

    #[inline(always)]
    fn at(&self, x: f32x8<S>, y: f32x8<S>) -> f32x8<S> {
        self.along[0] * (y - self.start[1]) - self.along[1] * (x - self.start[0])
    }
}

impl<S: Simd> Setup<S> {
    /// Sets up eight triangles, and returns which of them back-face culling leaves.
    #[inline(always)]
    fn new(
        purpose: Purpose,
        winding: DrawnWinding,
        [a, b, c]: [Vec3x8<S>; 3],
        tolerance: f32,
    ) -> (Self, mask32x8<S>) {
        let zero = f32x8::splat(a.x.simd, 0.0);
        let area = (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
        let sign = (zero + 1.0).copysign(area);
        let edges = [
            Edge::new(a, b, sign, tolerance),
            Edge::new(b, c, sign, tolerance),
            Edge::new(c, a, sign, tolerance),
        ];
        // Y runs down, so a counter-clockwise face has a negative area.
        let backward_area = match winding {
            DrawnWinding::Both => zero - f32::INFINITY,
            DrawnWinding::CounterClockwise => area,
            DrawnWinding::Clockwise => -area,
        };
        let (min_z, max_z) = (a.z.min(b.z).min(c.z), a.z.max(b.z).max(c.z));
        let inverse_area = 1.0 / area.abs().max(1e-20);
        let depth_plane = [a.z, (c.z - a.z) * inverse_area, (b.z - a.z) * inverse_area];
        if purpose == Purpose::DepthImage {
            let setup = Self { purpose, edges, nearest: max_z, furthest: min_z, depth_plane };
            return (setup, backward_area.simd_le(0.0));
        }
        // Snapping to subpixels can reverse the winding of a sliver. It may then be drawn, but is sure to hide nothing.
        let area_margin = edges[0].margin + edges[1].margin + edges[2].margin;
        let nearest = 1.0 / (min_z - DEPTH_MARGIN).max(MIN_DISTANCE);
        let furthest = backward_area.simd_lt(0.0).select(1.0 / max_z.max(MIN_DISTANCE), zero);
        (Self { purpose, edges, nearest, furthest, depth_plane }, backward_area.simd_le(area_margin))
    }

    /// Returns eight copies of one of the triangles.
    #[inline(always)]
    fn lane(mut self, lane: usize) -> Self {
        #[inline(always)]
        fn broadcast<S: Simd>(vectors: &mut [f32x8<S>], lane: usize) {
            for vector in vectors {
                *vector = f32x8::splat(vector.simd, vector[lane]);
            }
        }
        for edge in &mut self.edges {
            broadcast(&mut edge.start, lane);
            broadcast(&mut edge.along, lane);
            broadcast(std::slice::from_mut(&mut edge.margin), lane);
        }
        broadcast(&mut self.depth_plane, lane);
        broadcast(std::slice::from_mut(&mut self.nearest), lane);
        broadcast(std::slice::from_mut(&mut self.furthest), lane);
        self
    }

    /// Evaluates each triangle at one cell, where `is_wanted`. Returns whether it may cover that, and the value to
    /// write there, which is 0 for none.
    #[inline(always)]
    fn sample(&self, column: i32x8<S>, row: i32x8<S>, is_wanted: mask32x8<S>) -> (mask32x8<S>, f32x8<S>) {
        let (x, y) = (column.to_float(), row.to_float());
        let [first, second, third] = &self.edges;
        let inside = [first.at(x, y), second.at(x, y), third.at(x, y)];
        let least = (inside[0] + first.margin).min(inside[1] + second.margin).min(inside[2] + third.margin);
        let may_cover = is_wanted & least.simd_ge(0.0);
        let zero = f32x8::splat(column.simd, 0.0);
        if self.purpose == Purpose::Culling {
            let least =
                (inside[0] - first.margin).min(inside[1] - second.margin).min(inside[2] - third.margin);
            return (may_cover, (is_wanted & least.simd_gt(0.0)).select(self.furthest, zero));
        }
        let [origin, per_first, per_third] = self.depth_plane;
        let depth = inside[0].mul_add(per_first, inside[2].mul_add(per_third, origin));
        (may_cover, may_cover.select(depth.max(self.furthest).min(self.nearest), zero))
    }

    /// Rasterizes the triangles of `is_active`, each over its own cells from left and top to right and bottom.
    /// Returns which of them culling has found visible.
    #[inline(always)]
    fn rasterize_small(
        &self,
        grid: &SampleGrid,
        [left, top, right, bottom]: [i32x8<S>; 4],
        is_active: mask32x8<S>,
        depths: &mut DepthAccess<'_>,
    ) -> mask32x8<S> {
        let mut is_visible = mask32x8::splat(left.simd, 0);
        let mut row = top;
        while (is_active & row.simd_le(bottom)).any_true() {
            let mut column = first_sample_column(grid, left, row);
            loop {
                let is_wanted = is_active & row.simd_le(bottom) & column.simd_le(right);
                if !is_wanted.any_true() {
                    break;
                }
                let (may_cover, written) = self.sample(column, row, is_wanted);
                if may_cover.any_true() {
                    // The other lanes go to the first sample, and write a 0 that changes nothing.
                    let indices = row * grid.row_length as i32 + (column >> grid.stride_log2);
                    let indices = may_cover.select(indices, i32x8::splat(left.simd, 0));
                    let stored = gather(depths.values(), indices);
                    if self.purpose == Purpose::Culling {
                        is_visible |= may_cover & self.nearest.simd_ge(stored);
                    }
                    if let DepthAccess::Write(values) = depths
                        && written.simd_gt(stored).any_true()
                    {
                        for (index, written) in
                            <[i32; LANES]>::from(indices).into_iter().zip(<[f32; LANES]>::from(written))
                        {
                            let value = &mut values[index as usize];
                            *value = if written > *value { written } else { *value };
                        }
                    }
                }
                column += 1 << grid.stride_log2;
            }
            row += 1;
        }
        is_visible
    }

    /// Rasterizes one triangle row by row, within these cells. Returns whether culling has found it visible.
    #[inline(always)]
    fn rasterize_large(
        &self,
        grid: &SampleGrid,
        [left, top, right, bottom]: [i32; 4],
        depths: &mut DepthAccess<'_>,
    ) -> bool {
        let simd = self.nearest.simd;
        let of_edges = |value: fn(&Edge<S>) -> f32| Vec3A::from(self.edges.each_ref().map(value));
        let (start_x, start_y) = (of_edges(|edge| edge.start[0][0]), of_edges(|edge| edge.start[1][0]));
        let (along_x, along_y) = (of_edges(|edge| edge.along[0][0]), of_edges(|edge| edge.along[1][0]));
        let margins = of_edges(|edge| edge.margin[0]);
        let (bounds_left, bounds_right) =
            (along_y.cmplt(Vec3A::splat(-0.01)), along_y.cmpgt(Vec3A::splat(0.01)));
        let inverse_along_y = along_y.recip();
        let mut is_visible = mask32x8::splat(simd, 0);
        for row in top..=bottom {
            // Only the span between the edges is visited, since a sliver covers little of its bounding box.
            let crossings = start_x + (along_x * (row as f32 - start_y) + margins) * inverse_along_y;
            let first =
                Vec3A::select(bounds_left, crossings - 1.0, Vec3A::splat(left as f32)).max_element() as i32;
            let last =
                Vec3A::select(bounds_right, crossings + 1.0, Vec3A::splat(right as f32)).min_element() as i32;
            let (first, last) = (first.clamp(left, right), last.min(right));
            let rows = i32x8::splat(simd, row);
            let mut column = first_sample_column(grid, i32x8::splat(simd, first), rows)[0];
            while column <= last {
                let columns = ramp(simd, column, 1 << grid.stride_log2);
                let (may_cover, written) = self.sample(columns, rows, columns.simd_le(last));
                let index = row as usize * grid.row_length + (column >> grid.stride_log2) as usize;
                let stored = load(simd, &depths.values()[index..]);
                is_visible |= may_cover & self.nearest.simd_ge(stored);
                match depths {
                    DepthAccess::Write(values) => store(stored.max(written), &mut values[index..]),
                    DepthAccess::Read(_) if is_visible.any_true() => return self.purpose == Purpose::Culling,
                    DepthAccess::Read(_) => {}
                }
                column += (LANES as i32) << grid.stride_log2;
            }
        }
        self.purpose == Purpose::Culling && is_visible.any_true()
    }
}
