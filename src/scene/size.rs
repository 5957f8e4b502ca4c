//! The area and volume of triangles, in `f64`.

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub area: f64,
    /// Of the cones from `tip` to each triangle. The tip is on the model, because cones from a
    /// distant origin would be huge and cancel.
    pub volume: f64,
    pub tip: DVec3,
    /// The sum of each triangle's normal times its area, which is zero for a closed surface.
    vector_area: DVec3,
}

impl Size {
    pub fn of(triangles: &[[u32; 3]], position: impl Fn(u32) -> DVec3 + Sync) -> Self {
        let tip = triangles.first().map_or(DVec3::ZERO, |triangle| position(triangle[0]));
        let add = |(area, volume, vector): (f64, f64, DVec3), &[a, b, c]: &[u32; 3]| {
            let a = position(a);
            let normal = (position(b) - a).cross(position(c) - a);
            (area + normal.length(), volume + normal.dot(a - tip), vector + normal)
        };
        let of_chunk = |chunk: &[[u32; 3]]| {
            let (area, volume, vector) = chunk.iter().fold(Default::default(), add);
            Self { area: area / 2.0, volume: volume / 6.0, tip, vector_area: vector / 2.0 }
        };
        // Summed in a fixed order, so that the last digit does not depend on the threads.
        let chunks: Vec<Self> = triangles.par_chunks(1 << 15).map(of_chunk).collect();
        chunks.into_iter().reduce(Self::plus).unwrap_or_default()
    }

    pub fn moved_to(self, tip: DVec3) -> Self {
        Self { volume: self.volume + (self.tip - tip).dot(self.vector_area) / 3.0, tip, ..self }
    }

    pub fn plus(self, other: Self) -> Self {
        let volume = self.volume + other.moved_to(self.tip).volume;
        Self {
            area: self.area + other.area,
            volume,
            tip: self.tip,
            vector_area: self.vector_area + other.vector_area,
        }
    }

    /// A mirrored instance still faces outward. Only a stretched one needs its area summed again.
    pub fn transformed(self, transform: &DAffine3, stretched_area: impl FnOnce() -> f64) -> Self {
        let DMat3 { x_axis: x, y_axis: y, z_axis: z } = transform.matrix3;
        let (stretch, determinant) =
            (transform.matrix3.transpose() * transform.matrix3, transform.matrix3.determinant());
        let keeps_shape =
            stretch.abs_diff_eq(DMat3::IDENTITY * x.length_squared(), x.length_squared() * 1e-12);
        Self {
            area: if keeps_shape { self.area * x.length_squared() } else { stretched_area() },
            volume: self.volume * determinant.abs(),
            tip: transform.transform_point3(self.tip),
            vector_area: DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y))
                * self.vector_area
                * determinant.signum(),
        }
    }
}
