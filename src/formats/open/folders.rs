//! Lists the models in a folder or a ZIP archive, in natural sort order.

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use crate::formats::io::archive::Archive;
use crate::formats::registry;
use crate::formats::splats::sog;

/// Orders paths with `part2` before `part10`, whatever the letter case, and the same on every platform.
pub(crate) fn natural_order(a: &Path, b: &Path) -> Ordering {
    let sort_key = |path: &Path| path.to_string_lossy().to_lowercase().replace('\\', "/");
    alphanumeric_sort::compare_str(sort_key(a), sort_key(b)).then_with(|| a.cmp(b))
}

/// Whether `path` is a folder of models, or a ZIP with several, which is treated as one.
pub(crate) fn is_folder(path: &Path) -> bool {
    if path.is_dir() {
        return !is_sog_folder(path);
    }
    let Some(archive) = Archive::enclosing(path) else { return false };
    archive.path == path && !is_package(&archive) && models_in_archive(&archive).len() > 1
}

/// Whether `folder` is itself one model, because the only model file in it is a SOG's `meta.json`.
fn is_sog_folder(folder: &Path) -> bool {
    let is_other_model = |entry: std::fs::DirEntry| {
        let name = entry.file_name();
        name != sog::META_NAME && !is_hidden(&name) && is_model_on_disk(&entry.path())
    };
    is_model_on_disk(&folder.join(sog::META_NAME))
        && folder.read_dir().is_ok_and(|entries| !entries.flatten().any(is_other_model))
}

fn is_model_on_disk(path: &Path) -> bool {
    path.is_file() && (registry::is_model_file(path, || File::open(path).ok()) || sog::is_beside_images(path))
}

/// Returns the path by which [`models_in`] lists the model at `path`. For a SOG's `meta.json` that may be its folder.
pub(crate) fn listed_path(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if path.ends_with(sog::META_NAME) && is_sog_folder(folder) => folder,
        // This drops a final slash.
        _ => path.components().as_path(),
    }
}

/// Lists the models in `folder`, in natural order: by extension, and for tables of points and JSON by their first lines.
/// A subfolder that holds just a SOG is one of them.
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
            models.extend(models_in(&path, true)?.iter().map(|model| listed_path(model).to_owned()));
        } else if is_model_on_disk(&path) || is_sog_folder(&path) {
            models.push(path);
        }
    }
    Ok(models)
}

/// Lists the models in all folders of a ZIP, except hidden ones and the `__MACOSX` folder that macOS adds. A ZAE has
/// just the one that its manifest names.
pub(super) fn models_in_archive(archive: &Archive) -> Vec<PathBuf> {
    if let Some(root) = zae_root(archive) {
        return vec![root];
    }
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

/// Returns the member that the `<dae_root>` of a zipped COLLADA file's `manifest.xml` names, if there is one.
fn zae_root(archive: &Archive) -> Option<PathBuf> {
    let manifest = archive.read_head(&archive.path.join("manifest.xml"))?;
    let manifest = String::from_utf8_lossy(&manifest);
    let (_, rest) = manifest.split_once("<dae_root>")?;
    let uri = rest.split(['<', '#']).next()?.trim().trim_start_matches("./");
    archive.member(&archive.path.join(&*percent_encoding::percent_decode_str(uri).decode_utf8_lossy()))
}

/// Whether a ZIP is itself one model, in a package format such as 3MF. A member's extension is not enough, since
/// CATIA also writes `.model` files: the ZIP must have a package's relationships, or that member in `3D`.
pub(super) fn is_package(archive: &Archive) -> bool {
    let has_relationships = archive.member(&archive.path.join("_rels/.rels")).is_some();
    let is_in_3d_folder = |member: &Path| {
        let top = member.strip_prefix(&archive.path).ok().and_then(|inner| inner.iter().next());
        top.is_some_and(|top| top.eq_ignore_ascii_case("3D"))
    };
    archive
        .members()
        .any(|member| registry::marks_a_package(member) && (has_relationships || is_in_3d_folder(member)))
}

/// Whether a file name starts with a dot.
fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}
