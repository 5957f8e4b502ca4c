//! glTF's animations: poses from arithmetic, and films of them.

use std::f32::consts::FRAC_PI_2;

use glam::{DVec2, DVec3, Mat4, Quat, Vec3};
use image::AnimationDecoder;
use serde_json::{Value, json};

use crate::support::gltf::{Gltf, matte, unlit};
use crate::support::*;

const CAMERA: Pinhole = Pinhole {
    eye: DVec3::new(0.5, 0.7, 5.0),
    target: DVec3::new(0.5, 0.7, 0.0),
    up: DVec3::Y,
    size: [160, 160],
};

fn attributes(file: &mut Gltf) -> &mut Value {
    &mut file.0["meshes"][0]["primitives"][0]["attributes"]
}

/// A ribbon along X, whose two halves of length 1 follow a shoulder and an elbow. Each turns by a
/// right angle in a second. Every vertex has its weight in eight parts, among three hundred joints.
fn arm(material: Value) -> Gltf {
    let mut file = Gltf::new();
    file.surface(8, material, json!({"name": "arm", "skin": 0, "translation": [9, 9, 9]}), |uv| {
        [Vec3::new(2.0 * uv.x, 0.1 - 0.2 * uv.y, 0.0), Vec3::Z]
    });
    file.add("nodes", json!({"name": "shoulder", "children": [2]}));
    file.add("nodes", json!({"name": "elbow", "translation": [1, 0, 0]}));
    let binds = file.floats(
        (0..300).map(|joint| Mat4::from_translation(Vec3::NEG_X * (joint / 150) as f32).to_cols_array()),
    );
    file.add("skins", json!({"joints": (0..300).map(|joint| 1 + joint / 150).collect::<Value>(), "inverseBindMatrices": binds}));
    for set in 0..2_u16 {
        let joints: Vec<u16> =
            (0..81 * 4).map(|at| if at / 4 % 9 > 4 { 290 } else { 0 } + 4 * set + at % 4).collect();
        let (joints, weights) =
            (file.accessor(bytemuck::cast_slice(&joints), 5123, 81, "VEC4"), file.floats([[0.125; 4]; 81]));
        attributes(&mut file)[format!("JOINTS_{set}")] = joints.into();
        attributes(&mut file)[format!("WEIGHTS_{set}")] = weights.into();
    }
    for node in ["/nodes/1/rotation", "/nodes/2/rotation"] {
        file.animate(
            0,
            node,
            &[0.0, 1.0],
            &[0.0, FRAC_PI_2].map(|angle| Quat::from_rotation_z(angle).to_array()),
            "LINEAR",
        );
    }
    file
}

/// A point of the forearm, so far from the elbow.
fn forearm(seconds: f64, along: f64) -> DVec3 {
    let angle = seconds * std::f64::consts::FRAC_PI_2;
    (DVec2::from_angle(angle) + along * DVec2::from_angle(2.0 * angle)).extend(0.0)
}

fn saved(file: &Gltf) -> Folder {
    let folder = Folder::new();
    file.save(&folder);
    folder
}

/// A red square that goes from the origin to 10 along X between the seconds 1 and 3, and in a second clip up.
pub fn slider() -> Gltf {
    let mut file = Gltf::new();
    file.square(unlit([1.0, 0.0, 0.0]), json!({"name": "tile"}));
    file.animate(0, "/nodes/0/translation", &[1.0, 3.0], &[[0.0; 3], [10.0, 0.0, 0.0]], "LINEAR");
    file.animate(1, "/nodes/0/translation", &[0.0, 1.0], &[[0.0; 3], [0.0, 4.0, 0.0]], "STEP");
    file
}

