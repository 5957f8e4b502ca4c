//! `--check`, defects, sections and measuring, through the program.

use glam::DVec3;
use serde_json::json;

use crate::support::desktop::{Window, wait_until};
use crate::support::*;

const HOLE: [u8; 3] = [213, 94, 0];
const NON_MANIFOLD: [u8; 3] = [0, 114, 178];
const FLIPPED: [u8; 3] = [240, 228, 66];
const CAP: [u8; 3] = [214, 84, 66];
const CAMERA: Pinhole =
    Pinhole { eye: DVec3::new(2.5, 2.0, 3.5), target: DVec3::splat(0.5), up: DVec3::Y, size: [600, 500] };

fn cube() -> String {
    cuboid([0.0; 3], [1.0; 3])
}

/// Without its top.
fn open_box() -> String {
    cube().replace("f -6 -2 -1 -5\n", "")
}

#[test]
fn check_gives_its_facts_and_gates_by_status_with_no_vulkan() {
    let folder =
        Folder::with("closed.obj", cuboid([512_345.0, 5_412_345.0, 80.0], [512_347.0, 5_412_348.0, 80.5]));
    let output = succeed(folder.command("closed.obj --check --json").env("VK_ICD_FILENAMES", "none"));
    let facts: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let clean = json!({"watertight": true, "components": 1, "boundary_edges": 0, "holes": 0, "non_manifold_edges": 0,
        "inconsistent_edges": 0, "degenerate_triangles": 0, "duplicate_triangles": 0});
    assert_eq!((&facts["volume"], &facts["topology"]), (&json!(3.0), &clean));

    for (name, text) in
        [("open.obj", open_box()), ("sliver.obj", cube() + "f 1 1 2\n"), ("points.obj", "v 0 0 0\n".into())]
    {
        folder.write(name, text);
        folder.fail(4, &format!("{name} --check"));
    }
    folder.write("inverted.obj", cuboid([1.0, 0.0, 0.0], [0.0, 1.0, 1.0]));
    assert!(String::from_utf8(folder.run("inverted.obj --check").stdout).unwrap().contains("inside out"));
}

#[test]
fn each_defect_has_its_colour_and_shows_faintly_where_it_is_hidden() {
    let flipped_front = open_box().replace("f -4 -3 -1 -2", "f -2 -1 -3 -4");
    let folder = Folder::with("m.obj", flipped_front + "v 1.5 -.3 .5\nf 2 6 9\n");
    let image = folder.render(&format!("m.obj --defects --shading unlit {}", CAMERA.flags()));
    assert_near(image[CAMERA.pixel([0.5, 1.0, 0.0])], HOLE, 3);
    assert_near(image[CAMERA.pixel([1.0, 0.0, 0.5])], NON_MANIFOLD, 3);
    assert_near(image[CAMERA.pixel([0.5, 0.5, 1.0])], FLIPPED, 35);
    let legend = image::imageops::crop_imm(&image, 560, 0, 40, 100).to_image();
    assert!(
        [HOLE, NON_MANIFOLD, FLIPPED]
            .iter()
            .all(|&color| count(&legend, |pixel| is_near(pixel, color, 2)) > 80)
    );

    let below = Pinhole { eye: DVec3::new(2.5, -2.0, 3.5), ..CAMERA };
    folder.write("m.obj", open_box());
    let image = folder.render(&format!("m.obj --defects --shading unlit {}", below.flags()));
    let (hidden, plain) = (image[below.pixel([0.5, 1.0, 0.0])], image[below.pixel([0.5, 0.8, 0.0])]);
    assert!(hidden[2] + 15 < plain[2] && hidden[2] > 80, "{hidden:?} {plain:?}");
}

#[test]
fn a_section_keeps_one_side_and_caps_only_what_is_closed() {
    let folder = Folder::with("closed.obj", cube());
    folder.write("open.obj", open_box());
    let render = |flags: &str| {
        folder.render(&format!("{flags} --edges --shading unlit --no-background {}", CAMERA.flags()))
    };
    let (image, on_plane) = (render("closed.obj --section z:0.25"), CAMERA.pixel([0.5, 0.5, 0.25]));
    assert_near(image[on_plane], CAP, 1);
    assert!(
        [[0.0, 0.0, 1.0], [0.1, 0.1, 0.9]].iter().all(|&gone| image[CAMERA.pixel(gone)][3] == 0),
        "edges and faces are cut"
    );
    let flipped = render("closed.obj --section -z:0.25");
    assert!(
        flipped[CAMERA.pixel([0.1, 0.1, 0.9])][3] == 255 && flipped[CAMERA.pixel([1.0, 0.9, 0.05])][3] == 0
    );

    let open = render("open.obj --section z:0.25");
    assert_eq!(count(&open, |pixel| is_near(pixel, CAP, 10)), 0);
    assert_near(open[CAMERA.pixel([1.0, 0.5, 0.25])], [120, 24, 20], 40);
}

