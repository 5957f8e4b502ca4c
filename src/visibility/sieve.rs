//! A rasterizer that draws nothing, and finds the triangles that some sample may show.
//!
//! It errs to one side only. A triangle passes if a sample may be inside it, whatever the device
//! rounds, and it hides others only at the samples that are inside it for certain.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::{Affine3A, DAffine3, DMat4, DVec4, Mat4, UVec2, Vec2, Vec2Swizzles, Vec3, Vec4, Vec4Swizzles};

/// The share of a model radius on screen by which the device's arithmetic may differ from this file's.
const ROUNDING: f64 = 2e-6;
/// Beyond this many pixels to a model's radius, vertices could be anywhere.
const LARGEST_SCALE: f64 = 5e3;
/// In model radii: a face that is no further behind may still be lifted over the other.
const DEPTH_MARGIN: f32 = 4e-3;
/// A triangle whose box holds more samples simply passes.
const MOST_SAMPLES: i32 = 2048;
/// With four samples, each quarter of a pixel's height has one, in this quarter of its width.
const SAMPLE_COLUMNS: [i32; 4] = [1, 3, 0, 2];

/// The faces that are drawn, as they turn on screen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sides {
    Both,
    CounterClockwise,
    Clockwise,
}

#[derive(Clone, Copy)]
pub(crate) struct Faces<'a> {
    pub positions: &'a [Vec3],
    pub triangles: &'a [[u32; 3]],
    /// To unit space.
    pub transform: &'a Affine3A,
    pub sides: Sides,
    /// Whether they are opaque all over.
    pub hides: bool,
}

/// Its grid has a row and a column for each pixel, or with four samples for each quarter of one.
pub(crate) struct Sieve {
    /// From unit space to the grid, with the distance from the near plane as Z.
    to_grid: DMat4,
    last: Vec2,
    /// Of the grid's cells, there is a sample in one of so many powers of two along a row.
    spacing: u32,
    width: usize,
    /// Of W: a nearer vertex, or one behind the eye, has no sure place.
    nearest: f32,
    /// In cells: how far from its place the device may see a vertex.
    slack: f32,
    /// For each sample, the bits of the distance within which it is covered, inverted so that zero is none.
    covered: Vec<AtomicU32>,
}

impl Sieve {
    /// `snapping` is the device's, in pixels.
    pub(crate) fn new(
        projection: DMat4,
        to_view: DAffine3,
        size: UVec2,
        is_multisampled: bool,
        snapping: f32,
    ) -> Self {
        let spacing: u32 = if is_multisampled { 2 } else { 0 };
        let (cells, to_clip) = (size << spacing, projection * to_view);
        // Depth is reversed, so W - Z grows from 0 at the near plane.
        let distance = to_clip.row(3) - to_clip.row(2);
        let along = |axis: usize| {
            (to_clip.row(axis) + to_clip.row(3)) * f64::from(cells[axis]) / 2.0 - to_clip.row(3) / 2.0
        };
        let rows: [DVec4; 4] = [along(0), along(1), distance / distance.truncate().length(), to_clip.row(3)];
        let scale = to_clip.row(1).truncate().length() * f64::from(size.y) / 2.0;
        // As near as the model's outside, unless the eye is inside that.
        let nearest =
            (to_clip.w_axis.w - to_clip.row(3).truncate().length()).max(scale / LARGEST_SCALE) * 0.999;
        Self {
            to_grid: DMat4::from_cols(rows[0], rows[1], rows[2], rows[3]).transpose(),
            last: (cells - 1).as_vec2(),
            spacing,
            width: size.x as usize,
            nearest: nearest as f32,
            slack: (snapping + (ROUNDING * (scale / nearest + f64::from(size.max_element()))) as f32)
                * (1 << spacing) as f32,
            covered: bytemuck::zeroed_vec::<u32>(size.x as usize * cells.y as usize)
                .into_iter()
                .map(AtomicU32::new)
                .collect(),
        }
    }

    /// The triangles that nothing so far hides. Threads may draw at once.
    pub(crate) fn draw(&self, faces: &Faces<'_>) -> Vec<[u32; 3]> {
        if faces.hides { self.sift::<true>(faces) } else { self.sift::<false>(faces) }
    }

