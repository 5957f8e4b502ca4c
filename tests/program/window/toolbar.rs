//! The toolbar, opening files, and getting about, in the real window.

use std::os::unix::fs::PermissionsExt;

use glam::DVec3;

use crate::support::desktop::{VIEWPORT_WIDTH, Window, viewport, wait_until};
use crate::support::dropping::drop_file;
use crate::support::*;
use crate::window::{painted_box, red_outline, shows};

pub const QUICK_WINDOW: &str =
    "--spin 0 --quality draft --shading unlit --background-color black --resolution 800,600";

#[test]
fn a_model_opens_from_the_dialog_by_a_drop_and_from_the_recent_files() {
    let folder = Folder::new();
    for (name, color) in [("first", "1 0 0"), ("chosen", "0 1 0"), ("dropped one", "0 0 1")] {
        painted_box(&folder, name, color);
    }
    // It stands in for the desktop's dialog, in which the user chooses that file.
    folder.write("bin/zenity", "#!/bin/sh\necho \"$@\" > asked\necho \"$PWD/chosen.obj\"\n");
    std::fs::set_permissions(folder.path("bin/zenity"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = folder.command(&format!("first.obj {QUICK_WINDOW}"));
    command.env("PATH", folder.path("bin")).env("DBUS_SESSION_BUS_ADDRESS", "disabled:");
    let window = Window::start(&folder, command);
    window.wait_for_model("first.obj");

    window.press_widget("Open");
    assert!(shows(GREEN)(&window.wait_for_model("chosen.obj")));
    assert!(
        ["*.obj", "*.step", "*.laz"]
            .iter()
            .all(|ending| std::fs::read_to_string(folder.path("asked")).unwrap().contains(ending))
    );
    drop_file(&window, &folder.path("dropped one.obj"));
    assert!(shows(BLUE)(&window.wait_for_model("dropped one.obj")));
    window.press_widget("Recent files, and the folder");
    window.press_widget("first.obj");
    assert!(shows(RED)(&window.wait_for_model("first.obj")));
    window.quit();
}

#[test]
fn the_toolbar_cuts_measures_and_takes_a_screenshot_without_itself() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window =
        Window::open(&folder, &format!("m.obj {QUICK_WINDOW} --azimuth 0 --elevation 0 --orthographic"));
    let [left, top, right, _] = red_outline(&window.wait_for_model("m.obj"));
    window.press_widget("Screenshot");
    wait_until("the screenshot is saved", || folder.path("m-001.png").exists());
    assert_eq!(count(&folder.image("m-001.png"), |pixel| pixel[1] > 0), 0);

    window.press_widget("Measure");
    [left + 2, right - 3].into_iter().for_each(|x| window.click([x, top + 2]));
    wait_until("its length is told", || window.log().contains("A to B: 2 (X 2  Y 0  Z 0)"));
    window.press_widget("Measure");
    assert!(shows([214, 84, 66])(&window.press_widget("Section")), "the cap faces the camera");
    window.quit();
}

#[test]
fn the_view_makes_room_for_the_panel_and_a_click_on_an_axis_looks_along_it() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open(&folder, &format!("m.obj {QUICK_WINDOW} --orthographic --axis"));
    window.wait_for_model("m.obj");
    let wide = red_outline(&window.key("1"));
    let [left, _, right, _] = red_outline(&viewport(&window.key("Tab")));
    assert!(left > 20 && (left + right).abs_diff(VIEWPORT_WIDTH) <= 2, "{left} {right}");
    assert_eq!(red_outline(&window.key("Tab")), wide);

    for (axis, shape) in [("Y", 4.0), ("X", 0.5)] {
        let [left, top, right, bottom] =
            outline(&window.press_widget(axis), |pixel| is_near(pixel, RED, 0)).map(f64::from);
        assert!(((right - left) / (bottom - top) / shape - 1.0).abs() < 0.02);
    }
    window.quit();
}

#[test]
fn a_walker_goes_into_a_room_of_any_size_and_looks_round() {
    for scale in [0.001, 1000.0] {
        let room =
            |min: [f64; 3], max: [f64; 3]| cuboid(min.map(|own| own * scale), max.map(|own| own * scale));
        let folder = Folder::with("m.mtl", "newmtl wall\nKd 0 0 1\nnewmtl chest\nKd 1 0 0\n");
        folder.write(
            "m.obj",
            format!(
                "usemtl wall\n{}usemtl chest\n{}",
                room([0.0; 3], [8.0, 3.0, 12.0]),
                room([3.0, 0.5, 0.5], [5.0, 2.5, 1.0])
            ),
        );
        let camera = Pinhole {
            eye: DVec3::new(4.0, 1.5, 13.0) * scale,
            target: DVec3::new(4.0, 1.5, 0.0) * scale,
            up: DVec3::Y,
            size: [400, 300],
        };
        let window = Window::open(&folder, &format!("m.obj {QUICK_WINDOW} {}", camera.flags()));
        assert!(!shows(RED)(&window.wait_for_model("m.obj")));
        window.xdotool("key k keydown w");
        window.wait_to_see("the chest shows", shows(RED));
        window.xdotool("keyup w");
        let before = red_outline(&window.at_rest());
        assert!(red_outline(&window.key("d d d d"))[0] < before[0], "a step to the right");
        // Twice the lens's angle for the window's height, so this is a quarter turn.
        window.drag(1, [50, 250], [350, 250]);
        let turned = window.at_rest();
        assert!(
            !shows(RED)(&turned) && count(&turned, |pixel| is_near(pixel, BLUE, 0)) > 80_000,
            "it is still inside"
        );
        window.quit();
    }
}
