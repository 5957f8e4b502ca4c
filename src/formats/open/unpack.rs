//! Unwraps a gzip file or a ZIP archive to get at the model inside. Other files pass through.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::folders::{is_package, models_in_archive, natural_order};
use super::source::Source;
use crate::error::{Error, Result};
use crate::formats::detect::unsupported;
use crate::formats::format::Format;
use crate::formats::io::archive::{self, Archive, GZIP_MAGIC, ZIP_MAGIC};
use crate::formats::io::input::Input;
use crate::formats::io::paths::without_gz;
use crate::formats::io::sidecars::Sidecars;
use crate::formats::registry;
use crate::tasks::Progress;

/// A model that is ready for format detection, taken out of its archive if it was in one.
pub(in crate::formats) struct Unpacked<'a> {
    pub input: Input<'a>,
    pub sidecars: Sidecars,
    /// The model's path, as messages show it. For a member of a ZIP, it leads into the archive.
    pub path: PathBuf,
    /// A warning for the user, if the archive has further models.
    pub warning: Option<String>,
}

/// Whether the input is a gzip file or a ZIP archive. A ZIP with the extension of a package format, such as 3MF or
/// USDZ, does not count.
pub(in crate::formats) fn needs_unpacking(input: &Input<'_>, path: &Path) -> bool {
    let is_named_as_package = Format::from_extension(path)
        .is_some_and(|format| format.quirks.package_member_extension.is_some())
        || unsupported::by_extension(path).is_some();
    let is_archive =
        input.head.starts_with(GZIP_MAGIC) || (input.head.starts_with(ZIP_MAGIC) && !is_named_as_package);
    is_archive
        && !registry::has_exact_length(&input.head, input.length, path)
        && !registry::has_package_layout(&input.head, input.length, path)
}

/// Decompresses a gzip file, or opens the first model in a ZIP archive. Returns any other input as it is.
pub(in crate::formats) fn unpack<'a>(
    source: &Source,
    input: Input<'a>,
    sidecars: Sidecars,
    progress: &'a Progress,
) -> Result<Unpacked<'a>> {
    let path = source.path().to_owned();
    let file_error = |cause| Error::file(source.path(), cause);
    if !needs_unpacking(&input, &path) {
        return Ok(Unpacked { input, sidecars, path, warning: None });
    }
    if input.head.starts_with(GZIP_MAGIC) {
        let length = input.length;
        let bytes = archive::gunzip(input, length).map_err(file_error)?;
        let input = Input::from_bytes(bytes, progress).map_err(file_error)?;
        let sidecars = sidecars.with_model_path(&without_gz(&path));
        return Ok(Unpacked { input, sidecars, path, warning: None });
    }

    // A regular file can be opened again. Anything else, such as a pipe, can be read only once.
    let is_regular_file = input.stamp.is_some();
    let buffered = if is_regular_file { None } else { Some(input.into_bytes().map_err(file_error)?) };
    let archive = match &buffered {
        Some(bytes) => Archive::from_bytes(&path, bytes.clone()),
        None => Archive::open(&path),
    };
    let archive = archive.map_err(file_error)?;
    if !is_package(&archive) {
        return open_first_model(archive, progress);
    }
    let input = match buffered {
        Some(bytes) => Input::from_bytes(bytes, progress),
        None => Input::open(&path, progress),
    };
    Ok(Unpacked { input: input.map_err(file_error)?, sidecars, path, warning: None })
}

/// Opens the model of a ZIP archive that comes first in natural order.
fn open_first_model(archive: Arc<Archive>, progress: &Progress) -> Result<Unpacked<'_>> {
    let models = models_in_archive(&archive);
    let Some(model) = models.iter().min_by(|a, b| natural_order(a, b)) else {
        return Err(no_model_error(&archive));
    };
    let input = archive.read(model).and_then(|bytes| Input::from_bytes(bytes, progress));
    Ok(Unpacked {
        input: input.map_err(|cause| Error::file(model, cause))?,
        sidecars: Sidecars::within(archive, model),
        path: model.clone(),
        warning: (models.len() > 1)
            .then(|| format!("this is the first of {} models in its archive", models.len())),
    })
}

/// Makes the error for an archive without a readable model. It names a member in an unsupported format, if
/// there is one.
fn no_model_error(archive: &Archive) -> Error {
    for member in archive.members() {
        if let Some(name) = unsupported::by_extension(member) {
            return Error::file(member, unsupported::error_message(name));
        }
    }
    let extensions = Format::all_extensions().join(", ");
    Error::file(
        &archive.path,
        format_args!("this archive has no {extensions} file; if it holds another archive, unpack it"),
    )
}
