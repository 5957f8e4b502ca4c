//! From bytes to a [`Scene`] and warnings.

mod cad;
mod clouds;
mod collada;
mod common;
mod detect;
mod fbx;
mod format;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod gltf;
mod io;
mod obj;
mod off;
mod ply;
mod stl;
#[cfg(test)]
mod tests;
mod text;
mod textures;
mod three_mf;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::options::UpAxis;
use crate::scene::{Moment, Scene, SceneDraft, SkinFaults, Slot};
use crate::tasks::Progress;
use crate::text::{excerpt, grouped, printable};
pub(crate) use cad::{USUAL_TOLERANCE, build_cad_helper};
use common::warnings::{self, Warnings};
use common::{part_names, validation};
use detect::sniff;
pub(crate) use format::Format;
pub(crate) use io::folders;
use io::input::Input;
pub(crate) use io::sidecars::IMAGE_ENDINGS;
use io::sidecars::Sidecars;
pub(crate) use io::source::Source;
use io::{archive, input, sidecars, unpack};
use textures::{codecs, encoded, images};

use crate::options::LoadOptions;

/// What else a file could be read as.
#[derive(Clone, Debug, Default)]
pub(crate) struct Alternatives {
    pub scenes: Vec<String>,
    /// The one that was read.
    pub scene: usize,
    pub variants: Vec<String>,
    /// The one that was asked for.
    pub variant: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Loaded {
    pub source: Source,
    pub format: Format,
    pub scene: Arc<Scene>,
    /// Of length, where the format states one.
    pub unit: Option<&'static str>,
    /// Likewise.
    pub up: Option<UpAxis>,
    /// The one that was asked for, if it has plates.
    pub plate: Option<usize>,
    pub alternatives: Alternatives,
    pub warnings: Vec<String>,
    /// Every file that the model was read from.
    pub files: Vec<PathBuf>,
    /// Where the files that it names and that are missing were first looked for.
    pub missing_files: Vec<PathBuf>,
}

impl Loaded {
    /// Adds a warning about the model as a whole.
    pub(crate) fn warn(&mut self, message: &str) {
        self.warnings.push(self.warning(message));
    }

    /// Fails if it has no such clip. With no name, that is its first.
    pub(crate) fn moment(&self, clip: Option<&str>, time: Option<f64>) -> Result<Moment> {
        let found = self.scene.animation.as_ref().and_then(|animation| animation.find(clip));
        let Some(wanted) = clip.filter(|_| found.is_none()) else { return Ok(found.zip(time)) };
        let names: Vec<_> = self.scene.clips().iter().map(|clip| clip.name.as_str()).collect();
        let cause = match names.len() {
            0 => format!("it is not animated, and so has no clip '{wanted}'"),
            _ => format!(
                "it has no clip '{wanted}', but {}; they count from 0",
                excerpt(&names.join(", "), 300)
            ),
        };
        Err(Error::file(self.source.path(), cause))
    }

    /// The model as it stands at that moment, for its facts.
    pub(crate) fn at(&self, moment: Moment) -> Result<Self> {
        let Some(animation) = self.scene.animation.as_ref().filter(|_| moment.is_some()) else {
            return Ok(self.clone());
        };
        let scene = animation
            .frozen(moment)
            .ok_or_else(|| Error::file(self.source.path(), "nothing of it shows at that time"))?;
        Ok(Self { scene: Arc::new(scene), ..self.clone() })
    }

    pub(crate) fn warning(&self, message: &str) -> String {
        printable(&format!("{}: {message}", self.source.path().display()))
    }
}

/// What a reader works with besides its bytes.
struct Reading<'a> {
    path: &'a Path,
    sidecars: Sidecars,
    warnings: Warnings,
    progress: &'a Progress,
    options: &'a LoadOptions,
    unit: Option<&'static str>,
    up: Option<UpAxis>,
    alternatives: Alternatives,
    image_allowance: encoded::Allowance,
}

