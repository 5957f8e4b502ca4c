//! Scenes of many parts: the tree, choosing and moving parts, and culling that changes nothing.

use base64::Engine;
use image::RgbaImage;
use serde_json::{Value, json};

use crate::support::desktop::Window;
use crate::support::*;

/// A glTF whose meshes 0, 1 and 2 are a red, a green and a blue cube from -0.5 to 0.5.
pub fn cubes(nodes: Value) -> String {
    let corner = |index: u32| [1, 2, 4].map(|bit| if index & bit == 0 { -0.5_f32 } else { 0.5 });
    let quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    let corners: Vec<_> = quads.into_iter().flat_map(|[a, b, c, d]| [a, b, c, a, c, d]).map(corner).collect();
    let data = base64::engine::general_purpose::STANDARD.encode(bytemuck::cast_slice::<_, u8>(&corners));
    let paint =
        |color: [u8; 4]| json!({"pbrMetallicRoughness": {"baseColorFactor": color, "metallicFactor": 0}});
    json!({
        "asset": {"version": "2.0"},
        "nodes": nodes,
        "meshes": ([0, 1, 2].map(|material| json!({"primitives": [{"attributes": {"POSITION": 0}, "material": material}]}))),
        "materials": ([[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]].map(paint)),
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 36, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 432}],
        "buffers": [{"byteLength": 432, "uri": format!("data:;base64,{data}")}],
    })
    .to_string()
}

/// A green body between two red wheels that share a mesh, and a blue sign that is in no group.
fn cart() -> Folder {
    let nodes = json!([
        {"name": "cart", "children": [1, 2], "translation": [0, -1, 0]},
        {"name": "body", "mesh": 1},
        {"name": "axle", "children": [3, 4], "scale": [2, 1, 1]},
        {"name": "wheel left", "mesh": 0, "translation": [-1, 0, 0], "scale": [0.5, 1, 1]},
        {"name": "wheel right", "mesh": 0, "translation": [1, 0, 0], "scale": [-0.5, 1, 1]},
        {"name": "sign", "mesh": 2, "translation": [0, 1, 0]},
    ]);
    Folder::with("m.gltf", cubes(nodes))
}

fn outline_of(image: &RgbaImage, color: [u8; 3]) -> Option<[u32; 4]> {
    let is_it = |pixel| is_near(pixel, color, 10);
    (count(image, is_it) > 0).then(|| outline(image, is_it))
}

#[test]
fn the_facts_have_the_tree_and_a_part_for_each_node_that_shares_a_mesh() {
    let facts = cart().json("m.gltf --json");
    let leaf = |name| json!({"name": name, "children": []});
    let axle = json!({"name": "axle", "children": [leaf("wheel left"), leaf("wheel right")]});
    assert_eq!(facts["tree"], json!([{"name": "cart", "children": [leaf("body"), axle]}, leaf("sign")]));
    assert_eq!(facts["parts"], json!(["wheel left", "wheel right", "body", "sign"]));

    let chain: Vec<_> =
        (1..5000).map(|next| json!({"children": [next]})).chain([json!({"mesh": 0})]).collect();
    assert!(
        Folder::with("m.gltf", cubes(chain.into())).json("m.gltf --json")["tree"]
            .to_string()
            .contains("mesh 0")
    );
}

#[test]
fn hiding_takes_one_copy_a_group_or_a_pattern_and_leaves_the_camera() {
    let folder = cart();
    let render = |flags: &str| folder.render(&format!("m.gltf {FLAT} {flags}"));
    let (all, one_wheel) = (render(""), render("--hide *right"));
    let (wheels, left) = (outline_of(&all, RED).unwrap(), outline_of(&one_wheel, RED).unwrap());
    assert!(left[0] == wheels[0] && (left[2] - left[0]).abs_diff((wheels[2] - wheels[0]) / 5) <= 1);
    for (flags, shown) in [
        ("--hide axle", [false, true, true]),
        ("--hide cart", [false, false, true]),
        ("--hide wheel* --hide sign", [false, true, false]),
    ] {
        let image = render(flags);
        for (color, is_shown) in [RED, GREEN, BLUE].into_iter().zip(shown) {
            assert_eq!(outline_of(&image, color), outline_of(&all, color).filter(|_| is_shown), "{flags}");
        }
    }
}

#[test]
fn the_name_of_a_mesh_still_hides_all_its_unnamed_copies() {
    let nodes =
        json!([{"mesh": 0}, {"mesh": 0, "translation": [2, 0, 0]}, {"mesh": 1, "translation": [4, 0, 0]}]);
    let folder = Folder::with("m.gltf", cubes(nodes));
    let reds = |name: &str| {
        let output = succeed(folder.command(&format!("m.gltf {FLAT} -o a.png")).args(["--hide", name]));
        assert!(output.stderr.is_empty());
        count(&folder.image("a.png"), |pixel| is_near(pixel, RED, 10))
    };
    assert!(
        reds("mesh 0") == 0 && reds("mesh 0 #2") > 400 && reds("mesh 1").abs_diff(2 * reds("mesh 0 #1")) < 50
    );
}

#[test]
fn only_draws_and_frames_its_parts_as_if_they_were_the_whole_file() {
    let folder = cart();
    folder.write("sign.gltf", cubes(json!([{"mesh": 2, "translation": [0, 1, 0]}])));
    let flags = "--resolution 160,120 --grid --edges --bounding-box";
    assert!(
        differing(
            &folder.render(&format!("m.gltf --only sign {flags}")),
            &folder.render(&format!("sign.gltf {flags}")),
            3
        ) < 5
    );
    let axle = folder.render(&format!("m.gltf {FLAT} --only axle"));
    assert_eq!([RED, GREEN, BLUE].map(|color| outline_of(&axle, color).is_some()), [true, false, false]);
    assert!(
        folder.fail(1, "m.gltf --only nose -o a.png").contains("no part called 'nose'")
            && !folder.path("a.png").exists()
    );
}

