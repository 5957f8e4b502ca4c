//! Software occlusion culling: a depth-only rasterizer on the host, which finds the triangles that
//! a sample may show.
//!
//! It is conservative, so it changes no pixel. A triangle passes if a sample may be inside it, however the device
//! rounds, and it occludes others only at the samples that are inside it for certain.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::{Affine3A, DAffine3, DMat4, DVec4, Mat4, UVec2, Vec2, Vec2Swizzles, Vec3, Vec4, Vec4Swizzles};

/// How far the device's arithmetic may differ from the host's, as a fraction of the model's radius on screen.
const ROUNDING: f64 = 2e-6;
/// Beyond this many pixels per model radius, rounding could put vertices anywhere, so their triangles always pass.
const MAX_SCALE: f64 = 5e3;
/// A face that is no further behind another than this, in unit space, may still show through its depth bias.
const DEPTH_MARGIN: f32 = 4e-3;
/// A triangle whose bounding box holds more samples passes untested.
const MAX_SAMPLES: i32 = 2048;
/// The standard 4x MSAA pattern: for each quarter of a pixel's height, the quarter of its width
/// that has the sample.
const SAMPLE_COLUMNS: [i32; 4] = [1, 3, 0, 2];

/// Which triangles are drawn, by their winding on screen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DrawnWinding {
    Both,
    CounterClockwise,
    Clockwise,
}

/// Triangles of one instance, to be tested by the [`OcclusionCuller`].
#[derive(Clone, Copy)]
pub(crate) struct CullInput<'a> {
    pub positions: &'a [Vec3],
    pub triangles: &'a [[u32; 3]],
    /// From the space of `positions` to unit space.
    pub transform: &'a Affine3A,
    pub winding: DrawnWinding,
    /// Whether the triangles are opaque all over, so that they occlude others.
    pub is_occluder: bool,
}

/// A range of cells of the culler's grid. `right` and `bottom` are exclusive.
#[derive(Clone, Copy)]
struct CellRect {
    left: i32,
    top: i32,
    right: i32,
    bottom: i32,
}

/// A conservative software depth buffer. Its grid has a row and a column for each pixel, or with 4x MSAA for each
/// quarter of a pixel's side.
pub(crate) struct OcclusionCuller {
    /// From unit space to the grid, with the distance from the near plane as Z.
    to_grid: DMat4,
    /// The coordinates of the grid's last cell.
    last_cell: Vec2,
    /// log2 of the column stride between samples: 0, or 2 with 4x MSAA.
    stride_log2: u32,
    /// The number of samples in a row of the grid, which is the width in pixels.
    width: usize,
    /// The smallest clip-space W at which a vertex's position on screen can be trusted.
    min_w: f32,
    /// How far from its computed position the device may put a vertex, in cells.
    position_tolerance: f32,
    /// For each sample, the float bits of its nearest occluder's distance, inverted so that
    /// greater is nearer and 0 is none.
    depths: Vec<AtomicU32>,
}

impl OcclusionCuller {
    /// Makes an empty depth buffer of `size` pixels. `snapping` is the device's subpixel precision, in pixels.
    pub(crate) fn new(
        projection: DMat4,
        to_view: DAffine3,
        size: UVec2,
        is_multisampled: bool,
        snapping: f32,
    ) -> Self {
        let stride_log2: u32 = if is_multisampled { 2 } else { 0 };
        let (cells, to_clip) = (size << stride_log2, projection * to_view);
        // Depth is reversed, so W - Z grows from 0 at the near plane.
        let distance = to_clip.row(3) - to_clip.row(2);
        let along = |axis: usize| {
            (to_clip.row(axis) + to_clip.row(3)) * f64::from(cells[axis]) / 2.0 - to_clip.row(3) / 2.0
        };
        let rows: [DVec4; 4] = [along(0), along(1), distance / distance.truncate().length(), to_clip.row(3)];
        let scale = to_clip.row(1).truncate().length() * f64::from(size.y) / 2.0;
        // The near side of the model's bounding sphere, unless the eye is inside that.
        let min_w = (to_clip.w_axis.w - to_clip.row(3).truncate().length()).max(scale / MAX_SCALE) * 0.999;
        Self {
            to_grid: DMat4::from_cols(rows[0], rows[1], rows[2], rows[3]).transpose(),
            last_cell: (cells - 1).as_vec2(),
            stride_log2,
            width: size.x as usize,
            min_w: min_w as f32,
            position_tolerance: (snapping
                + (ROUNDING * (scale / min_w + f64::from(size.max_element()))) as f32)
                * (1 << stride_log2) as f32,
            depths: bytemuck::zeroed_vec::<u32>(size.x as usize * cells.y as usize)
                .into_iter()
                .map(AtomicU32::new)
                .collect(),
        }
    }

    /// Returns the triangles that nothing so far occludes, and adds occluders to the depth buffer. Thread-safe.
    pub(crate) fn rasterize(&self, faces: &CullInput<'_>) -> Vec<[u32; 3]> {
        if faces.is_occluder { self.cull::<true>(faces) } else { self.cull::<false>(faces) }
    }

