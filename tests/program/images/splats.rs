//! Gaussian splats, against their closed form: a plain evaluation of every Gaussian at every pixel.

use std::f64::consts::PI;

use glam::{DMat2, DQuat, DVec2, DVec3, DVec4, dvec3};
use image::RgbaImage;
use serde_json::{Value, json};

use crate::images::drivers::with_second_driver;
use crate::support::gltf::{Gltf, unlit};
use crate::support::*;

#[derive(Clone)]
struct Gaussian {
    center: DVec3,
    scale: DVec3,
    rotation: DQuat,
    opacity: f64,
    color: DVec3,
    /// The coefficients of degrees 1 to 3.
    harmonics: [DVec3; 15],
}

fn round(center: [f64; 3], deviation: f64, opacity: f64, color: [f64; 3]) -> Gaussian {
    let (center, color) = (center.into(), color.into());
    let (scale, rotation) = (DVec3::splat(deviation), DQuat::IDENTITY);
    Gaussian { center, scale, rotation, opacity, color, harmonics: [DVec3::ZERO; 15] }
}

/// The real spherical harmonic, from the recurrence of the Legendre polynomials with the Condon-Shortley phase.
fn harmonic(degree: i32, order: i32, direction: DVec3) -> f64 {
    let (m, z) = (order.abs(), direction.z);
    let mut legendre: f64 = (1..=m).map(|k| f64::from(1 - 2 * k) * (1.0 - z * z).sqrt()).product();
    let mut previous = 0.0;
    for l in m + 1..=degree {
        let next = (f64::from(2 * l - 1) * z * legendre - f64::from(l + m - 1) * previous) / f64::from(l - m);
        (previous, legendre) = (legendre, next);
    }
    let factorials: f64 = (degree - m + 1..=degree + m).map(f64::from).product();
    let angle = f64::from(m) * direction.y.atan2(direction.x);
    let around = match order.signum() {
        0 => 1.0,
        1 => 2f64.sqrt() * angle.cos(),
        _ => 2f64.sqrt() * angle.sin(),
    };
    (f64::from(2 * degree + 1) / (4.0 * PI) / factorials).sqrt() * legendre * around
}

impl Gaussian {
    fn color_from(&self, eye: DVec3) -> DVec3 {
        let direction = (self.center - eye).normalize();
        let basis =
            (1..=3).flat_map(|degree| (-degree..=degree).map(move |m| harmonic(degree, m, direction)));
        (self.color + basis.zip(self.harmonics).map(|(y, rgb)| y * rgb).sum::<DVec3>()).max(DVec3::ZERO)
    }

    fn constant_coefficient(&self) -> DVec3 {
        (self.color - 0.5) / harmonic(0, 0, DVec3::Z)
    }
}

fn ply(gaussians: &[Gaussian]) -> Vec<u8> {
    let numbered = |name: &'static str, count| (0..count).map(move |index| format!("{name}_{index}"));
    let names = ["x", "y", "z", "opacity"].map(String::from).into_iter();
    let names = names.chain(numbered("scale", 3)).chain(numbered("rot", 4)).chain(numbered("f_dc", 3));
    let properties: String =
        names.chain(numbered("f_rest", 45)).map(|name| format!("property float {name}\n")).collect();
    let count = gaussians.len();
    let mut file =
        format!("ply\nformat binary_little_endian 1.0\nelement vertex {count}\n{properties}end_header\n")
            .into_bytes();
    for gaussian in gaussians {
        let Gaussian { center, scale, rotation, opacity, harmonics, .. } = *gaussian;
        let mut values = vec![center.x, center.y, center.z, (opacity / (1.0 - opacity)).ln()];
        values.extend(scale.to_array().map(f64::ln));
        values.extend([rotation.w, rotation.x, rotation.y, rotation.z]);
        values.extend(gaussian.constant_coefficient().to_array());
        values.extend((0..3).flat_map(|channel| harmonics.map(|rgb| rgb[channel])));
        file.extend(values.into_iter().flat_map(|value| (value as f32).to_le_bytes()));
    }
    file
}

