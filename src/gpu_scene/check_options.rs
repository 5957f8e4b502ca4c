//! Checks the options against a model, for parts, clips, cameras, lights and fields that it does not have.

use super::ColorBy;
use crate::error::{Error, Result};
use crate::formats::LoadedModel;
use crate::options::RenderOptions;
use crate::render::MAX_FILE_LIGHTS;

/// The most warnings about unknown part names.
const MAX_UNKNOWN_PARTS: usize = 8;

/// Returns a warning for each option that the model cannot meet, or an error if the image would then show something
/// other than what was asked for.
pub(crate) fn check_options(model: &LoadedModel, options: &RenderOptions) -> Result<Vec<String>> {
    model.clip_time(options.animation.as_deref(), None)?;
    let all = model.scene.animation.as_ref().map_or(&*model.scene, |animation| &animation.unposed);
    let (only, hidden) = (all.find_parts(&options.only_parts), all.find_parts(&options.hidden_parts));
    if let Some(name) = options.only_parts.first().filter(|_| !only.is_named.contains(&true)) {
        let cause = format_args!("it has no part called '{name}' to show; --info --json lists them");
        return Err(Error::file(model.source.path(), cause));
    }
    if let (_, Some(name)) = all.part_motions(&options.arrangement().moved) {
        return Err(Error::usage(model.format_warning(&format!("it has no part called '{name}' to move"))));
    }
    let (cameras, lights) = (model.scene.tree.cameras.len(), model.scene.tree.lights.len());
    if let Some(index) = options.camera_index.filter(|&index| index >= cameras) {
        return Err(Error::file(
            model.source.path(),
            format_args!("it has no camera {index}; it has {cameras}, and they count from 0"),
        ));
    }

    let mut warnings = Vec::new();
    for name in &only.unknown {
        warnings.push(format!("it has no part called '{name}' to show"));
    }
    for name in &hidden.unknown {
        warnings.push(format!("it has no part called '{name}' to hide"));
    }
    warnings.truncate(MAX_UNKNOWN_PARTS);
    // Options that came from another model need not apply to this one.
    if options.is_carried_over {
        return Ok(warnings);
    }

    let choices = ColorBy::choices(&model.scene);
    if let Some(name) = &options.color_by
        && ColorBy::find(&choices, name).is_none()
    {
        warnings.push(if choices.is_empty() {
            format!("it has no points to colour by '{name}'")
        } else {
            format!("its points have no '{name}' to colour them by, but {}", choices.join(", "))
        });
    }
    if options.file_lights && lights == 0 {
        warnings.push("it has no lights of its own, so the usual ones stay on".into());
    } else if options.file_lights && lights > MAX_FILE_LIGHTS {
        warnings.push(format!("only the brightest {MAX_FILE_LIGHTS} of its {lights} lights are on"));
    }
    if options.skeleton && model.scene.bones.is_empty() {
        warnings.push("it has no skeleton to draw".into());
    }
    Ok(warnings)
}