impl Reading<'_> {
    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(self.path, cause)
    }

    fn error_at(&self, line: impl std::fmt::Display, cause: impl std::fmt::Display) -> Error {
        Error::file(format!("{}:{line}", self.path.display()), cause)
    }

    /// A warning if there is still something to show, and else the error.
    fn damage(&mut self, can_show: bool, cause: impl std::fmt::Display) -> Result<()> {
        if !can_show {
            return Err(self.error(cause));
        }
        self.warn("damage", cause);
        Ok(())
    }

    /// Settles which of the file's scenes and variants is read.
    fn choose(
        &mut self,
        scenes: Vec<String>,
        usual_scene: usize,
        variants: Vec<String>,
    ) -> std::result::Result<(), String> {
        if let Some(scene) = self.options.scene.filter(|&scene| scene >= scenes.len().max(1)) {
            return Err(format!(
                "it has no scene {scene}, but only {}; they count from 0",
                scenes.len().max(1)
            ));
        }
        let find = |wanted: &String| {
            let exact = variants.iter().position(|name| name == wanted);
            let found =
                exact.or(variants.iter().position(|name| name.to_lowercase() == wanted.to_lowercase()));
            found.ok_or_else(|| match variants.is_empty() {
                true => format!("it has no variants, and so none called '{wanted}'"),
                false => {
                    format!("it has no variant called '{wanted}', but {}", excerpt(&variants.join(", "), 300))
                }
            })
        };
        let variant = self.options.variant.as_ref().map(find).transpose()?;
        self.alternatives =
            Alternatives { scene: self.options.scene.unwrap_or(usual_scene), scenes, variants, variant };
        Ok(())
    }

    fn warn_of_skins(&mut self, faults: &[SkinFaults]) {
        let unknown: u64 = faults.iter().map(|faults| faults.unknown_joints).sum();
        let weightless: u64 = faults.iter().map(|faults| faults.weightless).sum();
        let told = [
            (unknown, "name joints that their skin does not have, and follow only the others"),
            (weightless, "have no weights, and do not follow their skin"),
        ];
        for (count, fault) in told.into_iter().filter(|(count, _)| *count > 0) {
            self.warn("skin", format_args!("{} of its vertices {fault}", grouped(count)));
        }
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
        Source::File(path)
            if path.is_file() || (!path.exists() && archive::Archive::around(path).is_none()) =>
        {
            let progress = Progress::default();
            let input = Input::open(path, &progress).map_err(|cause| Error::file(path, cause))?;
            if unpack::is_packed(&input, path) {
                return Ok(());
            }
            sniff::format(&input.head, input.length, path).map(drop).map_err(|cause| Error::file(path, cause))
        }
        _ => Ok(()),
    }
}

pub(crate) fn load(source: &Source, options: &LoadOptions, progress: &Progress) -> Result<Loaded> {
    let (input, sidecars) = source.open(progress)?;
    read(source, input, sidecars, options, progress)
}

