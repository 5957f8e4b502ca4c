//! Facts, messages and exit statuses.

use serde_json::json;

use crate::support::*;

#[test]
fn facts_need_no_vulkan() {
    let folder = Folder::with(
        "m.obj",
        format!("mtllib m.mtl\nusemtl wood\nv 99 99 99\n{}", cuboid([0.0; 3], [1.0, 1.0, 0.1])),
    );
    folder.write("m.mtl", "newmtl wood\n");
    let output = succeed(folder.command("m.obj --info --json").env("VK_ICD_FILENAMES", "none"));
    let mut facts: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!((facts["area"].take().as_f64().unwrap() - 2.4).abs() < 1e-14);
    let expected = json!({"file": "m.obj", "format": "obj", "vertices": 8, "triangles": 12, "lines": 0, "points": 0, "splats": 0,
        "bounds": {"min": [0.0, 0.0, 0.0], "max": [1.0, 1.0, 0.1]}, "area": null, "unit": null,
        "materials": [{"name": "wood", "texture": null}], "parts": [], "tree": [{"name": "", "children": []}], "plates": [], "scenes": [], "variants": [], "cameras": [], "lights": 0, "animations": [], "warnings": []});
    assert_eq!(facts, expected);
    assert!(String::from_utf8(folder.run("m.obj --info").stdout).unwrap().contains("1 x 1 x 0.1"));
}

#[test]
fn each_mistake_gets_its_status_and_says_what_to_do() {
    let folder = Folder::with("m.obj", SQUARE);
    for (status, arguments, words) in [
        (1, "gone.obj", "gone.obj: no such file"),
        (1, "gone.obj -o a.png", "gone.obj: no such file"),
        (1, "m.obj --texture gone.png -o a.png", "gone.png: no such file"),
        (1, "m.obj -o m.obj/a.png", "cannot write"),
        (2, "m.obj --sparkle", "--sparkle"),
        (2, "m.obj --resolution 0,10 -o a.png", "impossible"),
        (2, "m.obj --resolution 60000x60000 -o a.png", "impossible"),
        (2, "m.obj --azimuth nan -o a.png", "finite"),
        (2, "m.obj --up W", "X, Y or Z"),
        (2, "m.obj -o a.txt", ".png"),
        (2, "m.obj -o a.gif", "--turntable"),
        (2, "m.obj --turntable 3 -o a.png", "{frame}"),
        (3, "m.obj", "-o shot.png"),
        (3, "m.obj --device voodoo -o a.png", "--list-devices"),
    ] {
        let message = folder.fail(status, arguments);
        assert!(message.contains(words), "{arguments}: {message}");
    }
    assert!(
        fail(3, folder.command("-o a.png").env("VK_ICD_FILENAMES", "none")).contains("mesa-vulkan-drivers")
    );
    assert!(
        fail(3, folder.command("-o a.png").env("VK_LAYER_PATH", "none")).contains("vulkan-validationlayers")
    );
    assert!(fail(1, folder.command("--turntable 2 -o a.mp4").env("PATH", "")).contains("install ffmpeg"));
    assert_eq!(folder.names("."), ["m.obj"]);
}

#[test]
fn negative_values_and_aliases_work() {
    let folder = Folder::new();
    let ours =
        folder.render("--resolution 64x48 --up -Z --azimuth -30 --elevation -10 --fov 30 --orthographic");
    let theirs = folder.render("--resolution 64,48 --up=-z --camera-azimuth-angle -30 --camera-elevation-angle=-10 --camera-view-angle 30 --camera-orthographic");
    assert!(ours == theirs && ours != folder.render("--resolution 64,48"));
}

#[test]
fn the_benchmark_reports_a_listed_device_and_its_frames() {
    let folder = Folder::with("m.obj", cuboid([0.0; 3], [1.0; 3]));
    let figures = folder.json("m.obj --benchmark 3 --resolution 64,64");
    assert!(
        String::from_utf8(folder.run("--list-devices").stdout)
            .unwrap()
            .contains(figures["device"].as_str().unwrap())
    );
    assert_eq!(figures["triangles_drawn"], 12);
    let figure = |name: &str| figures[name].as_f64().unwrap();
    assert!(figure("load_s") <= figure("first_image_s") && figure("frame_ms") <= figure("frame_ms_p99"));
}

#[test]
fn text_from_a_file_cannot_steer_the_terminal() {
    let folder =
        Folder::with("m.obj", format!("mtllib a\x1b[2J.mtl\no b\u{9b}c\nusemtl d\x1b]0;x\x07e\n{SQUARE}"));
    for flags in ["--info", "--json"] {
        let output = folder.run(&format!("m.obj {flags}"));
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            text.contains("[2J")
                && text.chars().all(|character| character == '\n' || !character.is_control()),
            "{text:?}"
        );
    }
}
