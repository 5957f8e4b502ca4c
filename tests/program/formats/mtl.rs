//! What MTL statements do to the picture, and where their files are found.

use crate::support::*;

pub fn square_with(material: &str) -> Folder {
    let folder = Folder::with("m.obj", format!("mtllib m.mtl\nusemtl a\n{SQUARE}"));
    folder.write("m.mtl", format!("newmtl a\n{material}\n"));
    folder
}

const LIT: &str = "m.obj --azimuth 0 --elevation 0 --orthographic --no-background --resolution 64,64";

fn middle(folder: &Folder) -> image::Rgba<u8> {
    folder.render(LIT)[(32, 32)]
}

#[test]
fn a_grey_kd_leaves_a_map_alone_and_a_coloured_one_tints_it() {
    for (diffuse, expected) in [("0.5 0.5 0.5", [200; 3]), ("1 0 1", [200, 0, 200])] {
        let folder = square_with(&format!("Kd {diffuse}\nmap_Kd t.png"));
        folder.paint("t.png", 2, |_, _| [200, 200, 200, 255]);
        assert_near(folder.render(&format!("m.obj {FLAT}"))[(64, 64)], expected, 1);
    }
}

#[test]
fn a_black_kd_beside_a_lost_map_does_not_open_black() {
    assert!(middle(&square_with("Kd 0 0 0\nmap_Kd lost.png"))[0] > 120);
}

#[test]
fn a_face_with_no_uvs_does_not_show_a_corner_of_the_texture() {
    let folder = square_with("map_Kd t.png");
    folder.write("m.obj", format!("mtllib m.mtl\nusemtl a\n{}", SQUARE.replace("3/3 4/4", "3/3\nf 1 3 4")));
    folder.paint("t.png", 2, |_, _| [0, 0, 255, 255]);
    let image = folder.render(&format!("m.obj {FLAT}"));
    assert!(
        is_near(image[(96, 96)], BLUE, 0)
            && image[(32, 32)][0] > 150
            && folder.json("m.obj --json")["warnings"][0].is_string()
    );
}

#[test]
fn ka_adds_no_light_ns_zero_is_matte_and_ke_glows() {
    assert_near(middle(&square_with("Kd 0 0 0\nKa 1 1 1\nKs 1 1 1\nNs 0")), [0; 3], 0);
    assert_near(middle(&square_with("Kd 0 0 0\nKs 0\nKe 0 0.5 0.25")), [0, 128, 64], 1);
    let glowing = square_with("Kd 0 0 0\nKs 0\nmap_Ke t.png");
    glowing.paint("t.png", 2, |_, _| [90, 0, 160, 255]);
    assert_near(middle(&glowing), [90, 0, 160], 1);
}

#[test]
fn dissolve_and_a_grey_opacity_map_give_straight_alpha() {
    for material in ["d 0.25", "Tr 0,75", "map_d t.png"] {
        let folder = square_with(&format!("Kd 1 0 0\n{material}"));
        folder.paint("t.png", 2, |_, _| [64, 64, 64, 255]);
        let pixel = folder.render(&format!("m.obj {FLAT}"))[(64, 64)];
        assert!(pixel[0] >= 252 && pixel[3].abs_diff(64) <= 1, "{material}: {pixel:?}");
    }
}

#[test]
fn normal_and_bump_maps_tilt_the_surface_as_real_geometry_would() {
    let flat = middle(&square_with("Kd .8 .8 .8\nKs 0"));
    // To the left and up, where the key light is.
    let tilted = square_with("Kd .8 .8 .8\nKs 0");
    tilted.write(
        "m.obj",
        format!(
            "mtllib m.mtl\nusemtl a\nvn -.36 .48 .8\n{}",
            SQUARE.replace("f 1/1 2/2 3/3 4/4", "f 1/1/1 2/2/1 3/3/1 4/4/1")
        ),
    );
    let [red, green, blue, _] = middle(&tilted).0;
    assert!(red > flat[0] + 10);

    let mapped = square_with("Kd .8 .8 .8\nKs 0\nbump t.png");
    mapped.paint("t.png", 8, |_, _| [82, 189, 230, 255]);
    assert_near(middle(&mapped), [red, green, blue], 3);
    let bumped = square_with("Kd .8 .8 .8\nKs 0\nbump t.png -bm 9");
    bumped.paint("t.png", 20, |x, y| image::Pixel::to_rgba(&image::Luma([(6 * x + 7 * y) as u8])).0);
    assert!(middle(&bumped)[0] > flat[0] + 10);
}

#[test]
fn images_are_found_under_the_names_that_people_leave() {
    for (named, on_disk) in [
        ("wood #2.png", "wood #2.png"),
        ("t.png # a remark", "t.png"),
        ("-o 0 0 -blendu on 'my map.png'", "Textures/MY MAP.PNG"),
        ("D:\\work\\skins\\oak\\t.png", "oak/t.png"),
        ("/home/nobody/t.png", "maps/t.png"),
        ("my%20map.png", "my map.png"),
        ("t.psd", "t.png"),
        ("caf\u{e9}.png", "cafe\u{301}.png"),
        ("-s 1 1 2", "2"),
    ] {
        let folder = square_with(&format!("map_Kd {named}"));
        folder.paint(on_disk, 2, |_, _| [255; 4]);
        let facts = folder.json("m.obj --json");
        assert!(
            facts["materials"][0]["texture"].is_string() && facts["warnings"][0].is_null(),
            "{named}: {facts}"
        );
    }
}

#[test]
fn an_obj_and_its_library_may_be_in_different_code_pages() {
    for (encoding, name) in [
        (encoding_rs::SHIFT_JIS, "木の表"),
        (encoding_rs::WINDOWS_1251, "дерево"),
        (encoding_rs::EUC_KR, "나무"),
    ] {
        let folder = Folder::with("m.obj", format!("mtllib m.mtl\nusemtl {name}\n{SQUARE}"));
        folder.write("m.mtl", encoding.encode(&format!("newmtl {name}\nmap_Kd {name}.png\n")).0);
        folder.paint(&format!("{name}.png"), 2, |_, _| [255; 4]);
        assert_eq!(
            folder.json("m.obj --json")["materials"],
            serde_json::json!([{"name": name, "texture": format!("{name}.png")}])
        );
    }
}

#[test]
fn an_images_alpha_cuts_no_material_that_says_it_is_opaque() {
    for (opacity, is_cut) in [("", true), ("d 1", false), ("Tr 0", false), ("d 1\nmap_d t.png", true)] {
        let folder = square_with(&format!("map_Kd t.png\n{opacity}"));
        folder.paint("t.png", 16, |x, _| [255, 0, 0, if x < 8 { 255 } else { 0 }]);
        assert_eq!(covered(folder.render(&format!("m.obj {FLAT}"))[(96, 64)]), !is_cut, "{opacity}");
    }
}
