//! Gets from a file that may be packed to the model inside.

use std::path::{Path, PathBuf};

use super::archive::{self, Archive, GZIP_MAGIC, ZIP_MAGIC};
use super::folders::natural_order;
use crate::error::{Error, Result};
use crate::formats::detect::unsupported;
use crate::formats::{Format, Input, Sidecars, Source, stl};
use crate::tasks::Progress;

pub(crate) struct Unpacked<'a> {
    pub input: Input<'a>,
    pub sidecars: Sidecars,
    /// What messages call the model.
    pub path: PathBuf,
    pub note: Option<String>,
}

/// A ZIP under the name of a format that is one, such as 3MF or USDZ, is no mere wrapping.
pub(crate) fn is_packed(input: &Input<'_>, path: &Path) -> bool {
    let is_own_format =
        Format::of_name(path) == Some(Format::ThreeMf) || unsupported::by_name(path).is_some();
    !stl::length_fits(&input.head, input.length)
        && (input.head.starts_with(GZIP_MAGIC) || (input.head.starts_with(ZIP_MAGIC) && !is_own_format))
}

pub(crate) fn without_gz(path: &Path) -> PathBuf {
    let is_gz = crate::formats::format::ends_in(path, ["gz"]);
    if is_gz { path.with_extension("") } else { path.to_owned() }
}

pub(crate) fn unpack<'a>(
    source: &Source,
    input: Input<'a>,
    sidecars: Sidecars,
    progress: &'a Progress,
) -> Result<Unpacked<'a>> {
    let (path, fail) = (source.path().to_owned(), |cause| Error::file(source.path(), cause));
    if !is_packed(&input, &path) {
        return Ok(Unpacked { input, sidecars, path, note: None });
    }
    if input.head.starts_with(GZIP_MAGIC) {
        let length = input.length;
        let input = archive::gunzip(input, length)
            .and_then(|bytes| Input::from_bytes(bytes, progress))
            .map_err(fail)?;
        return Ok(Unpacked { input, sidecars: sidecars.renamed(&without_gz(&path)), path, note: None });
    }

    // A pipe can be read only once.
    let bytes = if input.stamp.is_some() { None } else { Some(input.into_bytes().map_err(fail)?) };
    let archive = bytes
        .clone()
        .map_or_else(|| Archive::open(&path), |bytes| Archive::from_bytes(&path, bytes))
        .map_err(fail)?;
    if archive.is_3mf() {
        let input =
            bytes.map_or_else(|| Input::open(&path, progress), |bytes| Input::from_bytes(bytes, progress));
        return Ok(Unpacked { input: input.map_err(fail)?, sidecars, path, note: None });
    }
    let models = archive.models();
    let Some(model) = models.iter().min_by(|a, b| natural_order(a, b)) else {
        let other = archive.members().find_map(|member| Some((member, unsupported::by_name(member)?)));
        return Err(other.map_or_else(
            || {
                Error::file(
                    &path,
                    format_args!(
                        "this archive has no {} file; if it holds another archive, unpack it",
                        Format::endings().join(", ")
                    ),
                )
            },
            |(member, name)| Error::file(member, unsupported::refusal(name)),
        ));
    };
    let input = archive.read(model).and_then(|bytes| Input::from_bytes(bytes, progress));
    Ok(Unpacked {
        input: input.map_err(|cause| Error::file(model, cause))?,
        sidecars: Sidecars::within(archive, model),
        path: model.clone(),
        note: (models.len() > 1)
            .then(|| format!("this is the first of {} models in its archive", models.len())),
    })
}
