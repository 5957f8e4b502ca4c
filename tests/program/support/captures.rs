//! Small captures of Gaussian splats, with +Y up.

use glam::{DVec2, DVec3};

/// A round Gaussian.
#[derive(Clone, Copy)]
pub struct Blob {
    pub center: DVec3,
    /// Its standard deviation.
    pub size: f64,
    pub opacity: f64,
    pub color: [u8; 3],
}

/// The PLY that training writes, with a stated up axis.
pub fn capture(blobs: impl IntoIterator<Item = Blob>) -> Vec<u8> {
    let record = |Blob { center, size, opacity, color }| {
        let color = color.map(|channel| (f64::from(channel) / 255.0 - 0.5) / 0.282_094_8);
        let rest = [(opacity / (1.0 - opacity)).ln(), 1.0, 0.0, 0.0, 0.0];
        [&center.to_array()[..], &[size.ln(); 3], &color, &rest].concat()
    };
    let records: Vec<_> = blobs.into_iter().map(record).collect();
    let names = "x y z scale_0 scale_1 scale_2 f_dc_0 f_dc_1 f_dc_2 opacity rot_0 rot_1 rot_2 rot_3";
    let properties: String = names.split(' ').map(|name| format!("property float {name}\n")).collect();
    let header = format!(
        "ply\nformat binary_little_endian 1.0\ncomment Vertical Axis: y\nelement vertex {}\n{properties}end_header\n",
        records.len()
    );
    header
        .bytes()
        .chain(records.concat().into_iter().flat_map(|value| (value as f32).to_le_bytes()))
        .collect()
}

/// An opaque sphere about the origin, as a Fibonacci lattice of `count` Gaussians.
pub fn shell(radius: f64, count: u32, color: [u8; 3]) -> impl Iterator<Item = Blob> {
    (0..count).map(move |index| {
        let z = 1.0 - f64::from(2 * index + 1) / f64::from(count);
        let direction = (DVec2::from_angle(2.399_963 * f64::from(index)) * (1.0 - z * z).sqrt()).extend(z);
        Blob {
            center: radius * direction,
            size: 3.5 * radius / f64::from(count).sqrt(),
            opacity: 0.99,
            color,
        }
    })
}

/// An opaque wall of `width` by 1 at this `z`, with its middle on the Z axis.
pub fn wall(width: u32, z: f64, color: [u8; 3]) -> impl Iterator<Item = Blob> {
    (0..=40 * width).flat_map(move |column| {
        (0..=40).map(move |row| {
            let place = DVec2::new(f64::from(column) - 20.0 * f64::from(width), f64::from(row) - 20.0) / 40.0;
            Blob { center: place.extend(z), size: 0.02, opacity: 0.99, color }
        })
    })
}
