//! Small files as exporters really write them. Each folder of `tests/cases` has a model and an `expect.json` with
//! its right result. Every folder is run, and a key that is not listed here fails its case:
//!
//! - `model`, the file to open, and `why`, what the case stands for;
//! - `triangles`, `lines`, `points`, `splats`, `area`, `size` and `min`, as `--info --json` gives them;
//! - `error`, text that the refusal must contain;
//! - `warning`, text that the one warning must contain. Without this key there must be no warning;
//! - `coverage`, the fraction of its silhouette's box that the model covers, seen flat from +Z;
//! - `colors`, as `[x, y, rgb]` over that box from the top left, with `null` for a gap;
//! - `check`, what `--check --json` must say, where `status` is its exit status;
//! - `views`, images with their own `flags` and the keys of [`check_view`].

use std::path::{Path, PathBuf};

use image::RgbaImage;
use serde_json::Value;

use crate::support::*;

const KEYS: &str =
    "why model triangles lines points splats area size min error warning coverage colors check views";

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn rgb(value: &Value) -> [u8; 3] {
    [0, 1, 2].map(|channel| numbers(value)[channel] as u8)
}

fn check_case(case: &Path) {
    let expected: Value = serde_json::from_slice(&std::fs::read(case.join("expect.json")).unwrap()).unwrap();
    for key in expected.as_object().unwrap().keys() {
        assert!(KEYS.split(' ').any(|known| known == key), "unknown key {key}");
    }
    let folder = Folder::new();
    let command = |flags: &str| {
        let mut command = folder.command(flags);
        command.arg(expected["model"].as_str().unwrap()).current_dir(case);
        command
    };
    if let Some(error) = expected["error"].as_str() {
        let message = fail(1, &mut command("--info"));
        assert!(message.to_lowercase().contains(&error.to_lowercase()), "{message}");
        return;
    }

    let output =
        succeed(command(&format!("--json {FLAT} --resolution 256,256")).arg("-o").arg(folder.path("a.png")));
    let facts: Value = serde_json::from_slice(&output.stdout).unwrap();
    check_facts(&facts, &expected);
    check_warnings(&facts, expected["warning"].as_str());
    check_flat_image(&folder.image("a.png"), &expected);
    if let Some(wanted) = expected["check"].as_object() {
        check_topology(&mut command("--check --json"), wanted);
    }
    for view in expected["views"].as_array().into_iter().flatten() {
        let flags = view["flags"].as_str().unwrap();
        succeed(command(&format!("--resolution 256,256 {flags}")).arg("-o").arg(folder.path("view.png")));
        check_view(&folder.image("view.png"), view);
    }
}

fn check_facts(facts: &Value, expected: &Value) {
    for key in ["triangles", "lines", "points", "splats"].into_iter().filter(|key| !expected[key].is_null()) {
        assert_eq!(facts[key], expected[key], "{key}");
    }
    if let Some(area) = expected["area"].as_f64() {
        assert!((facts["area"].as_f64().unwrap() / area - 1.0).abs() < 1e-4, "{facts}");
    }
    let min = numbers(&facts["bounds"]["min"]);
    let max = numbers(&facts["bounds"]["max"]);
    if let Some(size) = expected.get("size").map(numbers) {
        assert!((0..3).all(|axis| (max[axis] - min[axis] - size[axis]).abs() <= 1e-6 * size[0]), "{facts}");
    }
    assert!(expected["min"].is_null() || min == numbers(&expected["min"]), "{facts}");
}

/// A warning that the case does not ask for is a failure too, since false alarms teach people to ignore true ones.
fn check_warnings(facts: &Value, expected: Option<&str>) {
    match (&facts["warnings"].as_array().unwrap()[..], expected) {
        ([], None) => {}
        ([warning], Some(text))
            if warning.as_str().unwrap().to_lowercase().contains(&text.to_lowercase()) => {}
        (warnings, _) => panic!("the warnings are {warnings:?}, and not {expected:?}"),
    }
}

