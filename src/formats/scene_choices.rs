//! The alternative scenes and material variants of a file.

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
