//! 3MF: a ZIP package of XML model parts, whose build items place objects made of meshes and of
//! other objects. Slicers add files of their own, which say what each object is for.

mod assembly;
mod beams;
mod layers;
mod model;
mod package;
mod paint;
mod properties;
mod slicer;

use super::common::limits;
use super::{Input, Reading};
use crate::error::Result;
use crate::scene::SceneDraft;
use model::Model;
use package::Package;
use properties::Palette;
use slicer::Project;

type Fallible<T> = std::result::Result<T, String>;

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = input.into_bytes().map_err(|cause| reading.error(cause))?;
    read_package(&file, reading).map_err(|cause| reading.error(cause))
}

fn read_package(file: &[u8], reading: &mut Reading<'_>) -> Fallible<SceneDraft> {
    let (mut package, mut palette) = (Package::open(file)?, Palette::default());
    let root_path = package.root_path()?;
    let root = Model::parse(&mut package, &root_path, &mut palette, reading)?;
    reading.unit = Some(root.unit.0);
    if root.build.is_empty() {
        return Err(match package.has_ending(".gcode") {
            true => {
                "nothing to draw: it is a sliced plate, with G-code and no mesh; save the project instead"
            }
            false => "nothing to draw: its build has no items",
        }
        .into());
    }

    // Slicers put each object in a part of its own. Only the root part may refer to others.
    let references = root.objects.iter().flat_map(|object| &object.components).chain(&root.build);
    let mut paths: Vec<String> =
        references.filter_map(|reference| reference.path.clone()).filter(|path| *path != root_path).collect();
    paths.sort_unstable();
    paths.dedup();
    let mut parts = vec![(root_path, root)];
    for path in paths {
        match Model::parse(&mut package, &path, &mut palette, reading) {
            Ok(part) => parts.push((path, part)),
            Err(cause) if package.has(&path) => return Err(cause),
            Err(cause) => reading.warn("part", cause),
        }
    }
    let project = Project::read(&mut package, reading);
    let draft = assembly::assemble(parts, &project, palette, reading)?;
    limits::check_instancing(&draft).map(|()| draft)
}
