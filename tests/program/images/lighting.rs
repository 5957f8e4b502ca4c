//! Light, shadow and glass, checked against geometry and conservation of energy.

use glam::DVec3;

use crate::support::*;

/// A dim sky, with a sun that is 45 degrees up toward +X.
fn write_sunny_sky(folder: &Folder) {
    write_sky(folder, "sun.hdr", |toward| {
        if toward.dot(DVec3::new(1.0, 1.0, 0.0).normalize()) > 0.998 { 200.0 } else { 0.05 }
    });
}

fn level_square(half: f64, height: f64) -> String {
    let corners = [(-half, half), (half, half), (half, -half), (-half, -half)]
        .map(|(x, z)| format!("v {x} {height} {z}\n"));
    corners.concat() + "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf -4/-4 -3/-3 -2/-2 -1/-1\n"
}

const ABOVE: Pinhole =
    Pinhole { eye: DVec3::new(0.0, 9.0, 3.0), target: DVec3::ZERO, up: DVec3::Y, size: [300, 300] };

#[test]
fn a_shadow_falls_away_from_the_sun_on_the_model_and_on_the_ground() {
    // A wide floor takes the shadow itself. A tiny one only says where the ground is.
    for floor in [3.0, 0.01] {
        let folder = Folder::with("m.obj", level_square(floor, 0.0) + &level_square(0.5, 1.2));
        write_sunny_sky(&folder);
        let image =
            folder.render(&format!("m.obj --hdri sun.hdr --background-color white {}", ABOVE.flags()));
        let light = |x: f64, z: f64| i32::from(image[ABOVE.pixel([x, 0.0, z])][1]);
        for (x, z) in [(1.2, 0.0), (-1.2, 0.9), (-1.2, -0.9), (-2.1, 0.0)] {
            assert!(
                light(x, z) > light(-1.2, 0.0) + 35,
                "floor {floor} at {x}, {z}: {} and {}",
                light(x, z),
                light(-1.2, 0.0)
            );
        }
        let edge: Vec<_> = (0..12).map(|step| light(-1.2, 0.25 + 0.045 * f64::from(step))).collect();
        assert!(
            edge.iter().filter(|&&value| value > edge[0] + 6 && value < edge[11] - 6).count() >= 2,
            "a hard edge: {edge:?}"
        );
    }
}

#[test]
fn light_passes_through_the_holes_of_a_cutout() {
    let folder = Folder::with(
        "m.obj",
        format!("mtllib m.mtl\n{}usemtl leaf\n{}", level_square(3.0, 0.0), level_square(0.8, 1.8)),
    );
    folder.write("m.mtl", "newmtl leaf\nmap_d t.png\n");
    folder.paint("t.png", 64, |_, y| if y < 32 { [255; 4] } else { [0, 0, 0, 255] });
    write_sunny_sky(&folder);
    let image = folder.render(&format!("m.obj --hdri sun.hdr {}", ABOVE.flags()));
    let light = |x: f64, z: f64| image[ABOVE.pixel([x, 0.0, z])][1];
    assert!(light(-1.8, 0.45).abs_diff(light(2.0, 0.45)) < 8 && light(-1.8, -0.45) < light(2.0, 0.45) - 60);
}

#[test]
fn a_convex_model_does_not_shadow_itself_at_any_scale() {
    for scale in [1e-9, 1.0, 1e9] {
        let folder = Folder::with(
            "m.obj",
            format!("usemtl matte\n{}", cuboid([0.0; 3], [scale, 0.7 * scale, 1.3 * scale])),
        );
        folder.write("m.mtl", "newmtl matte\nKd .8 .8 .8\nKs 0\n");
        let [shadowed, plain] = ["normal", "draft"].map(|quality| {
            folder.render(&format!("m.obj --no-background --resolution 240,240 --quality {quality}"))
        });
        // Only the edges, which a draft does not smooth, may differ.
        assert!(differing(&shadowed, &plain, 3) < 1400, "{scale}: {}", differing(&shadowed, &plain, 3));
    }
}

