//! Stepping through a folder, `--watch`, and memory over many reloads.

use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::{PLAIN_WINDOW, has_amber_message, painted_box, red_outline, shows};

#[test]
fn the_arrow_keys_step_through_the_folder_in_natural_order_and_past_a_bad_file() {
    let folder = Folder::with("m3.obj", "not a model");
    for (name, color) in [("m1", "1 0 0"), ("M2", "0 1 0"), ("m10", "0 0 1")] {
        painted_box(&folder, name, color);
    }
    let window = Window::open(&folder, &format!("m1.obj --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the first model shows", shows(RED));
    window.xdotool("key Right");
    window.wait_to_see("the second shows", shows(GREEN));
    window.xdotool("key Right");
    window.wait_to_see("a message shows over the second", |image| {
        has_amber_message(image) && shows(GREEN)(image)
    });
    window.xdotool("key Right");
    window.wait_to_see("the tenth shows alone", |image| !has_amber_message(image) && shows(BLUE)(image));
    assert_eq!(window.xdotool("getwindowname ID").trim(), "m10.obj - orbview");
    window.xdotool("key Left Left Left");
    window.wait_to_see("the newest request wins", shows(RED));
    assert!(shows(RED)(&window.at_rest()));
    window.quit();
}

#[test]
fn watching_follows_every_file_and_keeps_the_camera() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open(&folder, &format!("m.obj --watch --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    window.drag(1, [200, 150], [150, 170]);
    let before = red_outline(&window.at_rest());

    let model = std::fs::read_to_string(folder.path("m.obj")).unwrap();
    folder.write("m.obj", &model[..20]);
    window.wait_to_see("a half-written file leaves the last model", |image| {
        has_amber_message(image) && shows(RED)(image)
    });
    // A far point changes the bounds, which must not move the camera.
    folder.write("m.obj~", format!("{model}v 0 40 0\np -1\n{}", "vt 0 0\n".repeat(9)));
    std::fs::rename(folder.path("m.obj~"), folder.path("m.obj")).unwrap();
    window.wait_to_see("a save by renaming is read", |image| !has_amber_message(image));
    assert!(red_outline(&window.at_rest()).iter().zip(before).all(|(now, before)| now.abs_diff(before) <= 1));

    folder.write("m.mtl", "newmtl paint\nKd 0 1 0\n");
    window.wait_to_see("the library is read again", shows(GREEN));
    folder.write("m.mtl", "newmtl paint\nmap_Kd t.png\n");
    wait_until("the image is missed", || window.log().contains("t.png"));
    for color in [BLUE, RED] {
        folder.paint("t.png", 2, |_, _| [color[0], color[1], color[2], 255]);
        window.wait_to_see("the image is read", shows(color));
    }
    window.quit();
}

#[test]
fn watching_goes_on_for_the_model_on_show_after_a_step_to_a_bad_file() {
    let folder = Folder::with("b.obj", "not a model");
    painted_box(&folder, "a", "1 0 0");
    let window = Window::open(&folder, &format!("a.obj --watch --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    window.xdotool("key Right");
    window.wait_to_see("the bad file is named", has_amber_message);
    folder.write("a.mtl", "newmtl paint\nKd 0 1 0\n");
    window.wait_to_see("the model on show is read again", |image| {
        shows(GREEN)(image) && !has_amber_message(image)
    });
    window.xdotool("key Right");
    window.wait_to_see("the bad file is named again", has_amber_message);
    painted_box(&folder, "b", "0 0 1");
    window.wait_to_see("it shows once it is mended", shows(BLUE));
    window.quit();
}

#[test]
fn watching_outlasts_the_models_folder() {
    let folder = Folder::new();
    painted_box(&folder, "out/m", "1 0 0");
    let window = Window::open(&folder, &format!("out/m.obj --watch --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    for (paint, color, pause) in [("0 1 0", GREEN, false), ("0 0 1", BLUE, true), ("1 0 0", RED, false)] {
        std::fs::remove_dir_all(folder.path("out")).unwrap();
        if pause {
            window.wait_to_see("the model is missed", has_amber_message);
        }
        painted_box(&folder, "out/m", paint);
        window.wait_to_see("the new model shows", shows(color));
    }
    window.quit();
}

#[test]
fn a_window_too_large_for_the_devices_memory_falls_back_to_draft() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open_within(&folder, "memory=30000000", &format!("m.obj --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    window.xdotool("key F11");
    window.wait_to_see("it fills the screen and says why it is plain", |image| {
        image.width() == 1100 && has_amber_message(image)
    });
    assert!(count(&window.at_rest(), |pixel| is_near(pixel, RED, 0)) > 100_000);
    window.quit();
}

#[test]
fn a_double_click_centres_its_point_and_the_wheel_holds_the_point_under_it() {
    let dot = cuboid([1.6, 0.7, 0.5], [1.7, 0.8, 0.51]);
    let folder =
        Folder::with("m.obj", format!("usemtl blue\n{}usemtl red\n{dot}", cuboid([0.0; 3], [2.0, 1.0, 0.5])));
    folder.write("m.mtl", "newmtl red\nKd 1 0 0\nnewmtl blue\nKd 0 0 1\n");
    let window = Window::open(&folder, &format!("m.obj --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(BLUE));
    let find_dot = || {
        let [left, top, right, bottom] = red_outline(&window.at_rest());
        ([(left + right) / 2, (top + bottom) / 2], bottom - top)
    };
    let is_at = |place: [u32; 2], wanted: [u32; 2]| {
        place[0].abs_diff(wanted[0]) <= 4 && place[1].abs_diff(wanted[1]) <= 4
    };

    let ([x, y], size) = find_dot();
    window.xdotool(&format!("mousemove --window ID {x} {y} click --repeat 2 4"));
    let (place, larger) = find_dot();
    assert!(is_at(place, [x, y]) && larger > size + 4, "{place:?} {larger}");
    window.xdotool("click --repeat 2 --delay 40 1");
    assert!(is_at(find_dot().0, [200, 150]));
    window.drag(1, [60, 250], [100, 265]);
    assert!(is_at(find_dot().0, [200, 150]));
    window.quit();
}

/// With a software driver, device memory is part of the process's. `--validate` checks at the end
/// that every allocation was freed.
#[test]
fn a_hundred_reloads_and_resizes_leave_memory_flat() {
    let folder = Folder::with("m.obj", format!("mtllib gone.mtl\n{SQUARE}"));
    folder.paint("t.png", 1024, |_, _| [255, 0, 0, 255]);
    let window = Window::open(&folder, "m.obj --texture t.png --spin 0 --quality draft --resolution 500,400");
    let cycle = |rounds: std::ops::Range<usize>| {
        for round in rounds {
            window.xdotool(&format!("windowsize --sync ID {} 400 key Up", 520 + round % 2 * 60));
            wait_until("it has loaded again", || window.log().matches("gone.mtl").count() > round + 1);
        }
        window.at_rest();
        window.resident_megabytes()
    };
    wait_until("it has loaded", || window.log().contains("gone.mtl"));
    let (warm, later) = (cycle(0..20), cycle(20..120));
    // Each round makes over 10 MB of textures and targets.
    assert!(later < warm + 80, "{warm} MB grew to {later} MB");
    window.quit();
}
