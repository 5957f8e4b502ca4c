//! The 3MF reader.
//!
//! A 3MF is a ZIP package of XML model parts. Its build items place objects, which are made of meshes and of other
//! objects. Slicers add files of their own, which give each object's name, filament, plate and role in the print.

mod assembly;
mod beams;
mod layers;
mod model;
mod object;
mod object_graph;
mod package;
mod paint;
mod palette;
mod properties;
mod slicer;
mod xml;

use super::common::limits;
use super::detect::{Confidence, FileStart, unsupported};
use super::format::{Format, Quirks};
use super::io::archive::ZIP_MAGIC;
use super::{Input, ReadContext};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use model::ModelPart;
use package::Package;
use palette::Palette;
use slicer::SlicerProject;

/// The declaration of 3MF.
pub(super) const FORMAT: Format = Format {
    name: "3mf",
    extensions: &[("3mf", "model/3mf")],
    default_up: UpAxis::PlusZ,
    detect,
    read,
    quirks: Quirks {
        black_is_deliberate: true,
        needs_content_match: true,
        package_member_extension: Some("model"),
        ..Quirks::NONE
    },
};

/// Accepts any ZIP that is not named as an unsupported format. Ordinary archives have been
/// unpacked before detection.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    let is_package = file.head.starts_with(ZIP_MAGIC) && unsupported::by_extension(file.path).is_none();
    is_package.then_some(Confidence::Container)
}

/// Reads a `.3mf` file.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = input.into_bytes().map_err(|cause| context.error(cause))?;
    read_package(&file, context).map_err(|cause| context.error(cause))
}

/// Parses the root model part, the parts that it refers to and any slicer settings, and assembles the scene.
fn read_package(file: &[u8], context: &mut ReadContext<'_>) -> std::result::Result<ImportedScene, String> {
    let mut package = Package::open(file)?;
    let mut palette = Palette::default();
    let root_path = package.root_model_path()?;
    let root = ModelPart::parse(&mut package, &root_path, &mut palette, context)?;
    context.unit = Some(root.unit.symbol);
    if root.build.is_empty() {
        let cause = if package.has_part_with_extension(".gcode") {
            "nothing to draw: it is a sliced plate, with G-code and no mesh; save the project instead"
        } else {
            "nothing to draw: its build has no items"
        };
        return Err(cause.into());
    }

    // Slicers put each object in a part of its own. Only the root part may refer to other parts.
    let references = root.objects.iter().flat_map(|object| &object.components).chain(&root.build);
    let mut paths: Vec<String> =
        references.filter_map(|reference| reference.path.clone()).filter(|path| *path != root_path).collect();
    paths.sort_unstable();
    paths.dedup();
    let mut parts = vec![root];
    for path in paths {
        match ModelPart::parse(&mut package, &path, &mut palette, context) {
            Ok(part) => parts.push(part),
            // A damaged part is an error, while a missing one costs only its objects.
            Err(cause) if package.has_part(&path) => return Err(cause),
            Err(cause) => context.warn("part", cause),
        }
    }
    let project = SlicerProject::read(&mut package, context);
    let scene = assembly::assemble(parts, &project, palette, context)?;
    limits::check_instancing(&scene)?;
    Ok(scene)
}
