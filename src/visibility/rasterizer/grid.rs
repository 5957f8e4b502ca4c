//! The grid of samples that the host rasterizes to, its depth image, and occlusion tests of bounding volumes.

use glam::{DAffine3, DMat4, DVec4, IVec2, UVec2, Vec2, Vec3, Vec3Swizzles, Vec4};

use super::Purpose;
use crate::math::Sphere;
use crate::math::simd::LANES;

/// How far the device's arithmetic may differ from the host's, as a fraction of the model's radius on screen.
const ROUNDING: f64 = 2e-6;
/// Beyond this many pixels per model radius, rounding could put vertices anywhere, so they are not trusted.
const MAX_SCALE: f64 = 5e3;
/// A face that is no further behind another than this, in unit space, may still show through its depth bias.
pub(super) const DEPTH_MARGIN: f32 = 4e-3;
/// Distances from the near plane are kept above this, so that their reciprocals are finite.
pub(super) const MIN_DISTANCE: f32 = 1e-9;
/// A bounding volume is not tested if it covers more samples than this for each triangle that it could reject.
const MAX_TESTED_SAMPLES_PER_TRIANGLE: usize = 24;

/// The samples of a render target, as a grid of cells. It has a row and a column for each pixel, or with 4x MSAA for
/// each quarter of a pixel's side, and every fourth cell of a row is then a sample.
pub(crate) struct SampleGrid {
    /// From unit space to the grid's X and Y times W, the distance from the near plane, and clip-space W.
    pub(super) rows: [DVec4; 4],
    /// From unit space to clip-space Z.
    pub(super) depth_row: DVec4,
    /// The coordinates of the grid's last cell.
    pub(super) last_cell: IVec2,
    /// log2 of the column stride between samples: 0, or 2 with 4x MSAA.
    pub(super) stride_log2: u32,
    /// The number of values from one row of a [`DepthImage`] to the next.
    pub(super) row_length: usize,
    /// The smallest clip-space W at which a vertex's position on screen can be trusted.
    pub(super) min_w: f32,
    /// How far from its computed position the device may put a vertex, in cells.
    pub(super) tolerance: f32,
}

/// A value for each sample of a [`SampleGrid`], which is greater for nearer things, and 0 where there is nothing.
pub(crate) struct DepthImage {
    /// The rows, each followed by at least eight values of padding.
    pub values: Vec<f32>,
    /// The number of values from one row to the next.
    pub row_length: usize,
    /// The number of samples across and down.
    pub size: UVec2,
}

/// A box around some geometry, with X and Y in cells and Z as [`super::vertices`] projects it.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub min: Vec3,
    pub max: Vec3,
}

impl SampleGrid {
    /// Makes the grid of a target of `size` pixels. `snapping` is the device's subpixel precision, in pixels.
    pub(crate) fn new(
        projection: DMat4,
        to_view: DAffine3,
        size: UVec2,
        is_multisampled: bool,
        snapping: f32,
    ) -> Self {
        let stride_log2: u32 = if is_multisampled { 2 } else { 0 };
        let cells = size << stride_log2;
        let to_clip = projection * to_view;
        // Depth is reversed, so W - Z grows from 0 at the near plane.
        let distance = to_clip.row(3) - to_clip.row(2);
        let along = |axis: usize| {
            (to_clip.row(axis) + to_clip.row(3)) * f64::from(cells[axis]) / 2.0 - to_clip.row(3) / 2.0
        };
        let scale = to_clip.row(1).truncate().length() * f64::from(size.y) / 2.0;
        // The near side of the model's bounding sphere, unless the eye is inside that.
        let min_w = (to_clip.w_axis.w - to_clip.row(3).truncate().length()).max(scale / MAX_SCALE) * 0.999;
        let rounding = ROUNDING * (scale / min_w + f64::from(size.max_element()));
        Self {
            rows: [along(0), along(1), distance / distance.truncate().length(), to_clip.row(3)],
            depth_row: to_clip.row(2),
            last_cell: cells.as_ivec2() - 1,
            stride_log2,
            row_length: (size.x as usize).next_multiple_of(LANES) + LANES,
            min_w: min_w as f32,
            tolerance: (snapping + rounding as f32) * (1 << stride_log2) as f32,
        }
    }

    /// The number of values in a depth image of this grid.
    pub(super) fn image_length(&self) -> usize {
        self.row_length * (self.last_cell.y as usize + 1)
    }

    pub(super) fn empty_image(&self) -> DepthImage {
        let size = (self.last_cell + 1).as_uvec2() >> UVec2::new(self.stride_log2, 0);
        DepthImage { values: vec![0.0; self.image_length()], row_length: self.row_length, size }
    }

    /// Returns a point's column in the grid and its distance from the near plane, for sorting.
    pub(super) fn column_and_distance(&self, point: Vec3) -> Vec2 {
        let [x, _, distance, w] = self.rows.map(|row| row.as_vec4().dot(point.extend(1.0)));
        Vec2::new(x / w.max(self.min_w), distance)
    }

    /// Returns a box around a sphere's projection, or `None` if it comes too near for that.
    pub(super) fn sphere_extent(&self, sphere: Sphere, purpose: Purpose) -> Option<Extent> {
        let [x_row, y_row, distance_row, w_row] = self.rows.map(DVec4::as_vec4);
        let center = sphere.center.extend(1.0);
        // The margin covers rounding, and the depths of a flat thing that faces the eye.
        let radius = sphere.radius * 1.001 + 1e-5;
        let nearest_w = w_row.dot(center) - radius * w_row.truncate().length();
        let distance = distance_row.dot(center);
        // The middle of a row's values over W, and a bound on how far from that they get within the sphere.
        let range = |row: Vec4| {
            let middle = row.dot(center) / w_row.dot(center);
            Vec2::new(middle, radius * (row - middle * w_row).truncate().length() / nearest_w)
        };
        let z = if purpose == Purpose::Culling {
            Vec2::new(distance, radius)
        } else {
            range(self.depth_row.as_vec4())
        };
        let (x, y) = (range(x_row), range(y_row));
        let (middle, half_size) = (Vec3::new(x.x, y.x, z.x), Vec3::new(x.y, y.y, z.y));
        (nearest_w > self.min_w && distance > radius)
            .then(|| Extent { min: middle - half_size, max: middle + half_size })
    }

    /// Whether everything in `extent` is outside the grid or behind `depths`. It answers no where finding out would
    /// take longer than drawing so many `triangles`.
    pub(super) fn is_hidden(
        &self,
        extent: Extent,
        purpose: Purpose,
        depths: &[f32],
        triangles: usize,
    ) -> bool {
        let first = (extent.min.xy() - self.tolerance).ceil().as_ivec2().max(IVec2::ZERO);
        let last = (extent.max.xy() + self.tolerance).floor().as_ivec2().min(self.last_cell);
        if first.cmpgt(last).any() {
            return true;
        }
        let nearest = match purpose {
            Purpose::Culling => 1.0 / (extent.min.z - DEPTH_MARGIN).max(MIN_DISTANCE),
            Purpose::DepthImage => extent.max.z,
        };
        let columns = (first.x >> self.stride_log2) as usize..(last.x >> self.stride_log2) as usize + 1;
        let mut rows = first.y as usize..last.y as usize + 1;
        let hides_row = |row: usize| {
            let samples = &depths[row * self.row_length..][columns.clone()];
            samples.iter().fold(true, |hides, &depth| hides & (depth > nearest))
        };
        columns.len() * rows.len() <= MAX_TESTED_SAMPLES_PER_TRIANGLE * triangles && rows.all(hides_row)
    }
}
