//! The models in a folder, in the order that people expect.

use std::cmp::Ordering;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::archive::Archive;
use crate::formats::Format;

/// `part2` before `part10`, whatever the letter case, and the same on every machine.
pub(crate) fn natural_order(a: &Path, b: &Path) -> Ordering {
    let lower = |path: &Path| path.to_string_lossy().to_lowercase().replace('\\', "/");
    alphanumeric_sort::compare_str(lower(a), lower(b)).then_with(|| a.cmp(b))
}

/// A ZIP with several models counts as one.
pub(crate) fn is_folder(path: &Path) -> bool {
    path.is_dir()
        || Archive::around(path)
            .is_some_and(|archive| archive.path == path && !archive.is_3mf() && archive.models().len() > 1)
}

pub(crate) fn head(file: impl Read, bytes: u64) -> Option<Vec<u8>> {
    let mut head = Vec::new();
    file.take(bytes).read_to_end(&mut head).ok().map(|_| head)
}

/// Goes by the ends of names, and for tables by their first lines. Leaves out hidden entries, and does not follow links to folders.
/// Of a ZIP or a folder in it, these are all the models in the ZIP.
pub(crate) fn models_in(folder: &Path, recursive: bool) -> io::Result<Vec<PathBuf>> {
    let archive = Archive::around(folder);
    let mut models = archive.as_ref().map(|archive| archive.models()).unwrap_or_default();
    for entry in
        archive.is_none().then(|| Path::new(".").join(folder).read_dir()).transpose()?.into_iter().flatten()
    {
        let entry = entry?;
        let path = folder.join(entry.file_name());
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        } else if recursive && entry.file_type()?.is_dir() {
            models.extend(models_in(&path, true)?);
        } else if path.is_file()
            && Format::is_listed(&path, |bytes| head(std::fs::File::open(&path).ok()?, bytes))
        {
            models.push(path);
        }
    }
    models.sort_by(|a, b| natural_order(a, b));
    Ok(models)
}
