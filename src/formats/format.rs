//! The formats, and their conventions.

use std::path::Path;

use crate::options::UpAxis;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Obj,
    Stl,
    Ply,
    Gltf,
    ThreeMf,
    Fbx,
}

/// Each one's name in the facts, and what its files' names end with.
const FORMATS: [(Format, &str, &[&str]); 6] = [
    (Format::Obj, "obj", &["obj"]),
    (Format::Stl, "stl", &["stl"]),
    (Format::Ply, "ply", &["ply"]),
    (Format::Gltf, "gltf", &["gltf", "glb", "vrm"]),
    (Format::ThreeMf, "3mf", &["3mf"]),
    (Format::Fbx, "fbx", &["fbx"]),
];

impl Format {
    pub(crate) fn endings() -> Vec<&'static str> {
        FORMATS.iter().flat_map(|(.., endings)| *endings).copied().collect()
    }

    pub(crate) fn of_name(path: &Path) -> Option<Self> {
        let found = path.extension()?;
        let is_it = |endings: &[&str]| endings.iter().any(|ending| found.eq_ignore_ascii_case(ending));
        FORMATS.iter().find(|(.., endings)| is_it(endings)).map(|(format, ..)| *format)
    }

    pub(crate) fn name(self) -> &'static str {
        FORMATS[self as usize].1
    }

    /// Where the file does not say.
    pub(crate) fn up(self) -> UpAxis {
        if matches!(self, Self::Stl | Self::ThreeMf) { UpAxis::PlusZ } else { UpAxis::PlusY }
    }
}
