//! STEP and IGES. The models are those of `for_tests` in `generators/make_cad.cpp`.

use std::f64::consts::PI;
use std::os::unix::fs::PermissionsExt;

use glam::DVec3;
use serde_json::json;

use crate::support::desktop::{Window, wait_until};
use crate::support::*;

/// The pins fill the plate's holes, and stand as far out of them.
const VOLUME: f64 = 12_000.0 + 2.0 * PI * 25.0 * 10.0 + 4.0 / 3.0 * PI * 512.0;
const CAMERA: Pinhole = Pinhole {
    eye: DVec3::new(30.0, -70.0, 60.0),
    target: DVec3::new(30.0, 10.0, 10.0),
    up: DVec3::Z,
    size: [400, 300],
};

#[test]
fn solids_are_watertight_with_their_volume_in_the_files_unit() {
    let folder = Folder::of_samples();
    for (name, format, unit, scale) in [
        ("inches.step", "step", "in", 25.4),
        ("apart/top.step", "step", "mm", 1.0),
        ("faces.igs", "iges", "mm", 1.0),
    ] {
        let facts = folder.json(&format!("{name} --check --json"));
        assert_eq!(
            [&facts["format"], &facts["unit"], &facts["warnings"]],
            [&json!(format), &json!(unit), &json!([])]
        );
        assert_bounds(&facts, [[0.0; 3], [60.0 / scale, 20.0 / scale, 30.0 / scale]], 0.05 / scale);
        assert!(
            (facts["volume"].as_f64().unwrap() * f64::powi(scale, 3) / VOLUME - 1.0).abs() < 0.01,
            "{facts}"
        );
        assert_eq!(facts["parts"].as_array().unwrap().len(), 4, "{facts}");
    }
    let error = |tolerance| {
        let facts = folder.json(&format!("apart/top.step --check --json --tolerance {tolerance}"));
        VOLUME - facts["volume"].as_f64().unwrap()
    };
    assert!((0.0..error(0.01) / 20.0).contains(&error(0.0001)));
}

#[test]
fn the_assembly_keeps_its_tree_and_the_colours_of_parts_and_faces() {
    let folder = Folder::of_samples();
    let leaf = |name| json!({"name": name, "children": []});
    let children =
        json!([leaf("plate"), {"name": "pins", "children": [leaf("pin #1"), leaf("pin #2")]}, leaf("ball")]);
    assert_eq!(folder.json("inches.step --json")["tree"], json!([{"name": "top", "children": children}]));
    for name in ["apart/top.step", "faces.igs"] {
        let image = folder.render(&format!("{name} {} --shading unlit", CAMERA.flags()));
        for (point, color) in
            [([30.0, 0.0, 5.0], BLUE), ([30.0, 3.0, 10.0], GREEN), ([50.0, 10.0, 20.0], RED)]
        {
            assert_near(image[CAMERA.pixel(point)], color, 1);
        }
    }
}

#[test]
fn a_coarse_ball_has_true_normals_and_a_pin_only_its_two_circles_as_edges() {
    let folder = Folder::of_samples();
    let front = "--azimuth 0 --elevation 0 --orthographic --no-background --resolution 200,200";
    let ball = folder.render(&format!("apart/ball.stp {front} --shading normals --tolerance 0.01"));
    let [left, _, right, _] = outline(&ball, covered).map(f64::from);
    for x in (50..150).step_by(7) {
        let across = (2.0 * f64::from(x) + 1.0 - left - right) / (right - left);
        assert!(
            (f64::from(ball[(x, 100)][0]) - (across + 1.0) * 127.5).abs() < 6.0,
            "{x}: {:?}",
            ball[(x, 100)]
        );
    }
    let pin = folder.render(&format!("apart/pin.stp {front} --wireframe"));
    let [_, top, _, bottom] = outline(&pin, |pixel| pixel[3] > 0);
    assert!(bottom - top > 170 && (0..200).all(|x| (top + 5..bottom - 5).all(|y| pin[(x, y)][3] == 0)));
}

