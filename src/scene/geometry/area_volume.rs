//! The surface area and signed volume of triangles, summed in `f64`.

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

/// The area and signed volume of a set of triangles, in a form that can be added and transformed.
#[derive(Clone, Copy, Default)]
pub(in crate::scene) struct AreaVolume {
    pub area: f64,
    /// The signed volume of the tetrahedra from `apex` to each triangle.
    pub volume: f64,
    /// A point on the model. Tetrahedra from a distant origin would be huge, and cancel with a loss of precision.
    pub apex: DVec3,
    /// The sum of each triangle's normal times its area, which is zero for a closed surface.
    vector_area: DVec3,
}

impl AreaVolume {
    /// Measures `triangles`, whose vertices `position` looks up.
    pub fn of(triangles: &[[u32; 3]], position: impl Fn(u32) -> DVec3 + Sync) -> Self {
        let apex = triangles.first().map_or(DVec3::ZERO, |triangle| position(triangle[0]));
        let of_chunk = |chunk: &[[u32; 3]]| {
            let (mut area, mut volume, mut vector) = (0.0, 0.0, DVec3::ZERO);
            for &[a, b, c] in chunk {
                let a = position(a);
                let normal = (position(b) - a).cross(position(c) - a);
                area += normal.length();
                volume += normal.dot(a - apex);
                vector += normal;
            }
            Self { area: area / 2.0, volume: volume / 6.0, apex, vector_area: vector / 2.0 }
        };
        // Summed in a fixed order, so that the last digit does not depend on the threads.
        let chunks: Vec<Self> = triangles.par_chunks(1 << 15).map(of_chunk).collect();
        chunks.into_iter().reduce(Self::plus).unwrap_or_default()
    }

    /// Returns the measures of the same triangles, with the volume taken from another apex.
    pub fn with_apex(self, apex: DVec3) -> Self {
        Self { volume: self.volume + (self.apex - apex).dot(self.vector_area) / 3.0, apex, ..self }
    }

    /// Returns the measures of both sets of triangles together.
    pub fn plus(self, other: Self) -> Self {
        let volume = self.volume + other.with_apex(self.apex).volume;
        Self {
            area: self.area + other.area,
            volume,
            apex: self.apex,
            vector_area: self.vector_area + other.vector_area,
        }
    }

    /// Returns the measures of a transformed copy. A mirrored copy still faces outward. `stretched_area` is called
    /// to sum the area again only if the transform is not a similarity.
    pub fn transformed(self, transform: &DAffine3, stretched_area: impl FnOnce() -> f64) -> Self {
        let DMat3 { x_axis: x, y_axis: y, z_axis: z } = transform.matrix3;
        let stretch = transform.matrix3.transpose() * transform.matrix3;
        let determinant = transform.matrix3.determinant();
        let is_similarity =
            stretch.abs_diff_eq(DMat3::IDENTITY * x.length_squared(), x.length_squared() * 1e-12);
        Self {
            area: if is_similarity { self.area * x.length_squared() } else { stretched_area() },
            volume: self.volume * determinant.abs(),
            apex: transform.transform_point3(self.apex),
            vector_area: DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y))
                * self.vector_area
                * determinant.signum(),
        }
    }
}
