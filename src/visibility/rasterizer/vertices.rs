//! Projects the vertices of a set of triangles to the sample grid, and rejects the triangles that lie between samples.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};
use glam::{DMat4, Vec3};

use super::grid::{Extent, SampleGrid};
use super::{Purpose, TriangleSet};
use crate::math::simd::{LANES, Vec3x8, clamp, store};

/// The Z of a vertex that is too near for its projection to be trusted.
pub(super) const UNTRUSTED: f32 = f32::NEG_INFINITY;
/// The bits of a gap code that are set where a vertex may be on a column or a row of cells, and so in no gap.
const ON_A_LINE: u32 = 1 << 16 | 1;
/// How far in front of the near plane a vertex of a depth image may be, in unit space. The shadow map's near plane
/// touches the model.
const NEAR_PLANE_MARGIN: f32 = 1e-3;

/// The projected vertices of one set of triangles.
#[derive(Default)]
pub(super) struct ProjectedVertices {
    x: Vec<f32>,
    y: Vec<f32>,
    /// The distance from the near plane when culling, and otherwise the depth. It may be [`UNTRUSTED`].
    z: Vec<f32>,
    /// Which gap between columns each vertex is in, in the low 16 bits, and which gap between rows, in the high ones.
    gap_codes: Vec<u32>,
    /// The index of the first vertex, if a range of vertices was projected. With `None`, each corner of each
    /// triangle was.
    first: Option<u32>,
}

impl ProjectedVertices {
    /// Projects the vertices that `set` uses. Returns the box around them, if all can be trusted.
    #[inline(always)]
    pub fn project<S: Simd>(
        &mut self,
        simd: S,
        grid: &SampleGrid,
        purpose: Purpose,
        set: &TriangleSet<'_>,
    ) -> Option<Extent> {
        let indices = set.triangles.as_flattened();
        let (mut first, mut last) = (u32::MAX, 0);
        for &index in indices {
            (first, last) = (first.min(index), last.max(index));
        }
        // Neighbours share vertices, so if the indices are close together each vertex is projected once.
        let span = (last - first) as usize + 1;
        self.first = (span < indices.len()).then_some(first);
        let count = span.min(indices.len());
        if self.x.len() < count + LANES {
            for values in [&mut self.x, &mut self.y, &mut self.z] {
                values.resize(count + LANES, 0.0);
            }
            self.gap_codes.resize(count + LANES, 0);
        }

        let from_mesh = DMat4::from(set.transform.as_daffine3()).transpose();
        let [x_row, y_row, distance_row, w_row] = grid.rows.map(|row| (from_mesh * row).as_vec4());
        let depth_row = (from_mesh * grid.depth_row).as_vec4();
        let min_distance = if purpose == Purpose::Culling { 0.0 } else { -NEAR_PLANE_MARGIN };
        let mut min = Vec3x8::splat(simd, Vec3::INFINITY);
        let mut max = Vec3x8::splat(simd, Vec3::NEG_INFINITY);
        for start in (0..count).step_by(LANES) {
            let (mut x, mut y, mut z) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
            for lane in 0..LANES {
                let number = (start + lane).min(count - 1);
                let vertex =
                    if self.first.is_some() { first as usize + number } else { indices[number] as usize };
                let position = &set.vertices[vertex * set.stride..][..3];
                (x[lane], y[lane], z[lane]) = (position[0], position[1], position[2]);
            }
            let position = Vec3x8 { x: x.simd_into(simd), y: y.simd_into(simd), z: z.simd_into(simd) };
            let (w, distance) = (position.dot_row(w_row), position.dot_row(distance_row));
            let is_trusted = w.simd_gt(grid.min_w) & distance.simd_gt(min_distance);
            let inverse_w = is_trusted.select(1.0 / w, f32x8::splat(simd, 0.0));
            let (x, y) = (position.dot_row(x_row) * inverse_w, position.dot_row(y_row) * inverse_w);
            let z =
                if purpose == Purpose::Culling { distance } else { position.dot_row(depth_row) * inverse_w };
            let z = is_trusted.select(z, f32x8::splat(simd, UNTRUSTED));
            min = Vec3x8 { x: min.x.min(x), y: min.y.min(y), z: min.z.min(z) };
            max = Vec3x8 { x: max.x.max(x), y: max.y.max(y), z: max.z.max(z) };
            store(x, &mut self.x[start..]);
            store(y, &mut self.y[start..]);
            store(z, &mut self.z[start..]);
            // An untrusted vertex is at 0, which is on a line, so its triangles are never rejected here.
            let codes = gap_code(x, grid.last_cell.x, grid.tolerance)
                | gap_code(y, grid.last_cell.y, grid.tolerance) << 16;
            self.gap_codes[start..][..LANES].copy_from_slice(bytemuck::cast_slice(codes.as_slice()));
        }
        let mut extent = Extent { min: Vec3::INFINITY, max: Vec3::NEG_INFINITY };
        for lane in 0..LANES {
            extent.min = extent.min.min(Vec3::new(min.x[lane], min.y[lane], min.z[lane]));
            extent.max = extent.max.max(Vec3::new(max.x[lane], max.y[lane], max.z[lane]));
        }
        (extent.min.z != UNTRUSTED).then_some(extent)
    }

