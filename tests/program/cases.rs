//! Small files as exporters really write them. Each folder of `tests/cases` has a model and an
//! `expect.json` with its right result:
//!
//! - `triangles`, `lines`, `points`, `area`, `size` and `min`, as `--info --json` gives them;
//! - `warning` or `error`, text that one must contain;
//! - `coverage`, the share of its outline's box that the model covers, seen flat from +Z;
//! - `colors`, as `[x, y, rgb]` over that box from the top left, with `null` for a gap;
//! - `check`, what `--check --json` must say, where `status` is its exit status;
//! - `views`, pictures with their own `flags`: a colour's least `share`, or its greatest if it is to
//!   be `absent`, and the greatest `grain`, which is the mean step between neighbouring pixels.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn check(case: &Path) {
    let expected: Value = serde_json::from_slice(&std::fs::read(case.join("expect.json")).unwrap()).unwrap();
    let text = |key: &str| expected[key].as_str().map(str::to_lowercase);
    let (folder, model) = (Folder::new(), expected["model"].as_str().unwrap());
    if let Some(error) = text("error") {
        return assert!(
            fail(1, folder.command(model).arg("--info").current_dir(case)).to_lowercase().contains(&error)
        );
    }
    let mut command = folder.command(&format!("{model} --json {FLAT} --resolution 256,256"));
    let facts: Value = serde_json::from_slice(
        &succeed(command.arg("-o").arg(folder.path("a.png")).current_dir(case)).stdout,
    )
    .unwrap();

    for key in ["triangles", "lines", "points"].into_iter().filter(|key| !expected[key].is_null()) {
        assert_eq!(facts[key], expected[key], "{key}");
    }
    if let Some(area) = expected["area"].as_f64() {
        assert!((facts["area"].as_f64().unwrap() / area - 1.0).abs() < 1e-4, "{facts}");
    }
    let (min, max) = (numbers(&facts["bounds"]["min"]), numbers(&facts["bounds"]["max"]));
    if let Some(size) = expected.get("size").map(numbers) {
        assert!((0..3).all(|axis| (max[axis] - min[axis] - size[axis]).abs() <= 1e-6 * size[0]), "{facts}");
    }
    if let Some(wanted) = expected["check"].as_object() {
        check_facts(folder.command(&format!("{model} --check --json")).current_dir(case), wanted);
    }
    for view in expected["views"].as_array().into_iter().flatten() {
        let mut command =
            folder.command(&format!("{model} {} --resolution 256,256", view["flags"].as_str().unwrap()));
        succeed(command.arg("-o").arg(folder.path("view.png")).current_dir(case));
        check_view(&folder.image("view.png"), view);
    }
    assert!(expected["min"].is_null() || min == numbers(&expected["min"]), "{facts}");
    assert!(
        text("warning").is_none_or(|warning| facts["warnings"][0].is_string()
            && facts["warnings"].to_string().to_lowercase().contains(&warning)),
        "{facts}"
    );

    let image = folder.image("a.png");
    let [left, top, right, bottom] = outline(&image, covered).map(f64::from);
    let coverage = count(&image, covered) as f64 / ((right - left) * (bottom - top));
    assert!(
        expected["coverage"].as_f64().is_none_or(|wanted| (coverage - wanted).abs() < 0.03),
        "coverage {coverage}"
    );
    for sample in expected["colors"].as_array().into_iter().flatten() {
        let (x, y) = (sample[0].as_f64().unwrap(), sample[1].as_f64().unwrap());
        let pixel = image[((left + x * (right - left)) as u32, (top + y * (bottom - top)) as u32)];
        match &sample[2] {
            Value::Null => assert_eq!(pixel[3], 0),
            color => assert_near(pixel, [0, 1, 2].map(|channel| numbers(color)[channel] as u8), 3),
        }
    }
}

fn check_facts(command: &mut std::process::Command, wanted: &serde_json::Map<String, Value>) {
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

fn check_view(image: &image::RgbaImage, view: &Value) {
    let share = |color: &Value| {
        let has_color = |pixel| {
            color.is_null() || is_near(pixel, [0, 1, 2].map(|channel| numbers(color)[channel] as u8), 59)
        };
        count(image, |pixel| covered(pixel) && has_color(pixel)) as f64 / 65536.0
    };
    let steps = || {
        let neighbours =
            image.pixels().zip(image.pixels().skip(1)).filter(|(a, b)| covered(**a) && covered(**b));
        neighbours.map(|(a, b)| f64::from(a[1].abs_diff(b[1])))
    };
    let grey = |place: &Value| {
        let [x, y] = [0, 1].map(|axis| (numbers(place)[axis] * 256.0) as u32);
        f64::from(image::Pixel::to_luma(&image[(x, y)])[0])
    };
    let gap = |places: &Value| (grey(&places[0]) - grey(&places[1])).abs();
    for (key, wanted) in view.as_object().unwrap() {
        match key.as_str() {
            "share" => assert!(share(&wanted[0]) >= wanted[1].as_f64().unwrap(), "{view}"),
            "absent" => assert!(share(&wanted[0]) <= wanted[1].as_f64().unwrap(), "{view}"),
            "grain" => {
                assert!(steps().sum::<f64>() / steps().count() as f64 <= wanted.as_f64().unwrap(), "{view}")
            }
            "contrast" => assert!(gap(wanted) >= wanted[2].as_f64().unwrap(), "{view}"),
            "alike" => assert!(gap(wanted) <= wanted[2].as_f64().unwrap(), "{view}"),
            other => assert_eq!(other, "flags"),
        }
    }
}

fn check_all(prefix: &str, at_least: usize) {
    let cases =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").read_dir().unwrap().map(Result::unwrap);
    let cases: Vec<_> = cases
        .filter(|case| case.file_name().to_string_lossy().starts_with(prefix))
        .map(|case| case.path())
        .collect();
    let failed: Vec<_> =
        cases.iter().filter(|case| std::panic::catch_unwind(|| check(case)).is_err()).collect();
    assert!(cases.len() >= at_least && failed.is_empty(), "{failed:?}");
}

#[test]
fn every_obj_case_is_right() {
    check_all("obj-", 49);
}

#[test]
fn every_stl_ply_and_gltf_case_is_right() {
    ["stl-", "ply-", "gltf-"].into_iter().for_each(|prefix| check_all(prefix, 3));
}

#[test]
fn every_3mf_case_is_right() {
    check_all("3mf-", 10);
}

#[test]
fn every_case_that_is_not_about_one_format_is_right() {
    ["check-", "frame-", "look-", "map-", "packed-"].into_iter().for_each(|prefix| check_all(prefix, 1));
}
