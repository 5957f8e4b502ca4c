//! USD in the window: the panel's variants and subdivision, and `--watch` on every layer.

use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::{PLAIN_WINDOW, has_amber_message, shows};

/// A layer with a prim `/Box` of one pure colour.
fn painted(color: &str) -> String {
    format!("#usda 1.0\ndef Cube \"Box\" {{ color3f[] primvars:displayColor = [({color})] }}\n")
}

#[test]
fn watching_follows_a_referenced_layer_and_outlasts_damage_to_it() {
    let folder = Folder::with("m.usda", "#usda 1.0\ndef \"A\" (references = @parts/box.usd@</Box>) {}\n");
    folder.write("parts/box.usd", painted("1, 0, 0"));
    let window = Window::open(&folder, &format!("m.usda --watch --spin 0 {PLAIN_WINDOW}"));
    window.wait_to_see("the model shows", shows(RED));
    folder.write("parts/box.usd", painted("0, 1, 0"));
    window.wait_to_see("the layer is read again", shows(GREEN));
    folder.write("parts/box.usd", &include_bytes!("../../models/usd/rig.usdc")[..900]);
    window
        .wait_to_see("damage leaves the last model", |image| has_amber_message(image) && shows(GREEN)(image));
    folder.write("parts/box.usd", painted("0, 0, 1"));
    window.wait_to_see("the mended layer is read", shows(BLUE));
    window.quit();
}

#[test]
fn the_panel_selects_variants_and_levels_and_the_copied_command_has_them() {
    let folder = Folder::with(
        "m.usda",
        r#"#usda 1.0
        def Mesh "Sheet" (variantSets = "paint"
            variants = { string paint = "red" }) {
            int[] faceVertexCounts = [4]
            int[] faceVertexIndices = [0, 1, 2, 3]
            point3f[] points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
            variantSet "paint" = {
                "red" { color3f[] primvars:displayColor = [(1, 0, 0)] }
                "blue" { color3f[] primvars:displayColor = [(0, 0, 1)] }
            }
        }"#,
    );
    let facts = folder.json("m.usda --variant paint=red --variant paint=blue --subdivide 1 --json");
    assert_eq!(facts["variant_sets"][0]["selected"], "blue");
    assert_eq!([&facts["triangles"], &facts["subdivision"]["levels"]], [8, 1]);

    let window = Window::open(
        &folder,
        "m.usda --spin 0 --shading unlit --background-color black --resolution 800,600",
    );
    window.wait_to_see("the model shows", shows(RED));
    window.key("Tab");
    window.press_widget("Model");
    // The drop-down list has no label of its own, and is just above the levels of subdivision.
    let [left, top, ..] = window.widget("3");
    window.press([left, top - 14]);
    window.press_widget("blue");
    window.wait_to_see("the variant shows", shows(BLUE));
    window.press_widget("3");
    window.press_widget("Videos, and this view as a command");
    window.press_widget("Copy command");
    wait_until("the command is copied", || {
        let copied = window.tool("xclip").args(["-o", "-selection", "clipboard"]).output().unwrap().stdout;
        let command = String::from_utf8(copied).unwrap().replace(['\'', '='], " ");
        let words = command.split_whitespace().collect::<Vec<_>>().join(" ");
        words.contains("--variant paint blue") && words.contains("--subdivide 3")
    });
    window.quit();
}
