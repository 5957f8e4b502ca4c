//! Parses a glTF file's JSON and checks that its version can be read.

use serde_json::Value;

use super::extensions;
use super::json::{Fallible, items};
use crate::formats::text;
use crate::text::excerpt;

/// The JSON of a glTF file whose version and required extensions are supported.
pub(super) struct Document {
    pub json: Value,
}

impl Document {
    pub fn parse(bytes: &[u8]) -> Fallible<Self> {
        // Some writers pad the JSON chunk with zeros instead of spaces.
        let json: Value = serde_json::from_slice(text::lines::trim(&text::to_ascii_compatible(bytes)))
            .map_err(|cause| format!("its JSON is broken: {cause}"))?;
        check_version(&json["asset"])?;
        extensions::check_required(&json)?;
        Ok(Self { json })
    }

    /// Returns a top-level array, such as "nodes". A missing array is empty.
    pub fn list(&self, key: &str) -> &[Value] {
        items(&self.json[key])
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
