//! Universal Scene Description: USDA (text), USDC (binary) and USDZ (a ZIP package of either, with images).
//!
//! Each file is a [`layer`]. The layers compose into a [`stage`] of prims, and [`nodes`] walks that to fill the scene
//! with [`geometry`], [`shading`] and [`animation`].

mod animation;
mod camera;
mod geometry;
mod gprim;
mod importer;
mod instancing;
mod layer;
mod nodes;
mod shading;
mod stage;

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use super::common::panics::catch_silently;
use super::common::units;
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::io::archive::ZIP_MAGIC;
use super::io::paths::has_extension;
use super::io::sidecars::Sidecars;
use super::{Input, ReadContext};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use stage::{Files, LAYER_EXTENSIONS, Stage};

/// The declaration of USD.
pub(super) const FORMAT: Format = Format {
    name: "usd",
    extensions: &[
        ("usdz", "model/vnd.usdz+zip"),
        ("usd", "model/x-usd"),
        ("usda", "model/vnd.usda"),
        ("usdc", "model/x-usd"),
    ],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks {
        selects_scene: true,
        black_is_deliberate: true,
        package_member_extension: Some("usdc"),
        ..Quirks::NONE
    },
};

/// The stack of the reading thread. Parsing, composing and walking the prims all recurse, each to a limited depth.
const STACK_BYTES: usize = 64 << 20;
/// The unit of a stage that states none, by the specification.
const DEFAULT_METERS_PER_UNIT: f64 = 0.01;

fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if file.head.starts_with(layer::BINARY_MAGIC) || file.has_signature(b"#usda ") {
        return Some(Confidence::Signature);
    }
    // A `.zip` may hold several models, and is searched for them like any other.
    let starts_with_layer =
        || first_member(file.head).is_some_and(|name| has_extension(name, LAYER_EXTENSIONS));
    let is_package = file.head.starts_with(ZIP_MAGIC)
        && (file.is_named_as(FORMAT.name) || (starts_with_layer() && !has_extension(file.path, ["zip"])));
    is_package.then_some(Confidence::Layout)
}

/// Returns the name in the local file header that a ZIP starts with.
fn first_member(head: &[u8]) -> Option<&Path> {
    let length = u16::from_le_bytes(*head.get(26..)?.first_chunk()?);
    str::from_utf8(head.get(30..30 + usize::from(length))?).ok().map(Path::new)
}

/// Reads a model on a thread of its own, where a panic of `openusd` becomes an error.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let bytes = input.into_bytes().map_err(|cause| context.error(cause))?;
    let outcome = std::thread::scope(|scope| {
        let work = || catch_silently(|| read_lending_sidecars(bytes, context));
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.map(|thread| thread.join().ok().flatten())
    });
    outcome
        .map_err(|cause| context.error(cause))?
        .unwrap_or_else(|| Err(context.error("its layers are damaged, and cannot be composed")))
}

/// Reads a model while the stage has the context's finder of files.
fn read_lending_sidecars(bytes: Vec<u8>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let finder = Rc::new(RefCell::new(std::mem::replace(&mut context.sidecars, Sidecars::built_in())));
    let files = Files::open(bytes, context.path, finder.clone()).map_err(|error| match error.line {
        Some(line) => context.error_at(line, error.cause),
        None => context.error(error.cause),
    });
    let scene = files.and_then(|files| read_stage(files, context).map_err(|cause| context.error(cause)));
    context.sidecars = finder.replace(Sidecars::built_in());
    scene
}

fn read_stage(files: Files, context: &mut ReadContext<'_>) -> std::result::Result<ImportedScene, String> {
    if let Some(scene @ 1..) = context.options.scene {
        return Err(format!("it has no scene {scene}, but only 1; they count from 0"));
    }
    let stage = Stage::new(files, context.options.variant.as_deref());
    let root = &stage.root_layer.layer;
    let is_z_up =
        matches!(root.metadata("upAxis"), Some(openusd::sdf::Value::Token(axis)) if axis.as_str() == "Z");
    context.up = Some(if is_z_up { UpAxis::PlusZ } else { UpAxis::PlusY });
    context.unit = units::symbol_for(root.number("metersPerUnit").unwrap_or(DEFAULT_METERS_PER_UNIT));
    let scene = nodes::import(&stage, context)?;
    stage.report(context)?;
    Ok(scene)
}
