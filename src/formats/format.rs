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
}

impl Format {
    pub(crate) const ENDINGS: [&str; 6] = ["obj", "stl", "ply", "gltf", "glb", "3mf"];

    pub(crate) fn of_name(path: &Path) -> Option<Self> {
        let place = Self::ENDINGS
            .iter()
            .position(|ending| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending)))?;
        Some([Self::Obj, Self::Stl, Self::Ply, Self::Gltf, Self::Gltf, Self::ThreeMf][place])
    }

    pub(crate) fn name(self) -> &'static str {
        ["obj", "stl", "ply", "gltf", "3mf"][self as usize]
    }

    pub(crate) fn up(self) -> UpAxis {
        if matches!(self, Self::Stl | Self::ThreeMf) { UpAxis::PlusZ } else { UpAxis::PlusY }
    }
}
