//! Tests of SOG, in a ZIP and in a folder.

use std::path::Path;

use serde_json::{Value, json};

use super::writers::{sog, webp, zip};
use super::*;
use crate::formats::{Source, folders, load};

/// Returns a zipped SOG after `change` has edited its `meta.json`.
fn with_meta(splats: &[Splat], change: impl FnOnce(&mut Value)) -> Vec<u8> {
    let mut files = sog(splats, 2);
    let mut meta = serde_json::from_slice(&files[0].1).unwrap();
    change(&mut meta);
    files[0].1 = meta.to_string().into();
    zip(&files)
}

fn write_folder(folder: &Path, splats: &[Splat]) {
    std::fs::create_dir_all(folder).unwrap();
    for (name, bytes) in sog(splats, 2) {
        std::fs::write(folder.join(name), bytes).unwrap();
    }
}

#[test]
fn both_versions_are_read_from_any_zip() {
    for version in [1, 2] {
        for degree in 0..=3 {
            let splats = capture(300, degree);
            let model = read_exactly("m.sog", zip(&sog(&splats, version)), &splats);
            assert_eq!((model.format.name(), up_of(&model)), ("sog", UpAxis::MinusY));
        }
        let splats = capture(9, 1);
        let in_folder = |(name, bytes)| (format!("scan/{name}"), bytes);
        let files: Vec<_> = sog(&splats, version).into_iter().map(in_folder).collect();
        for name in ["m.sog", "m.zip", "-"] {
            read_exactly(name, zip(&files), &splats);
        }
        read_exactly("m.zip", zip(&[("m.sog", zip(&files))]), &splats);
    }
}

#[test]
fn the_meta_file_states_antialiasing_and_its_version_and_count_are_checked() {
    let splats = capture(14, 0);
    for (key, value, is_antialiased) in [
        ("antialias", json!(true), true),
        ("model", json!("antialiased"), true),
        ("antialias", json!(false), false),
    ] {
        let model = read("m.sog", with_meta(&splats, |meta| meta[key] = value));
        assert_eq!(splats_of(&model).is_antialiased, is_antialiased);
    }
    assert!(
        load_error("m.sog", with_meta(&splats, |meta| meta["version"] = json!(7))).contains("SOG version 7")
    );
    let model = read("m.sog", with_meta(&splats, |meta| meta["count"] = json!(4e12)));
    assert_has(&model, &splats);
    assert_warns(&model, "and it has 14");
    assert!(load_error("lod-meta.json", r#"{"lodLevels": 3}"#).contains("streamed SOG"));
}

#[test]
fn a_lost_image_costs_only_its_attribute_and_a_huge_one_is_not_decoded() {
    let mut splats = capture(14, 1);
    let mut files = sog(&splats, 2);
    files.last_mut().unwrap().1.truncate(30);
    let model = read("m.sog", zip(&files));
    splats.iter_mut().for_each(|splat| splat.harmonics.clear());
    assert_has(&model, &splats);
    assert_warns(&model, "cannot use labels.webp");

    // A lossless WebP's header has its width and its height, less one, in 14 bits each.
    let mut huge = webp(vec![[0; 4]], 1);
    huge[21..25].copy_from_slice(&(16_000_u32 << 14 | 16_000).to_le_bytes());
    files[2].1 = huge;
    assert!(load_error("m.sog", zip(&files)).contains("means_u.webp: at 16001x16001 it is past the limit"));
    files.remove(2);
    assert!(load_error("m.sog", zip(&files)).contains("means_u.webp: it is missing"));
}

#[test]
fn a_folder_is_one_model_and_other_json_is_none() {
    let root = tempfile::tempdir().unwrap();
    let path = |name: &str| root.path().join(name);
    let splats = capture(9, 1);
    for folder in ["b", "deep/c", "mixed"] {
        write_folder(&path(folder), &splats);
    }
    for name in ["a.obj", "mixed/d.obj", "meta.json", "b/cameras.json"] {
        std::fs::write(path(name), r#"{"means": [1, 2], "files": []}"#).unwrap();
    }

    assert_eq!(folders::models_in(root.path(), false).unwrap(), ["a.obj", "b"].map(path));
    let all = ["a.obj", "b", "deep/c", "mixed/d.obj", "mixed/meta.json"];
    assert_eq!(folders::models_in(root.path(), true).unwrap(), all.map(path));
    assert_eq!(["b", "deep", "mixed"].map(|name| folders::is_folder(&path(name))), [false, true, true]);
    for name in ["b", "b/", "b/meta.json"] {
        let source = Source::File(path(name));
        let model = load(&source, &Default::default(), &Default::default()).unwrap();
        assert_has(&model, &splats);
        assert!(model.warnings.is_empty() && model.source == source && source.stem() == "b");
        assert_eq!(folders::listed_path(source.path()).as_os_str(), path("b").as_os_str());
        // These are what `--watch` follows.
        assert!(sog(&splats, 2).iter().all(|(file, _)| model.files.contains(&path("b").join(file))));
    }

    std::fs::write(path("b/meta.json"), "Not Found").unwrap();
    let error = load(&Source::File(path("b")), &Default::default(), &Default::default()).err().unwrap();
    assert!(!folders::is_folder(&path("b")) && error.to_string().contains("meta.json: its JSON is"));
}
