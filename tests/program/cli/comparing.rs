//! `--compare`: its figures, files, exit statuses and errors.

use std::f64::consts::TAU;

use glam::DVec3;
use serde_json::{Value, json};

use crate::support::*;

/// The centre of the ball in the CAD samples, whose radius is 8.
const BALL: DVec3 = DVec3::new(30.0, 10.0, 22.0);
/// What `generators/libigl_distances.py` wrote.
const LIBIGL: &str = include_str!("../../distances/libigl.csv");

/// A cube of side 10 as `part.obj`, and one that is 0.5 higher as `high.obj`.
fn cubes() -> Folder {
    let folder = Folder::with("part.obj", cuboid([0.0; 3], [10.0; 3]));
    folder.write("high.obj", cuboid([0.0; 3], [10.0, 10.0, 10.5]));
    folder
}

fn rows(csv: &str) -> Vec<Vec<f64>> {
    csv.lines().skip(1).map(|line| line.split(',').map(|word| word.parse().unwrap()).collect()).collect()
}

#[track_caller]
fn assert_close(found: &Value, wanted: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - wanted).abs() <= tolerance, "{found} is not {wanted}");
}

#[test]
fn each_point_has_the_distance_that_libigl_gives() {
    let folder = Folder::with("points.csv", LIBIGL);
    folder.write("spiky.obj", include_str!("../../distances/spiky.obj"));
    let facts = folder.json("points.csv --compare spiky.obj --deviations out.csv --json");
    let (ours, theirs) = (rows(&std::fs::read_to_string(folder.path("out.csv")).unwrap()), rows(LIBIGL));
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-6), "{ours:?} is not {theirs:?}");
    }
    let (to, from) = (&facts["comparison"]["to_reference"], &facts["comparison"]["from_reference"]);
    assert_close(&to["mean"], theirs.iter().map(|row| row[3]).sum::<f64>() / theirs.len() as f64, 1e-6);
    assert_eq!(
        [&to["samples"], &to["signed"], &from["signed"]],
        [&json!(theirs.len()), &json!(true), &json!(false)]
    );
    assert_eq!([&to["share_within"], &facts["comparison"]["passed"]], [&Value::Null; 2]);

    let swapped = folder.json("spiky.obj --compare points.csv --deviations out.ply --json");
    assert!(swapped["warnings"][0].as_str().unwrap().contains("unsigned"));
    assert_eq!(folder.json("out.ply --json")["points"], swapped["vertices"]);
}

#[test]
fn the_status_says_whether_the_tolerance_holds() {
    let folder = cubes();
    let comparison = &folder.json("high.obj --compare part.obj --within 0.6 --json")["comparison"];
    assert_eq!([&comparison["reference"], &comparison["passed"]], [&json!("part.obj"), &json!(true)]);
    assert_close(&comparison["to_reference"]["max"], 0.5, 1e-9);
    assert_close(&comparison["to_reference"]["max_at"][2], 10.5, 1e-9);
    assert_close(&comparison["to_reference"]["mean"], (100.0 * 0.5 + 20.0 * 0.25) / 620.0, 1e-3);
    assert_close(&comparison["from_reference"]["max"], 0.5, 1e-9);
    assert_close(&comparison["coverage"], 1.0, 0.0);

    // With no display, the facts take the place of the window.
    let output = folder.command("high.obj --compare part.obj --within 0.4").output().unwrap();
    assert_eq!(output.status.code(), Some(4));
    assert!(
        String::from_utf8_lossy(&output.stdout)
            .contains("no, beyond the tolerance of 0.4: it deviates by 0.5")
    );
    // The picture is written all the same, and its being there does not turn the verdict.
    for _ in 0..2 {
        let flags = "high.obj --compare part.obj --within 0.4 --resolution 64,64 -o a.png --skip-existing";
        assert!(folder.fail(4, flags).contains("beyond the tolerance"));
        assert!(folder.path("a.png").exists());
    }
}

