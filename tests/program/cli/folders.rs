//! Many files in one run.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;
use crate::window::painted_box;

const THUMBNAIL: &str = "--shading unlit --quality draft --resolution 64,48";
const STL: &str =
    "solid\nfacet\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 0 1\nendloop\nendfacet\nendsolid\n";

fn scans() -> Folder {
    let folder = Folder::with("in/a.stl", STL);
    folder.write("in/notes.txt", "not a model");
    for (name, color) in [("in/a", "1 0 0"), ("in/b", "0 1 0"), ("in/deep/b", "0 0 1")] {
        painted_box(&folder, name, color);
    }
    folder
}

#[test]
fn each_model_gets_its_own_output_and_a_bad_one_does_not_stop_the_run() {
    let folder = scans();
    folder.write("in/a1.ply", "ply\n");
    let message = folder.fail(1, &format!("in --recursive {THUMBNAIL} -o out/{{model}}.png"));
    assert!(
        message.contains("in/a1.ply:1: it is truncated") && message.ends_with("4 done, 1 failed\n"),
        "{message}"
    );
    assert_eq!(folder.names("out"), ["a.obj.png", "a.stl.png", "b.png", "deep"]);
    for (name, color) in [("a.obj", RED), ("b", GREEN), ("deep/b", BLUE)] {
        assert_near(folder.image(&format!("out/{name}.png"))[(32, 24)], color, 0);
    }
    assert!(folder.fail(2, "in -o one.png").contains("{model}"));
    assert!(folder.fail(1, "out -o {model}.png").contains("has no obj"));
}

#[test]
fn a_model_in_a_batch_looks_as_it_does_alone() {
    let folder = scans();
    folder.run("in --resolution 80,60 -o {model}.png");
    assert!(folder.image("a.stl.png") == folder.render("in/a.stl --resolution 80,60"));
    assert!(folder.image("b.png") == folder.render("in/b.obj --resolution 80,60"));
}

#[test]
fn skip_existing_resumes() {
    let folder = scans();
    folder.write("out/b.png", "kept");
    let output = folder.run(&format!("in --skip-existing {THUMBNAIL} -o out/{{model}}.png"));
    assert!(
        output.stderr.ends_with(b"2 done, 1 skipped\n")
            && std::fs::read(folder.path("out/b.png")).unwrap() == b"kept"
    );
    folder.fail(4, "in --check --skip-existing -o out/{model}.png");
}

#[test]
fn one_models_output_never_replaces_a_later_ones_texture() {
    let folder = Folder::with("a.obj", SQUARE);
    folder.write("z.obj", format!("usemtl m\n{SQUARE}"));
    folder.write("z.mtl", "newmtl m\nmap_Kd a.png\n");
    folder.paint("a.png", 2, |_, _| [1, 2, 3, 255]);
    assert!(folder.fail(1, &format!(". {THUMBNAIL} -o {{model}}.png")).contains("never overwritten"));
    assert!(folder.image("a.png").width() == 2 && folder.path("z.png").exists());
}

#[test]
fn json_has_a_line_for_each_file_and_a_failure_outranks_a_defect() {
    let folder = scans();
    folder.fail(4, "in --check");
    let output = folder.command("in gone.obj --check --json").output().unwrap();
    let lines: Vec<serde_json::Value> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        lines.iter().map(|line| line["file"].as_str().unwrap()).collect::<Vec<_>>(),
        ["in/a.obj", "in/a.stl", "in/b.obj", "gone.obj"]
    );
    assert!(output.status.code() == Some(1) && lines[1]["format"] == "stl" && lines[3]["error"].is_string());
}

#[test]
fn a_sheet_has_every_model_in_order_with_a_label() {
    let sheet = scans()
        .render("in --recursive --sheet 3 --shading unlit --background-color black --resolution 120,90");
    assert_eq!(sheet.dimensions(), (360, 216));
    for (cell, color) in [(0, RED), (2, GREEN), (3, BLUE)] {
        let (x, y) = (cell % 3 * 120, cell / 3 * 108);
        assert_near(sheet[(x + 60, y + 45)], color, 0);
        assert!(
            count(&image::imageops::crop_imm(&sheet, x, y + 90, 120, 18).to_image(), |pixel| pixel[0] > 100)
                > 30
        );
    }
}

