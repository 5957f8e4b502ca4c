//! What the options ask for that a model does not have.

use super::ColorBy;
use crate::error::{Error, Result};
use crate::formats::Loaded;
use crate::options::RenderOptions;
use crate::render::MOST_FILE_LIGHTS;

/// Warnings, or an error if the picture would be of something else.
pub(crate) fn wishes(model: &Loaded, options: &RenderOptions) -> Result<Vec<String>> {
    model.moment(options.animation.as_deref(), None)?;
    let all = model.scene.animation.as_ref().map_or(&*model.scene, |animation| &animation.unposed);
    let (only, hidden) = (all.find_parts(&options.only_parts), all.find_parts(&options.hidden_parts));
    if let Some(name) = options.only_parts.first().filter(|_| !only.is_named.contains(&true)) {
        let cause = format_args!("it has no part called '{name}' to show; --info --json lists them");
        return Err(Error::file(model.source.path(), cause));
    }
    let (cameras, lights) = (model.scene.tree.cameras.len(), model.scene.tree.lights.len());
    if let Some(index) = options.camera_index.filter(|&index| index >= cameras) {
        return Err(Error::file(
            model.source.path(),
            format_args!("it has no camera {index}; it has {cameras}, and they count from 0"),
        ));
    }
    let light = match lights {
        _ if !options.file_lights => None,
        0 => Some("it has no lights of its own, so the usual ones stay on".into()),
        _ => (lights > MOST_FILE_LIGHTS)
            .then(|| format!("only the brightest {MOST_FILE_LIGHTS} of its {lights} lights are on")),
    };
    let unknown = only
        .unknown
        .iter()
        .map(|name| (name, "show"))
        .chain(hidden.unknown.iter().map(|name| (name, "hide")));
    let choices = ColorBy::choices(&model.scene);
    let color = options.color_by.iter().filter(|name| ColorBy::find(&choices, name).is_none());
    let color = color.map(|name| match choices.is_empty() {
        true => format!("it has no points to colour by '{name}'"),
        false => format!("its points have no '{name}' to colour them by, but {}", choices.join(", ")),
    });
    let skeleton =
        (options.skeleton && model.scene.bones.is_empty()).then(|| "it has no skeleton to draw".into());
    Ok(unknown
        .take(8)
        .map(|(name, verb)| format!("it has no part called '{name}' to {verb}"))
        .chain(color.chain(light).chain(skeleton).filter(|_| !options.is_carried_over))
        .collect())
}