#[test]
fn a_face_that_lies_in_the_plane_leaves_no_sheet() {
    let folder = Folder::with("m.obj", cube() + &cuboid([2.0, 0.0, 0.0], [3.0, 2.0, 1.0]));
    let render = |section| folder.render(&format!("m.obj {FLAT} --elevation 30 --section {section}"));
    assert!(outline(&render("-y:0.5"), covered)[0] > 80, "the top of the low box is not above the cut");
    assert_eq!(count(&render("y:1"), |pixel| is_near(pixel, CAP, 10)), 0);
}

#[test]
fn what_is_cut_away_casts_no_shadow_in_any_frame_of_a_turntable() {
    let slab = cuboid([-3.0, -0.2, -3.0], [3.0, 0.0, 3.0]);
    let folder = Folder::with("roofed.obj", slab.clone() + &cuboid([-1.0, 1.0, -1.0], [1.0, 1.8, 1.0]));
    folder.write("bare.obj", slab + "v 0 1.8 0\np -1\n");
    for name in ["roofed", "bare"] {
        folder.run(&format!("{name}.obj --section y:0.4 --camera-position 0,8,8 --resolution 160,120 --turntable 3 -o {name}{{frame}}.png"));
    }
    assert!((0..3).all(|frame| differing(
        &folder.image(&format!("roofed{frame}.png")),
        &folder.image(&format!("bare{frame}.png")),
        2
    ) == 0));
}

#[test]
fn clicks_near_the_corners_of_a_cube_measure_it_and_a_click_on_a_cut_lands_on_its_cap() {
    let origin = DVec3::new(512_345.1, 5_412_345.1, 80.0);
    let folder = Folder::with("m.obj", cuboid(origin.into(), (origin + 2.0).into()));
    let camera = Pinhole { eye: origin + 2.0 * CAMERA.eye, target: origin + 1.0, ..CAMERA };
    let window = Window::open(&folder, &format!("m.obj --spin 0 --quality draft {}", camera.flags()));
    wait_until("the model is open", || window.xdotool("getwindowname ID").starts_with("m.obj"));
    let click = |point: [f64; 3], expected: &str| {
        let (x, y) = camera.pixel(origin + DVec3::from(point));
        window.click([x - 2, y + 2]);
        wait_until(expected, || window.log().contains(expected));
    };
    window.xdotool("key m");
    click([0.0, 0.0, 2.0], "A: 512345.1, 5412345.1, 82");
    click([2.0, 2.0, 2.0], "A to B: 2.82843 (X 2  Y 2  Z 0)");
    click([2.0, 0.0, 0.0], "Angle at B: 60.00°");

    let ruler = |image: &image::RgbaImage| outline(image, |pixel| is_near(pixel, [255, 214, 64], 4));
    let before = ruler(&window.at_rest());
    window.drag(2, [100, 400], [140, 400]);
    assert!(ruler(&window.at_rest())[0] > before[0] + 25, "the marks follow the model");

    window.xdotool("key Return c");
    window.at_rest();
    click([1.0, 1.0, 1.0], ", 81\n");
    window.quit();
}

#[test]
fn a_click_in_the_list_of_defects_flies_there() {
    let folder = Folder::with(
        "m.obj",
        cube().replace("f -8 -7 -3 -4\n", "") + &cuboid([5.0, 0.0, 0.0], [9.0, 4.0, 4.0]),
    );
    let window =
        Window::open(&folder, "m.obj --spin 0 --quality draft --background-color black --resolution 800,600");
    window.wait_for_model("m.obj");
    window.xdotool("key d Tab");
    window.at_rest();
    let picture = window.press_widget("⏺ Hole border, 4 edges");
    let below_the_legend = image::imageops::crop_imm(&picture, 0, 90, 520, 510).to_image();
    let [left, top, right, bottom] = outline(&below_the_legend, |pixel| is_near(pixel, HOLE, 3));
    assert!(
        ((left + right) / 2).abs_diff(260) < 25
            && (90 + (top + bottom) / 2).abs_diff(300) < 25
            && bottom - top > 120
    );
    window.quit();
}
