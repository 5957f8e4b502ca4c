//! Tests of the readers of Gaussian splats, on files that are written here from each format's definition.

mod gltf;
mod ply;
mod sog;
mod spz;
mod writers;

use glam::{DVec3, Mat3, Quat, Vec3};

use super::*;
use crate::camera::{Framing, View};
use crate::options::{RenderOptions, UpAxis};
use crate::scene::{Gaussian, Splats};

/// A splat as it is before any format quantises it.
#[derive(Clone)]
struct Splat {
    center: Vec3,
    gaussian: Gaussian,
    harmonics: Vec<Vec3>,
}

/// Returns splats whose values all differ. Each component of the quaternion is the largest in some of them.
fn capture(count: usize, degree: usize) -> Vec<Splat> {
    let splat = |index: usize| {
        let wave = |key: usize| (index as f32 * (1.3 + 0.37 * key as f32) + key as f32).sin();
        let vector = |key: usize| Vec3::new(wave(key), wave(key + 1), wave(key + 2));
        Splat {
            center: 2.0 * vector(0),
            gaussian: Gaussian {
                scale: (vector(3) - 3.0).exp(),
                rotation: Quat::from_vec4(vector(6).extend(0.3 + 0.7 * wave(9).abs())).normalize(),
                opacity: 0.5 + 0.45 * wave(10),
                color: 0.5 + 0.45 * vector(11),
            },
            harmonics: (1..(degree + 1).pow(2)).map(|number| 0.8 * vector(14 + 3 * number)).collect(),
        }
    };
    (0..count).map(splat).collect()
}

fn splats_of(model: &LoadedModel) -> &Splats {
    model.scene.meshes[0].splats.as_deref().unwrap()
}

/// Asserts that the model's first part has these splats, to within what eight bits can hold.
#[track_caller]
fn assert_has(model: &LoadedModel, expected: &[Splat]) {
    crate::formats::fuzz::assert_scene_is_valid(&model.scene);
    let part = &model.scene.parts[0];
    let mesh = model.scene.mesh_of(part);
    let splats = mesh.splats.as_deref().unwrap();
    assert_eq!(splats.len(), expected.len());
    assert_eq!(mesh.scale, part.transform.matrix3.x_axis.length());
    let covariance = |gaussian: &Gaussian| -> Mat3 { gaussian.axes() * gaussian.axes().transpose() };
    for (index, Splat { center, gaussian, harmonics }) in expected.iter().enumerate() {
        let found = splats.packed()[index].unpack();
        let position = part.transform.transform_point3(mesh.positions[index].as_dvec3());
        assert!(position.as_vec3().abs_diff_eq(*center, 0.003), "{index}: {position} is not {center}");
        let tolerance = 0.1 * gaussian.scale.max_element().powi(2);
        assert!(
            covariance(&found).abs_diff_eq(covariance(gaussian), tolerance)
                && (found.opacity - gaussian.opacity).abs() < 0.01
                && found.color.abs_diff_eq(gaussian.color, 0.006),
            "{index}: {found:?} is not {gaussian:?}"
        );
        let [red, green, blue, alpha] = mesh.colors[index].map(|byte| f32::from(byte) / 255.0);
        assert!(Vec3::new(red, green, blue).abs_diff_eq(gaussian.color, 0.008) && alpha == 1.0);
        let found = splats.harmonics_of(index);
        for (number, coefficient) in found.iter().enumerate() {
            let wanted = harmonics.get(number).copied().unwrap_or_default();
            assert!(
                coefficient.abs_diff_eq(wanted, 0.025),
                "{index}, {number}: {coefficient} is not {wanted}"
            );
        }
        assert!(found.len() >= harmonics.len().min(15));
    }
}

/// Loads a file that must have exactly these splats, and no warning.
#[track_caller]
fn read_exactly(name: &str, bytes: impl AsRef<[u8]>, expected: &[Splat]) -> LoadedModel {
    let model = read(name, bytes);
    assert_has(&model, expected);
    assert_eq!(model.warnings, [""; 0]);
    model
}

#[track_caller]
fn assert_warns(model: &LoadedModel, phrase: &str) {
    assert!(model.warnings.iter().any(|warning| warning.contains(phrase)), "{:?}", model.warnings);
}

fn up_of(model: &LoadedModel) -> UpAxis {
    model.up.unwrap_or(model.format.default_up())
}

/// Returns the direction of the camera that the model opens with, along the file's axes.
fn opening_direction(model: &LoadedModel) -> DVec3 {
    // In perspective, framing tilts the camera a little.
    let options = RenderOptions { orthographic: true, ..RenderOptions::default() };
    let view = View::new(&model.scene, &options, up_of(model), Framing::Still);
    view.up.to_y_up().transpose() * view.camera.orientation().z_axis
}

/// Returns a small file in each format, with its name.
fn one_of_each() -> Vec<(&'static str, Vec<u8>)> {
    let splats = capture(6, 1);
    vec![
        ("m.ply", writers::ply(&splats, "binary_little_endian", "float", "")),
        ("m.ply", writers::ply(&splats[..2], "ascii", "float", "")),
        ("m.ply", writers::compressed_ply(&splats, true)),
        ("m.splat", writers::dot_splat(&splats)),
        ("m.spz", writers::spz(&splats, 2, 0, &[])),
        ("m.spz", writers::gzip(&writers::spz(&splats, 3, 0, &[]))),
        ("m.spz", writers::spz(&splats, 4, 0, &[])),
        ("m.sog", writers::zip(&writers::sog(&splats, 1))),
        ("m.glb", gltf::Glb::of(&splats).bytes()),
    ]
}

