//! Large textures: loaded at the size that is needed, and no sooner.

use serde_json::json;

use crate::formats::mtl::square_with;
use crate::support::desktop::Window;
use crate::support::gltf::*;
use crate::support::*;

/// Stripes of red and blue that are two texels wide.
fn striped() -> Folder {
    let folder = square_with("map_Kd t.png");
    folder.paint("t.png", 2048, |x, _| if x % 4 < 2 { [255, 0, 0, 255] } else { [0, 0, 255, 255] });
    folder
}

#[test]
fn a_texture_takes_the_memory_of_what_shows_and_is_whole_up_close() {
    let folder = striped();
    // Whole, it would take 22 MB.
    let mut small = folder.command(&format!("m.obj {FLAT} -o far.png"));
    assert!(succeed(small.env("ORBVIEW_LIMITS", "memory=9000000")).stderr.is_empty());
    assert_near(folder.image("far.png")[(64, 64)], [srgb(0.5), 0, srgb(0.5)], 1);
    let close = folder.render(&format!("m.obj {FLAT} --zoom 100"));
    assert!(
        count(&close, |pixel| is_near(pixel, RED, 2)) > 3000
            && count(&close, |pixel| is_near(pixel, BLUE, 2)) > 3000
    );
}

#[test]
fn the_window_sharpens_where_the_user_zooms() {
    let folder = striped();
    let window = Window::open(
        &folder,
        "m.obj --azimuth 0 --elevation 0 --shading unlit --quality draft --spin 0 --resolution 300,300",
    );
    window.wait_to_see("the mean colour", |image| is_near(image[(150, 150)], [srgb(0.5), 0, srgb(0.5)], 2));
    window.xdotool("mousemove --window ID 150 150 click --repeat 22 --delay 5 4");
    window.wait_to_see("the stripes", |image| count(image, |pixel| is_near(pixel, RED, 30)) > 10_000);
    window.quit();
}

#[test]
fn facts_decode_no_large_image_and_a_picture_warns_of_its_damage() {
    let (folder, mut file, mut paint) = (striped(), Gltf::new(), unlit([1.0; 3]));
    let mut bytes = std::fs::read(folder.path("t.png")).unwrap();
    bytes[200..900].fill(0x55);
    folder.write("t.png", bytes);
    paint["pbrMetallicRoughness"]["baseColorTexture"] = file.texture("t.png");
    file.square(paint, json!({}));
    file.save(&folder);
    assert_eq!(folder.json("m.gltf --json")["warnings"], json!([]));
    let warning = String::from_utf8(folder.run(&format!("m.gltf {FLAT} -o a.png")).stderr).unwrap();
    assert!(warning.contains("cannot use t.png: the image is damaged"), "{warning}");
}

#[test]
fn images_past_the_allowance_are_read_from_their_glb_when_they_are_drawn() {
    let (folder, mut file) = (Folder::new(), Gltf::new());
    // So that the chunk is the first buffer.
    file.add("buffers", json!({}));
    let mut chunk = Vec::new();
    for (x, color) in [(-1.0, RED), (1.0, GREEN)] {
        folder.paint("t.png", 512, |_, _| [color[0], color[1], color[2], 255]);
        let (start, mut paint) = (chunk.len(), unlit([1.0; 3]));
        chunk.extend(std::fs::read(folder.path("t.png")).unwrap());
        chunk.resize(start + (40 << 20), 0);
        let view = file.add("bufferViews", json!({"buffer": 0, "byteOffset": start, "byteLength": 40 << 20}));
        let source = file.add("images", json!({"bufferView": view}));
        paint["pbrMetallicRoughness"]["baseColorTexture"] =
            json!({"index": file.add("textures", json!({"source": source}))});
        file.square(paint, json!({"translation": [x, 0, 0]}));
    }
    let (text, word) = (file.0.to_string(), |length: usize| (length as u32).to_le_bytes());
    let head = [*b"glTF", word(2), word(28 + text.len() + chunk.len()), word(text.len()), *b"JSON"].concat();
    folder.write("m.glb", [&head, text.as_bytes(), &word(chunk.len()), b"BIN\0", &chunk].concat());
    let image = folder.render(&format!("m.glb {FLAT}"));
    assert!(is_near(image[(32, 64)], RED, 0) && is_near(image[(96, 64)], GREEN, 0));
}

#[cfg(target_os = "linux")]
#[test]
fn a_model_that_does_not_fit_the_hosts_memory_is_refused_with_status_1() {
    let folder = Folder::with(
        "m.obj",
        "v 0 0 0\nv 1 0 0\nv 0 1 0\n".to_owned() + &"f 1 2 3 1 2 3 1 2 3 1 2 3 1 2 3\n".repeat(1_000_000),
    );
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", "ulimit -d 100000; exec \"$0\" \"$1\" --info", env!("CARGO_BIN_EXE_orbview")])
        .arg(folder.path("m.obj"));
    assert!(fail(1, command.env("RAYON_NUM_THREADS", "2")).contains("memory"));
}
