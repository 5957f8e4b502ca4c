//! The settings file and the window's state, as the program uses them.

use serde_json::{Value, json};

use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::painted_box;

const SMALL: &str = "--resolution 32,32 --quality draft";

fn stored(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.stored(name)).unwrap_or_default()
}

#[test]
fn settings_apply_by_pattern_and_the_command_line_wins() {
    let folder = Folder::with("in/a.obj", SQUARE);
    folder.write("in/b.STL", "solid\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\nendsolid");
    let settings =
        "background-color = 'red'\ndevice = 'voodoo'\ngird = true\n[\"*.stl\"]\nno-background = true\n";
    std::fs::write(folder.stored("config.toml"), settings).unwrap();
    let told = String::from_utf8(folder.run(&format!("in {SMALL} -o {{model}}.png")).stderr).unwrap();
    assert!(
        told.contains("config.toml:3: there is no setting 'gird'; the nearest is 'grid'")
            && told.contains("voodoo"),
        "{told}"
    );
    assert_eq!(["a.png", "b.png"].map(|name| folder.image(name)[(0, 0)].0), [[255, 0, 0, 255], [0; 4]]);

    folder.write("other.toml", "background-color = [0, 1, 0]");
    let corner = |flags: &str| folder.render(&format!("in/b.STL {SMALL} {flags}"))[(0, 0)];
    assert_near(corner("--background-color blue"), BLUE, 0);
    assert_near(corner("--no-background=false"), RED, 0);
    assert_near(corner("--config other.toml"), GREEN, 0);
    assert_near(corner("--no-config"), [55, 57, 62], 20);
    assert!(folder.fail(1, "in/a.obj --info --config gone.toml").contains("gone.toml"));
}

#[test]
fn the_panel_saves_the_appearance_and_the_window_comes_back_as_it_was_left() {
    let folder = Folder::new();
    painted_box(&folder, "m", "1 0 0");
    let settings = "# Mine\nquality = \"draft\" # quick\nspin = 0\n";
    std::fs::write(folder.stored("config.toml"), settings).unwrap();
    let before = folder.render("m.obj --no-config --quality draft");

    let window = Window::open(&folder, "m.obj");
    window.wait_for_model("m.obj");
    window.xdotool("windowsize --sync ID 800 600 key g x Tab");
    window.at_rest();
    window.press_widget("Appearance");
    window.xdotool("mousemove --window ID 300 300");
    let left = window.at_rest();
    window.press_widget("Save this appearance as the default");
    wait_until("the appearance is saved", || stored(&folder, "config.toml") != settings);
    assert_eq!(stored(&folder, "config.toml"), format!("{settings}grid = true\naxis = true\n"));
    window.quit();

    let window = Window::open(&folder, "m.obj");
    window.xdotool("mousemove --window ID 300 300");
    assert!(differing(&window.wait_for_model("m.obj"), &left, 8) < 50);
    window.quit();
    assert!(
        folder.render("m.obj --no-config --quality draft") == before,
        "what is remembered never reaches an output"
    );
}

#[test]
fn two_windows_keep_each_others_changes_and_leave_a_newer_memory_alone() {
    let folder = Folder::with("a.obj", SQUARE);
    folder.write("b.obj", SQUARE);
    let open = |name: &str| {
        let window = Window::open(&folder, &format!("{name} --spin 0 --quality draft --resolution 500,300"));
        window.wait_for_model(name);
        window
    };
    let (first, second) = (open("a.obj"), open("b.obj"));
    second.key("Tab");
    second.quit();
    first.quit();
    let memory: Value = serde_json::from_str(&stored(&folder, "window.json")).unwrap();
    let recent = json!(["b.obj", "a.obj"].map(|name| folder.path("").canonicalize().unwrap().join(name)));
    assert_eq!([&memory["recent"], &memory["panel_open"]], [&recent, &json!(true)]);

    std::fs::write(folder.stored("window.json"), "{\"version\": 99}").unwrap();
    let window = open("a.obj");
    assert!(window.log().contains("newer orbview"));
    window.quit();
    assert_eq!(stored(&folder, "window.json"), "{\"version\": 99}");
}