/// Adds a glTF node of Gaussians with harmonics of degree 1.
fn add_to_gltf(gltf: &mut Gltf, gaussians: &[Gaussian], mut node: Value) {
    let mut attributes = json!({});
    let mut vectors = |name: &str, value: &dyn Fn(&Gaussian) -> DVec3| {
        attributes[name] =
            gltf.floats(gaussians.iter().map(|gaussian| value(gaussian).as_vec3().to_array())).into();
    };
    vectors("POSITION", &|gaussian| gaussian.center);
    vectors("KHR_gaussian_splatting:SCALE", &|gaussian| gaussian.scale);
    vectors("KHR_gaussian_splatting:SH_DEGREE_0_COEF_0", &Gaussian::constant_coefficient);
    for index in 0..3 {
        vectors(&format!("KHR_gaussian_splatting:SH_DEGREE_1_COEF_{index}"), &|gaussian| {
            gaussian.harmonics[index]
        });
    }
    attributes["KHR_gaussian_splatting:ROTATION"] =
        gltf.floats(gaussians.iter().map(|gaussian| gaussian.rotation.as_quat().to_array())).into();
    attributes["KHR_gaussian_splatting:OPACITY"] =
        gltf.floats(gaussians.iter().map(|gaussian| [gaussian.opacity as f32])).into();
    let extension =
        json!({"KHR_gaussian_splatting": {"kernel": "ellipse", "colorSpace": "srgb_rec709_display"}});
    let primitive = json!({"attributes": attributes, "mode": 0, "extensions": extension});
    node["mesh"] = gltf.add("meshes", json!({"primitives": [primitive]})).into();
    gltf.add("nodes", node);
    gltf.0["extensionsUsed"] = json!(["KHR_gaussian_splatting"]);
}

/// Returns each pixel's colour in gamma space, with premultiplied alpha.
fn closed_form(gaussians: &[Gaussian], camera: &Pinhole) -> Vec<DVec4> {
    let mut sorted = gaussians.to_vec();
    let depth = |gaussian: &Gaussian| gaussian.center.dot(camera.target - camera.eye);
    sorted.sort_by(|a, b| depth(b).total_cmp(&depth(a)));
    let [width, height] = camera.size.map(|side| side as usize);
    let mut image = vec![DVec4::ZERO; width * height];
    for gaussian in sorted {
        let center = camera.project(gaussian.center);
        let mut covariance = DMat2::IDENTITY * 0.3;
        for axis in DVec3::AXES {
            let step = gaussian.rotation * (gaussian.scale * axis) * 1e-5;
            let moved = (camera.project(gaussian.center + step) - center) * 1e5;
            covariance += DMat2::from_cols(moved * moved.x, moved * moved.y);
        }
        let (inverse, color) = (covariance.inverse(), gaussian.color_from(camera.eye).extend(1.0));
        let reach = 4.0 * DVec2::new(covariance.x_axis.x, covariance.y_axis.y).map(f64::sqrt);
        for y in (center.y - reach.y) as usize..height.min((center.y + reach.y) as usize + 1) {
            for x in (center.x - reach.x) as usize..width.min((center.x + reach.x) as usize + 1) {
                let offset = DVec2::new(x as f64, y as f64) + 0.5 - center;
                let alpha = gaussian.opacity * (-0.5 * offset.dot(inverse * offset)).exp();
                image[y * width + x] = image[y * width + x].lerp(color, alpha);
            }
        }
    }
    image
}

/// Asserts that every pixel of `image`, put over `background` in gamma space, is within `tolerance` of the closed form.
#[track_caller]
fn assert_matches(image: &RgbaImage, expected: &[DVec4], background: DVec3, tolerance: f64) {
    let over = |color: DVec4| 255.0 * (color.truncate() + (1.0 - color.w) * background).min(DVec3::ONE);
    assert!(expected.iter().any(|color| color.w > 0.3), "the test's camera sees nothing");
    for ((x, y, pixel), &expected) in image.enumerate_pixels().zip(expected) {
        let straight = DVec4::from(pixel.0.map(f64::from)) / 255.0;
        let (found, expected) = (over(straight.with_w(1.0) * straight.w), over(expected));
        assert!(
            (found - expected).abs().max_element() <= tolerance,
            "{x},{y}: {found:.1}, not {expected:.1}"
        );
    }
}