    /// Returns the triangles that are not occluded, without writing depth. It retests those
    /// rasterized before others.
    pub(crate) fn test(&self, faces: &CullInput<'_>) -> Vec<[u32; 3]> {
        self.cull::<false>(faces)
    }

    /// Returns the triangles that may be visible. With `WRITES_DEPTH` they also occlude later ones.
    fn cull<const WRITES_DEPTH: bool>(&self, faces: &CullInput<'_>) -> Vec<[u32; 3]> {
        let to_grid = (self.to_grid * faces.transform.as_daffine3()).as_mat4();
        let corners = faces.triangles.as_flattened();
        let (first, last) = corners
            .iter()
            .fold((u32::MAX, 0), |(first, last), &vertex| (vertex.min(first), vertex.max(last)));
        // Neighbours share vertices, so if the indices are close together each vertex is projected once.
        match faces.positions.get(first as usize..=last as usize).filter(|span| span.len() < corners.len()) {
            Some(span) => {
                let projected: Vec<_> =
                    span.iter().map(|&position| self.project(&to_grid, position)).collect();
                self.visible_triangles::<WRITES_DEPTH>(faces, |vertex| projected[(vertex - first) as usize])
            }
            None => self.visible_triangles::<WRITES_DEPTH>(faces, |vertex| {
                self.project(&to_grid, faces.positions[vertex as usize])
            }),
        }
    }

    /// Returns the triangles that may be visible. `project` gives a vertex as [`Self::project`] does.
    fn visible_triangles<const WRITES_DEPTH: bool>(
        &self,
        faces: &CullInput<'_>,
        project: impl Fn(u32) -> Vec4,
    ) -> Vec<[u32; 3]> {
        let mut visible = Vec::new();
        for &[a, b, c] in faces.triangles {
            if self.may_be_visible::<WRITES_DEPTH>([project(a), project(b), project(c)], faces.winding) {
                visible.push([a, b, c]);
            }
        }
        visible
    }

    /// Returns a vertex's grid coordinates and its distance, which is negative if the coordinates
    /// cannot be trusted.
    #[inline(always)]
    fn project(&self, to_grid: &Mat4, position: Vec3) -> Vec4 {
        let clip = *to_grid * position.extend(1.0);
        if clip.w > self.min_w { clip / Vec4::new(clip.w, clip.w, 1.0, 1.0) } else { Vec4::NEG_ONE }
    }

    /// Whether a projected triangle may cover a sample that is not occluded.
    #[inline(always)]
    fn may_be_visible<const WRITES_DEPTH: bool>(&self, [a, b, c]: [Vec4; 3], winding: DrawnWinding) -> bool {
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        if low.z <= 0.0 {
            return true;
        }
        // Plus one, so that truncating rounds down. That makes these the first cell, and the one after the last.
        let cells = (Vec4::new(low.x, low.y, high.x, high.y)
            + Vec4::new(-1.0, -1.0, 1.0, 1.0) * self.position_tolerance
            + 1.0)
            .max(Vec4::ZERO)
            .min(self.last_cell.xyxy() + 1.0);
        // SAFETY: the values were just clamped to the grid, and `max` turns NaN into zero, so they fit an `i32`.
        let [left, top, right, bottom] =
            cells.to_array().map(|cell| unsafe { cell.to_int_unchecked::<i32>() });
        let (mut row, mask) = (top, (1 << self.stride_log2) - 1);
        let first_sample_column = |row: i32| left + ((SAMPLE_COLUMNS[(row & 3) as usize] - left) & mask);
        while row < bottom && first_sample_column(row) >= right {
            row += 1;
        }
        if row >= bottom {
            return false;
        }
        // In a crowded scene most triangles are behind others, which is quicker to see than what they cover.
        let nearest_depth = !(low.z - DEPTH_MARGIN).max(0.0).to_bits();
        let is_small = right - left <= 16 && bottom - row <= 16;
        let has_unoccluded_sample = |row: i32| {
            let [first, end] = [
                first_sample_column(row),
                first_sample_column(row).max(right + ((first_sample_column(row) - right) & mask)),
            ]
            .map(|column| (column >> self.stride_log2) as usize);
            self.depths[row as usize * self.width..][first.min(self.width)..end.min(self.width)]
                .iter()
                .any(|sample| nearest_depth >= sample.load(Relaxed))
        };
        (!is_small || (row..bottom).any(has_unoccluded_sample))
            && self.test_samples::<WRITES_DEPTH>(
                [a.xy(), b.xy(), c.xy()],
                [nearest_depth, !high.z.to_bits()],
                CellRect { left, top: row, right, bottom },
                winding,
            )
    }

