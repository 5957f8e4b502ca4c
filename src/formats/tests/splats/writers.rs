//! Encodes splats in each format but glTF.

use std::f32::consts::SQRT_2;
use std::io::{Cursor, Write};

use glam::{Quat, Vec3};
use serde_json::json;

use super::Splat;

/// Rounds a fraction to an integer from 0 to `max`.
fn quantise(fraction: f32, max: u32) -> u32 {
    (fraction.clamp(0.0, 1.0) * max as f32).round() as u32
}

fn byte(fraction: f32) -> u8 {
    quantise(fraction, 255) as u8
}

fn logit(opacity: f32) -> f32 {
    (opacity / (1.0 - opacity)).ln()
}

fn wxyz(rotation: Quat) -> [f32; 4] {
    [rotation.w, rotation.x, rotation.y, rotation.z]
}

/// Returns the index of the largest component, and the others once that is positive, scaled to within -1..1.
fn smallest_three(components: [f32; 4]) -> (u32, Vec<f32>) {
    let largest = glam::Vec4::from(components).abs().max_position();
    let others = (0..4).filter(|&index| index != largest);
    (largest as u32, others.map(|index| components[index] * components[largest].signum() * SQRT_2).collect())
}

impl Splat {
    /// The harmonic coefficients of degree 0.
    pub fn base_coefficients(&self) -> Vec3 {
        (self.gaussian.color - 0.5) * 2.0 * std::f32::consts::PI.sqrt()
    }

    /// The other coefficients in a PLY's order: all for red, then green, then blue.
    fn harmonics_by_channel(&self) -> impl Iterator<Item = f32> {
        (0..3).flat_map(move |channel| self.harmonics.iter().map(move |rgb| rgb[channel]))
    }

    /// The names and values of the original PLY's properties.
    pub fn ply_properties(&self) -> Vec<(String, f32)> {
        let mut properties: Vec<_> =
            ["x", "y", "z"].map(String::from).into_iter().zip(self.center.to_array()).collect();
        properties.push(("opacity".into(), logit(self.gaussian.opacity)));
        let mut add = |prefix: &str, values: Vec<f32>| {
            properties.extend(
                values.iter().enumerate().map(|(number, &value)| (format!("{prefix}_{number}"), value)),
            );
        };
        add("f_dc", self.base_coefficients().to_array().into());
        add("f_rest", self.harmonics_by_channel().collect());
        add("scale", self.gaussian.scale.to_array().map(f32::ln).into());
        // Training does not normalise its quaternions.
        add("rot", wxyz(self.gaussian.rotation * 1.7).into());
        properties
    }
}

/// Writes a PLY whose vertices have these properties, all of one type, after the lines in `preamble`.
pub fn ply_of(records: &[Vec<(String, f32)>], encoding: &str, value_type: &str, preamble: &str) -> Vec<u8> {
    let properties: String =
        records[0].iter().map(|(name, _)| format!("property {value_type} {name}\n")).collect();
    let count = records.len();
    let mut file =
        format!("ply\nformat {encoding} 1.0\n{preamble}element vertex {count}\n{properties}end_header\n")
            .into_bytes();
    for record in records {
        for &(_, value) in record {
            match (encoding, value_type) {
                ("ascii", _) => write!(file, "{value} ").unwrap(),
                ("binary_little_endian", "float") => file.extend(value.to_le_bytes()),
                ("binary_little_endian", _) => file.extend(f64::from(value).to_le_bytes()),
                (_, "float") => file.extend(value.to_be_bytes()),
                _ => file.extend(f64::from(value).to_be_bytes()),
            }
        }
        file.extend((encoding == "ascii").then_some(b'\n'));
    }
    file
}

pub fn ply(splats: &[Splat], encoding: &str, value_type: &str, preamble: &str) -> Vec<u8> {
    ply_of(&splats.iter().map(Splat::ply_properties).collect::<Vec<_>>(), encoding, value_type, preamble)
}

