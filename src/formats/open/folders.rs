//! Lists the models in a folder or a ZIP archive, in natural sort order.

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use crate::formats::io::archive::Archive;
use crate::formats::registry;

/// Orders paths with `part2` before `part10`, whatever the letter case, and the same on every platform.
pub(crate) fn natural_order(a: &Path, b: &Path) -> Ordering {
    let sort_key = |path: &Path| path.to_string_lossy().to_lowercase().replace('\\', "/");
    alphanumeric_sort::compare_str(sort_key(a), sort_key(b)).then_with(|| a.cmp(b))
}

/// Whether `path` is a folder, or a ZIP with several models, which is treated as one.
pub(crate) fn is_folder(path: &Path) -> bool {
    if path.is_dir() {
        return true;
    }
    let Some(archive) = Archive::enclosing(path) else { return false };
    archive.path == path && !is_package(&archive) && models_in_archive(&archive).len() > 1
}

/// Lists the models in `folder`, in natural order: by extension, and for tables of points by their first lines.
///
/// Skips hidden entries, and does not follow links to folders. For a ZIP, or a folder inside one, it lists all the
/// models in that ZIP.
pub(crate) fn models_in(folder: &Path, recursive: bool) -> io::Result<Vec<PathBuf>> {
    let mut models = match Archive::enclosing(folder) {
        Some(archive) => models_in_archive(&archive),
        None => models_on_disk(folder, recursive)?,
    };
    models.sort_by(|a, b| natural_order(a, b));
    Ok(models)
}

/// Lists the models in a folder of the file system, unsorted.
fn models_on_disk(folder: &Path, recursive: bool) -> io::Result<Vec<PathBuf>> {
    let mut models = Vec::new();
    // Joining makes the empty path mean the current folder.
    for entry in Path::new(".").join(folder).read_dir()? {
        let entry = entry?;
        if is_hidden(&entry.file_name()) {
            continue;
        }
        let path = folder.join(entry.file_name());
        if recursive && entry.file_type()?.is_dir() {
            models.extend(models_in(&path, true)?);
        } else if path.is_file() && registry::is_model_file(&path, || File::open(&path).ok()) {
            models.push(path);
        }
    }
    Ok(models)
}

/// Lists the models in all folders of a ZIP, except hidden ones and the `__MACOSX` folder that macOS adds.
pub(super) fn models_in_archive(archive: &Archive) -> Vec<PathBuf> {
    let mut models = Vec::new();
    for member in archive.members() {
        let inner_path = member.strip_prefix(&archive.path).unwrap_or(Path::new(""));
        let is_skipped = inner_path.iter().any(|component| is_hidden(component) || component == "__MACOSX");
        if !is_skipped && registry::is_model_file(member, || archive.read_head(member).map(Cursor::new)) {
            models.push(member.to_owned());
        }
    }
    models
}

/// Whether a ZIP is itself one model, in a package format such as 3MF.
pub(super) fn is_package(archive: &Archive) -> bool {
    archive.members().any(registry::marks_a_package)
}

/// Whether a file name starts with a dot.
fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}
