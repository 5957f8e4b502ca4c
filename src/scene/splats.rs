//! 3D Gaussian splats (Kerbl et al. 2023), packed as the device reads them. Their centres are a mesh's positions.

use bytemuck::{Pod, Zeroable};
use glam::{Mat3, Quat, Vec3};
use half::f16;

/// The highest degree of spherical harmonics that is kept.
pub(crate) const MAX_HARMONICS_DEGREE: u8 = 3;
/// The spherical harmonic of degree 0, which is a constant.
const HARMONIC_0: f32 = 0.282_094_8;
/// Standard deviations are stored as natural logarithms within plus and minus this.
const MAX_LOG_SCALE: f32 = 32.0;
/// The largest 10-bit code of a quaternion's component. It is even, so that zero is exact.
const MAX_ROTATION_CODE: f32 = 1022.0;

/// One Gaussian without its centre, as a reader decodes it, along the file's axes and in its units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gaussian {
    /// The standard deviation along each of its own axes.
    pub scale: Vec3,
    /// From its own axes to the file's. It need not be of unit length.
    pub rotation: Quat,
    /// The opacity at its centre, from 0 to 1.
    pub opacity: f32,
    /// The colour that does not depend on the view, in gamma space. It may be outside 0..1.
    pub color: Vec3,
}

impl Gaussian {
    /// Returns the colour that the coefficients of degree 0 stand for.
    pub(crate) fn color_from_harmonic(coefficients: Vec3) -> Vec3 {
        0.5 + HARMONIC_0 * coefficients
    }

    /// Returns the transform from the standard normal distribution to this one. Its covariance is that times
    /// its transpose.
    pub(crate) fn axes(&self) -> Mat3 {
        Mat3::from_quat(self.rotation.normalize()) * Mat3::from_diagonal(self.scale)
    }
}

/// A [`Gaussian`] in 20 bytes, which `projection.comp` unpacks.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PackedSplat {
    /// The quaternion's three smallest components in 10 bits each, and above them the index of the largest.
    rotation: u32,
    log_scale: [u16; 3],
    opacity: u16,
    color: [f16; 3],
    /// The magnitude of this splat's largest harmonic coefficient, of which the others are stored as fractions.
    harmonics_range: f16,
}

impl PackedSplat {
    pub(crate) fn unpack(&self) -> Gaussian {
        let largest = (self.rotation >> 30) as usize;
        let mut components = [0.0; 4];
        for step in 0..3 {
            let code = (self.rotation >> (10 * step) & 1023) as f32;
            components[(largest + 1 + step) % 4] =
                (code / MAX_ROTATION_CODE - 0.5) * std::f32::consts::SQRT_2;
        }
        components[largest] = (1.0 - components.iter().map(|c| c * c).sum::<f32>()).max(0.0).sqrt();
        Gaussian {
            scale: Vec3::from(self.log_scale.map(scale_from_code)),
            rotation: Quat::from_array(components),
            opacity: self.opacity(),
            color: Vec3::from(self.color.map(f16::to_f32)),
        }
    }

    pub(crate) fn opacity(&self) -> f32 {
        f32::from(self.opacity) / 65535.0
    }

    /// Returns the two largest standard deviations, the larger first, each up to 7% too large. That is enough for
    /// culling, and needs no exponential: a float's bits are nearly its logarithm.
    #[inline]
    pub(crate) fn approximate_widths(&self) -> [f32; 2] {
        let [x, y, z] = self.log_scale;
        let largest = x.max(y).max(z);
        let middle = x.min(y).max(x.max(y).min(z));
        let bits_per_code = (MAX_LOG_SCALE / 32768.0 * std::f32::consts::LOG2_E * 8_388_608.0) as i32;
        let from_code =
            |code: u16| 1f32.to_bits().wrapping_add_signed((i32::from(code) - 32768) * bits_per_code);
        [largest, middle].map(|code| f32::from_bits(from_code(code)))
    }

