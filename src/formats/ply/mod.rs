//! PLY, in ASCII and both byte orders.

mod geometry;
mod header;
mod records;

use super::common::limits;
use super::textures::images;
use super::{Input, Reading, text};
use crate::error::Result;
use crate::scene::{Label, Material, SceneDraft};
use crate::text::grouped;
use geometry::Geometry;
use header::{Element, Header};
use records::Records;

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = text::transcoded(input.into_bytes().map_err(|cause| reading.error(cause))?);
    let header = Header::parse(&file).map_err(|(line, cause)| reading.error_at(line, cause))?;
    let mut records = Records::new(&file[header.bytes..], &header);
    let is_face = |element: &&Element| element.count > 0 && matches!(&*element.name, b"face" | b"tristrips");
    let is_cloud = header.elements.iter().find(is_face).is_none();

    let mut geometry = Geometry::default();
    for element in &header.elements {
        let found = match &*element.name {
            b"vertex" => geometry
                .read_vertices(element, &mut records, is_cloud)
                .ok_or_else(|| reading.error("its vertices have no x and y"))?,
            b"face" | b"tristrips" => geometry.read_faces(element, &mut records),
            b"edge" => geometry.read_edges(element, &mut records),
            _ => records.each(element, |_| ()),
        };
        let largest =
            geometry.mesh.positions.len().max(geometry.mesh.triangles.len()).max(geometry.mesh.lines.len());
        limits::check(largest, limits::ELEMENTS, "vertices or faces")
            .map_err(|cause| reading.error(cause))?;
        if found < element.count {
            let name = text::lines::quote(&element.name);
            let message = format!(
                "it is truncated: its header promises {} of {name}, and it has {}",
                grouped(element.count),
                grouped(found)
            );
            reading.damage(!geometry.mesh.positions.is_empty(), message)?;
            break;
        }
    }
    if let Some((line, count)) = records.short_lines {
        reading.warnings.add_counted(
            "short line",
            format!("{}:{line}: this line has too few values", reading.path.display()),
            count,
        );
    }
    if records.numbers.saw_decimal_comma {
        reading.warn("comma", text::DECIMAL_COMMA);
    }
    if geometry.unusable_faces > 0 {
        reading.warn(
            "face size",
            format_args!(
                "left out {} faces with under 3 or over a million corners",
                grouped(geometry.unusable_faces)
            ),
        );
    }
    header.elements.iter().filter_map(not_drawn).for_each(|what| reading.warn("not drawn", what));
    if geometry.has_alpha {
        reading.warn("not drawn", "its colours are partly transparent, and are drawn opaque");
    }
    drop(file);

    let mut mesh = geometry.finish();
    mesh.show_lone_vertices();
    let (has_uvs, has_colors) = (!mesh.uvs.values.is_empty(), !mesh.colors.is_empty());
    // Each texture is a material, and the one after them is for faces that have none.
    let untextured = header.textures.len() as u32;
    mesh.triangles.relabel(|label| Label { material: label.material.min(untextured), ..label });
    let material = |number: u32| {
        let mut material = Material::plain(has_colors);
        if let Some(texture) = header
            .textures
            .get(number as usize)
            .filter(|_| has_uvs)
            .and_then(|name| images::named(&with_own_name(name, reading.path), reading))
        {
            material.paint(&texture);
        }
        material
    };
    let materials = mesh.renumber_labels().0.into_iter().map(material).collect();
    Ok(SceneDraft::of_one_mesh(mesh, materials, vec![Default::default()]))
}

fn not_drawn(element: &Element) -> Option<&'static str> {
    match &*element.name {
        _ if element.count == 0 => None,
        b"vertex" => element
            .find(&["f_dc_0", "packed_position"], false)
            .map(|_| "its Gaussian splats are drawn as plain points"),
        b"edge" => element.find(&["red"], false).map(|_| "the colours of its edges are not drawn"),
        b"material" => Some("its materials are not drawn"),
        b"range_grid" => Some("its range grid is drawn as points, and not joined into a surface"),
        _ => None,
    }
}

/// MeshLab writes `<this>` for the model's name without its ending.
fn with_own_name(name: &[u8], model: &std::path::Path) -> Vec<u8> {
    let stem = super::io::unpack::without_gz(model).file_stem().unwrap_or_default().to_owned();
    memchr::memmem::find(name, b"<this>")
        .map_or(name.to_vec(), |at| [&name[..at], stem.as_encoded_bytes(), &name[at + 6..]].concat())
}