    /// Returns where the corners of triangle `number` are among the projected vertices.
    #[inline(always)]
    fn slots(&self, number: usize, [a, b, c]: [u32; 3]) -> [usize; 3] {
        match self.first {
            Some(first) => [(a - first) as usize, (b - first) as usize, (c - first) as usize],
            None => [3 * number, 3 * number + 1, 3 * number + 2],
        }
    }

    /// Returns the numbers of the `triangles` whose corners are not all in one gap between columns or rows. In a dense
    /// model that is few of them. The result is kept in `buffer`.
    #[inline(always)]
    pub fn find_candidates<'a>(&self, triangles: &[[u32; 3]], buffer: &'a mut Vec<u32>) -> &'a [u32] {
        buffer.resize(buffer.len().max(triangles.len()), 0);
        let (codes, numbers) = (self.gap_codes.as_slice(), buffer.as_mut_slice());
        let mut count = 0;
        for (number, &triangle) in triangles.iter().enumerate() {
            let [a, b, c] = self.slots(number, triangle);
            let differences = (codes[a] ^ codes[b]) | (codes[a] ^ codes[c]) | (codes[a] & ON_A_LINE);
            // Writing every number, and counting only some, avoids a branch that could not be predicted.
            numbers[count] = number as u32;
            count += usize::from((differences & 0xffff != 0) & (differences >> 16 != 0));
        }
        &numbers[..count]
    }

    /// Returns the corners of the up to eight `triangles` with these `numbers`. Spare lanes repeat the last.
    #[inline(always)]
    pub fn corners<S: Simd>(&self, simd: S, triangles: &[[u32; 3]], numbers: &[u32]) -> [Vec3x8<S>; 3] {
        let (x, y, z) = (self.x.as_slice(), &self.y[..self.x.len()], &self.z[..self.x.len()]);
        let mut values = [[[0.0; LANES]; 3]; 3];
        for lane in 0..LANES {
            let number = numbers[lane.min(numbers.len() - 1)] as usize;
            for (axes, slot) in values.iter_mut().zip(self.slots(number, triangles[number])) {
                (axes[0][lane], axes[1][lane], axes[2][lane]) = (x[slot], y[slot], z[slot]);
            }
        }
        let mut corners = [Vec3x8::splat(simd, Vec3::ZERO); 3];
        for (corner, [x, y, z]) in corners.iter_mut().zip(values) {
            *corner = Vec3x8 { x: x.simd_into(simd), y: y.simd_into(simd), z: z.simd_into(simd) };
        }
        corners
    }
}

/// Returns twice the number of the gap between cells that a coordinate is in, or an odd number if it is within
/// `tolerance` of a cell. Everything beyond one end of the grid is one gap.
#[inline(always)]
fn gap_code<S: Simd>(coordinate: f32x8<S>, last_cell: i32, tolerance: f32) -> i32x8<S> {
    let shifted = clamp(coordinate + 1.0, 0.5, last_cell as f32 + 1.5);
    (shifted - tolerance).to_int::<i32x8<S>>() + (shifted + tolerance).to_int::<i32x8<S>>()
}