    /// Likewise, for triangles that were drawn before others.
    pub(crate) fn still_seen(&self, faces: &Faces<'_>) -> Vec<[u32; 3]> {
        self.sift::<false>(faces)
    }

    fn sift<const HIDES: bool>(&self, faces: &Faces<'_>) -> Vec<[u32; 3]> {
        let to_grid = (self.to_grid * faces.transform.as_daffine3()).as_mat4();
        let corners = faces.triangles.as_flattened();
        let (first, last) = corners
            .iter()
            .fold((u32::MAX, 0), |(first, last), &vertex| (vertex.min(first), vertex.max(last)));
        // Neighbours share vertices, so if those are close together each is placed once.
        match faces.positions.get(first as usize..=last as usize).filter(|span| span.len() < corners.len()) {
            Some(span) => {
                let places: Vec<_> = span.iter().map(|&position| self.place(&to_grid, position)).collect();
                self.passing::<HIDES>(faces, |vertex| places[(vertex - first) as usize])
            }
            None => {
                self.passing::<HIDES>(faces, |vertex| self.place(&to_grid, faces.positions[vertex as usize]))
            }
        }
    }

    fn passing<const HIDES: bool>(&self, faces: &Faces<'_>, place: impl Fn(u32) -> Vec4) -> Vec<[u32; 3]> {
        let mut passed = Vec::new();
        for &[a, b, c] in faces.triangles {
            if self.passes::<HIDES>([place(a), place(b), place(c)], faces.sides) {
                passed.push([a, b, c]);
            }
        }
        passed
    }

    /// In the grid and with its distance, or with a distance below zero if it has no sure place.
    #[inline(always)]
    fn place(&self, to_grid: &Mat4, position: Vec3) -> Vec4 {
        let clip = *to_grid * position.extend(1.0);
        if clip.w > self.nearest { clip / Vec4::new(clip.w, clip.w, 1.0, 1.0) } else { Vec4::NEG_ONE }
    }

    #[inline(always)]
    fn passes<const HIDES: bool>(&self, [a, b, c]: [Vec4; 3], sides: Sides) -> bool {
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        if low.z <= 0.0 {
            return true;
        }
        // Plus one, so that truncating rounds down. That makes these the first cell, and the one after the last.
        let cells =
            (Vec4::new(low.x, low.y, high.x, high.y) + Vec4::new(-1.0, -1.0, 1.0, 1.0) * self.slack + 1.0)
                .max(Vec4::ZERO)
                .min(self.last.xyxy() + 1.0);
        // SAFETY: they were just brought within the grid, and `max` makes zero of what is not a number.
        let [left, top, right, bottom] =
            cells.to_array().map(|cell| unsafe { cell.to_int_unchecked::<i32>() });
        let (mut row, mask) = (top, (1 << self.spacing) - 1);
        let first_in = |row: i32| left + ((SAMPLE_COLUMNS[(row & 3) as usize] - left) & mask);
        while row < bottom && first_in(row) >= right {
            row += 1;
        }
        if row >= bottom {
            return false;
        }
        // In a crowd most triangles are behind others, which is quicker to see than what they cover.
        let (tested, is_small) =
            (!(low.z - DEPTH_MARGIN).max(0.0).to_bits(), right - left <= 16 && bottom - row <= 16);
        let is_open = |row: i32| {
            let [first, end] = [first_in(row), first_in(row).max(right + ((first_in(row) - right) & mask))]
                .map(|column| (column >> self.spacing) as usize);
            self.covered[row as usize * self.width..][first.min(self.width)..end.min(self.width)]
                .iter()
                .any(|sample| tested >= sample.load(Relaxed))
        };
        (!is_small || (row..bottom).any(is_open))
            && self.passes_at::<HIDES>(
                [a.xy(), b.xy(), c.xy()],
                [tested, !high.z.to_bits()],
                [left, row, right, bottom],
                sides,
            )
    }

