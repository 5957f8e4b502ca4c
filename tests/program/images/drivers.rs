//! The same on a second driver, and what happens when a driver fails.

use std::path::PathBuf;
use std::process::Command;

use image::RgbaImage;

use crate::images::scenes::crowd;
use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::{PLAIN_WINDOW, has_amber_message, painted_box, red_outline, shows};

pub const DRIVERS: [&str; 2] = ["llvmpipe", "SwiftShader"];

/// Offers SwiftShader besides the system's drivers, with no preference.
pub fn with_second_driver(command: &mut Command) -> &mut Command {
    let unpacked = concat!(env!("CARGO_MANIFEST_DIR"), "/target/tools/chromium/vk_swiftshader_icd.json");
    let manifest = std::env::var_os("ORBVIEW_TEST_SWIFTSHADER").map_or(unpacked.into(), PathBuf::from);
    assert!(manifest.is_file(), "SwiftShader is missing; scripts/test unpacks it");
    command.env("VK_ADD_DRIVER_FILES", manifest)
}

fn render_on(driver: &str, folder: &Folder, flags: &str) -> RgbaImage {
    let output = succeed(with_second_driver(&mut folder.command(&format!("{flags} --device {driver} -o -"))));
    image::load_from_memory(&output.stdout).unwrap().into_rgba8()
}

#[track_caller]
fn assert_agree(a: &RgbaImage, b: &RgbaImage, what: &str) {
    let mean = a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64;
    let far_apart = differing(a, b, 48) as f64 / a.pixels().len() as f64;
    assert!(mean < 1.0 && far_apart < 0.004, "{what}: a mean of {mean:.2}, and {far_apart:.4} far apart");
}

#[test]
fn the_self_test_passes_on_both_drivers_and_names_them() {
    for driver in DRIVERS {
        let output =
            with_second_driver(&mut Folder::new().command(&format!("--self-test --device {driver}")))
                .output()
                .unwrap();
        let report = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{report}{}", String::from_utf8_lossy(&output.stderr));
        assert!(
            report.contains(driver) && report.contains("\ndriver ") && report.ends_with("passed, 0 failed\n"),
            "{report}"
        );
    }
}

#[test]
fn the_self_test_fails_on_a_device_with_no_depth_test() {
    let output = Folder::new().command("--self-test").env("ORBVIEW_FAULTS", "depth").output().unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(report.contains("FAIL  depth") && report.contains("pass  magnified textures"), "{report}");
}

#[test]
fn the_validation_layer_notices_a_missing_barrier() {
    let message = fail(
        1,
        Folder::with("m.obj", SQUARE)
            .command("m.obj --resolution 32,32 -o a.png")
            .env("ORBVIEW_FAULTS", "barriers"),
    );
    assert!(message.contains("_AFTER_WRITE"), "{message}");
}

#[test]
fn both_drivers_draw_the_same_through_every_pass() {
    let (folder, assets) = (crowd(), concat!(env!("CARGO_MANIFEST_DIR"), "/assets"));
    for name in ["knot.obj", "knot.mtl", "pulley.obj", "pulley.mtl", "showcase.glb", "octopus.glb"] {
        folder.write(name, std::fs::read(format!("{assets}/{name}")).unwrap());
    }
    folder.write(
        "cloud.obj",
        tube(60, 30, |around, across| on_torus(0.3, around, across)).split("\nf ").next().unwrap(),
    );
    write_sky(&folder, "sky.hdr", |direction| if direction.y > 0.6 { 4.0 } else { 0.3 });
    folder.write("coplanar.obj", "v 0 0 0 1 0 0\nv 9 0 0 1 0 0\nv 0 9 0 1 0 0\nv 1 1 0 0 0 1\nv 7 1 0 0 0 1\nv 2 6 0 0 0 1\nf 1 2 3\nf 4 5 6");
    for flags in [
        "--grid",
        "--quality draft --lod 1 --vertex-layout interleaved",
        "knot.obj",
        "pulley.obj --section z:0.5 --edges --bounding-box --vertex-layout hybrid",
        "pulley.obj --quality high --no-background --resolution 80,60",
        "showcase.glb",
        "showcase.glb --hdri sky.hdr --hdri-skybox",
        "octopus.glb --animation-time 0.7 --edges",
        "cloud.obj",
        "coplanar.obj",
        "m.gltf --azimuth 8",
    ] {
        let [a, b] =
            DRIVERS.map(|driver| render_on(driver, &folder, &format!("--resolution 240,180 {flags}")));
        assert_agree(&a, &b, flags);
    }
}

/// The UVs stay well inside a red island, so any green was sampled beyond a triangle.
#[test]
fn no_outline_sparkles_with_the_colours_of_other_texels() {
    let blade = |index: u32| {
        let (x, thickness) = (f64::from(index) * 0.1, 0.002 + f64::from(index) * 0.0004);
        format!("v {x} 0 0\nv {} 0 0\nv {} 1 0\nf -3/1 -2/2 -1/1\n", x + thickness, x + 0.03)
    };
    let folder = Folder::with(
        "m.obj",
        "vt 0.49 0.5\nvt 0.51 0.5\n".to_owned() + &(0..10).map(blade).collect::<String>(),
    );
    folder.paint("t.png", 16, |x, _| if (6..10).contains(&x) { [255, 0, 0, 255] } else { [0, 255, 0, 255] });
    for driver in DRIVERS {
        let image = render_on(driver, &folder, &format!("m.obj --texture t.png {FLAT}"));
        assert!(count(&image, |pixel| pixel[3] > 0) > 200);
        assert_eq!(count(&image, |pixel| pixel[3] > 0 && pixel[1] > 150), 0, "{driver}");
    }
}

