//! Image-based lighting (IBL), prepared on the host: spherical harmonics for diffuse light, a prefiltered cube map
//! for reflections, and one key light that casts the shadow.

pub(crate) mod contact_shadow;
mod hdri;
mod panorama;
mod reflections;
mod shadow_sampling;
pub(crate) mod ssao_and_shadows;
mod studio;

use std::f32::consts::PI;
use std::sync::OnceLock;

use glam::{DMat3, Mat3, UVec2, Vec3, Vec4};
use image::Rgb32FImage;

use crate::camera::Camera;
use panorama::Panorama;
pub(crate) use reflections::PrefilteredCubeMap;

/// The widest skybox image, in texels.
const MAX_SKYBOX_WIDTH: u32 = 4096;

/// The light around a model, from an HDRI or the built-in studio.
pub(crate) struct Environment {
    /// The radiance without the key light, which is shaded separately so that it can cast a shadow.
    panorama: Panorama,
    /// The diffuse light of the panorama, for red, green and blue.
    ambient: [IrradiancePolynomial; 3],
    pub key: KeyLight,
    /// The HDRI that it was made from, or `None` for the studio.
    hdri_image: Option<Rgb32FImage>,
    /// The prefiltered cube map, made on first use.
    reflections: OnceLock<PrefilteredCubeMap>,
}

/// The directional light that casts the shadow.
#[derive(Clone, Copy)]
pub(crate) struct KeyLight {
    /// The unit direction toward the light.
    pub direction: Vec3,
    /// The linear colour of a white diffuse surface that faces the light.
    pub color: Vec3,
}

/// One channel of diffuse light at the normal `n`: `linear . n + n . (square n)`. This is
/// second-order spherical harmonics, in a form that a matrix rotates.
#[derive(Clone, Copy)]
struct IrradiancePolynomial {
    linear: Vec3,
    square: Mat3,
}

impl Environment {
    /// Makes the environment of an HDRI, or the studio for `None`.
    pub(crate) fn from_hdri(panorama: Option<image::Rgb32FImage>) -> Self {
        panorama.map_or_else(Self::studio, Self::from_panorama)
    }

    pub(crate) fn studio() -> Self {
        Self::new(studio::panorama(), studio::key_light(), None)
    }

    /// Makes an environment, and projects the panorama's diffuse light onto spherical harmonics.
    fn new(panorama: Panorama, key: KeyLight, hdri_image: Option<Rgb32FImage>) -> Self {
        let mut ambient = [IrradiancePolynomial { linear: Vec3::ZERO, square: Mat3::ZERO }; 3];
        for (direction, solid_angle, radiance) in panorama.coarse_texels() {
            // The cosine lobe up to its second band is (3/8 + 2 t + 15/8 t^2) / 4 pi.
            let outer =
                Mat3::from_cols(direction * direction.x, direction * direction.y, direction * direction.z);
            let square = Mat3::IDENTITY * 0.375 + outer * 1.875;
            for (channel, weight) in ambient.iter_mut().zip((radiance * solid_angle / (4.0 * PI)).to_array())
            {
                channel.linear += direction * 2.0 * weight;
                channel.square += square * weight;
            }
        }
        Self { panorama, ambient, key, hdri_image, reflections: OnceLock::new() }
    }

    /// Returns the brightness of a white floor without the key light.
    pub(crate) fn floor_ambient(&self) -> f32 {
        self.ambient.iter().map(|channel| channel.linear.y + channel.square.y_axis.y).sum::<f32>() / 3.0
    }

    /// Returns the prefiltered cube map. It is made when first needed, since draft quality never uses it.
    pub(crate) fn reflections(&self) -> &PrefilteredCubeMap {
        self.reflections.get_or_init(|| PrefilteredCubeMap::new(&self.panorama))
    }

    pub(crate) fn is_studio(&self) -> bool {
        self.hdri_image.is_none()
    }