    /// Returns the largest of the three standard deviations.
    pub(crate) fn max_scale(&self) -> f32 {
        let [x, y, z] = self.log_scale;
        scale_from_code(x.max(y).max(z))
    }
}

fn scale_from_code(code: u16) -> f32 {
    ((f32::from(code) / 32768.0 - 1.0) * MAX_LOG_SCALE).exp()
}

fn scale_to_code(scale: f32) -> u16 {
    ((scale.abs().ln() / MAX_LOG_SCALE + 1.0) * 32768.0 + 0.5) as u16
}

/// Packs a rotation as its three smallest components, which are within plus and minus the root of a half.
fn pack_rotation(rotation: Quat) -> u32 {
    let components = glam::Vec4::from(rotation).try_normalize().unwrap_or(glam::Vec4::W);
    let largest = components.abs().max_position();
    let components = components * components[largest].signum();
    let mut packed = (largest as u32) << 30;
    for step in 0..3 {
        let fraction = components[(largest + 1 + step) % 4] / std::f32::consts::SQRT_2 + 0.5;
        packed |= ((fraction * MAX_ROTATION_CODE + 0.5) as u32) << (10 * step);
    }
    packed
}

/// The Gaussians of a mesh, one for each of its vertices, which are also its points.
///
/// Their axes are the mesh's. Their scales are in the file's units, so [`super::Mesh::scale`] of those are one unit of the
/// mesh's positions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Splats {
    degree: u8,
    packed: Vec<PackedSplat>,
    /// [`Self::harmonics_stride`] bytes for each splat: the red, green and blue of each coefficient above degree 0.
    harmonics: Vec<i8>,
    /// Whether they were trained with antialiasing, as in Mip-Splatting: the opacity of each falls by as much as the
    /// dilation on screen enlarges it.
    pub is_antialiased: bool,
}

impl Splats {
    /// Returns an empty list for splats with harmonics up to `degree`, which has tried to reserve room for `count`.
    pub(crate) fn with_capacity(degree: u8, count: usize) -> Self {
        let degree = degree.min(MAX_HARMONICS_DEGREE);
        let mut splats = Self { degree, packed: Vec::new(), harmonics: Vec::new(), is_antialiased: false };
        splats.reserve(count);
        splats
    }

    /// Tries to make room for `count` more splats. If that fails, the vectors simply grow as splats arrive.
    pub(crate) fn reserve(&mut self, count: usize) {
        drop(self.packed.try_reserve(count));
        drop(self.harmonics.try_reserve(count.saturating_mul(self.harmonics_stride())));
    }

    /// Keeps the splats whose flag is set.
    pub(crate) fn retain(&mut self, keep: &[bool]) {
        let stride = self.harmonics_stride();
        let mut kept = 0;
        for splat in (0..self.len()).filter(|&splat| keep[splat]) {
            self.packed[kept] = self.packed[splat];
            self.harmonics.copy_within(splat * stride..(splat + 1) * stride, kept * stride);
            kept += 1;
        }
        self.packed.truncate(kept);
        self.harmonics.truncate(kept * stride);
    }

    pub(crate) fn len(&self) -> usize {
        self.packed.len()
    }

    /// The highest degree of spherical harmonics that the splats have.
    pub(crate) fn degree(&self) -> u8 {
        self.degree
    }

    /// The number of coefficients above degree 0 for each channel: 0, 3, 8 or 15.
    pub(crate) fn coefficient_count(&self) -> usize {
        usize::from(self.degree + 1).pow(2) - 1
    }

    /// The bytes of one splat's harmonics, padded to whole words.
    pub(crate) fn harmonics_stride(&self) -> usize {
        (3 * self.coefficient_count()).next_multiple_of(4)
    }

    pub(crate) fn packed(&self) -> &[PackedSplat] {
        &self.packed
    }

    /// The harmonics of all splats, as fractions of each one's range in 127ths.
    pub(crate) fn packed_harmonics(&self) -> &[i8] {
        &self.harmonics
    }