#[test]
fn each_part_of_a_cut_assembly_has_a_cap_of_its_own_shade() {
    let image = Folder::of_samples()
        .render(&format!("apart/top.step {} --section -y:0.5 --shading unlit", CAMERA.flags()));
    let at = |x: f64, z: f64| image[CAMERA.pixel([x, 10.0, z])];
    assert_eq!(at(2.0, 5.0), at(30.0, 5.0));
    let shades = [at(30.0, 5.0), at(10.0, 5.0), at(50.0, 5.0), at(30.0, 22.0)]
        .map(|pixel| [pixel[0], pixel[1], pixel[2]]);
    for (place, shade) in shades.iter().enumerate() {
        let others = shades[..place].iter().chain(&[RED, GREEN, BLUE]);
        assert!(
            others.into_iter().all(|other| (0..3).any(|own| other[own].abs_diff(shade[own]) > 15)),
            "{shades:?}"
        );
    }
}

#[test]
fn what_is_lost_or_damaged_is_named() {
    let folder = Folder::of_samples();
    std::fs::remove_file(folder.path("apart/pin.stp")).unwrap();
    let facts = folder.json("apart/top.step --json");
    assert!(
        facts["parts"] == json!(["plate", "ball"]) && facts["warnings"].to_string().contains("pin.stp"),
        "{facts}"
    );

    let text = std::fs::read_to_string(folder.path("inches.step")).unwrap();
    folder.write("half.step", &text[..text.len() / 2]);
    assert!(folder.fail(1, "half.step --info").contains("half.step: its text is damaged or cut short"));
    folder.write("lost.step", text.replacen("= PLANE(", "= NO_SUCH_SURFACE(", 1));
    let facts = folder.json("lost.step --json");
    assert!(facts["warnings"].to_string().contains("1 of its faces could not be meshed"), "{facts}");
}

#[test]
fn names_are_never_script_text_and_archives_work() {
    let folder = Folder::of_samples();
    let name = "-$(touch x) 'ü\".step";
    std::fs::copy(folder.path("inches.step"), folder.path(name)).unwrap();
    succeed(folder.command("--info --").arg(name));
    let mut zip = zip::ZipWriter::new(std::fs::File::create(folder.path("m.zip")).unwrap());
    for name in folder.names("apart") {
        zip.start_file(&name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut zip, &std::fs::read(folder.path("apart").join(name)).unwrap())
            .unwrap();
    }
    zip.finish().unwrap();
    assert_eq!(folder.json("m.zip/top.step --json")["parts"], json!(["plate", "pin #1", "pin #2", "ball"]));
}

/// Reads the model of one of the folders in `tests/cases`.
fn case_text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/cases/{name}/m.step", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn invisible_bodies_come_back_on_request_or_if_there_are_no_others() {
    let text = case_text("step-hidden-body");
    let folder = Folder::with("m.step", &text);
    assert_eq!(folder.json("m.step --json --show-hidden")["triangles"], 24);
    folder.write("all.step", text.replace("INVISIBILITY((#322))", "INVISIBILITY((#314,#322))"));
    let facts = folder.json("all.step --json");
    assert!(facts["triangles"] == 24 && facts["warnings"].to_string().contains("shown anyway"), "{facts}");
    // A layer may hold a body's style in place of the body.
    let layer = "INVISIBILITY((#900));#900=PRESENTATION_LAYER_ASSIGNMENT('','',(#322))";
    folder.write("layer.step", text.replace("INVISIBILITY((#322))", layer));
    assert_eq!(folder.json("layer.step --json")["triangles"], 12);
}

/// Returns an IGES file in millimetres. Each entity is its type, its form, its status digits and its parameters.
fn iges(entities: &[(u32, u32, &str, &[u8])]) -> Vec<u8> {
    let pad = |text: &[u8], width: usize| [text, &vec![b' '; width - text.len()]].concat();
    let record = |text: &[u8], section: char, number: usize| {
        [pad(text, 72), format!("{section}{number:7}\n").into()].concat()
    };
    let mut directory = Vec::new();
    let mut parameters = Vec::new();
    for (number, &(kind, form, status, values)) in (1..).zip(entities) {
        let pointer = 2 * number - 1;
        directory.extend(record(format!("{kind:8}{number:8}{status:>56}").as_bytes(), 'D', pointer));
        directory.extend(record(format!("{kind:8}{:24}{form:8}", 1).as_bytes(), 'D', pointer + 1));
        parameters.extend(record(&[pad(values, 64), format!("{pointer:8}").into()].concat(), 'P', number));
    }
    let global = record(b",,,,,,32,38,6,308,15,,1.,2,2HMM,1,1.,,0.001,100.;", 'G', 1);
    let counts = format!("S{:7}G{:7}D{:7}P{:7}", 1, 1, 2 * entities.len(), entities.len());
    [record(b"", 'S', 1), global, directory, parameters, record(counts.as_bytes(), 'T', 1)].concat()
}

