//! Geometry, colour and depth land where arithmetic says.

use glam::{DVec2, DVec3};

use crate::support::*;

#[test]
fn a_coloured_quad_lands_on_the_predicted_pixels_at_rest_and_a_second_later() {
    let folder = Folder::with(
        "quad.obj",
        "v -.5 -.5 0 1 0 0\nv .5 -.5 0 0 1 0\nv .5 .5 0 0 0 1\nv -.5 .5 0 1 1 1\nf 1 2 3\nf 3 4 1\n",
    );
    let camera = Pinhole { eye: DVec3::splat(2.0), target: DVec3::ZERO, up: DVec3::Z, size: [800, 600] };
    folder.run(&format!(
        "quad.obj {} --shading unlit --no-background --turntable 4 --fps 1 -o {{frame}}.png",
        camera.flags()
    ));
    for second in [0, 1] {
        let image = folder.image(&format!("{second}.png"));
        let turn = DVec2::from_angle(f64::from(second) * 90_f64.to_radians());
        let at = |x: f64, y: f64| image[camera.pixel(turn.rotate(DVec2::new(x, y)).extend(0.0))];
        // Colours blend as light does, and these points are a tenth of the way along the diagonal
        // or a tenth of the way to each neighbour.
        let (most, tenth, eight_tenths) = (srgb(0.9), srgb(0.1), srgb(0.8));
        assert_near(at(0.4, -0.4), [tenth, eight_tenths, tenth], 5);
        assert_near(at(-0.4, 0.4), [most, eight_tenths, most], 5);
        assert_near(at(-0.3, -0.4), [eight_tenths, tenth, tenth], 6);
        assert_near(at(0.4, 0.3), [tenth, tenth, eight_tenths], 6);
        for (x, y) in [(0.5, 0.0), (-0.5, 0.0), (0.0, 0.5), (0.0, -0.5)] {
            assert_eq!(
                (at(x * 0.97, y * 0.97)[3], at(x * 1.03, y * 1.03)[3]),
                (255, 0),
                "the edge at {x}, {y}"
            );
        }
    }
}

#[test]
fn a_texture_is_upright_and_exact() {
    let folder = Folder::with("m.obj", SQUARE);
    let quarters = [[200, 30, 60], [10, 128, 20], [0, 0, 255], [77, 77, 77]];
    folder.paint("t.png", 64, |x, y| {
        image::Pixel::to_rgba(&image::Rgb(quarters[(y / 32 * 2 + x / 32) as usize])).0
    });
    let image = folder.render(&format!("m.obj --texture t.png {FLAT}"));
    for (place, color) in [(32, 32), (96, 32), (32, 96), (96, 96)].into_iter().zip(quarters) {
        assert_near(image[place], color, 1);
    }
}

#[test]
fn a_distant_checker_averages_to_half_the_light() {
    let folder = Folder::with("m.obj", SQUARE);
    folder.paint("t.png", 1024, |x, y| if (x + y) % 2 == 0 { [255; 4] } else { [0, 0, 0, 255] });
    assert_near(folder.render(&format!("m.obj --texture t.png {FLAT}"))[(60, 70)], [srgb(0.5); 3], 3);
}

#[test]
fn the_three_vertex_layouts_give_one_picture() {
    let folder = Folder::new();
    let [separated, interleaved, hybrid] = ["separated", "interleaved", "hybrid"]
        .map(|layout| folder.render(&format!("--resolution 200,150 --vertex-layout {layout}")));
    assert!(separated == interleaved && separated == hybrid);
    assert!(
        count(&separated, |pixel| pixel[2] > pixel[0].saturating_add(50)) > 500,
        "the globe's seas are missing"
    );
}

#[test]
fn each_frame_of_a_pipelined_turntable_equals_that_frame_alone() {
    let folder = Folder::new();
    let camera = "--camera-position 3,4,5 --resolution 160,120";
    folder.run(&format!("{camera} --turntable 5 -o f{{frame:02}}.png"));
    for frame in 0..5 {
        assert!(
            folder.image(&format!("f{frame:02}.png"))
                == folder.render(&format!("{camera} --turn {}", frame * 72)),
            "frame {frame}"
        );
    }
    assert!(differing(&folder.image("f00.png"), &folder.image("f01.png"), 20) > 500);
}