#[test]
fn a_folder_gives_a_line_for_each_scan_whatever_the_threads() {
    let folder = cubes();
    folder.write("scans/a.xyz", "5 5 10.1\n5 5 0.1\n");
    folder.write("scans/b.xyz", "5 5 11\n5 5 0\n");
    folder.write("scans/c.obj", cuboid([0.05; 3], [10.1; 3]));
    let flags = "scans --compare part.obj --within 0.2 --json --deviations out/{model}.csv";
    let [one, three] =
        ["1", "3"].map(|threads| folder.command(flags).env("RAYON_NUM_THREADS", threads).output().unwrap());
    assert_eq!((one.status.code(), &one.stdout), (Some(4), &three.stdout));
    let passed = |line: &str| serde_json::from_str::<Value>(line).unwrap()["comparison"]["passed"] == true;
    assert_eq!(
        String::from_utf8_lossy(&one.stdout).lines().map(passed).collect::<Vec<_>>(),
        [true, false, true]
    );
    assert!(String::from_utf8_lossy(&one.stderr).contains("3 done, 1 beyond the tolerance"));
    assert_eq!(folder.names("out"), ["a.csv", "b.csv", "c.csv"]);
    assert_eq!(rows(&std::fs::read_to_string(folder.path("out/c.csv")).unwrap()).len(), 8);
}

#[test]
fn the_matrix_of_an_alignment_can_be_given_back() {
    let folder =
        Folder::with("part.obj", "v 0 0 0\nv 9 0 0\nv 2 6 0\nv 1 2 4\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n");
    // The part after a quarter turn about Z, and 100 along X.
    folder.write("far.obj", "v 100 0 0\nv 100 9 0\nv 94 2 0\nv 98 1 4\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n");
    assert!(folder.fail(4, "far.obj --compare part.obj --within 0.001 --json").contains("--align"));
    let matrix =
        &folder.json("far.obj --compare part.obj --within 0.001 --align --json")["comparison"]["transform"];
    for (index, wanted) in [0, 1, 0, 0, -1, 0, 0, 100, 0, 0, 1, 0, 0, 0, 0, 1].into_iter().enumerate() {
        assert_close(&matrix[index / 4][index % 4], wanted.into(), 1e-4);
    }
    folder.write("pose.txt", matrix.to_string());
    folder.run("far.obj --compare part.obj --within 0.001 --transform pose.txt --json");
}

#[test]
fn cad_is_converted_to_the_references_unit_and_tessellated_for_the_tolerance() {
    let folder = Folder::of_samples();
    let comparison = &folder.json("inches.step --compare apart/top.step --within 0.1 --json")["comparison"];
    assert_eq!(comparison["unit"], "mm");
    assert_close(&comparison["unit_scale"], 25.4, 1e-9);

    // Points of the ball's true surface, which the default tessellation misses by about the tolerance.
    let on_ball = |step: u32| {
        let (height, (sin, cos)) = (f64::from(step) / 500.0, (f64::from(step) * 0.618 * TAU).sin_cos());
        let point = BALL + 8.0 * (DVec3::new(cos, sin, 0.0) * (1.0 - height * height).sqrt()).with_z(height);
        format!("{} {} {}\n", point.x, point.y, point.z)
    };
    folder.write("ball.xyz", (0..500).map(on_ball).collect::<String>());
    let flags = "ball.xyz --compare apart/top.step --within 0.02 --json";
    assert_close(&folder.json(flags)["comparison"]["to_reference"]["max"], 0.0, 0.002);
    assert!(folder.fail(4, &format!("{flags} --tolerance 0.005")).contains("a lower --tolerance"));
}

#[test]
fn bad_input_gets_a_clear_error_and_no_output() {
    let folder = cubes();
    folder.write("empty.obj", "");
    folder.write("comment.obj", "# nothing\n");
    folder.write("short.txt", "1 0 0 0\n0 1 0\n");
    let before = folder.names("");
    for (status, flags, message) in [
        (1, "--compare gone.obj", "the reference gone.obj"),
        (1, "--compare empty.obj", "the reference empty.obj"),
        (1, "--compare comment.obj", "the reference comment.obj"),
        (1, "--compare part.obj --transform gone.txt", "gone.txt: cannot read this matrix"),
        (1, "--compare part.obj --transform short.txt", "short.txt: line 2"),
        (2, "--compare part.obj --within -0.1", "not negative"),
        (2, "--compare part.obj --within nan", "not negative"),
        (2, "--compare part.obj --deviation-range 0", "above zero"),
        (2, "--compare part.obj --deviations d.txt", ".csv or a .ply"),
        (2, "--compare part.obj part.obj", "{model}"),
        (2, "--within 1", "needs --compare"),
    ] {
        let output =
            folder.command(&format!("high.obj --json -o a.png --deviations d.csv {flags}")).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(message), "{flags}: {said}");
        assert!(output.stdout.is_empty() && folder.names("") == before, "{flags}");
    }
    folder.write("scan.csv", "1,2,3\n");
    for flags in ["scan.csv --compare part.obj", "part.obj --compare scan.csv"] {
        assert!(folder.fail(1, &format!("{flags} --deviations scan.csv")).contains("never overwritten"));
    }
}
