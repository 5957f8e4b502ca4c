//! The options that affect how a model is read, and the scenes and variants that they choose among.

use std::path::PathBuf;

/// The options that affect how a model is read. Changing one means reading the file again.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LoadOptions {
    /// An image to use as the base colour map of a model that has UVs and no such map.
    pub texture: Option<PathBuf>,
    /// Whether `texture` also replaces the model's own base colour maps.
    pub replace_texture: bool,
    /// The only build plate of a slicer project to keep, counted from 0.
    pub plate: Option<usize>,
    /// The glTF scene to read instead of the default one, counted from 0.
    pub scene: Option<usize>,
    /// The name of the glTF material variant to apply.
    pub variant: Option<String>,
    /// How far the triangles of a CAD surface may deviate from it, as a fraction of each body's size.
    pub tolerance: Option<f64>,
    /// Whether to keep every encoded image in memory, whatever their total size, so that their files are not
    /// needed again.
    // RENAME keep_images_in_memory
    pub holds_images: bool,
}

/// The scenes and material variants that a file offers, and which of them were read.
#[derive(Clone, Debug, Default)]
pub(crate) struct SceneChoices {
    /// The names of the file's scenes. Empty for a format that has none.
    pub scenes: Vec<String>,
    /// The index of the scene that was read.
    pub scene: usize,
    /// The names of the file's material variants.
    pub variants: Vec<String>,
    /// The index of the variant that was applied, if one was requested.
    pub variant: Option<usize>,
}
