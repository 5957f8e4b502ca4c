//! From bytes to a [`Scene`] and warnings.

mod built_in;
#[cfg(fuzzing)]
pub(crate) mod fuzz;
mod images;
mod input;
mod limits;
mod obj;
mod sidecars;
mod sniff;
mod text;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::options::UpAxis;
use crate::progress::Progress;
use crate::scene::{Scene, SceneDraft, Slot};
use crate::text::grouped;
use input::Input;
use sidecars::Sidecars;
use warnings::Warnings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Obj,
}

impl Format {
    pub(crate) const ENDINGS: [&str; 1] = ["obj"];

    pub(crate) fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "obj" => Some(Self::Obj),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Obj => "obj",
        }
    }

    pub(crate) fn up(self) -> UpAxis {
        match self {
            Self::Obj => UpAxis::PlusY,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    File(PathBuf),
    BuiltIn,
}

impl Source {
    /// What messages call it.
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::BuiltIn => Path::new(built_in::MODEL),
        }
    }

    pub(crate) fn file_name(&self) -> std::borrow::Cow<'_, str> {
        self.path().file_name().unwrap_or_default().to_string_lossy()
    }

    pub(crate) fn stem(&self) -> &std::ffi::OsStr {
        self.path().file_stem().unwrap_or_default()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct LoadOptions {
    /// A colour map for a model that has UVs and names none.
    pub texture: Option<PathBuf>,
    /// Use `texture` even in place of the model's own.
    pub replace_texture: bool,
}

#[derive(Clone)]
pub(crate) struct Loaded {
    pub source: Source,
    pub format: Format,
    pub scene: Arc<Scene>,
    /// Of length, where the format states one.
    pub unit: Option<&'static str>,
    pub warnings: Vec<String>,
    /// Every file that the model was read from.
    pub files: Vec<PathBuf>,
    /// Where the files that it names and that are missing were first looked for.
    pub missing_files: Vec<PathBuf>,
}

/// What a reader works with besides its bytes.
struct Reading<'a> {
    path: &'a Path,
    sidecars: Sidecars,
    warnings: Warnings,
    progress: &'a Progress,
    unit: Option<&'static str>,
}

impl Reading<'_> {
    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(self.path, cause)
    }

    /// Warns about the file as a whole.
    fn warn(&mut self, kind: &'static str, message: impl std::fmt::Display) {
        self.warnings.add_distinct(kind, format!("{}: {message}", self.path.display()));
    }
}

/// Fails at once for a file that is missing or plainly no model.
pub(crate) fn probe(source: &Source) -> Result<()> {
    match source {
        // Peeking into a pipe would use up its bytes.
        Source::File(path) if !path.exists() || path.is_file() => {
            let progress = Progress::default();
            let input = Input::open(path, &progress).map_err(|cause| Error::file(path, cause))?;
            sniff::format(&input.head, input.length, path).map(drop).map_err(|cause| Error::file(path, cause))
        }
        _ => Ok(()),
    }
}

pub(crate) fn load(source: &Source, options: &LoadOptions, progress: &Progress) -> Result<Loaded> {
    let (input, sidecars) = match source {
        Source::File(path) => (Input::open(path, progress), Sidecars::beside(path)),
        Source::BuiltIn => (
            Input::from_bytes(built_in::file(built_in::MODEL).unwrap_or_default(), progress),
            Sidecars::built_in(),
        ),
    };
    read(source, input.map_err(|cause| Error::file(source.path(), cause))?, sidecars, options, progress)
}

/// Reads a model that is already in memory, and opens no other file.
#[cfg(any(test, fuzzing))]
pub(crate) fn load_bytes(name: &str, bytes: &[u8]) -> Result<Loaded> {
    let progress = Progress::default();
    let input = Input::from_bytes(bytes, &progress).map_err(|cause| Error::file(name, cause))?;
    read(&Source::File(name.into()), input, Sidecars::built_in(), &LoadOptions::default(), &progress)
}

fn read(
    source: &Source,
    input: Input<'_>,
    sidecars: Sidecars,
    options: &LoadOptions,
    progress: &Progress,
) -> Result<Loaded> {
    let mut reading =
        Reading { path: source.path(), sidecars, warnings: Warnings::default(), progress, unit: None };
    let format =
        sniff::format(&input.head, input.length, reading.path).map_err(|cause| reading.error(cause))?;
    let stamp = input.stamp;
    let mut draft = match format {
        Format::Obj => obj::read(input, &mut reading)?,
    };
    if stamp.is_some() && stamp != input::stamp(reading.path) {
        reading.warn(
            "changed",
            "the file changed while it was being read, so this may be a mix of two versions",
        );
    }
    if let Some(path) = &options.texture {
        paint(&mut draft, path, options.replace_texture, &mut reading)?;
    }
    if progress.is_cancelled() {
        return Err(reading.error("cancelled"));
    }

    let (scene, dropped) = draft.finish();
    let scene = scene.ok_or_else(|| {
        reading.error(match dropped {
            0 => "nothing to draw: it has no faces, lines or points",
            _ => "nothing to draw: all of its geometry uses vertices that are missing, not numbers or beyond 1e300",
        })
    })?;
    if dropped > 0 && !reading.warnings.has(warnings::BAD_GEOMETRY) {
        let message = format!(
            "left out {} faces, lines or points whose vertices are missing or not numbers",
            grouped(dropped as u64)
        );
        reading.warn(warnings::BAD_GEOMETRY, message);
    }
    let (mut files, missing_files) = reading.sidecars.into_files();
    if let Source::File(path) = source {
        files.push(path.clone());
    }
    files.extend(options.texture.clone());
    Ok(Loaded {
        source: source.clone(),
        format,
        scene: Arc::new(scene),
        unit: reading.unit,
        warnings: reading.warnings.into_messages(),
        files,
        missing_files,
    })
}

/// An image as linear light. Eight and sixteen bit formats are taken to be sRGB.
pub(crate) fn load_panorama(path: &Path) -> Result<image::Rgb32FImage> {
    let bytes = sidecars::read_regular(path).map_err(|cause| Error::file(path, cause))?;
    let image = images::decode_any(&bytes).map_err(|cause| Error::file(path, cause))?;
    let is_linear = matches!(image.color(), image::ColorType::Rgb32F | image::ColorType::Rgba32F);
    let mut light = image.into_rgb32f();
    if !is_linear {
        light.iter_mut().for_each(|value| *value = crate::color::to_linear(*value));
    }
    Ok(light)
}

fn paint(draft: &mut SceneDraft, path: &Path, replace: bool, reading: &mut Reading<'_>) -> Result<()> {
    let bytes = sidecars::read_regular(path).map_err(|cause| Error::file(path, cause))?;
    let texture =
        images::decode(&path.display().to_string(), &bytes).map_err(|cause| Error::file(path, cause))?;
    if draft.meshes.iter().all(|mesh| mesh.uvs.values.is_empty()) {
        reading.warn("texture", format_args!("it has no UVs, so {} cannot be put on it", path.display()));
    } else if !replace && draft.materials.iter().any(|material| material.map(Slot::BaseColor).is_some()) {
        reading.warn(
            "texture",
            format_args!("it has its own texture; add --replace-texture to use {} instead", path.display()),
        );
    } else {
        draft.materials.iter_mut().for_each(|material| material.paint(&texture));
    }
    Ok(())
}
