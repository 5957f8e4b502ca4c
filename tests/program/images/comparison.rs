//! The picture of a comparison: its colours, ghost, legend and markers.

use glam::DVec3;
use image::{Rgba, RgbaImage};

use crate::support::*;

// The colours that `docs/compare.md` gives.
pub const NEUTRAL: [u8; 3] = [0xd8, 0xd8, 0xd6];
pub const EXTRA: [[u8; 3]; 3] = [[0xfc, 0xc8, 0x60], [0xee, 0x74, 0x20], [0xb8, 0x18, 0x20]];
pub const MISSING: [[u8; 3]; 3] = [[0x84, 0xc8, 0xf4], [0x38, 0x84, 0xe0], [0x24, 0x38, 0xb4]];

const PLAIN: &str = "--shading unlit --no-background";
const FRONT: Pinhole =
    Pinhole { eye: DVec3::new(0.0, 0.0, 25.0), target: DVec3::ZERO, up: DVec3::Y, size: [640, 400] };

/// A cube of side 10 about the origin, whose front face is a pyramid that rises by `height`.
pub fn peaked_cube(height: f64) -> String {
    let cube = cuboid([-5.0; 3], [5.0; 3]).replace("f -4 -3 -1 -2\n", "");
    format!("{cube}v 0 0 {}\nf 5 6 9\nf 6 8 9\nf 8 7 9\nf 7 5 9\n", 5.0 + height)
}

/// A folder with a plain cube, and the same with a pit and with a peak of 2.
pub fn cubes() -> Folder {
    let folder = Folder::with("cube.obj", cuboid([-5.0; 3], [5.0; 3]));
    folder.write("pit.obj", peaked_cube(-2.0));
    folder.write("peak.obj", peaked_cube(2.0));
    folder
}

/// The colour of a distance beyond the tolerance, which runs evenly through three stops up to the range.
fn beyond_tolerance(stops: [[u8; 3]; 3], distance: f64, tolerance: f64, range: f64) -> [u8; 3] {
    let position = 2.0 * ((distance - tolerance) / (range - tolerance)).min(1.0);
    let first = (position as usize).min(1);
    let [from, to] = [stops[first], stops[first + 1]].map(|stop| DVec3::from(stop.map(f64::from)));
    from.lerp(to, position - first as f64).to_array().map(|channel| channel.round() as u8)
}

fn pixel_at(image: &RgbaImage, camera: &Pinhole, point: [f64; 3]) -> Rgba<u8> {
    let (x, y) = camera.pixel(point);
    *image.get_pixel(x, y)
}

/// Checks the cube's front face against the pit, along a line from its middle to its lower edge.
#[track_caller]
fn assert_colors_over_the_pit(image: &RgbaImage) {
    for step in [0.8_f64, 1.5, 2.5, 3.4, 3.9, 4.6] {
        // The face is this far from the pit's nearest slope.
        let distance = 2.0 * (1.0 - step / 5.0) * 0.4_f64.atan().cos();
        let wanted = if distance <= 0.5 { NEUTRAL } else { beyond_tolerance(EXTRA, distance, 0.5, 2.0) };
        assert_near(pixel_at(image, &FRONT, [0.0, -step, 5.0]), wanted, 6);
    }
}

#[test]
fn colours_follow_the_distance_inside_a_face_whose_corners_all_match() {
    let flags = format!("cube.obj --compare pit.obj --deviation-range 2 {PLAIN} {}", FRONT.flags());
    let folder = cubes();
    for more in ["", "--quality draft --vertex-layout interleaved"] {
        folder.fail(4, &format!("{flags} --within 0.5 {more} -o out.png"));
        assert_colors_over_the_pit(&folder.image("out.png"));
    }
}