#[test]
fn a_two_bone_arm_lands_where_arithmetic_says() {
    let folder = saved(&arm(unlit([1.0, 0.0, 0.0])));
    assert_bounds(&folder.json("m.gltf --json"), [[0.0, -0.1, 0.0], [2.0, 0.1, 0.0]], 1e-6);
    assert_bounds(
        &folder.json("m.gltf --json --animation-time 1"),
        [[-1.0, 0.0, 0.0], [0.1, 1.1, 0.0]],
        1e-6,
    );
    let flags = format!("m.gltf {} --no-background", CAMERA.flags());
    // Small limits cut the mesh into pieces, and its deformation into several jobs.
    for (seconds, limits) in [(0.3, ""), (0.7, "storage=2048,vertices=64,indirect=0")] {
        let image = folder.render_within(
            limits,
            &format!("{flags} --animation-time {seconds} --vertex-layout interleaved"),
        );
        assert_near(image[CAMERA.pixel(forearm(seconds, 0.94))], RED, 0);
        assert_eq!(
            [forearm(seconds, 1.06), forearm(0.0, 0.5)].map(|point| image[CAMERA.pixel(point)][3]),
            [0; 2]
        );
        let edges = folder.render_within(limits, &format!("{flags} --animation-time {seconds} --wireframe"));
        let sides = outline(&edges, |pixel| pixel[3] > 10).into_iter().zip(outline(&image, covered));
        assert!(
            sides.into_iter().all(|(edges, surface)| edges.abs_diff(surface) <= 2),
            "edges follow the pose"
        );
    }
    let bones = folder.render(&format!("{flags} --animation-time 0.7 --skeleton"));
    assert_near(bones[CAMERA.pixel(forearm(0.7, 0.0))], [110, 220, 255], 30);
}

#[test]
fn normals_tangents_and_shadows_follow_the_pose() {
    // A ball that a joint has turned and stretched, against the same one that its node has.
    let ball = |is_skinned: bool| {
        let mut file = Gltf::new();
        let mut material = matte();
        material["normalTexture"] = file.texture("n.png");
        let turn = Quat::from_rotation_z(1.1).to_array();
        if !is_skinned {
            file.ball(material, json!({"rotation": turn, "scale": [1, 2, 1]}));
            return file;
        }
        file.ball(material, json!({"skin": 0}));
        file.add("nodes", json!({"scale": [1, 2, 1]}));
        file.add("skins", json!({"joints": [1]}));
        let (joints, weights) = (
            file.accessor(&[0; 4 * 49 * 49], 5121, 49 * 49, "VEC4"),
            file.floats([[1.0, 0.0, 0.0, 0.0]; 49 * 49]),
        );
        (attributes(&mut file)["JOINTS_0"], attributes(&mut file)["WEIGHTS_0"]) =
            (joints.into(), weights.into());
        file.animate(0, "/nodes/1/rotation", &[0.0], &[turn], "STEP");
        file
    };
    let [posed, placed] = [true, false].map(|is_skinned| {
        let folder = saved(&ball(is_skinned));
        folder.paint("n.png", 4, |_, _| [200, 128, 230, 255]);
        folder.render(&format!(
            "m.gltf --resolution 160,120 {}",
            if is_skinned { "--animation-time 0" } else { "" }
        ))
    });
    assert!(differing(&posed, &placed, 6) < 20, "{}", differing(&posed, &placed, 6));
}

#[test]
fn many_morph_targets_add_up_with_every_interpolation() {
    let mut file = Gltf::new();
    file.square(unlit([1.0, 0.0, 0.0]), json!({}));
    // Each draws the right side out by a fortieth.
    let target = json!({"POSITION": file.floats([0.0, 0.025, 0.0, 0.025].map(|x| [x, 0.0, 0.0]))});
    file.0["meshes"][0]["primitives"][0]["targets"] = vec![target; 40].into();
    let keys = |weights: &[f32]| weights.iter().flat_map(|&weight| [[weight]; 40]).collect::<Vec<_>>();
    file.animate(0, "/nodes/0/weights", &[0.0, 2.0], &keys(&[0.0, 1.0]), "LINEAR");
    file.animate(1, "/nodes/0/weights", &[0.0, 2.0], &keys(&[0.5, 1.0]), "STEP");
    // A quarter of the square of the time.
    file.animate(2, "/nodes/0/weights", &[0.0, 2.0], &keys(&[0.0, 0.0, 0.0, 1.0, 1.0, 0.0]), "CUBICSPLINE");
    let folder = saved(&file);
    for (clip, weight) in [0.75, 0.5, 0.5625].into_iter().enumerate() {
        let flags = format!("m.gltf --animation {clip} --animation-time 1.5");
        assert_bounds(
            &folder.json(&format!("{flags} --json")),
            [[-1.0, -1.0, 0.0], [1.0 + weight, 1.0, 0.0]],
            1e-5,
        );
        let right =
            outline(&folder.render(&format!("{flags} {} --no-background", CAMERA.flags())), covered)[2];
        assert!(right.abs_diff(CAMERA.pixel([1.0 + weight, 0.0, 0.0]).0) <= 1);
    }
}

