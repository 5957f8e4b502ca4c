//! The real window, driven as a person would.

pub mod captures;
pub mod comparing;
pub mod parts;
pub mod playback;
pub mod reloading;
pub mod settings;
pub mod stress;
pub mod toolbar;
#[cfg(feature = "usd")]
pub mod usd;

use std::process::{Command, Stdio};

use image::RgbaImage;

use crate::support::desktop::{Process, Window, wait_until};
use crate::support::*;

pub const PLAIN_WINDOW: &str = "--shading unlit --background-color black --resolution 400,300";

/// A box of one pure colour, given as `Kd` takes it.
pub fn painted_box(folder: &Folder, name: &str, color: &str) {
    folder.write(&format!("{name}.mtl"), format!("newmtl paint\nKd {color}\n"));
    let stem = name.rsplit('/').next().unwrap();
    folder.write(
        &format!("{name}.obj"),
        format!("mtllib {stem}.mtl\nusemtl paint\n{}", cuboid([0.0; 3], [2.0, 1.0, 0.5])),
    );
}

pub fn red_outline(image: &RgbaImage) -> [u32; 4] {
    outline(image, |pixel| is_near(pixel, RED, 60))
}

pub fn shows(color: [u8; 3]) -> impl Fn(&RgbaImage) -> bool {
    move |image| count(image, |pixel| is_near(pixel, color, 10)) > 1000
}

/// Whether a warning or an error shows.
pub fn has_amber_message(image: &RgbaImage) -> bool {
    count(image, |pixel| is_near(pixel, [245, 190, 90], 30)) > 60
}

#[test]
fn it_spins_drags_zooms_resizes_takes_a_screenshot_and_quits() {
    let folder = Folder::with("m-001.png", "not to be overwritten");
    painted_box(&folder, "m", "1 0 0");
    let window = Window::open(&folder, &format!("m.obj {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    let first = window.look();
    window.wait_to_see("it spins", |image| differing(image, &first, 100) > 2000);

    // Coming to rest shows both that the drag ended the spin and that a still window uses no CPU.
    window.drag(1, [200, 150], [240, 170]);
    window.at_rest();
    window.xdotool("key 1");
    let [left, top, right, bottom] = red_outline(&window.at_rest());
    assert!((right - left).abs_diff(2 * (bottom - top)) <= 3, "from the front it is twice as wide as high");
    window.drag(1, [200, 150], [77, 150]);
    let [left, top, right, bottom] = red_outline(&window.at_rest());
    assert!(right - left < bottom - top, "a quarter turn shows its narrow end");

    window.xdotool("key 1 mousemove --window ID 200 150 click --repeat 4 5");
    let smaller = red_outline(&window.at_rest());
    assert!((60..220).contains(&(smaller[2] - smaller[0])), "{smaller:?}");
    window.drag(2, [200, 150], [230, 150]);
    assert!((30..38).contains(&(red_outline(&window.at_rest())[0] - smaller[0])));

    window.xdotool("windowsize ID 520 340");
    window.wait_to_see("it fills the new size", |image| image.dimensions() == (520, 340));
    window.xdotool("windowminimize --sync ID windowactivate --sync ID");
    let shown = window.at_rest();
    window.xdotool("key F12");
    wait_until("the screenshot is saved", || folder.path("m-002.png").exists());
    let saved = folder.image("m-002.png");
    assert!(
        saved.dimensions() == (520, 340)
            && red_outline(&saved).iter().zip(red_outline(&shown)).all(|(a, b)| a.abs_diff(b) <= 1)
    );
    assert_eq!(std::fs::read(folder.path("m-001.png")).unwrap(), b"not to be overwritten");

    window.xdotool("key space");
    window.wait_to_see("it spins again", |image| differing(image, &shown, 100) > 2000);
    window.quit();
}

/// The protocol log of a session that has presented thirty frames.
fn present_under_weston(flags: &str) -> String {
    let folder = Folder::new();
    let flags = format!("--backend=headless-backend.so --socket=test --idle-time=0 --no-config {flags}");
    let mut weston = Command::new("weston");
    let _weston = Process::start(
        weston.args(flags.split(' ')).env("XDG_RUNTIME_DIR", folder.path("")).stderr(Stdio::null()),
    );
    wait_until("Weston listens", || folder.path("test").exists());

    let mut command = folder.command("--resolution 320,240 --quality draft");
    command
        .env("XDG_RUNTIME_DIR", folder.path(""))
        .env("WAYLAND_DISPLAY", "test")
        .env("WAYLAND_DEBUG", "client");
    let mut program = Process::start(command.stderr(std::fs::File::create(folder.path("log")).unwrap()));
    let log = || std::fs::read_to_string(folder.path("log")).unwrap();
    wait_until("thirty frames are handed to the compositor", || {
        assert!(program.0.try_wait().unwrap().is_none(), "{}", log());
        log().matches(".attach(").count() >= 30
    });
    log()
}

#[test]
fn it_presents_under_wayland() {
    assert!(!present_under_weston("--use-pixman").contains("validation error"));
}

/// With no renderer in Weston, because its software one can crash when a title bar changes scale.
#[test]
fn it_follows_a_wayland_output_to_twice_the_scale() {
    let log = present_under_weston("--scale=2");
    assert!(
        log.contains("set_buffer_scale(2)")
            && log.contains(", 640, 480, ")
            && !log.contains("validation error"),
        "{log}"
    );
}