    /// Tests a triangle's edge functions at each sample of a rectangle, and returns whether it may be visible at
    /// any. `nearest_depth` is tested and `furthest_depth` is written, both encoded as in [`Self::depths`].
    fn test_samples<const WRITES_DEPTH: bool>(
        &self,
        [a, b, c]: [Vec2; 3],
        [nearest_depth, furthest_depth]: [u32; 2],
        CellRect { left, top, right, bottom }: CellRect,
        winding: DrawnWinding,
    ) -> bool {
        if (right - left).saturating_mul(bottom - top) >> self.stride_log2 > MAX_SAMPLES {
            return true;
        }
        // Each edge has a SIMD lane. Y runs down, so a counter-clockwise face has a negative area.
        let (from_x, from_y) = (Vec4::new(a.x, b.x, c.x, a.x), Vec4::new(a.y, b.y, c.y, a.y));
        let (along_x, along_y) = (from_x.yzxy() - from_x, from_y.yzxy() - from_y);
        let (area, margins) =
            ((b - a).perp_dot(c - a), (along_x.abs() + along_y.abs()) * self.position_tolerance);
        let is_backward =
            winding == if area < 0.0 { DrawnWinding::Clockwise } else { DrawnWinding::CounterClockwise };
        // Snapping to subpixels can reverse the winding of a sliver.
        if is_backward && area.abs() > margins.element_sum() {
            return false;
        }
        let (along_x, along_y) = if area < 0.0 { (-along_x, -along_y) } else { (along_x, along_y) };
        let (mut is_visible, mask) = (false, (1 << self.stride_log2) - 1);
        for row in top..bottom {
            let in_row = along_x * (row as f32 - from_y);
            let mut column = left + ((SAMPLE_COLUMNS[(row & 3) as usize] - left) & mask);
            while column < right {
                let inside = in_row - along_y * (column as f32 - from_x);
                if inside.cmpge(-margins).all() {
                    let sample =
                        &self.depths[row as usize * self.width + (column >> self.stride_log2) as usize];
                    let stored = sample.load(Relaxed);
                    is_visible |= nearest_depth >= stored;
                    if !WRITES_DEPTH && is_visible {
                        return true;
                    }
                    // Another thread's write may be lost here, which only occludes less.
                    if WRITES_DEPTH && furthest_depth > stored && !is_backward && inside.cmpgt(margins).all()
                    {
                        sample.store(furthest_depth, Relaxed);
                    }
                }
                column += mask + 1;
            }
        }
        is_visible
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the indices of the triangles that survive culling. Corners are in pixels, with a
    /// distance from 0 to 1.
    fn visible_triangles(
        is_multisampled: bool,
        winding: DrawnWinding,
        triangles: &[[[f32; 3]; 3]],
    ) -> Vec<u32> {
        let to_clip =
            DMat4::from_translation([-1.0, -1.0, 1.0].into()) * DMat4::from_scale([0.25, 0.25, -1.0].into());
        let culler =
            OcclusionCuller::new(to_clip, DAffine3::IDENTITY, UVec2::splat(8), is_multisampled, 1.0 / 64.0);
        let positions: Vec<_> = triangles.as_flattened().iter().map(|&corner| corner.into()).collect();
        let triangles: Vec<_> =
            (0..triangles.len() as u32).map(|index| [0, 1, 2].map(|corner| 3 * index + corner)).collect();
        let faces = CullInput {
            positions: &positions,
            triangles: &triangles,
            transform: &Affine3A::IDENTITY,
            winding,
            is_occluder: true,
        };
        culler
            .test(&CullInput { triangles: &culler.rasterize(&faces), ..faces })
            .iter()
            .map(|triangle| triangle[0] / 3)
            .collect()
    }

    /// Returns a triangle around a point, counter-clockwise on screen.
    fn around(x: f32, y: f32, size: f32, distance: f32) -> [[f32; 3]; 3] {
        [[x - size, y + size, distance], [x + size, y + size, distance], [x, y - size, distance]]
    }

    #[test]
    fn a_triangle_passes_if_it_may_hold_a_sample() {
        let speck = |x, y| around(x, y, 0.05, 0.5);
        let specks = [
            speck(2.5, 3.5),
            speck(2.375, 3.125),
            speck(2.875, 3.375),
            speck(0.125, 7.625),
            speck(7.625, 0.875),
            speck(2.5, 3.44),
            speck(8.5, 3.5),
            speck(2.125, 3.125),
        ];
        assert_eq!(visible_triangles(false, DrawnWinding::Both, &specks), [0, 5]);
        assert_eq!(visible_triangles(true, DrawnWinding::Both, &specks), [1, 2, 3, 4]);
    }

    #[test]
    fn only_a_drawn_face_occludes_and_only_what_is_well_behind_it() {
        let mut faces = [
            around(4.0, 4.0, 1.0, 0.8),
            around(4.0, 4.0, 3.0, 0.5),
            around(4.0, 4.0, 1.0, 0.501),
            around(4.0, 4.0, 1.0, -1.0),
        ];
        assert_eq!(visible_triangles(true, DrawnWinding::CounterClockwise, &faces), [1, 2, 3]);
        faces[1].reverse();
        faces[2] = around(20.0, 4.0, 1.0, 0.5);
        assert_eq!(visible_triangles(true, DrawnWinding::CounterClockwise, &faces), [0, 3]);
        assert_eq!(visible_triangles(true, DrawnWinding::Both, &faces), [1, 3]);
    }
}