#[test]
fn a_face_is_lit_alike_from_either_side() {
    let folder = Folder::with("front.obj", SQUARE);
    folder.write("back.obj", SQUARE.replace("f 1/1 2/2 3/3 4/4", "f 4 3 2 1"));
    let [front, back] = ["front", "back"]
        .map(|name| folder.render(&format!("{name}.obj --resolution 64,64 --no-background")));
    assert!(front[(32, 32)][0] > 120 && differing(&front, &back, 2) == 0);
}

#[test]
fn close_sheets_neither_fight_nor_clip_at_any_scale_or_distance() {
    for (scale, camera) in [
        (1e-12, ""),
        (1e15, "--zoom 50"),
        (1.0, "--camera-position 0.5,0.5,0.002 --camera-focal-point 0.5,0.5,0"),
        (1.0, "--orthographic"),
    ] {
        let sheet = |z: f64, color| {
            [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]
                .map(|(x, y)| format!("v {} {} {} {color}\n", x * scale, y * scale, z * scale))
                .concat()
                + "f -4 -3 -2 -1\n"
        };
        let folder =
            Folder::with("m.obj", sheet(0.0, "1 0 0") + &sheet(1e-4, "0 1 0") + &sheet(-1e-4, "1 0 0"));
        let image = folder.render(&format!(
            "m.obj --shading unlit --no-background --quality draft --resolution 96,96 {camera}"
        ));
        assert!(count(&image, |pixel| is_near(pixel, GREEN, 0)) > 3000, "{scale} {camera}");
        assert!(count(&image, |pixel| pixel[0] > 0) < 3, "{scale} {camera}");
    }
}

#[test]
fn transparent_edges_keep_their_colour_and_only_a_draft_has_none() {
    let folder = Folder::with("m.obj", "v 0 0 0 1 .5 0\nv 1 .2 0 1 .5 0\nv .3 1 0 1 .5 0\nf 1 2 3\n");
    let partial = |pixel: image::Rgba<u8>| (1..255).contains(&pixel[3]);
    let image = folder.render(&format!("m.obj {FLAT}"));
    assert!(count(&image, partial) > 100);
    assert_eq!(count(&image, |pixel| pixel[3] > 0 && (pixel[0] < 250 || pixel[1].abs_diff(128) > 4)), 0);
    assert_eq!(count(&folder.render(&format!("m.obj {FLAT} --quality draft")), partial), 0);
}

#[test]
fn framing_leaves_a_small_margin_and_zoom_two_doubles_the_size() {
    let folder = Folder::with("m.obj", cuboid([5.0; 3], [7.0, 9.0, 6.0]));
    let height = |flags: &str| {
        let [_, top, _, bottom] =
            outline(&folder.render(&format!("m.obj --no-background --resolution 200,200 {flags}")), covered);
        bottom - top
    };
    let (fitted, half) = (height(""), height("--zoom 0.5"));
    assert!((170..190).contains(&fitted) && fitted.abs_diff(2 * half) <= 3, "{fitted} {half}");
}

#[test]
fn no_frame_of_a_turntable_cuts_the_model_off() {
    let folder = Folder::with("m.obj", cuboid([0.0; 3], [9.0, 1.0, 2.0]));
    folder.run("m.obj --no-background --quality draft --resolution 90,120 --elevation 35 --turntable 16 -o {frame}.png");
    let outlines: Vec<_> =
        (0..16).map(|frame| outline(&folder.image(&format!("{frame}.png")), covered)).collect();
    assert!(
        outlines.iter().all(|&[left, top, right, bottom]| left > 0 && top > 0 && right < 90 && bottom < 120),
        "{outlines:?}"
    );
    assert!(outlines.iter().any(|[left, _, right, _]| right - left > 68));
}

#[test]
fn the_background_colour_is_exact() {
    assert_near(
        Folder::new().render("--background-color #3a7bd5 --resolution 64,48")[(0, 0)],
        [0x3a, 0x7b, 0xd5],
        0,
    );
}
