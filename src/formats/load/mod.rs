//! The loading pipeline: open and unpack the source, detect its format, read it, apply the options, validate the
//! imported scene and build it.

mod hidden;
mod validation;

use std::path::Path;
use std::sync::Arc;

use super::common::part_names;
use super::common::warnings::{BAD_GEOMETRY, HIDDEN};
use super::context::ReadContext;
use super::format::Format;
use super::io::archive::Archive;
use super::io::encoded_image::EncodedImage;
use super::io::input::{self, Input};
use super::io::paths::without_gz;
use super::io::sidecars::{self, Sidecars};
use super::model::LoadedModel;
use super::open::source::Source;
use super::open::unpack::{self, Unpacked};
use super::scene_choices::SceneChoices;
use super::splats::{dot_splat, sog, spz};
use super::textures::images;
use super::{ply, registry};
use crate::error::{Error, Result};
use crate::options::LoadOptions;
use crate::scene::{ImportedMesh, ImportedScene, Scene, TextureSlot};
use crate::tasks::Progress;
use crate::text::grouped;

/// Checks quickly, from its first bytes, that a source exists and may be a model. Archives and pipes always pass.
pub(crate) fn probe(source: &Source) -> Result<()> {
    let Source::File(path) = source else { return Ok(()) };
    let is_missing = || !path.exists() && Archive::enclosing(path).is_none();
    // Peeking into a pipe would consume its bytes.
    if !path.is_file() && !is_missing() {
        return Ok(());
    }
    let progress = Progress::default();
    let input = Input::open(path, &progress).map_err(|cause| Error::file(path, cause))?;
    if !unpack::needs_unpacking(&input, path) {
        registry::detect(&input.head, input.length, path).map_err(|cause| Error::file(path, cause))?;
    }
    Ok(())
}

/// Guesses quickly, from its name and its first bytes, whether a source holds Gaussian splats and no meshes.
pub(crate) fn looks_like_splats(source: &Source) -> bool {
    let Source::File(path) = source.main_file() else { return false };
    let is_named_so =
        [dot_splat::FORMAT, spz::FORMAT, sog::FORMAT].iter().any(|format| format.matches_extension(&path));
    // Peeking into a pipe would consume its bytes.
    let progress = Progress::default();
    let has_header = || {
        path.is_file()
            && Input::open(&path, &progress).is_ok_and(|input| ply::starts_with_splat_header(&input.head))
    };
    is_named_so || path.ends_with(sog::META_NAME) || has_header()
}

/// Reads a model in any format, with the files that it refers to, and builds its scene.
pub(crate) fn load(source: &Source, options: &LoadOptions, progress: &Progress) -> Result<LoadedModel> {
    let file = source.main_file();
    let (input, sidecars) = file.open(progress)?;
    Ok(LoadedModel { source: source.clone(), ..load_input(&file, input, sidecars, options, progress)? })
}

/// Builds a model from a scene that a program has assembled in memory.
pub(crate) fn build_in_memory(mut imported: ImportedScene) -> Result<LoadedModel> {
    part_names::make_distinct(&mut imported.tree, &imported.placements);
    let (scene, _) = imported.build();
    Ok(LoadedModel {
        source: Source::File("the model".into()),
        format: Format::MEMORY,
        scene: Arc::new(scene.ok_or_else(|| Error::usage("a model needs something to draw"))?),
        unit: None,
        up: None,
        plate: None,
        scene_choices: SceneChoices::default(),
        has_hidden: false,
        warnings: Vec::new(),
        files: Vec::new(),
        missing_files: Vec::new(),
    })
}

/// Reads a model file that is already in memory, and opens no other file.
#[cfg(any(test, fuzzing))]
pub(crate) fn load_bytes(name: &str, bytes: &[u8]) -> Result<LoadedModel> {
    let progress = Progress::default();
    let input = Input::from_bytes(bytes, &progress).map_err(|cause| Error::file(name, cause))?;
    load_input(&Source::File(name.into()), input, Sidecars::built_in(), &LoadOptions::default(), &progress)
}

