//! Files as people download them: archives, slicers' projects, strays, one-sided faces and clouds.

use std::io::{Cursor, Write};

use serde_json::json;

use crate::support::*;

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn case(name: &str, file: &str) -> Folder {
    Folder::with(
        file,
        std::fs::read(format!("{}/tests/cases/{name}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap(),
    )
}

fn share(image: &image::RgbaImage, color: [u8; 3]) -> f64 {
    count(image, |pixel| covered(pixel) && is_near(pixel, color, 40)) as f64
        / f64::from(image.width() * image.height())
}

const TRIANGLE: &str = "mtllib ../m.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n";

#[test]
fn an_archive_of_several_models_is_a_folder_and_no_name_leads_out_of_it() {
    let (model, red) = (TRIANGLE.as_bytes(), b"newmtl a\nKd 1 0 0".as_slice());
    let files =
        [("top/in/a.obj", model), ("top/m.mtl", red), ("../../b.obj", model), ("__MACOSX/._a.obj", b"junk")];
    let folder = Folder::with("both.zip", zip(&files));
    folder.run(&format!("both.zip {FLAT} --resolution 32,32 -o out/{{model}}.png"));
    assert_eq!(
        (folder.names(""), folder.names("out")),
        (vec!["both.zip".into(), "out".into()], vec!["b.png".into(), "top".into()])
    );
    assert!(share(&folder.image("out/top/in/a.png"), RED) > 0.3);
    assert_eq!(folder.json("both.zip/top/in/a.obj --json")["warnings"], json!([]));

    folder.write("m.mtl", red);
    for name in ["../m.mtl".to_owned(), folder.path("m.mtl").display().to_string()] {
        folder.write("one.zip", zip(&[("a.obj", TRIANGLE.replace("../m.mtl", &name).as_bytes())]));
        assert!(folder.json("one.zip --json")["warnings"][0].as_str().unwrap().contains("cannot find"));
    }
}

#[test]
fn a_gz_finds_the_files_beside_it_and_bombs_and_other_formats_are_named() {
    let folder = Folder::with("a.obj.gz", gzip(TRIANGLE.as_bytes()));
    folder.write("m.mtl", "newmtl a\nKd 1 0 0");
    folder.run(&format!("a.obj.gz {FLAT} --resolution 32,32 -o {{model}}.png"));
    assert!(share(&folder.image("a.png"), RED) > 0.3);

    let refusal = |name: &str, bytes: &[u8]| {
        folder.write(name, bytes);
        folder.fail(1, &format!("{name} --info"))
    };
    let zeros = vec![b' '; 60 << 20];
    assert!(refusal("bomb.obj.gz", &gzip(&zeros)).contains("limit"));
    assert!(refusal("bomb.zip", &zip(&[("a.obj", &zeros)])).contains("limit"));
    assert!(refusal("cut.gz", &gzip(TRIANGLE.as_bytes())[..30]).contains("truncated"));
    assert!(refusal("other.zip", &zip(&[("a.blend", b"x")])).contains("Blender"));
    assert!(refusal("a", b"  0\nSECTION\n  2\nENTITIES\n").contains("DXF"));
    assert!(refusal("b", b"#VRML V2.0 utf8\nShape {}").contains("VRML"));
    assert!(refusal("c.stp", b"ISO-10303-21;\nHEADER;FILE_SCHEMA(('IFC4'));").contains("IFC"));
}

#[test]
fn the_first_plate_is_framed_and_any_can_be_had_alone() {
    let folder = case("3mf-plates", "m.3mf");
    let all = folder.json("m.3mf --json");
    assert_eq!(
        (all["plates"].as_array().unwrap().len(), &all["plates"][2]["parts"]),
        (6, &json!(["piece2"]))
    );
    let third = folder.json("m.3mf --plate 3 --json");
    assert_eq!(
        (&third["parts"], &third["triangles"], &third["tree"][1]),
        (&json!(["piece2"]), &json!(12), &json!(null))
    );
    assert!(folder.fail(1, "m.3mf --plate 7 --info").contains("only 6"));

    let told = folder.run("m.3mf --quality draft --resolution 64,64 -o a.png").stderr;
    assert!(String::from_utf8_lossy(&told).contains("all but plate 1 of 6"));
    let covers =
        |flags: &str| count(&folder.render(&format!("m.3mf {FLAT} --resolution 64,64 {flags}")), covered);
    assert_eq!(covers(""), covers("--plate 1"));
    assert!(covers("--frame all") < covers("") / 4);
    // As the part was called before its slicer's names were read.
    assert_eq!(
        folder
            .command("m.3mf --quality draft --resolution 8,8 -o a.png --hide")
            .arg("object 1")
            .output()
            .unwrap()
            .stderr,
        told
    );
}

#[test]
fn a_stray_changes_neither_the_framing_nor_the_precision_and_is_still_drawn() {
    let at = [500_000.0, 4_100_000.0, 300.0];
    let cube = cuboid(at, at.map(|corner| corner + 0.1));
    let folder = Folder::with("plain.obj", &cube);
    folder.write("stray.obj", format!("{cube}v 0 0 0\nv 1 0 0\nv 0 1 0\nf -1 -2 -3\n"));
    let (plain, stray) = (
        folder.render("plain.obj --resolution 128,128 --grid"),
        folder.render("stray.obj --resolution 128,128 --grid"),
    );
    assert!(differing(&plain, &stray, 12) < 60);
    assert_eq!(differing(&plain, &folder.render("plain.obj --resolution 128,128 --grid --up +Z"), 0), 0);
    assert_eq!(folder.json("stray.obj --json")["bounds"]["min"], json!([0.0, 0.0, 0.0]));

    folder.write(
        "behind.obj",
        cuboid([0.0; 3], [1.0; 3])
            + "v -90 -90 -60 1 0 0\nv 90 -90 -60 1 0 0\nv 0 90 -60 1 0 0\nf -1 -2 -3\n",
    );
    let image = folder.render("behind.obj --resolution 64,64 --shading unlit --azimuth 0 --elevation 0");
    assert!(is_near(image[(1, 32)], RED, 2) && !is_near(image[(32, 32)], RED, 40));
}

#[test]
fn backs_follow_the_file_unless_they_are_asked_for_or_inspected() {
    let folder = case("gltf-one-sided-room", "m.glb");
    let sees_inside =
        |flags: &str| share(&folder.render(&format!("m.glb {FLAT} --resolution 64,64 {flags}")), RED) > 0.01;
    assert!(sees_inside("") && !sees_inside("--backfaces show") && !sees_inside("--section x:0.99"));

    folder.write("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    let is_seen = |flags: &str| {
        count(&folder.render(&format!("a.obj --no-background --resolution 32,32 {flags}")), covered) > 0
    };
    assert!(
        is_seen("--azimuth 180") && is_seen("--backfaces hide") && !is_seen("--azimuth 180 --backfaces hide")
    );
    assert!(is_seen("--azimuth 180 --backfaces hide --shading sides"));
}

#[test]
fn a_one_sided_face_casts_its_shadow_as_a_two_sided_one_does() {
    let folder = Folder::with(
        "a.obj",
        "v 0 1 0\nv 0 1 1\nv 1 1 1\nv 1 1 0\nf 1 2 3 4\nv -1 0 -1\nv -1 0 2\nv 2 0 2\nv 2 0 -1\nf 5 6 7 8\n",
    );
    let draw =
        |backs: &str| folder.render(&format!("a.obj --no-background --resolution 96,96 --backfaces {backs}"));
    assert_eq!(differing(&draw("hide"), &draw("show"), 4), 0);
}

#[test]
fn the_later_of_two_faces_in_a_plane_wins_within_one_material_too() {
    let square = |from: f64, to: f64, color: &str| {
        let corner = |(x, y): (f64, f64)| format!("v {x} {y} {:.6} {color}\n", 0.37 * x - 0.21 * y);
        [(from, from), (to, from), (to, to), (from, to)].map(corner).concat() + "f -4 -3 -2 -1\n"
    };
    let folder = Folder::with(
        "a.obj",
        square(0.23, 0.71, "1 0 0") + &square(0.0, 1.0, "0 0 1") + &square(0.4, 0.9, "0 1 0"),
    );
    for view in ["", "--azimuth 55 --quality draft", "--azimuth 200 --orthographic"] {
        let image =
            folder.render(&format!("a.obj --shading unlit --no-background --resolution 128,128 {view}"));
        let (green, blue) = (share(&image, GREEN), share(&image, BLUE));
        assert!(
            count(&image, |pixel| pixel[0] > 20) == 0 && (0.2..0.45).contains(&(green / blue)),
            "{view}: {green} {blue}"
        );
    }
}

/// A square of points with a step in the middle, whose right half is nearer and more intense.
fn cloud() -> Folder {
    let point = |index: u32| {
        format!("{} {} {} {}\n", index % 100, index / 100, index % 100 / 50 * 20, 7 + index % 100 / 50)
    };
    let header = "ply\nformat ascii 1.0\nelement vertex 10000\nproperty float x\nproperty float y\nproperty float z\nproperty float scalar_Intensity\nend_header\n";
    Folder::with("a.ply", header.to_owned() + &(0..10_000).map(point).collect::<String>())
}

#[test]
fn points_show_a_value_with_its_legend_and_can_be_given_a_size() {
    let (folder, low, high) = (cloud(), [58, 40, 130], [250, 232, 70]);
    let draw = |flags: &str| folder.render(&format!("a.ply {FLAT} --resolution 300,200 {flags}"));
    let (intensity, height, plain) = (draw(""), draw("--color-by height"), draw("--color-by rgb"));
    for (pixel, color) in [
        (intensity[(100, 100)], low),
        (intensity[(200, 100)], high),
        (height[(100, 13)], high),
        (height[(200, 187)], low),
    ] {
        assert_near(pixel, color, 12);
    }
    assert!(
        covered(intensity[(288, 100)])
            && !covered(plain[(288, 100)])
            && plain[(100, 100)] == plain[(200, 100)]
    );
    let told = folder.run("a.ply --color-by heat --resolution 8,8 -o a.png").stderr;
    assert!(String::from_utf8_lossy(&told).contains("rgb, height, intensity"));

    folder.write("one.obj", "v 0 0 0");
    let area = count(&folder.render(&format!("one.obj {FLAT} --resolution 64,64 --point-size 20")), covered);
    assert!((area as f64 / (std::f64::consts::PI * 100.0) - 1.0).abs() < 0.06, "{area}");
}

#[test]
fn a_step_in_a_cloud_is_outlined_on_its_far_side() {
    for quality in ["draft", "normal"] {
        let flags =
            "--color-by rgb --azimuth 0 --elevation 0 --orthographic --no-background --resolution 200,200";
        let image = cloud().render(&format!("a.ply {flags} --quality {quality}"));
        let darkest = |columns: std::ops::Range<u32>| columns.map(|x| image[(x, 100)][1]).min().unwrap();
        assert!(darkest(94..101) + 25 < darkest(40..90) && darkest(102..160) >= darkest(40..90));
    }
}

#[test]
fn surveyed_land_lies_flat_in_the_middle_of_the_picture() {
    let point = |index: u32| format!("v {} {} 300\n", 500_000 + index % 60, 4_100_000 + index / 60);
    let folder = Folder::with("a.obj", (0..3600).map(point).collect::<String>());
    let [left, top, right, bottom] =
        outline(&folder.render("a.obj --no-background --resolution 128,128"), covered);
    assert!(2 * (bottom - top) < right - left && (top + bottom).abs_diff(128) < 24, "{top} {bottom}");
}

#[test]
fn a_lost_tile_a_lost_glow_map_and_what_is_not_drawn_are_each_named() {
    let folder = Folder::with(
        "a.obj",
        "mtllib m.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 1.2 1.2\nf 1/1 2/1 3/1\n",
    );
    folder.paint("t.1001.png", 4, |_, _| [0, 0, 255, 255]);
    folder.write("m.mtl", "newmtl a\nmap_Kd t.<UDIM>.png\nKe 1 0 0\nmap_Ke lost.png\nPc 0\ndisp bumps.png\n");
    let warnings = folder.json("a.obj --json")["warnings"].to_string();
    assert!(
        ["tile 1012", "lost.png", "m.mtl:6: the displacement map"]
            .iter()
            .all(|words| warnings.contains(words)),
        "{warnings}"
    );

    folder.paint("t.1012.png", 8, |_, _| [0, 255, 0, 255]);
    let image = folder.render("a.obj --no-background --quality draft --resolution 32,32");
    assert!(
        count(&image, covered) > 100
            && count(&image, |pixel| covered(pixel) && pixel[1] < pixel[0].saturating_add(100)) == 0
    );
}

#[test]
fn images_are_found_in_texture_folders_around_the_model_and_in_no_other_model() {
    let places = [
        ("wood.png", "kit/materials/textures/wood.png", true),
        ("wood.psd", "kit/PBR Textures/Wood.png", true),
        ("D:\\art\\floors\\wood.png", "Textures/floors/wood.png", true),
        ("model://other/materials/wood.png", "other/materials/wood.png", true),
        ("wood.png", "kit/other/wood.png", false),
    ];
    for (name, place, is_found) in places {
        let (model, library) =
            (format!("mtllib m.mtl\nusemtl a\n{SQUARE}"), format!("newmtl a\nmap_Kd {name}\n"));
        let folder = Folder::with("kit/meshes/m.obj", &model);
        folder.write("kit/meshes/m.mtl", &library);
        folder.paint(place, 4, |_, _| [255; 4]);
        let mut paths = vec!["kit/meshes/m.obj"];
        if is_found {
            let image = std::fs::read(folder.path(place)).unwrap();
            let members = [
                ("kit/meshes/m.obj", model.as_bytes()),
                ("kit/meshes/m.mtl", library.as_bytes()),
                (place, &image),
            ];
            folder.write("m.zip", zip(&members));
            paths.push("m.zip");
        }
        for path in paths {
            assert_eq!(
                folder.json(&format!("{path} --json"))["warnings"] == json!([]),
                is_found,
                "{place} {path}"
            );
        }
    }
}