fn camera_at(eye: [f64; 3]) -> Pinhole {
    Pinhole { eye: eye.into(), target: DVec3::ZERO, up: DVec3::Y, size: [200, 150] }
}

/// Gaussians of all shapes and colours that fill a cube.
fn cloud(count: usize, deviation: f64) -> Vec<Gaussian> {
    let mut state = 1u64;
    let mut random = move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 32) as f64 / 2f64.powi(32)
    };
    let mut vector = move || dvec3(random(), random(), random());
    let gaussian = |_| Gaussian {
        center: vector() - 0.5,
        scale: deviation * (0.1 + vector()),
        rotation: DQuat::from_scaled_axis(6.0 * (vector() - 0.5)),
        opacity: 0.05 + 0.9 * vector().x,
        color: 0.2 + 0.6 * vector(),
        harmonics: [(); 15].map(|()| 0.25 * (vector() - 0.5)),
    };
    (0..count).map(gaussian).collect()
}

#[test]
fn one_gaussian_has_its_closed_form_at_any_shape_and_size() {
    let camera = camera_at([1.0, 1.5, 3.0]);
    let turns = [[0.3, 0.5, 0.7], [2.8, 0.4, -0.3], [0.2, -2.7, 0.9], [0.5, 0.3, 2.9]];
    let scales = [[0.5, 0.15, 0.05], [0.6, 0.001, 0.001], [0.002; 3], [0.1, 1.5, 0.4]];
    for (turn, scale) in turns.into_iter().zip(scales) {
        let (scale, rotation) = (scale.into(), DQuat::from_scaled_axis(turn.into()));
        let gaussians = [Gaussian { scale, rotation, ..round([0.4, -0.2, 0.1], 1.0, 0.9, [1.0, 0.6, 0.2]) }];
        let image = Folder::with("m.ply", ply(&gaussians))
            .render(&format!("m.ply --background-color black {}", camera.flags()));
        // A needle shows the rounding of its rotation, and of its quad's corners to the rasterizer's grid.
        let tolerance = if scale.y < 0.01 { 9.0 } else { 2.0 };
        assert_matches(&image, &closed_form(&gaussians, &camera), DVec3::ZERO, tolerance);
    }
}

#[test]
fn two_gaussians_blend_in_gamma_space_in_the_order_of_their_depths_over_any_background() {
    let gaussians = [
        round([0.1, 0.0, 0.4], 0.3, 0.6, [1.0, 0.0, 0.0]),
        round([-0.1, 0.0, -0.4], 0.4, 0.8, [0.0, 0.5, 1.0]),
    ];
    let folder = Folder::with("m.ply", ply(&gaussians));
    for camera in [camera_at([0.0, 0.2, 3.0]), camera_at([0.0, 0.2, -3.0])] {
        let expected = closed_form(&gaussians, &camera);
        let render = |flags| folder.render(&format!("m.ply {flags} {}", camera.flags()));
        assert_matches(&render("--background-color white --quality high"), &expected, DVec3::ONE, 2.0);
        let clear = render("--no-background");
        for page in [DVec3::ZERO, DVec3::ONE] {
            assert_matches(&clear, &expected, page, 3.0);
        }
    }
}