/// Loads a source that has been opened as `input`: unpacks it, detects its format, runs the reader, applies `options`,
/// and builds the scene.
fn load_input(
    source: &Source,
    input: Input<'_>,
    sidecars: Sidecars,
    options: &LoadOptions,
    progress: &Progress,
) -> Result<LoadedModel> {
    let Unpacked { input, sidecars, path, warning } = unpack::unpack(source, input, sidecars, progress)?;
    let mut context = ReadContext::new(&path, sidecars, options, progress);
    if let Some(warning) = warning {
        context.warn("archive", warning);
    }
    let format = registry::detect(&input.head, input.length, &without_gz(&path))
        .map_err(|cause| context.error(cause))?;
    let mut imported = run_reader(format, input, &mut context)?;

    let plate = match options.plate {
        Some(plate) => keep_plate(&mut imported, plate).map_err(|cause| context.error(cause))?,
        None => None,
    };
    hidden::leave_out(&mut imported, &mut context);
    if let Some(path) = &options.texture {
        apply_texture(&mut imported, path, options.replace_texture, &mut context)?;
    }
    if !imported.meshes.iter().any(ImportedMesh::has_vertices) && imported.add_skeleton() {
        context.warn("skeleton", "it has no meshes, so its skeleton is shown and counted");
    }
    validation::check_maps_and_colors(&mut imported, format, &mut context);
    if progress.is_cancelled() {
        return Err(context.error("cancelled"));
    }
    let scene = build_scene(imported, &mut context)?;

    let (mut files, missing_files) = context.sidecars.into_files();
    if let Source::File(path) = source {
        files.push(path.clone());
    }
    if let Some(path) = &options.texture {
        files.push(path.clone());
    }
    Ok(LoadedModel {
        source: source.clone(),
        format: Format { default_up: context.default_up.unwrap_or(format.default_up), ..format },
        scene: Arc::new(scene),
        unit: context.unit,
        up: context.up,
        plate,
        scene_choices: context.scene_choices,
        has_hidden: options.show_hidden || context.warnings.has(HIDDEN),
        warnings: context.warnings.into_messages(),
        files,
        missing_files,
    })
}

/// Calls the format's reader, and warns if the file changed meanwhile.
fn run_reader(format: Format, input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let stamp = input.stamp;
    let imported = (format.read)(input, context)?;
    if !format.quirks.selects_scene {
        // This fails if the options request a second scene or any variant.
        context.select_scene_and_variant(Vec::new(), 0, Vec::new()).map_err(|cause| context.error(cause))?;
    }
    if stamp.is_some() && stamp != input::file_stamp(context.path) {
        context.warn(
            "changed",
            "the file changed while it was being read, so this may be a mix of two versions",
        );
    }
    Ok(imported)
}

/// Makes the image at `path` the base colour map of every material, as `--texture` requests. Only warns if the
/// model has no UVs, or if it has such a map already and `replace` is not set.
fn apply_texture(
    imported: &mut ImportedScene,
    path: &Path,
    replace: bool,
    context: &mut ReadContext<'_>,
) -> Result<()> {
    let bytes = sidecars::read_regular_file(path).map_err(|cause| Error::file(path, cause))?;
    let texture = images::open(&path.display().to_string(), EncodedImage::InMemory(bytes.into()))
        .map_err(|cause| Error::file(path, cause))?;
    if imported.meshes.iter().all(|mesh| mesh.uvs.values.is_empty()) {
        context.warn("texture", format_args!("it has no UVs, so {} cannot be put on it", path.display()));
    } else if !replace
        && imported.materials.iter().any(|material| material.map(TextureSlot::BaseColor).is_some())
    {
        context.warn(
            "texture",
            format_args!("it has its own texture; add --replace-texture to use {} instead", path.display()),
        );
    } else {
        for material in &mut imported.materials {
            material.set_color_texture(&texture);
        }
    }
    Ok(())
}

/// Removes everything that is not on build plate `plate`, and returns that index. A file without plates counts as
/// plate 0, and gives `None`.
fn keep_plate(imported: &mut ImportedScene, plate: usize) -> std::result::Result<Option<usize>, String> {
    let count = imported.tree.plates.len();
    if count == 0 && plate == 0 {
        return Ok(None);
    }
    if plate >= count {
        return Err(format!("it has no plate {}, but only {}", plate + 1, count.max(1)));
    }
    imported.keep_plate(plate);
    if imported.placements.is_empty() {
        return Err(format!("nothing to draw: plate {} is empty", plate + 1));
    }
    Ok(Some(plate))
}

/// Builds the imported scene. Warns of geometry that had to be dropped, and fails if none is left.
fn build_scene(imported: ImportedScene, context: &mut ReadContext<'_>) -> Result<Scene> {
    let (scene, dropped) = imported.build();
    let Some(scene) = scene else {
        let cause = if dropped > 0 {
            "all of its geometry uses vertices that are missing, not numbers or beyond 1e300"
        } else if context.warnings.has("part file") {
            "the part files that it names are not beside it"
        } else {
            context.cause_if_empty.as_deref().unwrap_or("it has no faces, lines or points")
        };
        return Err(context.error(format_args!("nothing to draw: {cause}")));
    };
    if dropped > 0 && !context.warnings.has(BAD_GEOMETRY) {
        let message = format!(
            "left out {} faces, lines or points whose vertices are missing or not numbers",
            grouped(dropped as u64)
        );
        context.warn(BAD_GEOMETRY, message);
    }
    Ok(scene)
}