#[test]
fn an_iges_of_curves_is_drawn_without_its_blanked_ones_and_with_its_names() {
    let lines = [
        (110, 0, "00000000", &b"110,0.,0.,0.,1.,2.,3.;"[..]),
        (110, 0, "01000000", b"110,0.,0.,0.,9.,9.,9.;"),
    ];
    let folder = Folder::with("m.igs", iges(&lines));
    let facts = folder.json("m.igs --json");
    assert_bounds(&facts, [[0.0; 3], [1.0, 2.0, 3.0]], 1e-6);
    assert!(facts["lines"] == 1 && facts["warnings"].to_string().contains("1 hidden part"), "{facts}");
    assert_eq!(folder.json("m.igs --json --show-hidden")["lines"], 2);
    // A line with a name property, in Windows-1251 and in UTF-8.
    for name in [b"406,1,7H\xca\xee\xed\xf2\xf3\xf0\xfb;", "406,1,14HКонтуры;".as_bytes()] {
        let line = (110, 0, "00000000", &b"110,0.,0.,0.,1.,2.,3.,0,1,3;"[..]);
        folder.write("named.igs", iges(&[line, (406, 15, "00010000", name)]));
        assert_eq!(folder.json("named.igs --json")["parts"], json!(["Контуры"]));
    }
}

fn with_helper(folder: &Folder, script: &str, arguments: &str) -> std::process::Command {
    folder.write("helper", format!("#!/bin/sh\n{script}\n"));
    std::fs::set_permissions(folder.path("helper"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = folder.command(arguments);
    command.env("ORBVIEW_CAD_HELPER", folder.path("helper"));
    command
}

#[test]
fn a_helper_that_is_missing_or_crashes_costs_only_that_model() {
    let folder = Folder::of_samples();
    let both = "inches.step format-0.las --info";
    let message = fail(1, folder.command(both).env("ORBVIEW_CAD_HELPER", "nothing"));
    assert!(message.contains("--setup-cad") && message.contains("1 done, 1 failed"), "{message}");
    let message = fail(1, &mut with_helper(&folder, "kill -SEGV $$", both));
    assert!(message.contains("inches.step: OpenCASCADE crashed") && message.contains("1 done"), "{message}");
    assert!(fail(1, &mut with_helper(&folder, "echo nonsense", both)).contains("another version"));
}

#[test]
fn an_endless_file_is_called_off_by_stepping_on() {
    let folder = Folder::of_samples();
    let script = format!("echo $$ > {}; exec sleep 600", folder.path("pid").display());
    let window = Window::start(&folder, with_helper(&folder, &script, "inches.step format-0.las --spin 0"));
    let pid = || std::fs::read_to_string(folder.path("pid")).unwrap_or_default();
    wait_until("the helper runs", || pid().ends_with('\n'));
    window.xdotool("key Right");
    wait_until("the next model shows", || window.xdotool("getwindowname ID").starts_with("format-0.las"));
    wait_until("the helper has gone", || !std::path::Path::new("/proc").join(pid().trim()).exists());
    window.quit();
}

#[test]
fn measuring_snaps_to_the_ends_of_edges() {
    let folder = Folder::of_samples();
    let camera = Pinhole { size: [800, 600], ..CAMERA };
    let window =
        Window::open(&folder, &format!("apart/top.step {} --spin 0 --quality draft", camera.flags()));
    window.at_rest();
    window.xdotool("key m");
    for corner in [[0.4, 0.0, 0.4], [59.6, 0.0, 9.6]] {
        window.click(camera.pixel(corner).into());
    }
    wait_until("the diagonal is told", || window.log().contains("60.827"));
    window.quit();
}