#[test]
fn pointers_change_factors_texture_transforms_and_visibility() {
    let mut file = Gltf::new();
    let mut paint = unlit([1.0; 3]);
    paint["pbrMetallicRoughness"]["baseColorTexture"] = file.texture("t.png");
    file.square(paint, json!({"name": "screen"}));
    let hidden = json!({"KHR_node_visibility": {"visible": false}});
    file.square(
        unlit([0.0, 0.0, 1.0]),
        json!({"name": "lid", "translation": [0, 0, 1], "extensions": hidden}),
    );
    file.0["extensionsRequired"] = json!(["KHR_animation_pointer"]);
    let base = "/materials/0/pbrMetallicRoughness";
    file.animate(
        0,
        &format!("{base}/baseColorFactor"),
        &[1.0, 2.0],
        &[[1.0; 4], [0.0, 0.0, 0.0, 1.0]],
        "LINEAR",
    );
    let offset = format!("{base}/baseColorTexture/extensions/KHR_texture_transform/offset");
    file.animate(0, &offset, &[0.0, 1.0], &[[0.0; 2], [0.5, 0.0]], "LINEAR");
    file.animate(0, "/nodes/1/extensions/KHR_node_visibility/visible", &[0.0, 2.0], &[[0.0], [1.0]], "STEP");
    let folder = saved(&file);
    folder.paint("t.png", 512, |x, _| if x < 256 { [255, 0, 0, 255] } else { [0, 255, 0, 255] });
    for (seconds, color) in [(0.0, RED), (1.0, GREEN), (1.5, [0, srgb(0.5), 0]), (2.0, BLUE)] {
        assert_near(folder.render(&format!("m.gltf {FLAT} --animation-time {seconds}"))[(36, 64)], color, 2);
    }
    let parts = ["", "--animation-time 2"]
        .map(|flags| folder.json(&format!("m.gltf --json {flags}"))["parts"].take());
    assert_eq!(parts, [json!(["screen"]), json!(["screen", "lid"])]);
}

#[test]
fn each_frame_of_a_film_equals_that_frame_drawn_alone() {
    let folder = saved(&arm(matte()));
    let flags = format!("m.gltf {} --edges --section x:0.9 --bounding-box", CAMERA.flags());
    folder.run(&format!("{flags} --animate --fps 5 -o f/{{frame}}.png"));
    assert_eq!(folder.names("f").len(), 5, "the last frame does not repeat the first");
    for frame in 0..5 {
        let alone = folder.render(&format!("{flags} --animation-time {}", f64::from(frame) / 5.0));
        assert_eq!(differing(&folder.image(&format!("f/{frame}.png")), &alone, 0), 0, "frame {frame}");
    }
}

