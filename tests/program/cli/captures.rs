//! Captures of Gaussian splats on the command line: framing, centres, measurements and each kind of output.

use glam::DVec3;
use image::RgbaImage;

use crate::support::captures::{Blob, capture, shell, wall};
use crate::support::*;
use crate::window::red_outline;

const SMALL: &str = "--resolution 160,120 --quality draft";

fn ball_under_a_sky() -> Vec<u8> {
    capture(shell(1.0, 4000, RED).chain(shell(300.0, 600, BLUE)))
}

/// Asserts that a red ball is centred and fills 88% of the height, or a little more by its splats' extent.
#[track_caller]
fn assert_ball_is_framed(image: &RgbaImage) {
    let [left, top, right, bottom] = red_outline(image);
    let fill = f64::from(bottom - top) / f64::from(image.height());
    assert!(
        (0.86..=1.0).contains(&fill) && (left + right).abs_diff(image.width()) <= 3,
        "{fill} {left} {right}"
    );
}

#[test]
fn the_subject_is_framed_in_front_of_its_sky_with_no_warning() {
    let folder = Folder::with("m.ply", ball_under_a_sky());
    for projection in ["", "--orthographic"] {
        let output = folder.run(&format!("m.ply {SMALL} {projection} -o m.png"));
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        assert_ball_is_framed(&folder.image("m.png"));
        assert_near(folder.image("m.png")[(2, 2)], BLUE, 12);
    }
    let all = folder.render(&format!("m.ply {SMALL} --frame all --background-color lime"));
    assert_near(all[(80, 60)], BLUE, 12);
    assert_near(all[(2, 2)], GREEN, 0);
}

#[test]
fn a_lone_gaussian_of_any_size_is_framed_by_three_standard_deviations() {
    for size in [1e-3, 50.0] {
        let blob = Blob { center: DVec3::splat(7.0), size, opacity: 0.99, color: RED };
        let folder = Folder::with("m.ply", capture([blob]));
        assert_bounds(&folder.json("m.ply --json"), [[7.0; 3]; 2], 0.0);
        // Its opacity is a half at 1.169 standard deviations, and three of those reach 88% of 128 pixels.
        let [left, _, right, _] = outline(&folder.render(&format!("m.ply {FLAT}")), covered);
        assert!((right - left).abs_diff(44) <= 1 && left + right == 128, "{left} {right}");
    }
}

#[test]
fn a_point_size_shows_the_centres_unless_it_is_stored_for_all_models() {
    let folder =
        Folder::with("m.ply", capture([Blob { center: DVec3::ZERO, size: 1.0, opacity: 0.99, color: RED }]));
    let is_gaussian = |flags: &str| count(&folder.render(&format!("m.ply {FLAT} {flags}")), covered) > 1000;
    let flags = ["--point-size 4", "--splats centers", "--point-size 4 --splats gaussians"];
    assert_eq!(flags.map(is_gaussian), [false, false, true]);
    std::fs::write(folder.stored("config.toml"), "point-size = 3").unwrap();
    assert_eq!(["", "--point-size 4"].map(is_gaussian), [true, false]);
}

#[test]
fn a_measurement_is_faint_where_splats_hide_it() {
    let folder = Folder::with("m.ply", capture(wall(1, 0.0, BLUE)));
    let camera = Pinhole { eye: DVec3::Z * 3.0, target: DVec3::ZERO, up: DVec3::Y, size: [400, 300] };
    let shows_at = |z: f64, flags: &str| {
        let ends = format!("--measure=-0.9,0.2,{z} --measure=0.9,0.2,{z}");
        let image =
            folder.render(&format!("m.ply {} {ends} --background-color black {flags}", camera.flags()));
        [-0.8, -0.4, 0.4, 0.8].map(|x| {
            let (column, row) = camera.pixel([x, 0.2, z]);
            (row - 1..=row + 1).any(|row| is_near(image[(column, row)], [255, 214, 64], 20))
        })
    };
    assert_eq!(shows_at(-0.3, ""), [true, false, false, true]);
    assert_eq!(shows_at(-0.3, "--section x:0.5"), [true, false, true, true]);
    assert_eq!(shows_at(0.3, ""), [true; 4]);
}

#[test]
fn a_turntable_shows_each_side() {
    let folder = Folder::with("m.ply", capture(wall(2, 0.2, RED).chain(wall(2, -0.2, GREEN))));
    folder.run(&format!("m.ply {SMALL} --azimuth 0 --elevation 0 --turntable 2 -o {{frame}}.png"));
    assert_near(folder.image("0.png")[(80, 60)], RED, 6);
    assert_near(folder.image("1.png")[(80, 60)], GREEN, 6);
}

#[test]
fn a_folder_of_captures_and_meshes_makes_a_sheet() {
    let folder = Folder::with("in/a.ply", capture(shell(1.0, 2000, RED)));
    crate::window::painted_box(&folder, "in/b", "0 1 0");
    folder.write("in/c.ply", capture(shell(1.0, 2000, BLUE)));
    folder.run(&format!("in {SMALL} --shading unlit --sheet 3 -o sheet.png"));
    let sheet = folder.image("sheet.png");
    for (cell, color) in (0..).zip([RED, GREEN, BLUE]) {
        let [x, _] = middle(outline(&sheet, |pixel| is_near(pixel, color, 6)));
        assert_eq!(3 * x / sheet.width(), cell);
    }
}

#[test]
fn the_thumbnailer_draws_a_capture_on_a_clear_background() {
    let folder = Folder::with("m.ply", capture(shell(1.0, 4000, RED)));
    let entry = include_str!("../../../packaging/orbview.thumbnailer");
    let command = entry.lines().find_map(|line| line.strip_prefix("Exec=orbview ")).unwrap();
    folder.run(&command.replace("%s", "128").replace("%o", "m.png").replace("%i", "m.ply"));
    assert_ball_is_framed(&folder.image("m.png"));
    assert_eq!(folder.image("m.png")[(2, 2)][3], 0);
}
