//! The PLY reader, for ASCII files and binary ones in both byte orders.

mod colors;
mod geometry;
mod header;
mod records;
mod splats;

use std::path::Path;

use super::clouds::proportions;
use super::common::limits;
use super::context::ReadContext;
use super::detect::Confidence;
use super::format::{Format, Quirks};
use super::io::input::Input;
use super::io::paths::without_gz;
use super::text;
use super::textures::images;
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Material};
use crate::text::grouped;
use geometry::PlyMeshBuilder;
use header::{Element, PlyHeader};
use records::RecordReader;

/// The declaration of PLY.
pub(super) const FORMAT: Format = Format {
    name: "ply",
    extensions: &[("ply", "model/x-ply")],
    default_up: UpAxis::PlusY,
    detect: |file| (file.first_word() == b"ply").then_some(Confidence::Signature),
    read,
    quirks: Quirks { needs_content_match: true, ..Quirks::NONE },
};

/// How much of a file is searched for the header of splats that can be streamed.
const MAX_STREAMED_HEADER_BYTES: u64 = 64 << 10;

/// Whether `head` starts with the whole header of a PLY of Gaussian splats.
pub(super) fn starts_with_splat_header(head: &[u8]) -> bool {
    PlyHeader::parse(head).is_ok_and(|header| splats::are_in(&header))
}

/// Reads a PLY file as one mesh, point cloud or capture of splats.
fn read(mut input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let start = input.peek(MAX_STREAMED_HEADER_BYTES).map_err(|cause| context.error(cause))?;
    if let Ok(header) = PlyHeader::parse(&start)
        && header.length < start.len()
        && splats::can_stream(&header, &start[header.length..])
        && splats::are_in(&header)
    {
        return splats::read_stream(&header, input, context);
    }
    let file = text::transcode_if_utf16(input.into_bytes().map_err(|cause| context.error(cause))?);
    let header = PlyHeader::parse(&file).map_err(|(line, cause)| context.error_at(line, cause))?;
    if splats::are_in(&header) {
        return splats::read_records(&header, &file[header.length..], context);
    }
    let mut records = RecordReader::new(&file[header.length..], &header);
    let builder = read_elements(&header, &mut records, context)?;
    warn_of_losses(&header, &records, &builder, context);
    drop(file);

    let mut mesh = builder.into_mesh();
    mesh.fall_back_to_points();
    let materials = load_materials(&header.texture_names, &mut mesh, context);
    let mut scene = ImportedScene::from_single_mesh(mesh, materials, vec![Default::default()]);
    proportions::apply(&mut scene, proportions::AxisUnits::default(), context);
    Ok(scene)
}

/// Reads the records of each element in turn, up to where the file is truncated, if it is.
fn read_elements(
    header: &PlyHeader,
    records: &mut RecordReader<'_>,
    context: &mut ReadContext<'_>,
) -> Result<PlyMeshBuilder> {
    let has_faces = header.has_faces();
    let mut builder = PlyMeshBuilder::default();
    for element in &header.elements {
        let found = match &*element.name {
            b"vertex" => builder
                .read_vertices(element, records, !has_faces)
                .ok_or_else(|| context.error("its vertices have no x and y"))?,
            b"face" | b"tristrips" => builder.read_faces(element, records),
            b"edge" => builder.read_edges(element, records),
            _ => records.skip(element),
        };
        let mesh = &builder.mesh;
        let largest_count = mesh.positions.len().max(mesh.triangles.len()).max(mesh.lines.len());
        limits::check(largest_count, limits::MAX_ELEMENTS, "vertices or faces")
            .map_err(|cause| context.error(cause))?;
        if found < element.count {
            let name = text::lines::quoted_excerpt(&element.name);
            let message = format!(
                "it is truncated: its header promises {} of {name}, and it has {}",
                grouped(element.count),
                grouped(found)
            );
            context.report_damage(!mesh.positions.is_empty(), message)?;
            break;
        }
    }
    Ok(builder)
}

/// Warns of records that were malformed, and of content that is not drawn as the file means it.
fn warn_of_losses(
    header: &PlyHeader,
    records: &RecordReader<'_>,
    builder: &PlyMeshBuilder,
    context: &mut ReadContext<'_>,
) {
    records.problems().warn(context);
    if builder.unusable_faces > 0 {
        let count = grouped(builder.unusable_faces);
        context
            .warn("face size", format_args!("left out {count} faces with under 3 or over a million corners"));
    }
    for warning in header.elements.iter().filter_map(unsupported_content_warning) {
        context.warn("not drawn", warning);
    }
    if builder.has_partial_alpha {
        context.warn("not drawn", "its colours are partly transparent, and are drawn opaque");
    }
}

/// Returns the warning for an element that has something that orbview does not draw.
fn unsupported_content_warning(element: &Element) -> Option<&'static str> {
    if element.count == 0 {
        return None;
    }
    match &*element.name {
        b"vertex" if element.find_scalars([&["opacity"], &["f_dc_0", "scale_0"]]).is_some() => Some(
            "its vertices are not drawn as Gaussian splats, which need a scale and a colour, and no faces",
        ),
        b"edge" if element.find_scalar(&["red"]).is_some() => Some("the colours of its edges are not drawn"),
        b"material" => Some("its materials are not drawn"),
        b"range_grid" => Some("its range grid is drawn as points, and not joined into a surface"),
        _ => None,
    }
}

/// Makes a material for each texture that the mesh uses, and one for faces without. Renumbers the mesh's labels
/// to match.
fn load_materials(
    texture_names: &[Vec<u8>],
    mesh: &mut ImportedMesh,
    context: &mut ReadContext<'_>,
) -> Vec<Material> {
    let has_uvs = !mesh.uvs.values.is_empty();
    let has_colors = !mesh.colors.is_empty();
    let untextured = texture_names.len() as u32;
    mesh.triangles.relabel(|label| ElementLabel { material: label.material.min(untextured), ..label });
    let (used_textures, _) = mesh.renumber_labels();
    let mut materials = Vec::new();
    for index in used_textures {
        let mut material = Material::plain(has_colors);
        if has_uvs
            && let Some(name) = texture_names.get(index as usize)
            && let Some(texture) =
                images::find_and_load(&expand_this_placeholder(name, context.path), context)
        {
            material.set_color_texture(&texture);
        }
        materials.push(material);
    }
    materials
}

/// Replaces MeshLab's `<this>` in a texture's name with the model's file name, without its extension.
fn expand_this_placeholder(name: &[u8], model: &Path) -> Vec<u8> {
    const PLACEHOLDER: &[u8] = b"<this>";
    let Some(at) = memchr::memmem::find(name, PLACEHOLDER) else { return name.to_vec() };
    let model = without_gz(model);
    let stem = model.file_stem().unwrap_or_default();
    [&name[..at], stem.as_encoded_bytes(), &name[at + PLACEHOLDER.len()..]].concat()
}
