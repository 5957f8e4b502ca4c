//! Helpers for file extensions.

use std::path::{Path, PathBuf};

/// Whether `path` has one of `extensions`, which have no dots, in any letter case.
pub(crate) fn has_extension<'a>(path: &Path, extensions: impl IntoIterator<Item = &'a str>) -> bool {
    let Some(found) = path.extension() else { return false };
    extensions.into_iter().any(|extension| found.eq_ignore_ascii_case(extension))
}

/// Returns `path` without its final `.gz`, if it has one.
pub(crate) fn without_gz(path: &Path) -> PathBuf {
    if has_extension(path, ["gz"]) { path.with_extension("") } else { path.to_owned() }
}