#[test]
fn exploding_by_one_draws_what_a_file_with_doubled_distances_does() {
    let nodes = |spread: f64| {
        let at =
            |mesh: u32, x: f64, y: f64| json!({"mesh": mesh, "translation": [x * spread, y * spread, 0]});
        json!([{"children": [1, 2], "translation": [0, spread, 0]}, at(0, -1.0, 0.0), at(1, 1.0, 0.0), at(2, 0.0, -1.0)])
    };
    let folder = Folder::with("m.gltf", cubes(nodes(1.0)));
    folder.write("apart.gltf", cubes(nodes(2.0)));
    for flags in ["--resolution 160,120", "--resolution 160,120 --section z:0.5 --edges"] {
        assert!(
            differing(
                &folder.render(&format!("m.gltf --explode 1 {flags}")),
                &folder.render(&format!("apart.gltf {flags}")),
                3
            ) < 5
        );
    }
    assert_eq!(folder.json("m.gltf --explode 1 --json")["bounds"], folder.json("m.gltf --json")["bounds"]);
    assert!(folder.fail(2, "m.gltf --explode -1 -o a.png").contains("from 0 to 100"));
}

/// A wall with a gap, and 3,375 cubes behind it.
pub fn crowd() -> Folder {
    let cube = |index: i32| json!({"mesh": index % 2, "scale": [0.6, 0.6, 0.6], "translation": [index % 15 - 7, index / 15 % 15 - 7, -(index / 225) - 2]});
    let walls = [-4.6, 4.6].map(|x| json!({"mesh": 2, "scale": [8, 18, 0.2], "translation": [x, 0, 0]}));
    Folder::with("m.gltf", cubes((0..3375).map(cube).chain(walls).collect()))
}

#[test]
fn hidden_parts_are_culled_and_the_picture_is_that_of_plain_draws() {
    let folder = crowd();
    for flags in [
        "--quality draft --azimuth 8",
        "--azimuth -20 --resolution 100,80",
        "--quality draft --orthographic --zoom 2",
    ] {
        let flags = format!("m.gltf --resolution 160,120 {flags}");
        for path in ["software=0", "software=1"] {
            let plain = folder.render_within(&format!("{path},indirect=0"), &flags);
            assert!(plain == folder.render_within(path, &flags), "{path} {flags}");
            assert!(plain == folder.render_within(&format!("{path},indirect=100"), &flags), "{path} {flags}");
        }
    }
    let head_on = "m.gltf --resolution 160,120 --azimuth 0 --elevation 0 --lod off --benchmark 1";
    // Hi-Z occlusion culling, and then the host's.
    for path in ["software=0", "software=1"] {
        let output = succeed(folder.command(head_on).env("ORBVIEW_LIMITS", path));
        let figures: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let [drawn, hidden] =
            ["triangles_drawn", "triangles_hidden"].map(|key| figures[key].as_u64().unwrap());
        assert!(drawn == 12 * 3377 && hidden > drawn / 4, "{path} {figures}");
    }
    let close_up = folder.json("m.gltf --resolution 160,120 --zoom 8 --benchmark 1");
    assert!(close_up["triangles_drawn"].as_u64().unwrap() < 12 * 3377 / 4, "{close_up}");
}

#[test]
fn each_of_six_hundred_materials_is_found_by_its_own_draw() {
    let color = |index: u32| [index % 30 * 8, index / 30 * 12, 99].map(|level| level as u8);
    let folder = Folder::new();
    let (mut library, mut model) = (String::new(), "mtllib m.mtl\n".to_owned());
    for index in 0..600 {
        let ([red, green, blue], [x, y]) =
            (color(index).map(|level| f64::from(level) / 255.0), [index % 30, index / 30].map(f64::from));
        library += &format!("newmtl m{index}\nKd {red} {green} {blue}\n");
        model += &format!("o p{index}\nusemtl m{index}\n{}", cuboid([x, y, 0.0], [x + 1.0, y + 1.0, 1.0]));
    }
    folder.write("m.mtl", library);
    folder.write("m.obj", model);
    let image = folder.render(&format!("m.obj {FLAT} --resolution 300,300"));
    let [left, _, right, bottom] = outline(&image, covered).map(f64::from);
    for index in 0..600 {
        let [x, y] = [index % 30, index / 30].map(|cell| (f64::from(cell) + 0.5) * (right - left) / 30.0);
        assert_near(*image.get_pixel((left + x) as u32, (bottom - y) as u32), color(index), 3);
    }
}

#[test]
fn a_turning_window_shows_the_outside_of_solids_also_in_a_mirror() {
    let folder = cart();
    let flags = "m.gltf --quality draft --shading sides --background-color black --resolution 400,300";
    let window = Window::open(&folder, &format!("{flags} --spin 0.001"));
    folder.run(&format!("{flags} --turntable 1 -o {{frame}}.png"));
    let below_the_title = |image: &RgbaImage| {
        image::imageops::thumbnail(&*image::imageops::crop_imm(image, 0, 52, 400, 248), 50, 31)
    };
    let still = below_the_title(&folder.image("0.png"));
    window.wait_to_see("it shows what the still does", |image| {
        differing(&below_the_title(image), &still, 40) == 0
    });
    window.quit();
}