#[test]
fn a_film_frames_the_whole_clip_and_loops() {
    let folder = saved(&slider());
    let clips =
        json!([{"name": "clip 0", "start": 1.0, "end": 3.0}, {"name": "clip 1", "start": 0.0, "end": 1.0}]);
    assert_eq!(folder.json("m.gltf --json")["animations"], clips);
    let film = |flags: &str| {
        folder.run(&format!("m.gltf {FLAT} --animate --fps 4 {flags} -o a.gif"));
        let bytes = std::io::Cursor::new(std::fs::read(folder.path("a.gif")).unwrap());
        let frames = image::codecs::gif::GifDecoder::new(bytes).unwrap().into_frames();
        frames.map(|frame| outline(frame.unwrap().buffer(), covered)).collect::<Vec<_>>()
    };
    // Twelve units fill 88% of 128 pixels.
    let left = |x: f64| (64.0 + (x - 6.0) * 128.0 * 0.88 / 12.0).round() as u32;
    let are_at = |frames: Vec<[u32; 4]>, places: &[f64]| {
        frames.len() == places.len()
            && frames.iter().zip(places).all(|(frame, &x)| frame[0].abs_diff(left(x)) <= 1)
    };
    assert!(are_at(film(""), &[0.0, 1.25, 2.5, 3.75, 5.0, 6.25, 7.5, 8.75]));
    assert!(are_at(film("--animation-speed -2"), &[0.0, 7.5, 5.0, 2.5]));
    let turning = film("--turntable 3 --backfaces show");
    assert!(turning.len() == 3 && turning.iter().all(|frame| frame[0] > 0 && frame[2] < 128), "{turning:?}");

    folder.write("still.obj", SQUARE);
    let flags = ". --animate --fps 2 --resolution 32,32 --skip-existing -o out/{model}-{frame}.png";
    assert!(String::from_utf8(folder.run(flags).stderr).unwrap().contains("still.obj: it is not animated"));
    std::fs::remove_file(folder.path("out/m-3.png")).unwrap();
    folder.run(flags);
    assert_eq!(folder.names("out"), ["m-0.png", "m-1.png", "m-2.png", "m-3.png", "still-0.png"]);
    for ending in ["apng", "mp4", "webm"] {
        folder.run(&format!("m.gltf --animate --fps 3 --resolution 32,32 -o a.{ending}"));
        let count = "-v error -count_frames -show_entries stream=nb_read_frames -of csv=p=0".split(' ');
        let output = succeed(
            std::process::Command::new("ffprobe").args(count).arg(folder.path(&format!("a.{ending}"))),
        );
        assert_eq!(String::from_utf8(output.stdout).unwrap().trim(), "6");
    }
}

#[test]
fn checks_sections_and_the_files_camera_are_of_the_pose() {
    let mut file = Gltf::new();
    file.ball(unlit([0.0, 0.0, 1.0]), json!({}));
    file.add("cameras", json!({"type": "perspective", "perspective": {"yfov": 0.8, "znear": 0.1}}));
    file.add("nodes", json!({"camera": 0}));
    file.animate(0, "/nodes/0/scale", &[0.0, 1.0], &[[1.0; 3], [2.0, 1.0, 1.0]], "LINEAR");
    file.animate(0, "/nodes/0/translation", &[0.0, 1.0], &[[-9.0, 0.0, 0.0], [0.0; 3]], "LINEAR");
    file.animate(0, "/nodes/1/translation", &[0.0, 1.0], &[[-9.0, 0.0, 6.0], [0.0, 0.0, 6.0]], "LINEAR");
    let folder = saved(&file);
    let volume = |flags: &str| {
        let facts: Value = serde_json::from_slice(
            &folder.command(&format!("m.gltf --check --json {flags}")).output().unwrap().stdout,
        )
        .unwrap();
        facts["volume_estimate"].as_f64().unwrap()
    };
    assert!((volume("--animation-time 1") / volume("") - 2.0).abs() < 1e-3);
    let cut = folder
        .render(&format!("m.gltf {} --no-background --animation-time 1 --section x:0.5", CAMERA.flags()));
    assert!(outline(&cut, covered)[2].abs_diff(CAMERA.pixel([0.0, 0.0, -1.0]).0) <= 2);
    folder.run("m.gltf --camera-index 0 --animate --fps 2 --resolution 64,64 --no-background -o {frame}.png");
    for [left, _, right, _] in ["0.png", "1.png"].map(|name| outline(&folder.image(name), covered)) {
        assert!((left + right).abs_diff(64) <= 1, "the camera keeps up with the ball");
    }
}