#[test]
fn harmonics_up_to_degree_three_follow_the_eye_and_turn_with_the_model() {
    let gaussians = cloud(12, 0.12);
    let folder = Folder::with("m.ply", ply(&gaussians));
    let render = |flags: String| folder.render(&format!("m.ply --background-color black {flags}"));
    for camera in [camera_at([1.0, 1.2, 1.5]), camera_at([-1.8, -0.5, 0.3]), camera_at([0.4, 0.9, -2.0])] {
        // The host evaluates them for a software device, and otherwise the shader does.
        for limits in ["", "software=0"] {
            let image =
                folder.render_within(limits, &format!("m.ply --background-color black {}", camera.flags()));
            assert_matches(&image, &closed_form(&gaussians, &camera), DVec3::ZERO, 3.0);
        }
    }
    let of_whole = "--resolution 200,150 --orthographic";
    let [turned, orbited] = ["--azimuth 0 --turn -70", "--azimuth 70"]
        .map(|flags| render(format!("{of_whole} --camera-focal-point 0,0,0 {flags}")));
    let mean_color = |image: &RgbaImage| {
        let sum: DVec3 = image.pixels().map(|pixel| DVec4::from(pixel.0.map(f64::from)).truncate()).sum();
        sum / sum.element_sum()
    };
    assert!(mean_color(&turned).abs_diff_eq(mean_color(&orbited), 0.002));
}

#[test]
fn a_cloud_is_the_same_in_tiles_in_small_batches_and_on_the_second_driver() {
    let (gaussians, camera) = (cloud(6000, 0.025), camera_at([0.5, 0.8, 1.9]));
    let folder = Folder::with("m.ply", ply(&gaussians));
    let (flags, expected) =
        (format!("m.ply --background-color black {}", camera.flags()), closed_form(&gaussians, &camera));
    for limits in ["", "tile=64", "storage=65536,software=0"] {
        assert_matches(&folder.render_within(limits, &flags), &expected, DVec3::ZERO, 5.0);
    }
    succeed(with_second_driver(&mut folder.command(&format!("{flags} --device SwiftShader -o a.png"))));
    assert_matches(&folder.image("a.png"), &expected, DVec3::ZERO, 12.0);
}

#[test]
fn a_section_crops_splats_by_their_centres() {
    let (gaussians, camera) = (cloud(40, 0.06), camera_at([0.3, 0.4, 2.2]));
    let xs = || gaussians.iter().map(|gaussian| gaussian.center.x);
    let middle = (xs().fold(f64::MAX, f64::min) + xs().fold(f64::MIN, f64::max)) / 2.0;
    let kept: Vec<_> = gaussians.iter().filter(|gaussian| gaussian.center.x < middle).cloned().collect();
    let image = Folder::with("m.ply", ply(&gaussians))
        .render(&format!("m.ply --background-color black --section x:0.5 {}", camera.flags()));
    assert_matches(&image, &closed_form(&kept, &camera), DVec3::ZERO, 3.0);
}

#[test]
fn a_node_moves_turns_and_scales_its_gaussians_and_all_parts_are_sorted_together() {
    let (mut gaussians, camera) = (cloud(60, 0.08), camera_at([0.6, 0.5, 2.4]));
    for gaussian in &mut gaussians {
        gaussian.harmonics[1..].fill(DVec3::ZERO);
        gaussian.harmonics[0] *= 3.0;
    }
    // The second half is stored as a node would have to hold it that doubles it and turns it half a turn about Z.
    let half_turn = DQuat::from_rotation_z(PI);
    let stored = gaussians[30..].iter().map(|gaussian| Gaussian {
        center: half_turn * (gaussian.center - DVec3::X) / 2.0,
        scale: gaussian.scale / 2.0,
        rotation: half_turn * gaussian.rotation,
        harmonics: gaussian.harmonics.map(|rgb| -rgb),
        ..gaussian.clone()
    });
    let (mut gltf, folder) = (Gltf::new(), Folder::new());
    add_to_gltf(&mut gltf, &gaussians[..30], json!({}));
    let node = json!({"translation": [1, 0, 0], "rotation": [0, 0, 1, 0], "scale": [2, 2, 2]});
    add_to_gltf(&mut gltf, &stored.collect::<Vec<_>>(), node);
    gltf.save(&folder);
    let image = folder.render(&format!("m.gltf --background-color black {}", camera.flags()));
    assert_matches(&image, &closed_form(&gaussians, &camera), DVec3::ZERO, 3.0);
}