fn check_flat_image(image: &RgbaImage, expected: &Value) {
    let [left, top, right, bottom] = outline(image, covered).map(f64::from);
    let coverage = count(image, covered) as f64 / ((right - left) * (bottom - top));
    assert!(
        expected["coverage"].as_f64().is_none_or(|wanted| (coverage - wanted).abs() < 0.03),
        "coverage {coverage}"
    );
    for sample in expected["colors"].as_array().into_iter().flatten() {
        let x = left + sample[0].as_f64().unwrap() * (right - left);
        let y = top + sample[1].as_f64().unwrap() * (bottom - top);
        check_pixel(image[(x as u32, y as u32)], &sample[2], 3);
    }
}

#[track_caller]
fn check_pixel(pixel: image::Rgba<u8>, color: &Value, tolerance: u8) {
    match color {
        Value::Null => assert_eq!(pixel[3], 0),
        color => assert_near(pixel, rgb(color), tolerance),
    }
}

fn check_topology(command: &mut std::process::Command, wanted: &serde_json::Map<String, Value>) {
    let output = command.output().unwrap();
    let mut facts: Value = serde_json::from_slice(&output.stdout).unwrap();
    facts["status"] = output.status.code().into();
    for (key, wanted) in wanted {
        let found = facts.get(key).unwrap_or(&facts["topology"][key]);
        let is_close = found
            .as_f64()
            .zip(wanted.as_f64())
            .is_some_and(|(found, wanted)| (found / wanted - 1.0).abs() < 1e-3);
        assert!(found == wanted || is_close, "{key}: {facts}");
    }
}

/// Checks a 256x256 image against the keys of a view, in which positions run from 0 to 1 over the image:
///
/// - `share` and `absent`, as `[rgb, fraction]`: the least and the greatest fraction of the image in that colour;
/// - `pixels`, a list of `[x, y, rgb]`;
/// - `contrast` and `alike`, as `[[x, y], [x, y], levels]`: the least and the greatest difference of two pixels;
/// - `grain`, the greatest mean step between neighbouring pixels of the model.
fn check_view(image: &RgbaImage, view: &Value) {
    let fraction = |color: &Value| {
        count(image, |pixel| covered(pixel) && (color.is_null() || is_near(pixel, rgb(color), 59))) as f64
            / 65536.0
    };
    let steps = || {
        let neighbours =
            image.pixels().zip(image.pixels().skip(1)).filter(|(a, b)| covered(**a) && covered(**b));
        neighbours.map(|(a, b)| f64::from(a[1].abs_diff(b[1])))
    };
    let pixel = |place: &Value| {
        let [x, y] = [0, 1].map(|axis| (place[axis].as_f64().unwrap() * 256.0) as u32);
        image[(x, y)]
    };
    let grey = |place: &Value| f64::from(image::Pixel::to_luma(&pixel(place))[0]);
    let difference = |places: &Value| (grey(&places[0]) - grey(&places[1])).abs();
    for (key, wanted) in view.as_object().unwrap() {
        match key.as_str() {
            "share" => assert!(fraction(&wanted[0]) >= wanted[1].as_f64().unwrap(), "{view}"),
            "absent" => assert!(fraction(&wanted[0]) <= wanted[1].as_f64().unwrap(), "{view}"),
            "pixels" => wanted
                .as_array()
                .unwrap()
                .iter()
                .for_each(|sample| check_pixel(pixel(sample), &sample[2], 14)),
            "grain" => {
                assert!(steps().sum::<f64>() / steps().count() as f64 <= wanted.as_f64().unwrap(), "{view}")
            }
            "contrast" => assert!(difference(wanted) >= wanted[2].as_f64().unwrap(), "{view}"),
            "alike" => assert!(difference(wanted) <= wanted[2].as_f64().unwrap(), "{view}"),
            other => assert_eq!(other, "flags"),
        }
    }
}

/// Checks every second case in the order of their names, from `first`. The two halves run as parallel tests.
fn check_half(first: usize) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let mut cases: Vec<PathBuf> = folder.read_dir().unwrap().map(|case| case.unwrap().path()).collect();
    cases.sort();
    assert!(cases.len() > 90);
    let fails = |case: &&PathBuf| {
        eprintln!("{}", case.display());
        std::panic::catch_unwind(|| check_case(case)).is_err()
    };
    let failed: Vec<_> = cases.iter().skip(first).step_by(2).filter(fails).collect();
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
fn every_even_case_is_right() {
    check_half(0);
}

#[test]
fn every_odd_case_is_right() {
    check_half(1);
}