    /// Returns the sum of a splat's harmonics above degree 0, as a fraction of their range, for the unit `direction` from
    /// the eye to the splat. This is the host's twin of `harmonics.glsl`.
    pub(crate) fn sum_of_harmonics(&self, splat: usize, direction: Vec3) -> Vec3 {
        let Vec3 { x, y, z } = direction;
        let Vec3 { x: xx, y: yy, z: zz } = direction * direction;
        let basis = [
            -0.488_602_5 * y,
            0.488_602_5 * z,
            -0.488_602_5 * x,
            1.092_548_4 * x * y,
            -1.092_548_4 * y * z,
            0.315_391_6 * (2.0 * zz - xx - yy),
            -1.092_548_4 * x * z,
            0.546_274_2 * (xx - yy),
            -0.590_043_6 * y * (3.0 * xx - yy),
            2.890_611_4 * x * y * z,
            -0.457_045_8 * y * (4.0 * zz - xx - yy),
            0.373_176_3 * z * (2.0 * zz - 3.0 * xx - 3.0 * yy),
            -0.457_045_8 * x * (4.0 * zz - xx - yy),
            1.445_305_7 * z * (xx - yy),
            -0.590_043_6 * x * (xx - 3.0 * yy),
        ];
        let codes =
            self.harmonics[splat * self.harmonics_stride()..][..3 * self.coefficient_count()].as_chunks().0;
        let term = |(&[red, green, blue], basis): (&[i8; 3], f32)| {
            basis * glam::Vec3A::new(red.into(), green.into(), blue.into())
        };
        Vec3::from(codes.iter().zip(basis).map(term).sum::<glam::Vec3A>() / 127.0)
    }

    /// Returns a splat's coefficients above degree 0.
    #[cfg(test)]
    pub(crate) fn harmonics_of(&self, splat: usize) -> Vec<Vec3> {
        let step = self.packed[splat].harmonics_range.to_f32() / 127.0;
        let codes = self.harmonics[splat * self.harmonics_stride()..].as_chunks().0;
        codes[..self.coefficient_count()].iter().map(|rgb| Vec3::from(rgb.map(f32::from)) * step).collect()
    }

    /// Appends a Gaussian, whose values must be finite. `harmonics` are its RGB coefficients from degree 1 up, in the
    /// order and with the signs of the original PLY. Those that it lacks are zero, and those above the degree are dropped.
    pub(crate) fn push(&mut self, gaussian: &Gaussian, harmonics: &[Vec3]) {
        let harmonics = &harmonics[..harmonics.len().min(self.coefficient_count())];
        let largest = harmonics.iter().fold(Vec3::ZERO, |largest, rgb| largest.max(rgb.abs())).max_element();
        let to_half = |value: f32| f16::from_f32(value.clamp(-6e4, 6e4));
        let harmonics_range = to_half(largest);
        let steps = 127.0 / harmonics_range.to_f32().max(1e-10);
        let end = self.harmonics.len() + self.harmonics_stride();
        // Adding a half away from zero rounds, and needs no call of `round`.
        let to_code = |value: f32| (value * steps + 0.5_f32.copysign(value)) as i8;
        for rgb in harmonics {
            self.harmonics.extend(rgb.to_array().map(to_code));
        }
        self.harmonics.resize(end, 0);
        self.packed.push(PackedSplat {
            rotation: pack_rotation(gaussian.rotation),
            log_scale: gaussian.scale.to_array().map(scale_to_code),
            opacity: (gaussian.opacity * 65535.0 + 0.5) as u16,
            color: gaussian.color.to_array().map(to_half),
            harmonics_range,
        });
    }

    /// Appends splats of the same degree, such as a block that another thread has read.
    pub(crate) fn append(&mut self, other: &Self) {
        assert_eq!(self.degree, other.degree);
        self.packed.extend_from_slice(&other.packed);
        self.harmonics.extend_from_slice(&other.harmonics);
    }
}