fn open_with<'a>(folder: &'a Folder, flags: &str, faults: &str) -> Window<'a> {
    let mut command = folder.command(flags);
    with_second_driver(&mut command).env("ORBVIEW_FAULTS", faults);
    Window::start(folder, command)
}

#[test]
fn the_window_and_its_panel_look_the_same_on_both_drivers() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let [a, b] = DRIVERS.map(|driver| {
        let window = open_with(
            &folder,
            &format!("m.obj --spin 0 --quality draft --resolution 700,560 --device {driver}"),
            "",
        );
        window.wait_to_see("the model shows", |image| {
            count(image, |pixel| pixel[0] > 2 * pixel[1].min(127)) > 5000
        });
        window.drag(1, [300, 200], [260, 210]);
        // The help brings new glyphs, which must leave those of the toolbar whole.
        let open_button = window.widget("Open");
        let name = |image: &RgbaImage| crop(image, open_button);
        let before = name(&window.at_rest());
        window.xdotool("key h");
        let seen = window.at_rest();
        assert!(name(&seen) == before && count(&before, |pixel| pixel[1] > 150) > 40);
        window.quit();
        seen
    });
    assert_agree(&a, &b, "the window");
}

#[test]
fn a_device_that_cannot_make_a_swapchain_gives_way_to_the_next() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let logs = DRIVERS.map(|failing| {
        let window =
            open_with(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW}"), &format!("swapchain={failing}"));
        window.wait_to_see("the model shows", shows(RED));
        let log = window.log();
        window.quit();
        log
    });
    // Whichever is tried first.
    assert!(
        logs.concat().contains("is used instead, and --device") && logs.contains(&String::new()),
        "{logs:?}"
    );
}

#[test]
fn a_lost_device_is_started_again_once_with_the_model_and_view_as_they_were() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = open_with(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW}"), "loss=lose,reset=2");
    window.wait_to_see("the model shows", shows(RED));
    window.drag(1, [200, 150], [150, 170]);
    let before = red_outline(&window.at_rest());

    std::fs::remove_file(folder.path("m.obj")).unwrap();
    folder.write("lose", "");
    window.xdotool("key x x");
    wait_until("the loss is told", || window.log().contains("started again"));
    window.wait_to_see("it is back as it was", |image| shows(RED)(image) && red_outline(image) == before);
    window.xdotool("key 1");
    window.wait_to_see("it answers", |image| shows(RED)(image) && red_outline(image) != before);

    window.at_rest();
    folder.write("lose", "");
    window.xdotool("key x");
    let (status, log) = window.ending();
    assert!(
        status == Some(1) && log.contains("lost a second time") && !log.contains("validation error"),
        "{log}"
    );
}

#[test]
fn a_device_that_stays_lost_gives_way_to_another_and_the_window_says_so() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = open_with(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW}"), "loss=lose,reset=100");
    window.wait_to_see("the model shows", shows(RED));
    folder.write("lose", "");
    window.xdotool("key x x");
    window.wait_to_see("the model is back under a warning", |image| {
        has_amber_message(image) && shows(RED)(image)
    });
    assert!(window.log().contains("now draws on the processor"), "{}", window.log());
    window.quit();
}

#[test]
fn a_batch_outlives_a_lost_device_and_goes_on_with_half_the_memory() {
    let folder = Folder::new();
    painted_box(&folder, "a", "1 0 0");
    painted_box(&folder, "b", "0 1 0");
    // Writing the first model's image loses the device.
    let mut command = folder.command(&format!("a.obj b.obj {PLAIN_WINDOW} -o {{model}}.png"));
    command.env("ORBVIEW_FAULTS", "loss=a.png,reset=1").env("ORBVIEW_LIMITS", "budget=80000000");
    let message = String::from_utf8(succeed(&mut command).stderr).unwrap();
    assert!(message.contains("started again with a memory budget of 40 MB"), "{message}");
    assert!(shows(GREEN)(&folder.image("b.png")));
}

#[test]
fn a_frame_that_fails_after_its_image_is_acquired_is_drawn_again() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = open_with(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW}"), "allocation=fail");
    window.wait_to_see("the model shows", shows(RED));
    let before = red_outline(&window.at_rest());
    // At rest, a redraw allocates only the toolbar's vertices, and does so while it records.
    folder.write("fail", "");
    window.xdotool("mousemove --window ID 200 200");
    wait_until("an allocation has failed", || !folder.path("fail").exists());
    assert_eq!((red_outline(&window.at_rest()), window.log()), (before, String::new()));
    window.quit();
}

#[test]
fn a_screenshot_is_written_though_the_program_ends_at_once() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW} --quality high"));
    window.wait_to_see("the model shows", shows(RED));
    window.xdotool("key F12 ctrl+q");
    assert!(window.ending().0 == Some(0) && shows(RED)(&folder.image("m-001.png")));
}
