//! The context that every reader gets besides its bytes: options, sidecar files, errors and warnings.

use std::fmt::Display;
use std::path::Path;

use super::common::warnings::{HIDDEN, Warnings};
use super::io::encoded_image::ImageBudget;
use super::io::sidecars::Sidecars;
use super::scene_choices::SceneChoices;
use crate::error::{Error, Result};
use crate::options::LoadOptions;
use crate::options::UpAxis;
use crate::scene::SkinWeightErrors;
use crate::tasks::Progress;
use crate::text::{excerpt, grouped};

/// The state of reading one model: what a reader needs besides the bytes, and what it reports besides the scene.
pub(super) struct ReadContext<'a> {
    /// The model's path, as messages show it. It may lead into an archive.
    pub path: &'a Path,
    /// Finds and reads the files that the model refers to.
    pub sidecars: Sidecars,
    pub warnings: Warnings,
    pub progress: &'a Progress,
    pub options: &'a LoadOptions,
    /// The symbol of the unit of length. The reader sets it if the file states one.
    pub unit: Option<&'static str>,
    /// The up axis. The reader sets it if the file states one.
    pub up: Option<UpAxis>,
    /// The up axis to assume if the file states none. The reader sets it if that differs from its format's.
    pub default_up: Option<UpAxis>,
    /// The file's scenes and material variants, and which of them to read.
    pub scene_choices: SceneChoices,
    /// How many more bytes of encoded images may be kept in memory.
    pub image_budget: ImageBudget,
    /// What the error says if nothing can be drawn. [`Self::warn_not_drawn`] sets it.
    pub cause_if_empty: Option<String>,
}

impl<'a> ReadContext<'a> {
    pub fn new(path: &'a Path, sidecars: Sidecars, options: &'a LoadOptions, progress: &'a Progress) -> Self {
        Self {
            path,
            sidecars,
            warnings: Warnings::default(),
            progress,
            options,
            unit: None,
            up: None,
            default_up: None,
            scene_choices: SceneChoices::default(),
            image_budget: ImageBudget::new(options.keep_images_in_memory),
            cause_if_empty: None,
        }
    }

    /// Makes an error about the file as a whole.
    pub fn error(&self, cause: impl Display) -> Error {
        Error::file(self.path, cause)
    }

    /// Makes an error about one line of the file.
    pub fn error_at(&self, line: impl Display, cause: impl Display) -> Error {
        Error::file(format!("{}:{line}", self.path.display()), cause)
    }

    /// Adds a warning about the file as a whole. Warnings of one `kind` are counted together when they repeat.
    pub fn warn(&mut self, kind: &'static str, message: impl Display) {
        self.warnings.add_distinct(kind, format!("{}: {message}", self.path.display()));
    }

    /// Warns of geometry of a kind that is not drawn. If the file has nothing else, the error gives the same cause.
    pub fn warn_not_drawn(&mut self, message: impl Display) {
        self.cause_if_empty.get_or_insert_with(|| message.to_string());
        self.warn("unsupported", message);
    }

    /// Notes that something which the author hid was left out. `what` says how much, as in "3 hole faces".
    pub fn note_hidden(&mut self, what: &str) {
        self.warn(HIDDEN, format_args!("left out {what}; --show-hidden draws what the file hides"));
    }

    /// Reports that the file is damaged: as a warning if something can still be drawn, and otherwise as an error.
    pub fn report_damage(&mut self, can_draw: bool, cause: impl Display) -> Result<()> {
        if !can_draw {
            return Err(self.error(cause));
        }
        self.warn("damage", cause);
        Ok(())
    }

    /// Warns of the vertices, summed over all meshes, that have unknown joints or no skin weights.
    pub fn warn_of_skin_defects(&mut self, defects: &[SkinWeightErrors]) {
        let with_unknown_joints: u64 = defects.iter().map(|mesh| mesh.unknown_joints).sum();
        let without_weights: u64 = defects.iter().map(|mesh| mesh.weightless).sum();
        for (count, defect) in [
            (with_unknown_joints, "name joints that their skin does not have, and follow only the others"),
            (without_weights, "have no weights, and do not follow their skin"),
        ] {
            if count > 0 {
                self.warn("skin", format_args!("{} of its vertices {defect}", grouped(count)));
            }
        }
    }

    /// Records the names of the file's scenes and material variants, and selects those that the options request.
    /// Fails if the file lacks a requested one.
    pub fn select_scene_and_variant(
        &mut self,
        scenes: Vec<String>,
        default_scene: usize,
        variants: Vec<String>,
    ) -> std::result::Result<(), String> {
        // A file that lists no scenes counts as one.
        let scene_count = scenes.len().max(1);
        if let Some(scene) = self.options.scene
            && scene >= scene_count
        {
            return Err(format!("it has no scene {scene}, but only {scene_count}; they count from 0"));
        }
        let variant = match &self.options.variant {
            Some(wanted) => Some(find_variant(&variants, wanted)?),
            None => None,
        };
        let scene = self.options.scene.unwrap_or(default_scene);
        self.scene_choices = SceneChoices { scenes, scene, variants, variant, ..SceneChoices::default() };
        Ok(())
    }
}

/// Returns the index of the variant named `wanted`. An exact match wins over one that differs in letter case.
fn find_variant(variants: &[String], wanted: &str) -> std::result::Result<usize, String> {
    if variants.is_empty() {
        return Err(format!("it has no variants, and so none called '{wanted}'"));
    }
    let exact = variants.iter().position(|name| name == wanted);
    let in_any_case = variants.iter().position(|name| name.to_lowercase() == wanted.to_lowercase());
    exact.or(in_any_case).ok_or_else(|| {
        format!("it has no variant called '{wanted}', but {}", excerpt(&variants.join(", "), 300))
    })
}
