//! The one table of formats. Folders, archives, the dialog and the desktop's files all follow it.

use std::path::Path;

use crate::options::UpAxis::{self, PlusY, PlusZ};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Obj,
    Stl,
    Ply,
    Gltf,
    ThreeMf,
    Fbx,
    Collada,
    Off,
    Step,
    Iges,
    Las,
    E57,
    Pcd,
    Xyz,
    /// Made by a program, from arrays.
    Memory,
}

/// What its files' names end with, each with its MIME type.
type Endings = &'static [(&'static str, &'static str)];

/// In the order of the variants: each one's name in the facts, its up axis unless a file says, and its endings.
const FORMATS: [(Format, &str, UpAxis, Endings); 15] = [
    (Format::Obj, "obj", PlusY, &[("obj", "model/obj")]),
    (Format::Stl, "stl", PlusZ, &[("stl", "model/stl")]),
    (Format::Ply, "ply", PlusY, &[("ply", "model/x-ply")]),
    (
        Format::Gltf,
        "gltf",
        PlusY,
        &[("gltf", "model/gltf+json"), ("glb", "model/gltf-binary"), ("vrm", "model/x-vrm")],
    ),
    (Format::ThreeMf, "3mf", PlusZ, &[("3mf", "model/3mf")]),
    (Format::Fbx, "fbx", PlusY, &[("fbx", "model/x-fbx")]),
    (Format::Collada, "dae", PlusY, &[("dae", "model/vnd.collada+xml"), ("zae", "model/x-collada+zip")]),
    (Format::Off, "off", PlusY, &[("off", "model/x-off")]),
    (
        Format::Step,
        "step",
        PlusZ,
        &[("step", "model/step"), ("stp", "model/step"), ("stpz", "model/step+zip")],
    ),
    (Format::Iges, "iges", PlusZ, &[("iges", "model/iges"), ("igs", "model/iges")]),
    (Format::Las, "las", PlusZ, &[("las", "application/vnd.las"), ("laz", "application/vnd.laszip")]),
    (Format::E57, "e57", PlusZ, &[("e57", "model/e57")]),
    (Format::Pcd, "pcd", PlusZ, &[("pcd", "model/x-pcd")]),
    (Format::Xyz, "xyz", PlusZ, &[("xyz", "model/x-xyz"), ("pts", "model/x-pts")]),
    (Format::Memory, "memory", PlusY, &[]),
];
/// Most files with these are no point clouds, so only their content can tell.
const TABLE_ENDINGS: [&str; 3] = ["csv", "txt", "asc"];

pub(super) fn ends_in<'a>(path: &Path, endings: impl IntoIterator<Item = &'a str>) -> bool {
    path.extension().is_some_and(|found| endings.into_iter().any(|ending| found.eq_ignore_ascii_case(ending)))
}

impl Format {
    /// With those that only may be a model's.
    pub(crate) fn endings() -> Vec<&'static str> {
        FORMATS
            .iter()
            .flat_map(|(.., endings)| *endings)
            .map(|(ending, _)| *ending)
            .chain(TABLE_ENDINGS)
            .collect()
    }

    pub(crate) fn of_name(path: &Path) -> Option<Self> {
        FORMATS
            .iter()
            .find(|(.., endings)| ends_in(path, endings.iter().map(|(ending, _)| *ending)))
            .map(|(format, ..)| *format)
    }

    /// Whether a file in a folder or an archive counts as a model. `head` gives so many of its first bytes.
    pub(super) fn is_listed(path: &Path, head: impl FnOnce(u64) -> Option<Vec<u8>>) -> bool {
        const BYTES: u64 = 4096;
        let is_cloud = |head: Vec<u8>| super::clouds::table::is_cloud(&head, (head.len() as u64) < BYTES);
        Self::of_name(path).is_some() || (ends_in(path, TABLE_ENDINGS) && head(BYTES).is_some_and(is_cloud))
    }

    pub(crate) fn name(self) -> &'static str {
        FORMATS[self as usize].1
    }

    pub(crate) fn up(self) -> UpAxis {
        FORMATS[self as usize].2
    }

    pub(crate) fn is_cad(self) -> bool {
        matches!(self, Self::Step | Self::Iges)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_desktops_files_and_the_manual_have_every_format_of_the_table() {
        let entries = [
            include_str!("../../packaging/orbview.desktop"),
            include_str!("../../packaging/orbview.thumbnailer"),
        ];
        for (place, (format, name, _, endings)) in FORMATS.into_iter().enumerate() {
            assert!(
                format as usize == place
                    && (endings.is_empty()
                        || include_str!("../../docs/formats.md").contains(&format!("`{name}`"))),
                "{name}"
            );
            for (ending, kind) in endings {
                assert!(entries.iter().all(|entry| entry.contains(&format!("{kind};"))), "{kind}");
                let types = include_str!("../../packaging/orbview.xml").split("</mime-type>");
                assert!(
                    types.into_iter().any(|own| own.contains(&format!("\"{kind}\""))
                        && own.contains(&format!("\"*.{ending}\""))),
                    "{ending}"
                );
            }
        }
    }
}