#[test]
fn a_surface_hides_the_splats_behind_it_and_shows_through_those_in_front() {
    let (mut gltf, folder, camera) = (Gltf::new(), Folder::new(), camera_at([0.0, 0.0, 4.0]));
    gltf.square(unlit([0.0, 0.0, 1.0]), json!({"scale": [0.5, 0.5, 0.5]}));
    let mut glass = unlit([1.0, 1.0, 1.0]);
    glass["pbrMetallicRoughness"]["baseColorFactor"] = json!([1, 1, 1, 0.5]);
    glass["alphaMode"] = "BLEND".into();
    for (y, z) in [(-0.8, -2.0), (0.8, 0.0)] {
        gltf.square(
            glass.clone(),
            json!({"translation": [0, y * (4.0 - z) / 4.0, z], "scale": [0.15, 0.15, 0.15]}),
        );
    }
    let wall = round([0.0, 0.0, -1.0], 30.0, 0.9999, [0.0, 1.0, 0.0]);
    add_to_gltf(&mut gltf, &[round([0.0, 0.0, 1.0], 0.1, 0.5, [1.0, 0.0, 0.0]), wall], json!({}));
    gltf.save(&folder);
    for (limits, quality) in [("", "draft"), ("", "normal"), ("software=0,tile=64", "normal")] {
        let flags = format!("m.gltf --background-color black --quality {quality} {}", camera.flags());
        let image = folder.render_within(limits, &flags);
        let at = |x: f64, y: f64| image[camera.pixel([x, y, 0.0])];
        assert_near(at(0.0, 0.0), [127, 0, 128], 3);
        assert_near(at(0.45, 0.45), [0, 0, 255], 1);
        assert_near(at(0.8, 0.0), [0, 255, 0], 1);
        // One pane is behind the wall, and the other is blended over it.
        assert_near(at(0.0, -0.8), [0, 255, 0], 1);
        assert_near(at(0.0, 0.8), [srgb(0.5), 255, srgb(0.5)], 2);
        // No dark fringe shows between the surface and the splats behind it.
        let row = camera.pixel([0.0, 0.45, 0.0]).1;
        assert!((0..200).all(|x| image[(x, row)][1].max(image[(x, row)][2]) > 130), "{quality}");
    }
}

#[test]
fn the_grid_shows_in_front_of_splats_and_not_behind_them() {
    let flat =
        |y: f64, color| Gaussian { scale: dvec3(9.0, 1e-3, 9.0), ..round([0.0, y, 0.0], 1.0, 0.9999, color) };
    let corners = [round([-1.0, -1.0, -1.0], 0.01, 0.9, [0.0; 3]), round([1.0; 3], 0.01, 0.9, [0.0; 3])];
    let folder = Folder::with("m.ply", ply(&[&corners[..], &[flat(0.0, [0.0, 0.0, 1.0])]].concat()));
    let lines_from = |eye| {
        let flags = format!("m.ply --background-color black {}", camera_at(eye).flags());
        let [plain, grid] =
            ["", "--grid"].map(|grid| crop(&folder.render(&format!("{flags} {grid}")), [70, 45, 130, 105]));
        differing(&plain, &grid, 8)
    };
    let (above, below) = (lines_from([0.0, 40.0, 1.0]), lines_from([0.0, -6.0, 0.5]));
    assert!(above == 0 && below > 100, "{above}, {below}");
}

#[test]
fn splats_that_do_not_fit_lose_their_harmonics_with_a_warning() {
    let (mut gaussians, camera) = (cloud(40_000, 0.004), camera_at([0.5, 0.8, 1.9]));
    let folder = Folder::with("m.ply", ply(&gaussians));
    let flags = format!("m.ply --background-color black -o a.png {}", camera.flags());
    let output =
        succeed(folder.command(&flags).env("ORBVIEW_LIMITS", "software=0,budget=4000000,storage=400000"));
    assert!(String::from_utf8(output.stderr).unwrap().contains("do not change with the view"));
    for gaussian in &mut gaussians {
        gaussian.harmonics.fill(DVec3::ZERO);
    }
    assert_matches(&folder.image("a.png"), &closed_form(&gaussians, &camera), DVec3::ZERO, 12.0);
}
