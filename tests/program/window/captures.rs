//! Captures of Gaussian splats in the real window: picking, the panel and walking.

use glam::DVec3;
use image::RgbaImage;

use crate::support::captures::{Blob, capture, shell, wall};
use crate::support::desktop::{Window, viewport, wait_until};
use crate::support::*;
use crate::window::toolbar::QUICK_WINDOW;
use crate::window::{red_outline, shows};

fn one_gaussian() -> Vec<u8> {
    capture([Blob { center: DVec3::ZERO, size: 1.0, opacity: 0.99, color: RED }])
}

/// Whether [`one_gaussian`] is drawn as that, and not as a point.
fn is_gaussian(window: &RgbaImage) -> bool {
    count(&viewport(window), |pixel| is_near(pixel, RED, 90)) > 5000
}

#[test]
fn clicks_pass_through_a_faint_floater_to_measure_and_to_orbit() {
    let floater = Blob { center: DVec3::new(-0.4, 0.0, 1.0), size: 0.1, opacity: 0.2, color: GREEN };
    let folder = Folder::with("m.ply", capture(wall(2, 0.0, RED).chain([floater])));
    let camera = Pinhole { eye: DVec3::Z * 3.0, target: DVec3::ZERO, up: DVec3::Y, size: [800, 600] };
    let window = Window::open(&folder, &format!("m.ply {QUICK_WINDOW} {}", camera.flags()));
    window.wait_for_model("m.ply");
    let [behind_floater, clear] = [-0.6, 0.6].map(|x| <[u32; 2]>::from(camera.pixel([x, 0.0, 0.0])));
    window.key("m");
    window.press(behind_floater);
    window.press(clear);
    wait_until("the distance is told", || window.log().contains("A to B: "));
    let log = window.log();
    let distance: f64 = log.split("A to B: ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((distance - 1.2).abs() < 0.02, "{log}");

    // The new pivot is on the wall, 0.4 from its left edge, and moves to the middle of the window.
    window.key("m");
    window.xdotool(&format!(
        "mousemove --window ID {} {} click --repeat 2 --delay 1 1",
        behind_floater[0], behind_floater[1]
    ));
    let edge = camera.pixel([-0.42, 0.0, 0.0]).0;
    wait_until("the pivot is in the middle", || red_outline(&window.at_rest())[0].abs_diff(edge) <= 6);
    window.quit();
}

#[test]
fn the_panel_switches_to_centres_and_has_no_controls_of_meshes() {
    let folder = Folder::with("m.ply", one_gaussian());
    let window = Window::open(&folder, &format!("m.ply {QUICK_WINDOW}"));
    window.wait_for_model("m.ply");
    window.key("Tab");
    window.press_widget("Appearance");
    for label in ["Exposure", "draft", "studio", "Grid"] {
        window.widget(label);
    }
    for label in ["clay", "hide", "Edges", "Flat", "Wireframe", "Rotation", "auto", "height"] {
        assert_eq!(window.find_widget(label), None, "{label}");
    }
    assert!(is_gaussian(&window.key("e w b d")));

    let copy_command = |number: usize| {
        window.press_widget("Videos, and this view as a command");
        window.press_widget("Copy command");
        wait_until("the command is printed", || window.log().matches("view.png").count() == number);
        window.log().lines().last().unwrap().to_owned()
    };
    window.press_widget("centers");
    window.wait_to_see("the centre shows", |image| !is_gaussian(image));
    let command = copy_command(1);
    assert!(command.contains("--splats centers"), "{command}");
    assert!(
        ["--edges", "--wireframe", "--backfaces", "--defects"].iter().all(|flag| !command.contains(flag))
    );
    window.press_widget("8");
    window.xdotool("key s");
    window.wait_to_see("the Gaussian shows again", is_gaussian);
    let command = copy_command(2);
    assert!(command.contains("--point-size 8 --splats gaussians"), "{command}");
    window.quit();
}

#[test]
fn a_point_size_for_a_cloud_leaves_the_next_capture_as_gaussians() {
    let folder = Folder::with("a.obj", "v 0 0 0\nv 1 1 1\n");
    folder.write("b.ply", one_gaussian());
    let window = Window::open(&folder, &format!("a.obj {QUICK_WINDOW}"));
    window.wait_for_model("a.obj");
    window.key("Tab");
    window.press_widget("Appearance");
    window.press_widget("8");
    window.xdotool("key Right");
    window.wait_to_see("the Gaussian shows", is_gaussian);
    window.quit();
}

#[test]
fn a_walker_passes_through_the_subject_and_sees_the_far_sky() {
    let folder = Folder::with("m.ply", capture(shell(1.0, 1500, RED).chain(shell(300.0, 400, BLUE))));
    let window = Window::open(&folder, &format!("m.ply {QUICK_WINDOW} --elevation 0 --resolution 400,300"));
    window.wait_to_see("the subject shows against its sky", |image| shows(RED)(image) && shows(BLUE)(image));
    window.xdotool("key k keydown w");
    window.wait_to_see("only the sky is ahead", |image| is_near(image[(200, 200)], BLUE, 12));
    window.xdotool("keyup w keydown s");
    window.wait_to_see("the subject is ahead again", |image| is_near(image[(200, 200)], RED, 12));
    window.xdotool("keyup s");
    window.quit();
}