pub fn compressed_ply(splats: &[Splat], has_color_ranges: bool) -> Vec<u8> {
    let (mut chunks, mut vertices) = (Vec::<Vec3>::new(), Vec::<u32>::new());
    for chunk in splats.chunks(256) {
        let values: [fn(&Splat) -> Vec3; 3] =
            [|splat| splat.center, |splat| splat.gaussian.scale.map(f32::ln), |splat| splat.gaussian.color];
        let mut ranges = values.map(|value| {
            [
                chunk.iter().map(value).fold(Vec3::MAX, Vec3::min),
                chunk.iter().map(value).fold(Vec3::MIN, Vec3::max),
            ]
        });
        if !has_color_ranges {
            ranges[2] = [Vec3::ZERO, Vec3::ONE];
        }
        chunks.extend(ranges[..2 + usize::from(has_color_ranges)].as_flattened());
        for splat in chunk {
            let [position, scale, color] = [0, 1, 2]
                .map(|kind| (values[kind](splat) - ranges[kind][0]) / (ranges[kind][1] - ranges[kind][0]));
            let pack = |v: Vec3| quantise(v.x, 2047) << 21 | quantise(v.y, 1023) << 11 | quantise(v.z, 2047);
            let (largest, others) = smallest_three(wxyz(splat.gaussian.rotation));
            let rotation =
                others.iter().fold(largest, |bits, other| bits << 10 | quantise(other / 2.0 + 0.5, 1023));
            let color = u32::from_be_bytes(color.extend(splat.gaussian.opacity).to_array().map(byte));
            vertices.extend([pack(position), rotation, pack(scale), color]);
        }
    }
    let mut header =
        format!("ply\nformat binary_little_endian 1.0\nelement chunk {}\n", splats.len().div_ceil(256));
    let names = [["x", "y", "z"], ["scale_x", "scale_y", "scale_z"], ["r", "g", "b"]];
    for names in &names[..2 + usize::from(has_color_ranges)] {
        for end in ["min", "max"] {
            header.extend(names.map(|name| format!("property float {end}_{name}\n")));
        }
    }
    header += &format!("element vertex {}\n", splats.len());
    header.extend(
        ["position", "rotation", "scale", "color"].map(|name| format!("property uint packed_{name}\n")),
    );
    if !splats[0].harmonics.is_empty() {
        header += &format!("element sh {}\n", splats.len());
        header.extend(
            (0..3 * splats[0].harmonics.len()).map(|number| format!("property uchar f_rest_{number}\n")),
        );
    }
    let harmonics = splats.iter().flat_map(Splat::harmonics_by_channel);
    let harmonics: Vec<_> = harmonics.map(|value| ((value / 8.0 + 0.5) * 256.0) as u8).collect();
    [
        header.as_bytes(),
        b"end_header\n",
        bytemuck::cast_slice(&chunks),
        bytemuck::cast_slice(&vertices),
        &harmonics,
    ]
    .concat()
}

pub fn dot_splat(splats: &[Splat]) -> Vec<u8> {
    let mut file = Vec::new();
    for Splat { center, gaussian, .. } in splats {
        file.extend(bytemuck::bytes_of(&[*center, gaussian.scale]));
        file.extend(gaussian.color.extend(gaussian.opacity).to_array().map(byte));
        file.extend(wxyz(gaussian.rotation).map(|component| (component * 128.0 + 128.0).round() as u8));
    }
    file
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Makes a Zstandard frame of raw blocks, with a window of 1 MiB.
fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut frame = vec![0x28, 0xb5, 0x2f, 0xfd, 0, 10 << 3];
    for block in bytes.chunks(100) {
        frame.extend(&((block.len() as u32) << 3).to_le_bytes()[..3]);
        frame.extend(block);
    }
    [frame, vec![1, 0, 0]].concat()
}

/// Writes an SPZ. Up to version 3, it has yet to be gzipped.
pub fn spz(splats: &[Splat], version: u32, flags: u8, extensions: &[u8]) -> Vec<u8> {
    const FRACTION_BITS: u8 = 11;
    let mut streams = vec![Vec::<u8>::new(); 6];
    for splat @ Splat { center, gaussian, harmonics } in splats {
        for coordinate in center.to_array() {
            let fixed = (coordinate * (1 << FRACTION_BITS) as f32).round() as i32;
            match version {
                1 => streams[0].extend(half::f16::from_f32(coordinate).to_le_bytes()),
                _ => streams[0].extend(&fixed.to_le_bytes()[..3]),
            }
        }
        streams[1].push(byte(gaussian.opacity));
        streams[2].extend((splat.base_coefficients() * 0.15 + 0.5).to_array().map(byte));
        streams[3].extend(gaussian.scale.to_array().map(|scale| ((scale.ln() + 10.0) * 16.0).round() as u8));
        if version < 3 {
            streams[4].extend((gaussian.rotation.xyz() / 2.0 + 0.5).to_array().map(byte));
        } else {
            let (largest, others) = smallest_three(gaussian.rotation.to_array());
            let add = |bits: u32, other: &f32| {
                bits << 10 | u32::from(*other < 0.0) << 9 | quantise(other.abs(), 511)
            };
            streams[4].extend(others.iter().fold(largest, add).to_le_bytes());
        }
        let coefficients = harmonics.iter().flat_map(|rgb| rgb.to_array());
        streams[5].extend(coefficients.map(|value| (value * 128.0 + 128.0).round() as u8));
    }
    streams.retain(|stream| !stream.is_empty());
    let degree = (splats[0].harmonics.len() + 1).isqrt() as u8 - 1;
    let mut file = [*b"NGSP", version.to_le_bytes(), (splats.len() as u32).to_le_bytes()].concat();
    file.extend([degree, FRACTION_BITS, flags, if version < 4 { 0 } else { streams.len() as u8 }]);
    if version < 4 {
        return [file, streams.concat(), extensions.into()].concat();
    }
    file.extend(bytemuck::bytes_of(&[32 + extensions.len() as u32, 0, 0, 0]));
    file.extend(extensions);
    let frames: Vec<_> = streams.iter().map(|stream| zstd(stream)).collect();
    for (frame, stream) in frames.iter().zip(&streams) {
        file.extend(bytemuck::bytes_of(&[frame.len() as u64, stream.len() as u64]));
    }
    [file, frames.concat()].concat()
}

