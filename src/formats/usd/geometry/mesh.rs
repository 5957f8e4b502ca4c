//! Reads the faces, normals, subdivision rules and holes of a `Mesh` prim.

use foldhash::HashMap;

use super::Polygons;
use super::polygons::HOLE;
use super::primvar::{Interpolation, Primvar};
use super::refinement::{Boundary, Sharpness, edge_key, faces};
use super::subdivision::Cage;
use crate::formats::common::limits;
use crate::formats::common::warnings::BAD_GEOMETRY;
use crate::formats::context::ReadContext;
use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::Prim;
use crate::scene::{ImportedMesh, SmoothingGroup};
use crate::text::counted;

/// The smoothing group of a mesh that is smooth all over.
const SMOOTH: SmoothingGroup = SmoothingGroup(1);

pub(in crate::formats::usd) fn read(prim: &Prim, context: &mut ReadContext<'_>) -> Result<Polygons, String> {
    let mut polygons = Polygons {
        positions: prim.list("points", Value::points),
        counts: prim.list("faceVertexCounts", Value::indices),
        indices: prim.list("faceVertexIndices", Value::indices),
        is_left_handed: prim.text("orientation").is_some_and(|orientation| orientation == "leftHanded"),
        ..Polygons::default()
    };
    let largest = polygons.counts.iter().copied().max().unwrap_or(0);
    limits::check(largest as usize, limits::MAX_POLYGON_CORNERS, "corners in one face")?;
    let corner_count = |counts: &[u32]| counts.iter().map(|&count| count as usize).sum::<usize>();
    let mut needed = corner_count(&polygons.counts);
    if needed != polygons.indices.len() {
        let found = polygons.indices.len();
        context.warn(
            BAD_GEOMETRY,
            format_args!("the faces of {} need {needed} indices, but it has {found}", prim.path),
        );
        while needed > found {
            needed -= polygons.counts.pop().unwrap_or_default() as usize;
        }
        polygons.indices.truncate(needed);
    }

    let normals =
        Primvar::find(prim, "normals").or_else(|| Primvar::read(prim, "normals", Interpolation::Vertex));
    polygons.normals = normals.and_then(|normals| normals.on_polygons(&polygons, context));
    let scheme = prim.text("subdivisionScheme");
    if polygons.normals.is_some() {
        let is_creased =
            ["creaseIndices", "cornerIndices"].iter().any(|name| !prim.list(name, Value::indices).is_empty());
        if is_creased && scheme.is_none_or(|scheme| scheme == "catmullClark") {
            context
                .warn("subdivision", "a mesh with creases has normals of its own, so it is not subdivided");
        }
    } else {
        match scheme.as_deref() {
            Some("none" | "bilinear") => polygons.smoothing = SmoothingGroup::FLAT,
            Some("loop") => {
                polygons.smoothing = SMOOTH;
                context
                    .warn("subdivision", "Loop subdivision is not supported, so the control mesh is drawn");
            }
            _ => {
                polygons.smoothing = SMOOTH;
                let is_sound = polygons.counts.iter().all(|&count| count >= 3)
                    && ImportedMesh::is_valid_element(&polygons.positions, &polygons.indices);
                polygons.cage = (is_sound && needed > 0).then(|| read_cage(prim, &polygons));
            }
        }
    }
    Ok(polygons)
}

fn read_cage(prim: &Prim, polygons: &Polygons) -> Cage {
    let boundary = match prim.text("interpolateBoundary").as_deref() {
        Some("edgeOnly" | "none") => Boundary::SharpEdges,
        _ => Boundary::SharpEdgesAndCorners,
    };
    let seams = match prim.text("faceVaryingLinearInterpolation").as_deref() {
        Some("none") => Boundary::SharpEdges,
        Some("boundaries") => Boundary::Fixed,
        Some("all") => Boundary::AllLinear,
        _ => Boundary::SharpEdgesAndCorners,
    };
    Cage { boundary, seams, sharpness: read_sharpness(prim, polygons) }
}

/// Returns the sharpness at each corner, or nothing if the mesh has no creases and no sharp vertices.
fn read_sharpness(prim: &Prim, polygons: &Polygons) -> Vec<Sharpness> {
    let (chains, lengths) =
        (prim.list("creaseIndices", Value::indices), prim.list("creaseLengths", Value::indices));
    let sharpnesses = prim.list("creaseSharpnesses", Value::numbers);
    // There is a sharpness either for each chain of edges, or for each edge.
    let is_per_chain = sharpnesses.len() == lengths.len();
    let (mut edges, mut rest, mut edge_count) = (HashMap::default(), &chains[..], 0);
    for (chain, &length) in lengths.iter().enumerate() {
        for &[from, to] in rest.split_off(..length as usize).unwrap_or_default().array_windows() {
            edges.extend(
                sharpnesses
                    .get(if is_per_chain { chain } else { edge_count })
                    .map(|&value| (edge_key(from, to), value)),
            );
            edge_count += 1;
        }
    }
    let vertices: HashMap<_, _> = prim
        .list("cornerIndices", Value::indices)
        .into_iter()
        .zip(prim.list("cornerSharpnesses", Value::numbers))
        .collect();
    if edges.is_empty() && vertices.is_empty() {
        return Vec::new();
    }
    let positive = |value: Option<&f64>| value.map_or(0.0, |&value| (value as f32).max(0.0));
    let mut sharpness = Vec::new();
    for face in faces(&polygons.counts) {
        let corners = &polygons.indices[face];
        sharpness.extend(corners.iter().zip(corners.iter().cycle().skip(1)).map(|(&from, &to)| Sharpness {
            edge: positive(edges.get(&edge_key(from, to))),
            vertex: positive(vertices.get(&from)),
        }));
    }
    sharpness
}

/// Marks the faces that are holes, unless the options show what is hidden.
pub(in crate::formats::usd) fn cut_holes(
    prim: &Prim,
    polygons: &mut Polygons,
    context: &mut ReadContext<'_>,
) {
    if context.options.show_hidden {
        return;
    }
    let mut count = 0;
    for face in prim.list("holeIndices", Value::indices) {
        if let Some(material) = polygons.materials.get_mut(face as usize) {
            count += u64::from(std::mem::replace(material, HOLE) != HOLE);
        }
    }
    if count > 0 {
        context.note_hidden(&format!("{} of {}", counted(count, "hole face"), prim.name()));
    }
}
