//! The self-test's check of Gaussian splats.

use glam::{DVec3, Quat, Vec3};

use super::scenes::{AT_ORIGIN, BLUE, SceneBuilder, front_view, placed_at, solid_material, square};
use crate::error::Result;
use crate::options::{Background, RenderOptions};
use crate::render::Renderer;
use crate::scene::{Gaussian, ImportedMesh, PointCloud, Splats};

/// The spherical harmonic of degree 1 and order 0, for a direction along Z.
const HARMONIC_ALONG_Z: f32 = 0.488_602_5;

/// A half transparent red splat is in front of a green one, with a blue square between the two on one side. They must
/// fall off as Gaussians, and blend in gamma space and in the order of their depths. The green comes from a harmonic.
pub(super) fn check_splats(renderer: &mut Renderer) -> Result<()> {
    let round =
        |opacity, color| Gaussian { scale: Vec3::splat(0.5), rotation: Quat::IDENTITY, opacity, color };
    let mut splats = Splats::with_capacity(1, 2);
    splats.push(&round(0.5, Vec3::X), &[]);
    splats.push(&round(1.0, Vec3::ZERO), &[Vec3::ZERO, Vec3::NEG_Y / HARMONIC_ALONG_Z]);
    let mut centers = PointCloud::with_capacity(2);
    centers.extend(&[DVec3::Z, DVec3::NEG_Z]);
    let capture = ImportedMesh { cloud: Some(centers), splats: Some(splats), ..Default::default() };
    let rendered = SceneBuilder::default()
        .with_mesh(capture, solid_material(BLUE), AT_ORIGIN)
        .with_mesh(square(), solid_material(BLUE), [placed_at([0.7, 0.0, 0.0], [0.5, 1.0, 1.0])])
        .render(renderer, &RenderOptions { background: Background::Color([0; 3]), ..front_view() })?;

    // One standard deviation from the centre, a Gaussian has fallen to this.
    let falloff = (-0.5f32).exp();
    let red = 0.5 * falloff;
    let bytes = |color: [f32; 3]| Vec3::from(color).extend(1.0).to_array().map(crate::math::color::to_byte);
    rendered.expect([0.0; 3], bytes([0.5, 0.5, 0.0]), 3)?;
    rendered.expect([-0.5, 0.0, 0.0], bytes([red, (1.0 - red) * falloff, 0.0]), 4)?;
    rendered.expect([0.5, 0.0, 0.0], bytes([red, 0.0, 1.0 - red]), 4)
}