    /// Returns the size and the RGB9E5 texels of an equirectangular image of the whole
    /// environment, for the backdrop.
    pub(crate) fn skybox(&self, longest_side: u32) -> (UVec2, Vec<u32>) {
        let source_width = self.hdri_image.as_ref().map_or(self.panorama.width() as u32, Rgb32FImage::width);
        let width = 1 << source_width.min(longest_side).clamp(2, MAX_SKYBOX_WIDTH).ilog2();
        let texels = match &self.hdri_image {
            Some(image) => hdri::resampled(image, width),
            None => panorama::directions(width)
                .map(|(toward, solid_angle)| self.panorama.sample(toward, solid_angle))
                .collect(),
        };
        (UVec2::new(width as u32, width as u32 / 2), texels.into_iter().map(pack_rgb9e5).collect())
    }

    /// Returns the rotation from the environment's axes to the world's, after it is turned by
    /// `turn` degrees about Y.
    pub(crate) fn orientation(&self, camera: &Camera, turn: f64) -> DMat3 {
        let turned = DMat3::from_rotation_y(turn.to_radians());
        if !self.is_studio() {
            return turned;
        }
        // The studio tips fully with a low camera, to light undersides, and only a little with a
        // high one, so that the key light stays overhead.
        let rise = camera.elevation - studio::CAMERA_ELEVATION;
        let tilt = if rise < 0.0 { rise } else { rise * 0.35 };
        DMat3::from_rotation_y(camera.azimuth.to_radians())
            * DMat3::from_rotation_x(-tilt.to_radians())
            * turned
    }

    /// Returns diffuse light as the RGB coefficients of x, y, z, xx, yy, zz, xy, yz and zx, for normals in the
    /// space that `rotation` leads to.
    pub(crate) fn ambient_polynomial(&self, rotation: Mat3) -> [Vec4; 9] {
        let [red, green, blue] = self.ambient.map(|channel| {
            let (l, q) = (rotation * channel.linear, rotation * channel.square * rotation.transpose());
            [
                l.x,
                l.y,
                l.z,
                q.x_axis.x,
                q.y_axis.y,
                q.z_axis.z,
                2.0 * q.x_axis.y,
                2.0 * q.y_axis.z,
                2.0 * q.z_axis.x,
            ]
        });
        std::array::from_fn(|term| Vec4::new(red[term], green[term], blue[term], 0.0))
    }
}

/// Packs a colour as `VK_FORMAT_E5B9G9R9_UFLOAT_PACK32`: nine bits for each channel, and a shared exponent.
fn pack_rgb9e5(radiance: Vec3) -> u32 {
    let radiance = radiance.clamp(Vec3::ZERO, Vec3::splat(65_000.0));
    // A little more, so that rounding up cannot need a tenth bit.
    let exponent = (((radiance.max_element() * 1.002).to_bits() >> 23) as i32 - 126).max(-15);
    let [red, green, blue] = (radiance * 2_f32.powi(9 - exponent) + 0.5).as_uvec3().to_array();
    red | green << 9 | blue << 18 | ((exponent + 15) as u32) << 27
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bright_upper_half_lights_up_fully_sideways_half_and_down_not_at_all() {
        let sky = Panorama::from_fn(128, |direction| Vec3::splat(f32::from(direction.y > 0.0)));
        let environment = Environment::new(sky, KeyLight { direction: Vec3::Y, color: Vec3::ZERO }, None);
        // Turned so that up becomes +Z.
        let terms = environment.ambient_polynomial(Mat3::from_rotation_x(PI / 2.0)).map(|term| term.x);
        let (up, sideways, down) = (terms[2] + terms[5], terms[0] + terms[3], terms[5] - terms[2]);
        assert!(
            Vec3::new(up, sideways, down).abs_diff_eq(Vec3::new(1.0, 0.5, 0.0), 0.01),
            "{up} {sideways} {down}"
        );
    }
}
