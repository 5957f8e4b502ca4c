//! An equirectangular image of the light from every direction, with mip levels.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3};

/// An equirectangular radiance map with a mip chain down to a width of 8.
pub(super) struct Panorama {
    levels: Vec<Level>,
}

/// One mip level, twice as wide as it is high. The middle column looks along -Z, and the top row is +Y.
struct Level {
    width: usize,
    texels: Vec<Vec3>,
}

impl Panorama {
    /// Evaluates `radiance` in the direction of each texel. `width` must be a power of two.
    pub fn from_fn(width: usize, radiance: impl Fn(Vec3) -> Vec3) -> Self {
        Self::from_texels(width, directions(width).map(|(direction, _)| radiance(direction)).collect())
    }

    /// Builds the mip chain from `width` by `width / 2` texels. `width` must be a power of two.
    pub fn from_texels(width: usize, texels: Vec<Vec3>) -> Self {
        let levels = std::iter::successors(Some(Level { width, texels }), |level| {
            (level.width > 8).then(|| level.halved())
        });
        Self { levels: levels.collect() }
    }

    pub fn width(&self) -> usize {
        self.levels[0].width
    }

    /// Returns the direction, solid angle and radiance of each texel of a level just fine enough for diffuse light.
    pub fn coarse_texels(&self) -> impl Iterator<Item = (Vec3, f32, Vec3)> + '_ {
        let level = self.levels.iter().find(|level| level.width <= 64).expect("levels go down to 8 texels");
        directions(level.width)
            .zip(&level.texels)
            .map(|((direction, solid_angle), &radiance)| (direction, solid_angle, radiance))
    }

    /// Returns the mean radiance over about `solid_angle` around `direction`.
    pub fn sample(&self, direction: Vec3, solid_angle: f32) -> Vec3 {
        let texel = (TAU / self.width() as f32).powi(2);
        let level =
            &self.levels[((0.5 * (solid_angle / texel).log2() + 0.5) as usize).min(self.levels.len() - 1)];
        let coordinates =
            Vec2::new(direction.x.atan2(-direction.z) + PI, direction.y.clamp(-1.0, 1.0).acos());
        level.bilinear(coordinates * (level.width as f32 / TAU) - 0.5)
    }
}

/// Returns the direction and solid angle of each texel of a panorama of this width, row by row.
pub(super) fn directions(width: usize) -> impl Iterator<Item = (Vec3, f32)> {
    let step = TAU / width as f32;
    (0..width / 2).flat_map(move |row| {
        let (radius, height) = ((row as f32 + 0.5) * step).sin_cos();
        (0..width).map(move |column| {
            let (sine, cosine) = ((column as f32 + 0.5) * step - PI).sin_cos();
            (Vec3::new(radius * sine, height, -radius * cosine), radius * step * step)
        })
    })
}

impl Level {
    /// Returns a texel. Columns wrap around, and rows are clamped.
    fn at(&self, column: isize, row: isize) -> Vec3 {
        self.texels[row.clamp(0, self.width as isize / 2 - 1) as usize * self.width
            + (column as usize & (self.width - 1))]
    }

    /// Samples with bilinear filtering at texel coordinates, where whole numbers are the centres of texels.
    fn bilinear(&self, coordinates: Vec2) -> Vec3 {
        let corner = coordinates.floor();
        let (column, row, blend) = (corner.x as isize, corner.y as isize, coordinates - corner);
        let along = |row| self.at(column, row).lerp(self.at(column + 1, row), blend.x);
        along(row).lerp(along(row + 1), blend.y)
    }

    /// Returns the next mip level.
    fn halved(&self) -> Self {
        let width = self.width / 2;
        let middle = |index: usize| Vec2::new((index % width) as f32, (index / width) as f32) * 2.0 + 0.5;
        Self { width, texels: (0..width * width / 2).map(|index| self.bilinear(middle(index))).collect() }
    }
}
