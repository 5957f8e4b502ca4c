//! The Compare tool, in the real window.

use image::RgbaImage;

use crate::images::comparison::{EXTRA, MISSING, NEUTRAL, cubes, peaked_cube};
use crate::support::desktop::{Window, wait_until};
use crate::support::dropping::drop_file;
use crate::support::*;
use crate::window::has_amber_message;

const FRONT_WINDOW: &str = "--spin 0 --quality draft --shading unlit --background-color black --resolution 1000,500 \
                            --azimuth 0 --elevation 0 --orthographic";

/// The part of the window between the tool's card and the legend.
fn between_cards(window: &RgbaImage) -> RgbaImage {
    crop(window, [290, 45, 810, 450])
}

fn shows_between_cards(color: [u8; 3]) -> impl Fn(&RgbaImage) -> bool {
    move |image| count(&between_cards(image), |pixel| is_near(pixel, color, 20)) > 1000
}

#[test]
fn a_dropped_reference_is_compared_read_under_the_pointer_flipped_to_and_copied_as_a_command() {
    let folder = cubes();
    let window = Window::open(&folder, &format!("peak.obj {FRONT_WINDOW}"));
    window.wait_for_model("peak.obj");
    window.press_widget("Compare");
    window.widget("Open the reference");
    drop_file(&window, &folder.path("cube.obj"));
    window.wait_to_see("the peak is extra material", shows_between_cards(EXTRA[1]));
    let [x, y] = middle(outline(&between_cards(&window.at_rest()), |pixel| is_near(pixel, EXTRA[1], 20)));
    window.xdotool(&format!("mousemove --window ID {} {}", x + 290, y + 45));
    // The peak falls by 0.01 in a pixel.
    let readings = ["Here: +2", "Here: +1.99", "Here: +1.98"];
    wait_until("the peak's height shows", || {
        readings.iter().any(|label| window.find_widget(label).is_some())
    });

    // With the files gone, nothing can be measured again.
    let files = ["peak.obj", "cube.obj"].map(|name| (name, std::fs::read(folder.path(name)).unwrap()));
    files.iter().for_each(|(name, _)| std::fs::remove_file(folder.path(name)).unwrap());
    let neutral = |image: &RgbaImage| count(&between_cards(image), |pixel| is_near(pixel, NEUTRAL, 1));
    let slide = |label: &str, fraction: f32| {
        let [left, top, right, bottom] = window.widget(label);
        let (x, y) = (left + ((right - left) as f32 * fraction) as u32, (top + bottom) / 2);
        window.xdotool(&format!("mousemove --window ID {x} {y} sleep 0.1 mousedown 1"));
        window.at_rest();
        window.xdotool("mouseup 1");
        window.at_rest()
    };
    let before = neutral(&window.at_rest());
    assert!(neutral(&slide("Tolerance", 0.45)) > before + 5000);
    let deep = |image: &RgbaImage| count(&between_cards(image), |pixel| is_near(pixel, EXTRA[2], 1));
    assert!(deep(&window.look()) < 100 && deep(&slide("Range", 0.45)) > 5000);
    let model = window.look();
    let reference = window.key("r");
    assert!(differing(&between_cards(&model), &between_cards(&reference), 30) > 500);
    files.iter().for_each(|(name, contents)| folder.write(name, contents));

    window.press_widget("Videos, and this view as a command");
    window.press_widget("Copy command");
    let log = window.log();
    let command = log.lines().find_map(|line| line.strip_prefix("orbview ")).unwrap();
    folder.fail(4, &command.replace('\'', ""));
    assert!(
        differing(&between_cards(&folder.image("view.png")), &between_cards(&reference), 30) < 600,
        "{command}"
    );

    assert!(!shows_between_cards(EXTRA[2])(&window.press_widget("Compare")));
    assert_eq!(window.find_widget("Tolerance"), None);
    window.quit();
}

#[test]
fn a_click_on_the_worst_spot_flies_round_to_it_and_closing_gives_the_verdict() {
    let folder = cubes();
    let flags = FRONT_WINDOW.replace("--azimuth 0", "--azimuth 180");
    let window = Window::open(&folder, &format!("pit.obj --compare cube.obj --within 0.1 {flags}"));
    window.widget("Worst spot 1");
    assert!(!shows_between_cards(MISSING[1])(&window.at_rest()), "the pit is at the back");
    let [red, _, blue, _] = window.press_widget("Worst spot 1").get_pixel(500, 250).0;
    assert!(red < 70 && blue > 150, "{red} {blue}");
    window.xdotool("key ctrl+q");
    assert_eq!(window.ending().0, Some(4));
}

#[test]
fn watching_compares_again_when_either_file_is_saved_and_outlasts_a_bad_reference() {
    let folder = cubes();
    let window = Window::open(&folder, &format!("peak.obj --compare cube.obj --watch {FRONT_WINDOW}"));
    window.wait_to_see("material is extra", shows_between_cards(EXTRA[1]));
    folder.write("peak.obj", peaked_cube(-1.0));
    window.wait_to_see("material is missing", shows_between_cards(MISSING[1]));
    folder.write("cube.obj", "");
    wait_until("the empty reference is reported", || window.log().contains("cube.obj: the file is empty"));
    let image = window.at_rest();
    assert!(has_amber_message(&image) && shows_between_cards(MISSING[1])(&image));
    folder.write("cube.obj", peaked_cube(-3.0));
    window.wait_to_see("material is extra again", shows_between_cards(EXTRA[1]));
    window.quit();
}

#[test]
fn aligning_brings_a_model_to_its_reference() {
    let folder = Folder::with("near.obj", cuboid([0.0; 3], [6.0, 4.0, 1.0]));
    folder.write("far.obj", cuboid([10.0, 0.0, 0.0], [11.0, 6.0, 4.0]));
    let window = Window::open(&folder, &format!("far.obj --compare near.obj --within 0.05 {FRONT_WINDOW}"));
    window.widget("Tolerance");
    assert!(!shows_between_cards(NEUTRAL)(&window.at_rest()));
    let aligned = between_cards(&window.press_widget("Align"));
    assert!(count(&aligned, |pixel| is_near(pixel, NEUTRAL, 1)) > 100_000);
    window.quit();
}

#[test]
fn a_comparison_that_takes_long_can_be_cancelled() {
    let folder = cubes();
    // Reading a pipe lasts until this test closes it.
    succeed(std::process::Command::new("mkfifo").arg(folder.path("matrix.txt")));
    let window =
        Window::open(&folder, &format!("peak.obj --transform matrix.txt --compare cube.obj {FRONT_WINDOW}"));
    window.widget("Cancel");
    // The card moves as it grows, so a click may miss.
    wait_until("the tool closes", || {
        window.find_widget("Cancel").inspect(|&button| window.click(middle(button)));
        window.find_widget("Align").is_none()
    });
    folder.write("matrix.txt", "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n");
    assert!(!shows_between_cards(EXTRA[1])(&window.at_rest()));
    window.quit();
}