/// A model that no file holds.
pub(crate) fn made(mut draft: SceneDraft) -> Result<Loaded> {
    part_names::make_distinct(&mut draft.tree, &draft.placements);
    Ok(Loaded {
        source: Source::File("the model".into()),
        format: Format::Memory,
        scene: Arc::new(draft.finish().0.ok_or_else(|| Error::usage("a model needs something to draw"))?),
        unit: None,
        up: None,
        plate: None,
        alternatives: Alternatives::default(),
        warnings: Vec::new(),
        files: Vec::new(),
        missing_files: Vec::new(),
    })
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
    let unpack::Unpacked { input, sidecars, path, note } = unpack::unpack(source, input, sidecars, progress)?;
    let mut reading = Reading {
        path: &path,
        sidecars,
        warnings: Warnings::default(),
        progress,
        options,
        unit: None,
        up: None,
        alternatives: Alternatives::default(),
        image_allowance: encoded::Allowance::new(options.holds_images),
    };
    note.into_iter().for_each(|note| reading.warn("archive", note));
    let name = unpack::without_gz(&path);
    let format = sniff::format(&input.head, input.length, &name).map_err(|cause| reading.error(cause))?;
    let stamp = input.stamp;
    let mut draft = match format {
        Format::Obj => obj::read(input, &mut reading)?,
        Format::Stl => stl::read(input, &mut reading)?,
        Format::Ply => ply::read(input, &mut reading)?,
        Format::Gltf => gltf::read(input, &mut reading)?,
        Format::ThreeMf => three_mf::read(input, &mut reading)?,
        Format::Fbx => fbx::read(input, &mut reading)?,
        Format::Collada => collada::read(input, &mut reading)?,
        Format::Off => off::read(input, &mut reading)?,
        Format::Step | Format::Iges => cad::read(input, format, &mut reading)?,
        Format::Las => clouds::las::read(input, &mut reading)?,
        Format::E57 => clouds::e57::read(input, &mut reading)?,
        Format::Pcd => clouds::pcd::read(input, &mut reading)?,
        Format::Xyz => clouds::table::read(input, &mut reading)?,
        Format::Memory => return Err(reading.error("it is in no format that orbview reads")),
    };
    if format != Format::Gltf {
        reading.choose(Vec::new(), 0, Vec::new()).map_err(|cause| reading.error(cause))?;
    }
    if stamp.is_some() && stamp != input::stamp(reading.path) {
        reading.warn(
            "changed",
            "the file changed while it was being read, so this may be a mix of two versions",
        );
    }
    if let Some(path) = &options.texture {
        paint(&mut draft, path, options.replace_texture, &mut reading)?;
    }
    let plate = options
        .plate
        .map(|plate| keep_plate(&mut draft, plate))
        .transpose()
        .map_err(|cause| reading.error(cause))?;
    if draft.meshes.iter().all(|mesh| mesh.positions.is_empty()) && draft.add_skeleton() {
        reading.warn("skeleton", "it has no meshes, so its skeleton is shown and counted");
    }
    validation::review(&mut draft, format, &mut reading);
    if progress.is_cancelled() {
        return Err(reading.error("cancelled"));
    }

    let (scene, dropped) = draft.finish();
    let scene = scene.ok_or_else(|| {
        reading.error(match dropped {
            0 if reading.warnings.has("part file") => "nothing to draw: the part files that it names are not beside it",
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
        up: reading.up,
        plate: plate.flatten(),
        alternatives: reading.alternatives,
        warnings: reading.warnings.into_messages(),
        files,
        missing_files,
    })
}

/// A file with no plates counts as one.
fn keep_plate(draft: &mut SceneDraft, plate: usize) -> std::result::Result<Option<usize>, String> {
    match draft.tree.plates.len() {
        0 if plate == 0 => Ok(None),
        count if plate >= count => Err(format!("it has no plate {}, but only {}", plate + 1, count.max(1))),
        _ => {
            draft.keep_plate(plate);
            (!draft.placements.is_empty())
                .then_some(Some(plate))
                .ok_or_else(|| format!("nothing to draw: plate {} is empty", plate + 1))
        }
    }
}

/// An image as linear light. Eight and sixteen bit formats are taken to be sRGB.
pub(crate) fn load_panorama(path: &Path) -> Result<image::Rgb32FImage> {
    let bytes = sidecars::read_regular(path).map_err(|cause| Error::file(path, cause))?;
    let image = codecs::decode(&bytes).map_err(|cause| Error::file(path, cause))?;
    let is_linear = matches!(image.color(), image::ColorType::Rgb32F | image::ColorType::Rgba32F);
    let mut light = image.into_rgb32f();
    if !is_linear {
        light.iter_mut().for_each(|value| *value = crate::math::color::to_linear(*value));
    }
    Ok(light)
}

fn paint(draft: &mut SceneDraft, path: &Path, replace: bool, reading: &mut Reading<'_>) -> Result<()> {
    let bytes = sidecars::read_regular(path).map_err(|cause| Error::file(path, cause))?;
    let texture = images::open(&path.display().to_string(), encoded::Encoded::Held(bytes.into()))
        .map_err(|cause| Error::file(path, cause))?;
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

/// The triangles of a strip, all wound alike, without the empty ones that stitch strips together.
fn strip_triangles(strip: &[u32]) -> impl Iterator<Item = [u32; 3]> + '_ {
    let triangles = strip
        .array_windows()
        .enumerate()
        .map(|(index, &[a, b, c])| if index % 2 == 0 { [a, b, c] } else { [a, c, b] });
    triangles.filter(|[a, b, c]| a != b && b != c && a != c)
}