#[test]
fn a_truncated_file_of_any_format_has_a_warning_or_an_error() {
    for (name, bytes) in one_of_each() {
        let mut shown = 0;
        // A `.splat` that ends between two records is whole, and the last digits of text do not matter.
        for length in (1..bytes.len() - 12).step_by(3).filter(|length| length % 32 != 0) {
            match load_bytes(name, &bytes[..length]) {
                Ok(model) => {
                    crate::formats::fuzz::assert_scene_is_valid(&model.scene);
                    assert_warns(&model, "truncated");
                    shown += 1;
                }
                Err(error) => assert!(error.to_string().starts_with(name)),
            }
        }
        assert!(shown > 0, "{name}");
    }
}

#[test]
fn damage_to_any_format_gives_an_error_or_a_valid_scene() {
    for (name, bytes) in one_of_each() {
        survives_damage(name, &bytes);
    }
}

#[test]
fn a_dot_splat_is_read_by_its_name_or_its_values() {
    let mut splats = capture(40, 0);
    let model = read_exactly("-", writers::dot_splat(&splats), &splats);
    assert_eq!((model.format.name(), up_of(&model)), ("splat", UpAxis::MinusY));
    // This position starts with the signature of gzip.
    splats[0].center.x = f32::from_le_bytes([0x1f, 0x8b, 0x08, 0x3f]);
    read_exactly("m.splat", writers::dot_splat(&splats), &splats);
    read_exactly("m.splat.gz", writers::gzip(&writers::dot_splat(&splats)), &splats);
    assert!(load_error("m.splat", "Not Found\n".repeat(9)).contains("this is text"));
}

#[test]
fn invalid_and_absurd_splats_are_counted_and_the_sky_is_kept() {
    let mut splats = capture(60, 1);
    // A sky a thousand times as far away as the subject is wide, and a splat as wide as the subject.
    (splats[50].center, splats[50].gaussian.scale) = (Vec3::new(4096.0, 0.0, 0.0), Vec3::splat(2000.0));
    splats[51].gaussian.scale = Vec3::splat(5.0);
    // These have an infinite logarithm or logit.
    splats[52].gaussian.scale.z = 0.0;
    (splats[53].gaussian.opacity, splats[54].gaussian.opacity) = (0.0, 1.0);
    let flaws: [fn(&mut Splat); 9] = [
        |splat| splat.center.y = f32::NAN,
        |splat| splat.center.z = 1e30,
        |splat| splat.center.x = 1e8,
        |splat| splat.gaussian.scale.x = f32::NAN,
        |splat| splat.gaussian.scale.y = f32::INFINITY,
        |splat| splat.gaussian.scale.z = 1e4,
        |splat| splat.gaussian.rotation = Quat::NAN,
        |splat| splat.gaussian.opacity = f32::NAN,
        |splat| splat.harmonics[2].y = f32::INFINITY,
    ];
    let mut with_flaws = splats.clone();
    for (number, flaw) in flaws.iter().enumerate() {
        with_flaws.insert(5 * number, splats[number].clone());
        flaw(&mut with_flaws[5 * number]);
    }
    for encoding in ["binary_little_endian", "ascii"] {
        let model = read("m.ply", writers::ply(&with_flaws, encoding, "float", ""));
        assert_has(&model, &splats);
        assert_warns(&model, "left out 9 splats");
        assert!((bounds(&model)[1][0] - 4096.0).abs() < 0.001);
        let opacities = &model.scene.meshes[0].scalar_fields[0];
        assert_eq!((opacities.len(), opacities.get(54)), (60, f64::INFINITY));
    }
    let only_flawed = writers::ply(&with_flaws[..1], "ascii", "float", "");
    assert!(load_error("m.ply", only_flawed).contains("nothing to draw: left out 1 splat"));
}

#[test]
fn every_format_opens_from_the_same_side_of_the_capture() {
    let splats = capture(6, 0);
    let of_ply = opening_direction(&read("m.ply", writers::ply(&splats, "ascii", "float", "")));
    let mut glb = gltf::Glb::of(&splats);
    glb.json["asset"]["generator"] = "splat-transform 2.7.1".into();
    // SPZ's library turns a PLY half a turn about X, and PlayCanvas's tools about Z.
    for (name, bytes, from_ply) in [
        ("m.splat", writers::dot_splat(&splats), DVec3::ONE),
        ("m.sog", writers::zip(&writers::sog(&splats, 2)), DVec3::ONE),
        ("m.spz", writers::spz(&splats, 4, 0, &[]), DVec3::new(1.0, -1.0, -1.0)),
        ("m.glb", glb.bytes(), DVec3::new(-1.0, -1.0, 1.0)),
    ] {
        assert!(opening_direction(&read(name, bytes)).abs_diff_eq(of_ply * from_ply, 1e-9), "{name}");
    }
    assert!(opening_direction(&read("m.glb", gltf::Glb::of(&splats).bytes())).z > 0.0);
}