#[test]
fn the_points_of_a_cloud_get_the_same_colours_and_what_they_miss_is_a_grey_ghost() {
    let folder = cubes();
    let grid = (0..=100).flat_map(|x| (0..=50).map(move |y| [x, y].map(|step| f64::from(step) / 10.0 - 5.0)));
    folder.write("scan.xyz", grid.map(|[x, y]| format!("{x} {y} 5\n")).collect::<String>());
    let flags =
        format!("scan.xyz --compare pit.obj --within 0.5 --deviation-range 2 {PLAIN} {}", FRONT.flags());
    folder.fail(4, &format!("{flags} --point-size 4 -o out.png"));
    let image = folder.image("out.png");
    for (y, wanted) in [(-2.5, beyond_tolerance(EXTRA, 0.4_f64.atan().cos(), 0.5, 2.0)), (-4.6, NEUTRAL)] {
        assert_near(pixel_at(&image, &FRONT, [0.0, y, 5.0]), wanted, 12);
    }
    let Rgba([red, green, blue, alpha]) = pixel_at(&image, &FRONT, [1.0, 4.5, 4.8]);
    assert!((25..100).contains(&alpha), "{alpha}");
    assert_near(Rgba([red, green, blue, 255]), NEUTRAL, 6);

    folder.fail(4, &format!("{flags} --show-reference -o out.png"));
    let reference = folder.image("out.png");
    assert_near(pixel_at(&reference, &FRONT, [1.0, -4.5, 4.8]), NEUTRAL, 1);
    assert_near(pixel_at(&reference, &FRONT, [1.0, 4.5, 4.8]), [0x7c, 0x7c, 0x84], 1);
}

#[test]
fn removed_material_is_a_blue_ghost_and_solid_on_the_reference() {
    let side = Pinhole { eye: DVec3::new(25.0, 0.0, 5.0), target: DVec3::new(0.0, 0.0, 5.0), ..FRONT };
    let folder = cubes();
    let flags = format!("cube.obj --compare peak.obj --deviation-range 2 {PLAIN} {}", side.flags());
    // This point of the peak is 1 in front of the cube, which with no tolerance is halfway between two stops.
    let (point, wanted) =
        ([2.5, -0.5, 6.0], [0, 1, 2].map(|channel| MISSING[0][channel].midpoint(MISSING[1][channel])));
    assert_near(pixel_at(&folder.render(&format!("{flags} --show-reference")), &side, point), wanted, 8);

    let image = folder.render(&flags);
    let Rgba([red, green, blue, alpha]) = pixel_at(&image, &side, point);
    assert!((100..230).contains(&alpha), "{alpha}");
    assert_near(Rgba([red, green, blue, 255]), wanted, 8);
    assert_near(pixel_at(&image, &side, [5.0, 0.0, 2.0]), NEUTRAL, 1);
}

#[test]
fn the_legend_reaches_the_largest_distance_and_a_ring_marks_its_place() {
    let image = cubes().render(&format!("peak.obj --compare cube.obj {PLAIN} {}", FRONT.flags()));
    let legend = crop(&image, [490, 0, 640, 400]);
    let [top, bottom] = [EXTRA[2], MISSING[2]].map(|end| outline(&legend, |pixel| is_near(pixel, end, 4)));
    assert!(top[3] + 150 < bottom[1], "extra material is at the top: {top:?} {bottom:?}");
    // Nothing is missing, so the histogram has bars only beside the upper half.
    let middle = (top[1] + bottom[3]) / 2;
    let bars = |rows: [u32; 2]| {
        count(&crop(&legend, [bottom[2] + 2, rows[0], 150, rows[1]]), |pixel| {
            pixel[0].abs_diff(pixel[2]) > 60
        })
    };
    assert!(bars([top[1], middle]) > 500 && bars([middle + 4, bottom[3]]) == 0);

    let (x, y) = FRONT.pixel([0.0, 0.0, 7.0]);
    assert_near(*image.get_pixel(x, y), EXTRA[2], 8);
    for (x, y) in [(x - 7, y), (x + 6, y), (x, y - 7), (x, y + 6)] {
        assert!(image.get_pixel(x, y)[2] > 150, "the ring is white on red");
    }
}

