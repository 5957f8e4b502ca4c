//! The options that decide what is read from a file. Changing one means reading the file again.

use std::path::PathBuf;

use super::flag::heading::{APPEARANCE, PARTS};
use super::flag::{Flag, declare_options};
use super::syntax;
use crate::error::{Error, Result};
use crate::tasks::CancelToken;

declare_options! {
    /// How to read a model. Start from [`LoadOptions::default`] and change what you need.
    #[non_exhaustive]
    pub struct LoadOptions {
        /// A base colour texture for a model that has UVs and names no texture of its own.
        pub texture: Option<PathBuf> = None, [
            Flag::optional("texture", "IMAGE", syntax::path())
                .help(APPEARANCE, "A base colour texture for a model that has UVs and names none")
                .arg(|arg| arg.alias("texture-base-color"))
                .per_model(),
        ];
        /// Use `texture` even if the model has its own.
        pub replace_texture: bool = false, [
            Flag::switch("replace-texture")
                .help(APPEARANCE, "Use --texture even if the model has its own")
                .arg(|arg| arg.requires("texture"))
                .per_model(),
        ];
        /// The name of a material variant of a glTF (`KHR_materials_variants`). For USD, one `SET=NAME` or several
        /// with commas between them.
        pub variant: Option<String> = None, [
            Flag::with_argument("variant", "[SET=]NAME", syntax::text(), add_variant, Option::as_slice)
                .help(APPEARANCE, "A material variant of a glTF, or SET=NAME for a variant of a USD; that may be repeated")
                .arg(|arg| arg.action(clap::ArgAction::Append))
                .per_model(),
        ];
        /// The levels of Catmull-Clark subdivision for the USD meshes that ask for it. `None` is 2, or fewer on a
        /// large model.
        pub subdivide: Option<usize> = None, [
            Flag::optional("subdivide", "N", syntax::index())
                .help(
                    APPEARANCE,
                    "Levels of Catmull-Clark subdivision for the USD meshes that ask for it [default: 2, or fewer on a large model]",
                )
                .require(|levels| levels.is_none_or(|levels| levels <= 8), "the levels of subdivision must be from 0 to 8"),
        ];
        /// The chordal deviation allowed in tessellating a CAD surface, as a fraction of each body's size. `None` is
        /// 0.001.
        pub tolerance: Option<f64> = None, [
            Flag::optional("tolerance", "F", syntax::number::<f64>())
                .help(
                    APPEARANCE,
                    "How far a CAD surface's triangles may deviate from it, as a fraction of each part's size [default: 0.001]",
                )
                .require(
                    |tolerance| tolerance.is_none_or(|fraction| (1e-6..=1.0).contains(&fraction)),
                    "the tolerance must be from 0.000001 to 1",
                ),
        ];
        /// The only build plate to read of a slicer's project, counted from 0. `None` reads all plates.
        pub plate: Option<usize> = None, [
            Flag::optional("plate", "N", syntax::index_from_one())
                .help(PARTS, "Only this plate of a slicer's project, counted from 1")
                .command_line_only()
                .per_model(),
        ];
        /// The scene to read of a glTF, counted from 0. `None` is the file's default scene.
        pub scene: Option<usize> = None, [
            Flag::optional("scene", "N", syntax::index())
                .help(PARTS, "A scene of a glTF, counted from 0 [default: the file's default scene]")
                .command_line_only()
                .per_model(),
        ];
        /// Also read what the file hides: invisible nodes and layers, collision hulls, coarser levels of detail,
        /// withheld points and a slicer's modifiers.
        pub show_hidden: bool = false, [
            Flag::switch("show-hidden").help(
                PARTS,
                "Also draw and count what the file hides: invisible nodes and layers, collision hulls, coarser levels of detail, withheld points",
            ),
        ];
        /// Lets another thread stop the reading, which then fails.
        pub cancel: Option<CancelToken> = None, [];
        /// The names given to `--only`. A hidden part that one of them names is read too.
        pub(crate) requested_parts: Vec<String> = Vec::new(), [];
        /// Keep every encoded image in memory, however many there are, so that the files are never needed again.
        pub(crate) keep_images_in_memory: bool = false, [];
    }
}

/// Stores one occurrence of `--variant`. Selections in variant sets add up, and any other name replaces the last.
fn add_variant(field: &mut Option<String>, new: String) {
    *field = Some(match field.take() {
        Some(earlier) if earlier.contains('=') && new.contains('=') => format!("{earlier},{new}"),
        _ => new,
    });
}

impl LoadOptions {
    /// Fails with a usage error if an option is out of range.
    pub(crate) fn check(&self) -> Result<()> {
        Self::flags().iter().try_for_each(|flag| flag.validate(self)).map_err(Error::usage)
    }
}
