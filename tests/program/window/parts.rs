//! Selecting, finding and hiding parts in the real window.

use std::process::Command;

use image::RgbaImage;

use crate::support::desktop::{VIEWPORT_WIDTH, Window, viewport, wait_until};
use crate::support::*;
use crate::window::toolbar::QUICK_WINDOW;
use crate::window::{red_outline, shows};

const OUTLINE: [u8; 3] = [255, 139, 25];
const SELECTED_ROW: [u8; 3] = [52, 104, 176];

/// Two hundred blue blocks in twenty shelves, and among them one red `needle`.
fn shelves() -> Folder {
    let block = |number: u32| {
        let (x, y) = (f64::from(number % 10) * 2.0, f64::from(number / 10));
        let shelf = if number.is_multiple_of(10) { format!("o shelf {y}\n") } else { String::new() };
        let (name, paint) =
            if number == 137 { ("needle".into(), "red") } else { (format!("左 {number}"), "blue") };
        format!("{shelf}g {name}\nusemtl {paint}\n{}", cuboid([x, y, 0.0], [x + 1.8, y + 0.8, 0.5]))
    };
    let folder = Folder::with("it's.obj", (0..200).map(block).collect::<String>());
    folder.write("it's.mtl", "newmtl red\nKd 1 0 0\nnewmtl blue\nKd 0 0 1\n");
    folder
}

fn open(folder: &Folder) -> (Window<'_>, RgbaImage) {
    let window =
        Window::open(folder, &format!("it's.obj {QUICK_WINDOW} --azimuth 0 --elevation 0 --orthographic"));
    let first = window.wait_for_model("it's.obj");
    (window, first)
}

fn has(image: &RgbaImage, color: [u8; 3]) -> bool {
    count(image, |pixel| is_near(pixel, color, 12)) > 50
}

#[track_caller]
fn assert_needle_is_outlined(image: &RgbaImage) {
    let (line, needle) = (outline(image, |pixel| is_near(pixel, OUTLINE, 12)), red_outline(image));
    assert!((0..4).all(|side| (1..=3).contains(&line[side].abs_diff(needle[side]))), "{line:?} {needle:?}");
}

/// Whether the row of the tree with this name is highlighted in the window's `image`.
fn is_row_selected(window: &Window<'_>, image: &RgbaImage, name: &str) -> bool {
    has(&crop(image, window.widget(name)), SELECTED_ROW)
}

#[test]
fn a_click_selects_outlines_and_reveals_a_part_which_keys_frame_isolate_and_hide() {
    let folder = shelves();
    let (window, first) = open(&folder);
    assert_needle_is_outlined(&window.press(middle(red_outline(&first))));
    assert!(is_row_selected(&window, &window.key("Tab"), "needle"));

    // The other way round: the next row is the block to the right.
    let next = window.press_widget("左 138");
    assert!(outline(&next, |pixel| is_near(pixel, OUTLINE, 12))[0] >= red_outline(&next)[2]);
    assert_needle_is_outlined(&viewport(&window.press_widget("needle")));

    let framed = viewport(&window.key("f"));
    let [left, _, right, _] = red_outline(&framed);
    assert!(right - left > 350 && (left + right).abs_diff(VIEWPORT_WIDTH) <= 2 && has(&framed, BLUE));
    let alone = viewport(&window.key("i"));
    assert!(count(&alone, |pixel| is_near(pixel, RED, 20)) > 50_000 && !has(&alone, BLUE));
    let hidden = viewport(&window.key("i Delete"));
    assert!(!has(&hidden, RED) && shows(BLUE)(&hidden));
    let all = viewport(&window.key("Escape"));
    assert!(has(&all, RED) && shows(BLUE)(&all) && !has(&all, OUTLINE));
    window.quit();
}

#[test]
fn a_search_finds_a_part_and_a_copied_command_repeats_what_the_tree_hid() {
    let folder = shelves();
    let (window, _) = open(&folder);
    window.key("ctrl+f");
    // These letters are keys of the view too, and must not reach it.
    window.xdotool("type NEEDLE");
    let found = window.key("Return");
    assert_needle_is_outlined(&viewport(&found));
    assert!(is_row_selected(&window, &found, "needle"));
    let without_its_shelf = window.press_widget("Hide shelf 13");
    assert!(
        count(&without_its_shelf, |pixel| is_near(pixel, BLUE, 0)) * 100
            < count(&found, |pixel| is_near(pixel, BLUE, 0)) * 97
    );

    window.drag(1, [300, 300], [260, 320]);
    window.key("e g");
    window.press_widget("Screenshot");
    wait_until("the screenshot is saved", || folder.path("it's-001.png").exists());
    let screenshot = folder.image("it's-001.png");
    assert!(screenshot.width() == VIEWPORT_WIDTH && !has(&screenshot, RED));
    window.press_widget("Videos, and this view as a command");
    window.press_widget("Copy command");
    let clipboard = || {
        String::from_utf8(
            window.tool("xclip").args(["-o", "-selection", "clipboard"]).output().unwrap().stdout,
        )
        .unwrap()
    };
    wait_until("the command is copied", || clipboard().starts_with("orbview "));
    let command = clipboard().replacen("orbview", "\"$0\" --validate", 1);
    succeed(
        Command::new("sh").args(["-c", &command, env!("CARGO_BIN_EXE_orbview")]).current_dir(folder.path("")),
    );
    assert!(
        command.contains("--hide=shelf 13") && differing(&folder.image("view.png"), &screenshot, 8) < 20,
        "{command}"
    );
    window.quit();
}

#[test]
fn the_panel_shows_a_materials_map() {
    let folder = Folder::with("m.obj", SQUARE);
    folder.paint("t.png", 512, |_, y| if y < 256 { [0, 255, 0, 255] } else { [0, 0, 255, 255] });
    let window = Window::open(&folder, &format!("m.obj --texture t.png {QUICK_WINDOW}"));
    window.wait_for_model("m.obj");
    window.key("Tab");
    let panel = crop(&window.press_widget("Parts"), [VIEWPORT_WIDTH, 0, 800, 600]);
    let [green, blue] = [GREEN, BLUE].map(|color| outline(&panel, |pixel| is_near(pixel, color, 2)));
    assert!(green[2] - green[0] >= 54 && green[3].abs_diff(blue[1]) <= 2, "{green:?} {blue:?}");
    window.quit();
}