#[test]
fn bad_keys_and_weights_cost_only_what_depends_on_them() {
    let mut file = slider();
    file.animate(0, "/nodes/0/scale", &[2.0, 1.0], &[[5.0; 3]; 2], "LINEAR");
    file.animate(0, "/nodes/0/scale", &[0.0, f32::NAN], &[[5.0; 3]; 2], "LINEAR");
    file.animate(0, "/nodes/7/scale", &[0.0], &[[5.0; 3]], "LINEAR");
    file.animate(0, "/cameras/0/perspective/yfov", &[0.0], &[[1.0]], "LINEAR");
    file.add("animations", json!({"name": "nothing"}));
    file.animate(3, "/nodes/0/scale", &[0.0, 1e6], &[[1.0; 3]; 2], "LINEAR");
    let folder = saved(&file);
    let facts = folder.json("m.gltf --json --animation-time 2");
    assert_bounds(&facts, [[4.0, -1.0, 0.0], [6.0, 1.0, 0.0]], 1e-6);
    for fault in ["not in order", "not numbers", "no item 7", "cameras"] {
        assert!(facts["warnings"].to_string().contains(fault), "{fault}: {facts}");
    }
    assert!(folder.fail(1, "m.gltf --animation 3 --animate -o a.gif").contains("the limit is 36,000"));
    assert!(folder.fail(1, "m.gltf --animation walk --json").contains("no clip 'walk', but clip 0, clip 1"));
    assert!(folder.fail(2, "m.gltf --animate -o a.png").contains("{frame}"));
    assert!(folder.fail(2, "m.gltf --animate --animation-speed 0 -o a.gif").contains("0.001"));
    assert_eq!(folder.names(""), ["m.gltf"]);

    let mut file = arm(matte());
    file.0["skins"][0]["joints"].as_array_mut().unwrap().truncate(294);
    let weights = file.floats((0..81).map(|vertex| [f32::from(vertex % 9 > 0); 4]));
    (attributes(&mut file)["WEIGHTS_0"], attributes(&mut file)["WEIGHTS_1"]) =
        (weights.into(), weights.into());
    let facts = saved(&file).json("m.gltf --json --animation-time 1");
    assert_bounds(&facts, [[-1.0, -0.1, 0.0], [0.1, 1.1, 0.0]], 1e-6);
    let warnings = facts["warnings"].to_string();
    assert!(
        warnings.contains("36 of its vertices name joints")
            && warnings.contains("9 of its vertices have no weights"),
        "{warnings}"
    );
}

#[test]
fn a_skeleton_alone_moves_and_a_vrm_is_a_gltf() {
    let mut file = arm(matte());
    file.0["nodes"][0] = json!({"name": "hand", "translation": [1, 0, 0]});
    (file.0["nodes"][2]["children"], file.0["skins"]) = (json!([0]), json!([{"joints": [0, 1, 2]}]));
    let folder = Folder::with("in/m.vrm", file.0.to_string());
    let facts = folder.json("in --json");
    assert!(
        facts["format"] == "gltf" && facts["warnings"][0].as_str().unwrap().contains("skeleton"),
        "{facts}"
    );
    let image = folder.render(&format!("in/m.vrm {} --no-background --animation-time 0.5", CAMERA.flags()));
    assert_eq!([0.5, 0.0].map(|seconds| covered(image[CAMERA.pixel(forearm(seconds, 0.3))])), [true, false]);
}

#[test]
fn clips_of_different_nodes_play_together_and_those_of_one_node_do_not() {
    let mut file = Gltf::new();
    let nodes = [0, 1].map(|_| file.square(matte(), json!({})));
    let clip = |file: &mut Gltf, clip: usize, node: usize, to: [f32; 3]| {
        file.animate(clip, &format!("/nodes/{node}/translation"), &[0.0, 1.0], &[[0.0; 3], to], "LINEAR");
    };
    let top_at_the_end = |file: &Gltf, flags: &str| {
        let facts = saved(file).json(&format!("m.gltf --json --animation-time 1 {flags}"));
        let at_rest = saved(file).json("m.gltf --json");
        let moved = [0, 1, 2]
            .map(|axis| [&facts, &at_rest].map(|facts| facts["bounds"]["max"][axis].as_f64().unwrap()));
        (moved.map(|[posed, rest]| (posed - rest).round()), facts["animations"].as_array().unwrap().len())
    };
    clip(&mut file, 0, nodes[0], [3.0, 0.0, 0.0]);
    clip(&mut file, 1, nodes[1], [0.0, 5.0, 0.0]);
    assert_eq!(top_at_the_end(&file, ""), ([3.0, 5.0, 0.0], 2));
    assert_eq!(top_at_the_end(&file, "--animation 1"), ([0.0, 5.0, 0.0], 2));
    clip(&mut file, 2, nodes[0], [0.0, 0.0, 7.0]);
    assert_eq!(top_at_the_end(&file, ""), ([3.0, 0.0, 0.0], 3));
    assert_eq!(top_at_the_end(&file, "--animation all"), ([3.0, 5.0, 0.0], 3));
}
