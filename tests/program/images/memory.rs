//! Devices and processes that are short of memory.

use std::process::Command;

use image::RgbaImage;

use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::{PLAIN_WINDOW, has_amber_message, painted_box, shows};

fn with_showcase() -> Folder {
    Folder::with("m.glb", std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/showcase.glb")).unwrap())
}

/// Renders within these limits, and returns the image and the warnings.
fn render_with_warnings(folder: &Folder, limits: &str, flags: &str) -> (RgbaImage, String) {
    let output = succeed(folder.command(&format!("{flags} -o a.png")).env("ORBVIEW_LIMITS", limits));
    (folder.image("a.png"), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn an_export_that_does_not_fit_is_drawn_in_smaller_tiles_with_the_same_pixels() {
    let folder = Folder::with("m.obj", tube(40, 20, |around, across| on_torus(0.3, around, across)));
    // In one tile, the 4x colour and depth alone take 16 MB.
    let flags = "m.obj --resolution 800,600";
    let whole = folder.render(flags);
    // The first driver refuses more, and the second would overcommit.
    for limits in ["memory=22000000", "budget=22000000", "software=0,budget=22000000"] {
        let (tiled, warnings) = render_with_warnings(&folder, limits, flags);
        assert!(warnings.is_empty() && differing(&whole, &tiled, 6) < 50, "{limits}: {warnings}");
    }
    // A GPU also holds the depth images that the shadows are made from.
    let (coarser, warnings) = render_with_warnings(&folder, "software=0,budget=11000000", flags);
    assert!(warnings.contains("lower resolution") && differing(&whole, &coarser, 40) < 2000, "{warnings}");
}

#[test]
fn every_frame_of_a_sequence_survives_the_change_to_smaller_tiles() {
    let folder = Folder::with("m.obj", cuboid([0.0; 3], [2.0, 1.0, 0.5]));
    let flags = "m.obj --quality draft --resolution 1000,700 --turntable 3";
    folder.run(&format!("{flags} -o whole-{{frame}}.png"));
    succeed(
        folder.command(&format!("{flags} -o tiled-{{frame}}.png")).env("ORBVIEW_LIMITS", "memory=7000000"),
    );
    let names = folder.names("");
    assert_eq!(names.len(), 7, "{names:?}");
    for (tiled, whole) in names[1..4].iter().zip(&names[4..]) {
        assert!(differing(&folder.image(tiled), &folder.image(whole), 3) < 20, "{tiled}");
    }
}

#[test]
fn refraction_in_tiles_shrinks_until_it_fits_and_says_so() {
    let (folder, flags) = (with_showcase(), "m.glb --quality draft --resolution 900,600");
    let (coarser, warnings) = render_with_warnings(&folder, "budget=12000000", flags);
    assert!(warnings.contains("lower resolution"), "{warnings}");
    assert!(differing(&folder.render(flags), &coarser, 60) < 3000);
}

#[cfg(target_os = "linux")]
#[test]
fn any_cap_on_the_address_space_gives_a_picture_or_a_message() {
    let folder = Folder::with("m.obj", SQUARE);
    folder.paint("t.png", 1024, |_, _| [255, 0, 0, 255]);
    let run = |megabytes: u32| {
        let script = format!(
            "ulimit -v {megabytes}000; exec timeout 60 \"$0\" m.obj --texture t.png --no-config -o -"
        );
        let mut command = Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_orbview")]).current_dir(folder.path(""));
        // Each thread has a stack, so the need would otherwise depend on the machine.
        let output = command.env("RAYON_NUM_THREADS", "2").env("LP_NUM_THREADS", "2").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        match output.status.code() {
            Some(0) => {
                assert!(count(&image::load_from_memory(&output.stdout).unwrap().into_rgba8(), covered) > 0)
            }
            Some(1 | 3) => {
                assert!(message.contains("memory") || message.contains("no room"), "{megabytes}: {message}")
            }
            _ => panic!("{megabytes}: {}: {message}", output.status),
        }
        output.status.success()
    };
    let outcomes: Vec<_> = (150..=600).step_by(30).chain([800]).map(run).collect();
    assert_eq!((outcomes.first(), outcomes.last()), (Some(&false), Some(&true)));
}

#[test]
fn textures_that_fit_beside_the_windows_render_targets_stay_whole_also_through_a_reload() {
    let folder = Folder::with("m.obj", format!("mtllib gone.mtl\n{SQUARE}"));
    folder.paint("t.png", 2048, |_, _| [255, 0, 0, 255]);
    // The texture takes 22 MB and the staging buffer 4. Render targets are expected to take 22, and do take 13.
    let flags =
        "m.obj --texture t.png --spin 0 --shading unlit --azimuth 0 --elevation 0 --resolution 500,490";
    let window = Window::open_within(&folder, "budget=55000000", flags);
    window.wait_for_model("m.obj");
    window.xdotool("mousemove --window ID 250 250 click --repeat 14 --delay 0 4");
    window.at_rest();
    window.xdotool("key Up");
    wait_until("it has loaded again", || window.log().matches("gone.mtl").count() > 1);
    assert!(shows(RED)(&window.at_rest()) && !window.log().contains("short of memory"), "{}", window.log());
    window.quit();
}

#[test]
fn a_window_too_large_even_for_draft_lowers_its_resolution() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open_within(&folder, "budget=6000000", &format!("m.obj --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    window.xdotool("key F11");
    wait_until("it says so", || window.log().contains("resolution is now lower"));
    let seen = window.at_rest();
    assert!(has_amber_message(&seen) && count(&seen, |pixel| is_near(pixel, RED, 0)) > 100_000);
    window.quit();
}