#[test]
fn a_section_outlines_the_reference_on_a_grey_cap() {
    let top = Pinhole { eye: DVec3::new(0.0, 20.0, 0.0), up: DVec3::Z, ..FRONT };
    let image =
        cubes().render(&format!("cube.obj --compare pit.obj --section y:0.5 {PLAIN} {}", top.flags()));
    assert_near(pixel_at(&image, &top, [0.0, 0.0, -2.0]), [104, 104, 108], 2);
    let (x, y) = top.pixel([2.5, 0.0, 4.0]);
    assert!(
        count(&crop(&image, [x - 2, y - 2, x + 3, y + 3]), |pixel| is_near(pixel, [40, 214, 160], 30)) > 2
    );
}

#[test]
fn views_share_one_legend_and_every_frame_of_a_turntable_has_it() {
    let folder = cubes();
    let flags = format!("peak.obj --compare cube.obj {PLAIN} --resolution 640,400");
    let views = folder.render(&format!("{flags} --views front,back"));
    // The peak faces the first view alone, and only the legend has any blue.
    assert!(outline(&views, |pixel| is_near(pixel, MISSING[1], 8))[0] > 490);
    let extra =
        |top: u32| count(&crop(&views, [0, top, 480, top + 200]), |pixel| is_near(pixel, EXTRA[1], 30));
    assert!(extra(0) > 500 && extra(200) == 0);

    folder.run(&format!("{flags} --turntable 2 -o turn-{{frame}}.png"));
    let frames: Vec<_> = folder.names("").into_iter().filter(|name| name.starts_with("turn")).collect();
    let legends: Vec<_> = frames.iter().map(|name| crop(&folder.image(name), [490, 0, 640, 400])).collect();
    assert!(legends[0] == legends[1] && count(&legends[0], |pixel| is_near(pixel, MISSING[1], 8)) > 20);
}

#[test]
fn a_model_in_another_pose_and_any_shading_is_drawn_where_the_reference_is() {
    let folder = cubes();
    folder.write("far.obj", cuboid([995.0, -5.0, -5.0], [1005.0, 5.0, 5.0]));
    folder.write("back.txt", "1 0 0 -1000\n0 1 0 0\n0 0 1 0\n0 0 0 1\n");
    let flags = "far.obj --compare pit.obj --transform back.txt --within 0.5 --deviation-range 2 -o out.png";
    folder.fail(4, &format!("{flags} {PLAIN} {}", FRONT.flags()));
    assert_colors_over_the_pit(&folder.image("out.png"));
    folder.fail(4, &format!("{flags} --shading clay {}", FRONT.flags()));
    let Rgba([red, _, blue, _]) = pixel_at(&folder.image("out.png"), &FRONT, [0.0, -1.5, 5.0]);
    assert!(red / 2 > blue, "{red} {blue}");
}

#[test]
fn the_library_draws_the_same_picture_and_then_the_plain_model_again() {
    let folder = cubes();
    let mut compare = orbview::CompareOptions::default();
    compare.within = Some(0.5);
    let model = orbview::Model::open(folder.path("cube.obj")).unwrap();
    let reference = orbview::Reference::open(folder.path("pit.obj"), &compare).unwrap();
    let picture = reference.compare(&model, &compare).unwrap().picture();

    let mut device = orbview::RendererOptions::default();
    device.validate = true;
    let mut renderer = orbview::Renderer::with_options(&device).unwrap();
    let mut options = orbview::RenderOptions::default();
    options.resolution = FRONT.size;
    options.camera_position = Some(FRONT.eye.into());
    options.shading = orbview::Shading::Unlit;
    options.deviation_range = Some(2.0);
    let mut render = |model| {
        renderer.render(model, &options).unwrap().save(folder.path("out.png")).unwrap();
        folder.image("out.png")
    };
    assert_colors_over_the_pit(&render(&picture));
    assert!(!is_near(pixel_at(&render(&model), &FRONT, [0.0, -1.5, 5.0]), EXTRA[1], 60));

    options.show_reference = true;
    assert!(renderer.render_geometry(&picture, &options).unwrap().parts.iter().all(|&part| part == 0));
}
