//! Large models and small devices. Fast must stay right.

use image::RgbaImage;

use crate::support::desktop::Window;
use crate::support::*;

/// 240,000 triangles, rough at two scales.
fn scan() -> String {
    let bumps = |around: f64, across: f64| {
        0.4 + 0.05 * (7.0 * around).sin() * (3.0 * across).sin()
            + 0.008 * (41.0 * around).sin() * (23.0 * across).cos()
    };
    tube(500, 240, |around, across| on_torus(bumps(around, across), around, across))
}

/// Whether every pixel that passes `test` in `a` is within `reach` of one that does in `b`.
fn is_within(a: &RgbaImage, b: &RgbaImage, reach: i32, test: impl Fn(image::Rgba<u8>) -> bool) -> bool {
    let near = |x: u32, y: u32| {
        let mut around = (-reach..=reach).flat_map(|dx| {
            (-reach..=reach).map(move |dy| (x.saturating_add_signed(dx), y.saturating_add_signed(dy)))
        });
        around.any(|(x, y)| b.get_pixel_checked(x, y).is_some_and(|pixel| test(*pixel)))
    };
    a.enumerate_pixels().all(|(x, y, pixel)| !test(*pixel) || near(x, y))
}

#[test]
fn one_pixel_of_error_moves_no_outline_further_and_opens_no_crack() {
    let folder = Folder::with("m.obj", scan());
    let is_back_face = |pixel: image::Rgba<u8>| covered(pixel) && pixel[0] > pixel[2].saturating_add(30);
    // Split meshes must hold together too.
    for (limits, camera) in [("", ""), ("", "--azimuth 75 --zoom 2.5"), ("vertices=50000", "--orthographic")]
    {
        let flags =
            format!("m.obj --shading sides --quality draft --no-background --resolution 320,240 {camera}");
        let (full, simplified) =
            (folder.render(&flags), folder.render_within(limits, &format!("{flags} --lod 1")));
        assert!(
            is_within(&full, &simplified, 1, covered) && is_within(&simplified, &full, 1, covered),
            "{camera}"
        );
        assert!(is_within(&simplified, &full, 1, |pixel| !covered(pixel)), "{camera}");
        // Through a crack, the inside would show.
        assert!(count(&simplified, is_back_face) <= 3, "{camera}: {}", count(&simplified, is_back_face));
        let drawn = folder.json(&format!("{flags} --lod 1 --benchmark 1"));
        assert!(
            drawn["triangles_drawn"].as_u64().unwrap() < 100_000
                && drawn["error_px"].as_f64().unwrap() <= 1.0,
            "{drawn}"
        );
    }
}

#[test]
fn vertex_colours_survive_on_a_flat_surface() {
    let side = 200;
    let color = |x: i32, y: i32| if (x - 100).pow(2) + (y - 100).pow(2) < 900 { "1 0 0" } else { "0 0 1" };
    let vertices = (0..side * side).map(|index| {
        format!("v {} {} 0 {}\n", index % side, index / side, color(index % side, index / side))
    });
    let faces = (1..=side * (side - 1))
        .filter(|index| index % side != 0)
        .map(|index| format!("f {index} {} {} {}\n", index + 1, index + side + 1, index + side));
    let folder = Folder::with("m.obj", vertices.chain(faces).collect::<String>());
    let [full, simplified] = ["off", "1"].map(|lod| folder.render(&format!("m.obj {FLAT} --lod {lod}")));
    assert!(
        differing(&full, &simplified, 100) < 40 && count(&simplified, |pixel| is_near(pixel, RED, 20)) > 700
    );
    assert!(
        folder.json(&format!("m.obj {FLAT} --lod 1 --benchmark 1"))["triangles_drawn"].as_u64().unwrap()
            < 20_000
    );
}

#[test]
fn low_index_allocation_and_storage_limits_change_nothing_in_the_picture() {
    let folder = Folder::with("m.obj", tube(120, 60, |around, across| on_torus(0.3, around, across)));
    let flags = "m.obj --edges --quality draft --resolution 120,100 --vertex-layout interleaved";
    let whole = folder.render(flags);
    for limits in ["vertices=900", "allocation=66000", "storage=5000"] {
        assert!(differing(&whole, &folder.render_within(limits, flags), 2) < 5, "{limits}");
    }
}

#[test]
fn short_of_memory_it_draws_less_and_says_so_or_refuses() {
    let folder = Folder::with("scan.obj", scan());
    folder.write("square.obj", SQUARE);
    folder.paint("t.png", 2048, |_, _| [255, 0, 0, 255]);
    for (model, note) in [
        ("scan.obj", "triangles are drawn"),
        ("square.obj --texture t.png --zoom 20", "textures are scaled down"),
    ] {
        let flags = format!("{model} {FLAT} --quality draft");
        let output =
            succeed(folder.command(&format!("{flags} -o a.png")).env("ORBVIEW_LIMITS", "memory=7000000"));
        assert!(String::from_utf8_lossy(&output.stderr).contains(note));
        assert!(differing(&folder.image("a.png"), &folder.render(&flags), 10) < 150, "{model}");
    }
    let message = fail(1, folder.command("scan.obj -o b.png").env("ORBVIEW_LIMITS", "memory=4300000"));
    assert!(message.contains("no room") && !folder.path("b.png").exists(), "{message}");
}

#[test]
fn a_large_model_or_cloud_refines_to_full_detail_once_the_camera_rests() {
    let cloud: String =
        scan().lines().filter(|line| line.starts_with('v')).map(|line| format!("{line}\n")).collect();
    for model in [scan(), cloud] {
        let folder = Folder::with("m.obj", model);
        let flags = "m.obj --quality draft --background-color black --resolution 500,400";
        let window = Window::open(&folder, &format!("{flags} --spin 0"));
        window.wait_to_see("the model shows", |image| count(image, |pixel| pixel[0] > 90) > 20_000);
        window.drag(1, [250, 200], [300, 200]);
        window.xdotool("key Return");
        let below_the_title =
            |image: &RgbaImage| image::imageops::crop_imm(image, 0, 50, 500, 350).to_image();
        assert!(
            differing(&below_the_title(&window.at_rest()), &below_the_title(&folder.render(flags)), 4) < 30
        );
        window.quit();
    }
}
