//! The result of loading: a built scene, with what is known about the file that it came from.

use std::path::PathBuf;
use std::sync::Arc;

use super::format::Format;
use super::open::source::Source;
use super::scene_choices::SceneChoices;
use crate::error::{Error, Result};
use crate::options::UpAxis;
use crate::scene::{ClipTime, Scene};
use crate::text::{excerpt, printable};

/// A model in host memory: its scene, its source's metadata and the warnings from reading it. Clones share the
/// scene.
#[derive(Clone)]
pub(crate) struct LoadedModel {
    pub source: Source,
    pub format: Format,
    pub scene: Arc<Scene>,
    /// The symbol of the unit of length, such as "mm", if the file states one.
    pub unit: Option<&'static str>,
    /// The up axis, if the file states one.
    pub up: Option<UpAxis>,
    /// The only build plate that was kept, if one was requested and the file has plates.
    pub plate: Option<usize>,
    /// The file's scenes and material variants, and which were read.
    pub scene_choices: SceneChoices,
    /// Whether `--show-hidden` makes a difference to this model, or might.
    pub has_hidden: bool,
    /// Messages ready to print, each starting with the file that it is about.
    pub warnings: Vec<String>,
    /// Every file that the model was read from.
    pub files: Vec<PathBuf>,
    /// For each file that the model names and that was not found, the first path that was tried.
    pub missing_files: Vec<PathBuf>,
}

impl LoadedModel {
    /// Adds a warning about the model as a whole.
    pub(crate) fn warn(&mut self, message: &str) {
        self.warnings.push(self.format_warning(message));
    }

    /// Looks up an animation clip (the first, if `clip` is `None`) and pairs its index with `time`.
    ///
    /// Returns the rest pose if there is no time or no animation. Fails if a requested clip does not exist.
    pub(crate) fn clip_time(&self, clip: Option<&str>, time: Option<f64>) -> Result<ClipTime> {
        let found = self.scene.animation.as_ref().and_then(|animation| animation.find_clip(clip));
        let (Some(wanted), None) = (clip, found) else { return Ok(found.zip(time)) };
        let names: Vec<_> = self.scene.file_clips().iter().map(|clip| clip.name.as_str()).collect();
        let cause = if names.is_empty() {
            format!("it is not animated, and so has no clip '{wanted}'")
        } else {
            format!("it has no clip '{wanted}', but {}; they count from 0", excerpt(&names.join(", "), 300))
        };
        Err(Error::file(self.source.path(), cause))
    }

    /// Returns a static copy of the model in its pose at `clip_time`, for measuring and reporting.
    pub(crate) fn posed_at(&self, clip_time: ClipTime) -> Result<Self> {
        let (Some(animation), Some(_)) = (&self.scene.animation, clip_time) else { return Ok(self.clone()) };
        let scene = animation
            .static_scene(clip_time)
            .ok_or_else(|| Error::file(self.source.path(), "none of it is visible at that time"))?;
        Ok(Self { scene: Arc::new(scene), ..self.clone() })
    }

    /// Prefixes `message` with the model's path, and makes it safe to print.
    pub(crate) fn format_warning(&self, message: &str) -> String {
        printable(&format!("{}: {message}", self.source.path().display()))
    }
}
