//! Edges, shading modes, the grid, accumulation and tiles.

use std::collections::HashSet;

use glam::DVec3;

use crate::support::*;

#[test]
fn a_tiled_picture_is_the_untiled_one() {
    let folder = Folder::new();
    for flags in ["--edges --grid --axis", "--quality high --orthographic"] {
        let flags = format!("--resolution 211,150 {flags}");
        let different = differing(&folder.render(&flags), &folder.render_within("tile=80", &flags), 6);
        assert!(different < 40, "{flags}: {different}");
    }
}

#[test]
fn a_picture_wider_than_the_device_allows_is_whole() {
    let folder = Folder::with("m.obj", cuboid([0.0; 3], [1000.0, 1.0, 1.0]));
    let image = folder.render(&format!("m.obj {FLAT} --resolution 40000,60"));
    let [left, top, right, bottom] = outline(&image, covered);
    assert!(
        (right - left).abs_diff(35_200) <= 2
            && count(&image, covered) as u32 >= (right - left - 2) * (bottom - top - 2)
    );
}

#[test]
fn high_quality_has_finer_edges_in_the_same_place() {
    let folder = Folder::with("m.obj", "v 0 0 0\nv 1 .13 0\nv .3 1 0\nf 1 2 3\n");
    let [normal, high] =
        ["normal", "high"].map(|quality| folder.render(&format!("m.obj {FLAT} --quality {quality}")));
    let levels =
        |image: &image::RgbaImage| image.pixels().map(|pixel| pixel[3]).collect::<HashSet<_>>().len();
    let coverage = |image: &image::RgbaImage| image.pixels().map(|pixel| f64::from(pixel[3])).sum::<f64>();
    assert!(levels(&normal) <= 5 && levels(&high) > 30);
    assert!((coverage(&high) / coverage(&normal) - 1.0).abs() < 0.005);
}

#[test]
fn edges_follow_the_files_polygons() {
    let hexagon = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nf 1 2 3 4 5 6\n";
    for (model, has_diagonal) in
        [(SQUARE, false), (hexagon, false), (&SQUARE.replace("3/3 4/4", "3/3\nf 1 3 4"), true)]
    {
        let folder = Folder::with("m.obj", model);
        for flag in ["--edges", "--wireframe"] {
            let image = folder.render(&format!("m.obj {FLAT} {flag}"));
            let is_line = |pixel: image::Rgba<u8>| pixel[3] > 60 && pixel[0] < 170;
            let inside = image::imageops::crop_imm(&image, 14, 68, 46, 46).to_image();
            assert!(
                count(&image, is_line) > 250 && (count(&inside, is_line) > 0) == has_diagonal,
                "{model} {flag}"
            );
            assert_eq!(image[(20, 80)][3] == 0, flag == "--wireframe");
        }
    }
}

#[test]
fn a_line_is_as_wide_near_as_far_even_if_it_starts_behind_the_camera() {
    let folder = Folder::with("m.obj", "v 0 0 -30\nv 0 0 30\nl 1 2\n");
    let camera =
        Pinhole { eye: DVec3::new(0.0, 1.0, 5.0), target: DVec3::ZERO, up: DVec3::Y, size: [101, 200] };
    let image = folder.render(&format!("m.obj --no-background {}", camera.flags()));
    for row in [70, 120, 199] {
        let width = (0..101).map(|x| f64::from(image[(x, row)][3]) / 255.0).sum::<f64>();
        assert!((width - 2.0).abs() < 0.15, "row {row}: {width}");
    }
}

#[test]
fn normals_show_in_the_files_axes_and_flat_ignores_given_ones() {
    let folder = Folder::with(
        "m.obj",
        format!("vn 0 .6 .8\n{}", SQUARE.replace("f 1/1 2/2 3/3 4/4", "f 1//1 2//1 3//1 4//1")),
    );
    let middle = |flags| {
        folder.render(&format!("m.obj --shading normals --up z --elevation 60 --resolution 64,64 {flags}"))
            [(32, 32)]
    };
    assert_near(middle(""), [128, 204, 230], 2);
    assert_near(middle("--flat"), [128, 128, 255], 2);
}

#[test]
fn sides_warns_of_back_faces_only() {
    let folder = Folder::with("m.obj", SQUARE);
    let middle = |azimuth| {
        folder.render(&format!("m.obj --shading sides --azimuth {azimuth} --resolution 64,64"))[(32, 32)]
    };
    let (front, back) = (middle(0), middle(180));
    assert!(front[2] > front[0] && back[0] > 2 * back[2], "{front:?} {back:?}");
}

#[test]
fn clay_ignores_materials_and_the_checker_has_sixteen_squares_a_side() {
    let (painted, plain) =
        (crate::formats::mtl::square_with("Kd 1 0 0\nd .3"), Folder::with("m.obj", SQUARE));
    assert!(
        painted.render("m.obj --shading clay --resolution 64,64") == plain.render("m.obj --resolution 64,64")
    );
    let image = plain.render(&format!("m.obj {FLAT} --shading uv"));
    let light: Vec<bool> = (9..119).map(|x| image[(x, 117)][1] > 140).collect();
    assert_eq!(light.windows(2).filter(|pair| pair[0] != pair[1]).count(), 15);
}

#[test]
fn grid_lines_fall_on_round_coordinates_and_the_axes_point_their_way() {
    let folder = Folder::with("m.obj", cuboid([100.3, 0.0, 0.3], [102.9, 4.0, 2.9]));
    let camera = Pinhole {
        eye: DVec3::new(101.6, 11.0, 4.0),
        target: DVec3::new(101.6, 0.0, 1.6),
        up: DVec3::Y,
        size: [400, 400],
    };
    let image = folder
        .render(&format!("m.obj --grid --axis --shading unlit --background-color black {}", camera.flags()));
    let brightest = |x: f64| {
        let (column, row) = camera.pixel([x, 0.0, 1.5]);
        (column - 1..=column + 1).map(|column| image[(column, row)][0]).max().unwrap()
    };
    assert!(brightest(99.0) > 30 && brightest(104.0) > 30 && brightest(98.5) == 0 && brightest(104.5) == 0);
    let [left, _, right, _] = outline(&image, |pixel| is_near(pixel, [240, 98, 98], 8));
    let [_, top, _, bottom] = outline(&image, |pixel| is_near(pixel, [96, 160, 250], 8));
    assert!(
        left > 335 && right > 380 && top > 335 && bottom > 380,
        "X points right and Z down from the corner"
    );
}

#[test]
fn a_hidden_part_is_not_drawn() {
    let folder = Folder::with(
        "m.obj",
        format!(
            "o left\n{}o right\n{}",
            cuboid([0.0; 3], [1.0; 3]),
            cuboid([2.0, 0.0, 0.0], [3.0, 1.0, 1.0])
        ),
    );
    assert!(outline(&folder.render(&format!("m.obj {FLAT} --edges --hide left")), covered)[0] > 80);
}