#[test]
fn an_inside_corner_sees_less_sky() {
    let folder = Folder::with("m.obj", level_square(3.0, 0.0) + &cuboid([-3.0, 0.0, -3.0], [-1.0, 2.0, 3.0]));
    write_sky(&folder, "sky.hdr", |_| 0.5);
    let image = folder.render(&format!("m.obj --hdri sky.hdr {}", ABOVE.flags()));
    let light = [-0.9, -0.2, 2.5].map(|x| image[ABOVE.pixel([x, 0.0, 0.0])][1]);
    assert!(light[0] + 4 < light[1] && light[1] + 2 < light[2], "{light:?}");
}

#[test]
fn a_white_ball_vanishes_in_a_white_furnace() {
    let ball = tube(48, 48, |around, across| {
        DVec3::new(
            around.cos() * (across / 2.0).sin(),
            (across / 2.0).cos(),
            around.sin() * (across / 2.0).sin(),
        )
    });
    let folder = Folder::with("m.obj", format!("usemtl white\n{ball}"));
    write_sky(&folder, "sky.exr", |_| 0.5);
    for (metallic, roughness) in [(0.0, 1.0), (0.0, 0.1), (1.0, 0.05), (1.0, 0.9), (0.5, 0.5)] {
        folder.write("m.mtl", format!("newmtl white\nKd 1 1 1\nPm {metallic}\nPr {roughness}\n"));
        let image = folder.render("m.obj --hdri sky.exr --no-background --resolution 80,80");
        let off = count(&image, |pixel| pixel[3] == 255 && !is_near(pixel, toned([0.5; 3]), 2));
        assert!(
            count(&image, covered) > 3000 && off < 10,
            "metallic {metallic}, roughness {roughness}: {off}"
        );
    }
}

#[test]
fn a_mirror_shows_the_side_of_the_sky_that_it_faces() {
    let folder = Folder::with("m.obj", format!("usemtl mirror\n{}", cuboid([-1.0; 3], [1.0; 3])));
    folder.write("m.mtl", "newmtl mirror\nKd 1 1 1\nPm 1\nPr 0\n");
    write_sky(&folder, "sky.hdr", |toward| {
        [0.1, 0.2, 0.4, 0.6][usize::from(toward.x > 0.0) + 2 * usize::from(toward.y > 0.0)]
    });
    let camera = Pinhole { eye: DVec3::splat(6.0), target: DVec3::ZERO, up: DVec3::Y, size: [150, 150] };
    let image = folder.render(&format!("m.obj --hdri sky.hdr {}", camera.flags()));
    for (face, radiance) in [(DVec3::X, 0.2), (DVec3::Y, 0.4), (DVec3::Z, 0.1)] {
        assert_near(image[camera.pixel(face)], toned([radiance; 3]), 3);
    }
}

#[test]
fn panes_blend_in_order_from_both_sides_even_where_they_cross() {
    let pane = |name: &str, left: f64, right: f64| {
        format!(
            "usemtl {name}\nv -1 -1 {left}\nv 1 -1 {right}\nv 1 1 {right}\nv -1 1 {left}\nf -4 -3 -2 -1\n"
        )
    };
    let folder =
        Folder::with("m.obj", pane("red", 0.3, -0.3) + &pane("green", 0.8, 0.8) + &pane("blue", -0.3, 0.3));
    folder.write(
        "m.mtl",
        "newmtl red\nKd 1 0 0\nd .5\nnewmtl green\nKd 0 1 0\nd .5\nnewmtl blue\nKd 0 0 1\nd .5\n",
    );
    let (first, second, third) = (srgb(0.5), srgb(0.25), srgb(0.125));
    for quality in ["draft", "normal"] {
        for (side, on_left, on_right) in [
            (6.0, [second, first, third], [third, first, second]),
            (-6.0, [second, third, first], [first, third, second]),
        ] {
            let camera = Pinhole {
                eye: DVec3::new(0.3, 0.2, side),
                target: DVec3::ZERO,
                up: DVec3::Y,
                size: [120, 120],
            };
            let image = folder.render(&format!(
                "m.obj --shading unlit --background-color black --quality {quality} {}",
                camera.flags()
            ));
            assert_near(image[camera.pixel([-0.5, 0.0, 0.0])], on_left, 2);
            assert_near(image[camera.pixel([0.5, 0.0, 0.0])], on_right, 2);
        }
    }
}