/// Encodes pixels as a lossless WebP, and pads its last row.
pub fn webp(mut pixels: Vec<[u8; 4]>, width: usize) -> Vec<u8> {
    pixels.resize(pixels.len().next_multiple_of(width), [0; 4]);
    let (mut file, height) = (Vec::new(), pixels.len() / width);
    image::codecs::webp::WebPEncoder::new_lossless(&mut file)
        .encode(pixels.as_flattened(), width as u32, height as u32, image::ExtendedColorType::Rgba8)
        .unwrap();
    file
}

/// Returns the name and the content of each file of a SOG, with `meta.json` first. Its palette has the splats'
/// harmonics in reverse.
pub fn sog(splats: &[Splat], version: u32) -> Vec<(&'static str, Vec<u8>)> {
    // The codebooks of version 2 fall where the ranges of version 1 rise, so that neither can be taken for the other.
    let ends = |min: f32, max: f32| if version == 1 { [min, max] } else { [max, min] };
    let (scales, colors, harmonics) = (ends(-4.0, -2.0), ends(-2.0, 2.0), ends(-1.0, 1.0));
    let pixel = |values: Vec3, [first, last]: [f32; 2], alpha: f32| {
        ((values - first) / (last - first)).extend(alpha).to_array().map(byte)
    };
    let image = |pixel: &dyn Fn(&Splat) -> [u8; 4]| webp(splats.iter().map(pixel).collect(), 7);
    let position = |splat: &Splat, shift: u32| {
        let logs = splat.center.map(|x| x.abs().ln_1p().copysign(x));
        ((logs + 1.2) / 2.5).extend(1.0).to_array().map(|fraction| (quantise(fraction, 65535) >> shift) as u8)
    };
    let rotation = |splat: &Splat| {
        let (largest, others) = smallest_three(wxyz(splat.gaussian.rotation));
        let [red, green, blue] = [0, 1, 2].map(|index| byte(others[index] / 2.0 + 0.5));
        [red, green, blue, 252 + largest as u8]
    };
    let alpha = |opacity: f32| if version == 1 { logit(opacity) / 6.0 + 0.5 } else { opacity };
    let mut files = vec![
        ("means_l.webp", image(&|splat| position(splat, 0))),
        ("means_u.webp", image(&|splat| position(splat, 8))),
        ("quats.webp", image(&rotation)),
        ("scales.webp", image(&|splat| pixel(splat.gaussian.scale.map(f32::ln), scales, 1.0))),
        ("sh0.webp", image(&|splat| pixel(splat.base_coefficients(), colors, alpha(splat.gaussian.opacity)))),
    ];

    let codebook = |[first, last]: [f32; 2]| -> Vec<f32> {
        (0..256).map(|byte| first + (last - first) * byte as f32 / 255.0).collect()
    };
    let means = json!({"mins": [-1.2, -1.2, -1.2], "maxs": [1.3, 1.3, 1.3], "files": ["means_l.webp", "means_u.webp"]});
    let mut meta = if version == 1 {
        json!({"means": means, "scales": {"mins": [-4, -4, -4], "maxs": [-2, -2, -2]},
            "sh0": {"mins": [-2, -2, -2, -3], "maxs": [2, 2, 2, 3]}, "shN": {"mins": -1, "maxs": 1}})
    } else {
        json!({"version": version, "count": splats.len(), "means": means, "scales": {"codebook": codebook(scales)},
            "sh0": {"codebook": codebook(colors)}, "shN": {"codebook": codebook(harmonics)}})
    };
    if version == 1 {
        meta["means"]["shape"] = json!([splats.len(), 3]);
    }
    for name in ["quats", "scales", "sh0"] {
        meta[name]["files"] = json!([format!("{name}.webp")]);
    }
    meta["shN"]["files"] = json!(["palette.webp", "labels.webp"]);
    if splats[0].harmonics.is_empty() {
        meta.as_object_mut().unwrap().remove("shN");
    } else {
        let palette =
            splats.iter().rev().flat_map(|splat| &splat.harmonics).map(|&rgb| pixel(rgb, harmonics, 1.0));
        let labels = (0..splats.len()).rev().map(|label| [label as u8, (label >> 8) as u8, 0, 255]);
        files.push(("palette.webp", webp(palette.collect(), 64 * splats[0].harmonics.len())));
        files.push(("labels.webp", webp(labels.collect(), 7)));
    }
    files.insert(0, ("meta.json", meta.to_string().into()));
    files
}

pub fn zip(files: &[(impl AsRef<str>, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in files {
        archive.start_file(name.as_ref(), stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
