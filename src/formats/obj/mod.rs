//! The Wavefront OBJ reader, with its MTL material libraries.
//!
//! Blocks of lines are parsed in parallel, each into a [`Chunk`]: by [`fast_path`] where a line is written the
//! usual way, and by [`statements`] where it is not. [`merge`] joins the chunks in order and resolves what
//! crosses their borders: relative indices, line numbers, names and state. [`libraries`] then loads the
//! materials.

mod chunk;
mod colors;
mod fast_path;
mod libraries;
mod map_statement;
mod material;
mod merge;
mod mtl;
mod mtl_layers;
mod names;
mod problems;
mod statements;
#[cfg(test)]
mod tests;

use std::io::ErrorKind;

use super::context::ReadContext;
use super::detect::{Confidence, unsupported};
use super::format::{Format, Quirks};
use super::io::input::Input;
use super::io::paths::without_gz;
use super::text::{self, blocks, lines};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use chunk::Chunk;
use merge::MergedObj;
use problems::Problem;

/// The declaration of OBJ. It has no signature, so it takes any text that no other format claims.
pub(super) const FORMAT: Format = Format {
    name: "obj",
    extensions: &[("obj", "model/obj")],
    default_up: UpAxis::PlusY,
    detect: |file| (!file.is_binary).then_some(Confidence::Fallback),
    read: |input, context| read_in_blocks(input, context, blocks::BLOCK_BYTES),
    quirks: Quirks { needs_content_match: true, ..Quirks::NONE },
};

/// Reads an OBJ file and its materials. The result does not depend on `block_bytes`, which only tests vary.
fn read_in_blocks(
    input: Input<'_>,
    context: &mut ReadContext<'_>,
    block_bytes: usize,
) -> Result<ImportedScene> {
    let head = input.head.clone();
    let length = input.length;
    let mut merged = MergedObj::default();
    let stream = text::transcode_stream(&head, input);
    let outcome =
        blocks::parse_in_order(stream, length, block_bytes, parse_block, |chunk| merged.append(chunk));
    outcome.map_err(|cause| match cause.kind() {
        ErrorKind::InvalidData => context.error_at(merged.line_count + 1, cause),
        _ => context.error(cause),
    })?;

    merged.check_forward_references();
    if let Some(cause) = why_nothing_to_draw(&merged) {
        // Text in an unsupported format ends up here if detection knows no signature for it.
        return Err(match unsupported::by_extension(&without_gz(context.path)) {
            Some(name) => context.error(unsupported::error_message(name)),
            None => context.error(format_args!("nothing to draw: {cause}")),
        });
    }
    merged.problems.report(context);
    let (mut mesh, names) = merged.into_mesh_and_names();
    mesh.fall_back_to_points();

    let (used_materials, used_parts) = mesh.renumber_labels();
    context.sidecars.name_decoder.learn_from(names.all());
    let materials = libraries::load_materials(&names, &used_materials, &mesh, context);
    let part_name = |part: u32| context.sidecars.name_decoder.decode(names.parts.name(part));
    let parts = used_parts
        .iter()
        .map(|part| (part_name(*part), names.object_of_group.get(part).copied().map(part_name)))
        .collect();
    Ok(ImportedScene::from_single_mesh(mesh, materials, parts))
}

/// Parses a block into `chunk`: by the fast path for as long as that works, then one statement by the general
/// path.
fn parse_block(block: blocks::Block<'_>, chunk: &mut Chunk) {
    chunk.clear();
    let mut at = 0;
    let mut scratch = Vec::new();
    while at < block.length {
        at = chunk.parse_fast_lines(&block, at);
        if at < block.length {
            // The count moves on only afterwards, so that problems are reported on the statement's first line.
            let mut line_count = chunk.line_count;
            chunk.parse_statement(lines::next_statement(
                block.text(),
                &mut at,
                &mut line_count,
                &mut scratch,
            ));
            chunk.line_count = line_count;
        }
    }
}

/// Returns the likely reason why the file has nothing to draw, or `None` if it has something.
fn why_nothing_to_draw(merged: &MergedObj) -> Option<String> {
    let MergedObj { mesh, problems, .. } = merged;
    let has_elements = !(mesh.triangles.is_empty() && mesh.lines.is_empty() && mesh.points.is_empty());
    if problems.has(Problem::FreeForm) && !has_elements {
        Some("it has only free-form (NURBS) curves and surfaces; export it as a polygon mesh".into())
    } else if mesh.positions.iter().any(|position| position.is_finite()) {
        None
    } else if !mesh.positions.is_empty() {
        problems
            .first(Problem::BadPosition)
            .map(|(line, text)| format!("no vertex has three numbers; line {line} has {text}"))
    } else if has_elements {
        Some("it has faces but no vertices, so its start may be missing".into())
    } else {
        Some(match problems.first(Problem::UnknownStatement) {
            Some((_, "'newmtl'")) => "this is a material library; open the .obj file that uses it".into(),
            Some((line, text)) => {
                format!("it has no vertices, and is probably not a model: line {line} starts with {text}")
            }
            None => "it has no vertices; the export may have been empty, with nothing selected".into(),
        })
    }
}

/// Parses and converts `bytes` as an MTL, and panics if a factor is not finite. A model in memory has no library
/// beside it, so the fuzzer can reach the MTL code only this way.
#[cfg(fuzzing)]
pub(super) fn fuzz_material_library(bytes: &[u8]) {
    let mut warnings = super::common::warnings::Warnings::default();
    let library = mtl::MtlLibrary::parse(bytes, "m.mtl".as_ref(), &mut warnings);
    for definition in &library.materials {
        let material = material::convert(&library, definition, &Default::default(), false, &mut warnings);
        assert!(
            material.base_color.is_finite()
                && material.emissive.is_finite()
                && material.roughness.is_finite()
        );
    }
}