    fn passes_at<const HIDES: bool>(
        &self,
        [a, b, c]: [Vec2; 3],
        [tested, written]: [u32; 2],
        [left, top, right, bottom]: [i32; 4],
        sides: Sides,
    ) -> bool {
        if (right - left).saturating_mul(bottom - top) >> self.spacing > MOST_SAMPLES {
            return true;
        }
        // A lane for each edge. Y runs down, so a face that turns counter-clockwise has a negative area.
        let (from_x, from_y) = (Vec4::new(a.x, b.x, c.x, a.x), Vec4::new(a.y, b.y, c.y, a.y));
        let (along_x, along_y) = (from_x.yzxy() - from_x, from_y.yzxy() - from_y);
        let (area, margins) = ((b - a).perp_dot(c - a), (along_x.abs() + along_y.abs()) * self.slack);
        let is_backward = sides == if area < 0.0 { Sides::Clockwise } else { Sides::CounterClockwise };
        // Snapping can turn a sliver over.
        if is_backward && area.abs() > margins.element_sum() {
            return false;
        }
        let (along_x, along_y) = if area < 0.0 { (-along_x, -along_y) } else { (along_x, along_y) };
        let (mut is_seen, mask) = (false, (1 << self.spacing) - 1);
        for row in top..bottom {
            let in_row = along_x * (row as f32 - from_y);
            let mut column = left + ((SAMPLE_COLUMNS[(row & 3) as usize] - left) & mask);
            while column < right {
                let inside = in_row - along_y * (column as f32 - from_x);
                if inside.cmpge(-margins).all() {
                    let sample = &self.covered[row as usize * self.width + (column >> self.spacing) as usize];
                    let covered = sample.load(Relaxed);
                    is_seen |= tested >= covered;
                    if !HIDES && is_seen {
                        return true;
                    }
                    // Another thread's write may be lost here, which only hides less.
                    if HIDES && written > covered && !is_backward && inside.cmpgt(margins).all() {
                        sample.store(written, Relaxed);
                    }
                }
                column += mask + 1;
            }
        }
        is_seen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Corners are in pixels, with a distance from 0 to 1.
    fn passing(is_multisampled: bool, sides: Sides, triangles: &[[[f32; 3]; 3]]) -> Vec<u32> {
        let to_clip =
            DMat4::from_translation([-1.0, -1.0, 1.0].into()) * DMat4::from_scale([0.25, 0.25, -1.0].into());
        let sieve = Sieve::new(to_clip, DAffine3::IDENTITY, UVec2::splat(8), is_multisampled, 1.0 / 64.0);
        let positions: Vec<_> = triangles.as_flattened().iter().map(|&corner| corner.into()).collect();
        let triangles: Vec<_> =
            (0..triangles.len() as u32).map(|index| [0, 1, 2].map(|corner| 3 * index + corner)).collect();
        let faces = Faces {
            positions: &positions,
            triangles: &triangles,
            transform: &Affine3A::IDENTITY,
            sides,
            hides: true,
        };
        sieve
            .still_seen(&Faces { triangles: &sieve.draw(&faces), ..faces })
            .iter()
            .map(|triangle| triangle[0] / 3)
            .collect()
    }

    /// Counter-clockwise on screen.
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
        assert_eq!(passing(false, Sides::Both, &specks), [0, 5]);
        assert_eq!(passing(true, Sides::Both, &specks), [1, 2, 3, 4]);
    }

    #[test]
    fn only_a_face_that_is_drawn_hides_and_only_what_is_well_behind_it() {
        let mut faces = [
            around(4.0, 4.0, 1.0, 0.8),
            around(4.0, 4.0, 3.0, 0.5),
            around(4.0, 4.0, 1.0, 0.501),
            around(4.0, 4.0, 1.0, -1.0),
        ];
        assert_eq!(passing(true, Sides::CounterClockwise, &faces), [1, 2, 3]);
        faces[1].reverse();
        faces[2] = around(20.0, 4.0, 1.0, 0.5);
        assert_eq!(passing(true, Sides::CounterClockwise, &faces), [0, 3]);
        assert_eq!(passing(true, Sides::Both, &faces), [1, 3]);
    }
}
