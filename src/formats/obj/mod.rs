//! Wavefront OBJ.
//!
//! Each block of lines is parsed by itself into a [`chunk::Chunk`]: by [`plain`] where a line is
//! written the usual way, and by [`statements`] where it is not. [`gather`] joins the chunks in
//! order and settles what crosses their borders: relative indices, line numbers, names and state.

mod chunk;
mod colors;
mod gather;
mod libraries;
mod map_statement;
mod material;
mod mtl;
mod mtl_layers;
mod plain;
mod problems;
mod statements;
#[cfg(test)]
mod tests;

use std::io::ErrorKind;

use super::text::{self, blocks};
use super::{Input, Reading};
use crate::error::Result;
use crate::scene::SceneDraft;
use chunk::Chunk;
use gather::Gathered;
use problems::Problem;

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    read_in_blocks(input, reading, blocks::BLOCK_BYTES)
}

fn read_in_blocks(input: Input<'_>, reading: &mut Reading<'_>, block_bytes: usize) -> Result<SceneDraft> {
    let (head, length) = (input.head.clone(), input.length);
    let mut gathered = Gathered::default();
    let stream = text::ascii_compatible(&head, input);
    let parsed =
        blocks::parse_in_order(stream, (length, block_bytes), parse_block, |chunk| gathered.append(chunk));
    parsed.map_err(|cause| match cause.kind() {
        ErrorKind::InvalidData => reading.error_at(gathered.lines + 1, cause),
        _ => reading.error(cause),
    })?;

    gathered.check_indices();
    if let Some(cause) = nothing_to_draw(&gathered) {
        if let Some(name) = super::detect::unsupported::by_name(&super::io::unpack::without_gz(reading.path))
        {
            return Err(reading.error(super::detect::unsupported::refusal(name)));
        }
        return Err(reading.error(format_args!("nothing to draw: {cause}")));
    }
    gathered.problems.report(reading);
    let (mut mesh, names) = gathered.finish();
    mesh.show_lone_vertices();

    let (used_materials, used_parts) = mesh.renumber_labels();
    reading.sidecars.names.learn_from(names.all());
    let materials = libraries::materials(&names, &used_materials, &mesh, reading);
    let name = |part: u32| reading.sidecars.names.decode(names.parts.name(part));
    let parts =
        used_parts.iter().map(|part| (name(*part), names.objects.get(part).copied().map(name))).collect();
    Ok(SceneDraft::of_one_mesh(mesh, materials, parts))
}

fn parse_block(block: blocks::Block<'_>, chunk: &mut Chunk) {
    chunk.clear();
    let (mut at, mut scratch) = (0, Vec::new());
    while at < block.length {
        at = chunk.plain_lines(&block, at);
        if at < block.length {
            let mut after = chunk.lines;
            chunk.statement(text::lines::statement(
                &block.padded[..block.length],
                &mut at,
                &mut after,
                &mut scratch,
            ));
            chunk.lines = after;
        }
    }
}

fn nothing_to_draw(gathered: &Gathered) -> Option<String> {
    let (mesh, problems) = (&gathered.mesh, &gathered.problems);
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
        Some(match problems.first(Problem::Unknown) {
            Some((_, "'newmtl'")) => "this is a material library; open the .obj file that uses it".into(),
            Some((line, text)) => {
                format!("it has no vertices, and is probably not a model: line {line} starts with {text}")
            }
            None => "it has no vertices; the export may have been empty, with nothing selected".into(),
        })
    }
}

/// A model in memory has no library beside it, so the fuzzer comes to the MTL code this way.
#[cfg(fuzzing)]
pub(super) fn fuzz_material_library(bytes: &[u8]) {
    let mut warnings = super::Warnings::default();
    let library = mtl::Library::parse(bytes, "m.mtl".as_ref(), &mut warnings);
    for definition in &library.definitions {
        let material = material::convert(&library, definition, &Default::default(), false, &mut warnings);
        assert!(
            material.base_color.is_finite()
                && material.emissive.is_finite()
                && material.roughness.is_finite()
        );
    }
}