/// So many models are drawn two at a time on a software device.
#[test]
fn a_long_batch_keeps_its_order_and_goes_on_past_a_bad_file() {
    let folder = Folder::new();
    let color = |index: u32| [20 * index as u8, 255 - 20 * index as u8, 0];
    for index in 0..12 {
        let [red, green, _] = color(index).map(|level| f64::from(level) / 255.0);
        let corners =
            ["-1 -1", "1 -1", "1 1", "-1 1"].map(|corner| format!("v {corner} 0 {red} {green} 0\n"));
        folder.write(&format!("in/{index:02}.obj"), corners.concat() + "f 1 2 3 4\n");
    }
    folder.write("in/05.obj", "v 0 0\nf 9 9 9\n");
    let flags =
        "in --json --sheet 12 --shading unlit --background-color black --resolution 40,40 -o sheet.png";
    let output = folder.command(flags).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).ends_with("11 done, 1 failed\n"));
    let (lines, sheet) = (String::from_utf8(output.stdout).unwrap(), folder.image("sheet.png"));
    assert_eq!(lines.lines().count(), 12);
    for (index, line) in (0..).zip(lines.lines()) {
        assert!(line.contains(&format!("{index:02}.obj")), "{line}");
        if index != 5 {
            assert_near(sheet[(40 * index + 20, 20)], color(index), 1);
        }
    }
}

#[test]
fn the_documented_gnu_parallel_line_covers_every_model_once() {
    let manual = include_str!("../../../docs/command-line.md");
    let line = manual
        .lines()
        .find(|line| line.starts_with("parallel "))
        .expect("the manual has a line for GNU parallel");
    let folder = scans();
    std::fs::rename(folder.path("in"), folder.path("scans")).unwrap();
    let line =
        line.replacen("orbview", &format!("{} --validate {THUMBNAIL}", env!("CARGO_BIN_EXE_orbview")), 1);
    let output = succeed(
        Command::new("sh").args(["-c", &line]).current_dir(folder.path("")).env("HOME", folder.path("")),
    );
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("1 done").count(), 4);
    assert_eq!((folder.names("thumbs").len(), folder.names("thumbs/deep").len()), (4, 1));
}

#[test]
fn a_dash_reads_any_format_from_standard_input_and_stl_stands_on_z() {
    let folder = Folder::new();
    let mut child = folder
        .command("- --azimuth 0 --elevation 0 --no-background --resolution 40,40 -o {model}.png")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(STL.as_bytes()).unwrap();
    assert!(child.wait().unwrap().success());
    let image = folder.image("stdin.png");
    assert!(covered(image[(8, 30)]) && !covered(image[(30, 8)]));
}

#[test]
fn completions_the_man_page_and_the_manual_name_every_flag() {
    let folder = Folder::new();
    let [help, man, bash] = ["--help", "--man", "--completions bash"]
        .map(|flags| String::from_utf8(folder.run(flags).stdout).unwrap());
    let flags: Vec<_> = help
        .lines()
        .filter_map(|line| line.get(6..).filter(|rest| rest.starts_with("--"))?.split(' ').next())
        .collect();
    assert!(flags.len() > 40, "{flags:?}");
    for flag in flags {
        let documented = include_str!("../../../docs/command-line.md").contains(&format!("`{flag}"));
        assert!(documented && bash.contains(flag) && man.contains(&flag.replace('-', "\\-")), "{flag}");
    }
}

#[test]
fn wildcards_that_no_shell_expanded_find_their_models() {
    let folder = Folder::with("a[1]/m10.obj", SQUARE);
    ["a[1]/M2.OBJ", "a[1]/.m.obj", "a[1]/other.obj"].into_iter().for_each(|name| folder.write(name, SQUARE));
    let lines = String::from_utf8(folder.run("a[1]/*m*.obj --json").stdout).unwrap();
    let files =
        lines.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["file"].take());
    assert!(files.eq(["a[1]/M2.OBJ", "a[1]/m10.obj"]), "{lines}");
    assert!(folder.fail(1, "*.stl --json").contains("*.stl: no such file"));
}
