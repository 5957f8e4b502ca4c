//! Parses a glTF file's JSON and checks that its version can be read.

use serde_json::{Value, json};

use super::extensions;
use super::json::{Fallible, items};
use crate::formats::text;
use crate::text::excerpt;

/// The JSON of a glTF file whose version and required extensions are supported.
pub(super) struct Document {
    pub json: Value,
}

impl Document {
    /// Parses glTF JSON, and fails if its version or a required extension is unsupported. It also turns whole floats
    /// into integers, and a VRM 0.x avatar to face the front.
    pub fn parse(bytes: &[u8]) -> Fallible<Self> {
        // Some writers pad the JSON chunk with zeros instead of spaces.
        let mut json: Value = serde_json::from_slice(text::lines::trim(&text::to_ascii_compatible(bytes)))
            .map_err(|cause| format!("its JSON is broken: {cause}"))?;
        check_version(&json["asset"])?;
        extensions::check_required(&json)?;
        restore_integers(&mut json);
        turn_vrm_0_to_the_front(&mut json);
        Ok(Self { json })
    }

    /// Returns a top-level array, such as "nodes". A missing array is empty.
    pub fn list(&self, key: &str) -> &[Value] {
        items(&self.json[key])
    }
}

/// Turns every number such as `1.0` or `1e2` into an integer, since glTF allows those spellings for indices, counts
/// and enums. The JSON parser limits how deep this recurses.
fn restore_integers(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(restore_integers),
        Value::Object(members) => members.values_mut().for_each(restore_integers),
        Value::Number(number) if number.is_f64() => {
            let float = number.as_f64().unwrap_or(f64::NAN);
            if float.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&float) {
                *value = (float as u64).into();
            }
        }
        _ => {}
    }
}

/// Puts each scene of a VRM 0.x avatar under a node that turns it by 180° about Y. Such an avatar faces -Z, and the
/// front of a glTF, as of VRM 1.0, faces +Z.
fn turn_vrm_0_to_the_front(json: &mut Value) {
    if !json["extensions"]["VRM"].is_object() || json["extensions"]["VRMC_vrm"].is_object() {
        return;
    }
    let node_count = items(&json["nodes"]).len();
    let mut turning_nodes = Vec::new();
    for scene in json.get_mut("scenes").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(roots) = scene.get_mut("nodes") {
            let children = std::mem::replace(roots, json!([node_count + turning_nodes.len()]));
            turning_nodes.push(json!({"name": "VRM", "rotation": [0, 1, 0, 0], "children": children}));
        }
    }
    if let Some(nodes) = json.get_mut("nodes").and_then(Value::as_array_mut) {
        nodes.extend(turning_nodes);
    }
}

/// Fails unless the file's `asset` object says that a glTF 2.0 reader can read it.
fn check_version(asset: &Value) -> Fallible<()> {
    let version = asset["version"].as_str().ok_or("this is JSON, but not glTF: it has no asset version")?;
    if version.split('.').next() != Some("2") {
        return Err(format!("it is glTF version {}, and only version 2 is read", excerpt(version, 10)));
    }
    if let Some(min_version) = asset["minVersion"].as_str() {
        let major_minor: Vec<u32> =
            min_version.split('.').map(|part| part.parse().unwrap_or(0)).take(2).collect();
        if major_minor[..] > [2, 0][..] {
            return Err(format!(
                "it needs a reader of glTF {}, and only 2.0 is read",
                excerpt(min_version, 10)
            ));
        }
    }
    Ok(())
}
