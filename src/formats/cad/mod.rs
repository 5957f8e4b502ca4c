//! STEP and IGES. OpenCASCADE reads and meshes them in a process of its own, so that a crash or an
//! endless file costs only that model.

mod answer;
mod copies;
mod helper;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use glam::{DAffine3, Vec3, Vec4};

use super::common::{limits, node_graph, part_names, units};
use super::{Format, Input, Reading};
use crate::error::Result;
use crate::math::color;
use crate::scene::{AlphaMode, Attribute, Label, Material, MeshDraft, Outline, Placement, SceneDraft};
use crate::text::grouped;
use answer::{Answer, Body, Color};
pub(crate) use helper::build_cad_helper;

/// How far triangles may stray from a surface, as a share of each body's size.
pub(crate) const USUAL_TOLERANCE: f64 = 1e-3;

pub(super) fn read(input: Input<'_>, format: Format, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    convert(input, format, reading)
        .and_then(|answer| draft(answer, reading))
        .map_err(|cause| reading.error(cause))
}

fn convert(
    input: Input<'_>,
    format: Format,
    reading: &mut Reading<'_>,
) -> std::result::Result<Answer, String> {
    let uncopied = |cause| format!("cannot copy it to the temporary folder: {cause}");
    let (bytes, folder) =
        (input.into_bytes().map_err(|cause| cause.to_string())?, tempfile::tempdir().map_err(uncopied)?);
    let megabytes =
        copies::write(folder.path(), bytes, format == Format::Step, reading).map_err(uncopied)? as f64 / 1e6;
    let tolerance = reading.options.tolerance.unwrap_or(USUAL_TOLERANCE);
    // Many times what the slowest real files take.
    let patience =
        Duration::from_secs_f64((60.0 + 30.0 * megabytes) * (USUAL_TOLERANCE / tolerance).max(1.0));
    let arguments = [format.name(), &tolerance.to_string(), copies::FIRST];
    let bytes = helper::run(folder.path(), arguments, patience, reading.progress)?;
    Answer::parse(&bytes).ok_or_else(|| format!("the CAD helper is of another version; {}", helper::advice()))
}

/// A colour as the bits of its numbers, so that it can be a key.
type Paint = Option<[u32; 4]>;

fn paint(color: Color) -> Paint {
    (color[3] >= 0.0).then(|| color.map(f32::to_bits))
}

fn draft(answer: Answer, reading: &mut Reading<'_>) -> std::result::Result<SceneDraft, String> {
    reading.unit = units::named(answer.millimetres / 1000.0);
    // A unit with no name is left as the millimetres that it came in.
    let scale = if reading.unit.is_some() { answer.millimetres.recip() } else { 1.0 };
    reading.unit.get_or_insert("mm");
    let placed = |&child: &u32| {
        let own = answer.nodes.get(child as usize).map_or(DAffine3::IDENTITY, |node| node.transform);
        (child as usize, DAffine3 { translation: own.translation * scale, ..own })
    };
    let graph: Vec<_> = answer
        .nodes
        .iter()
        .map(|node| node_graph::Node { children: node.children.iter().map(placed).collect() })
        .collect();
    // For each node of the tree, its colour and whether an instance has set that.
    let (mut paints, mut usages) = (Vec::<(Paint, bool)>::new(), BTreeMap::<_, Vec<u32>>::new());
    let root = graph.len().checked_sub(1).ok_or("it is empty")?;
    let mut tree = node_graph::unfold(&graph, root, |tree, number, added| {
        let (node, parent) = (&answer.nodes[number], tree.nodes[added as usize].parent);
        let (inherited, is_set) = parent.map_or((None, false), |parent| paints[parent as usize]);
        paints.push(match paint(node.instance_color) {
            None if is_set => (inherited, true),
            None => (paint(node.color).or(inherited), false),
            own => (own, true),
        });
        let above = parent.map_or("body", |parent| &tree.nodes[parent as usize].name);
        tree.nodes[added as usize].name =
            if node.name.is_empty() { above.to_owned() } else { node.name.clone() };
        if answer.bodies.get(node.body as usize).is_some_and(|body| !body.triangles.is_empty()) {
            usages.entry((node.body, paints[added as usize].0)).or_default().push(added);
        }
        Ok(())
    })?;

    let (mut draft, mut materials) = (SceneDraft::default(), BTreeMap::new());
    for ((body, usual), nodes) in usages {
        let mut number = |own: Color| {
            *materials.entry(paint(own).or(usual)).or_insert_with_key(|&paint| {
                draft.materials.push(material(paint));
                draft.materials.len() as u32 - 1
            })
        };
        let mesh = mesh(&answer.bodies[body as usize], scale, &mut number);
        draft
            .placements
            .extend(nodes.into_iter().map(|node| Placement::new(node, draft.meshes.len() as u32)));
        draft.meshes.push(mesh);
    }
    part_names::make_distinct(&mut tree, &draft.placements);
    draft.tree = tree;
    limits::check_instancing(&draft)?;
    for (count, fault) in
        [(answer.lost_faces, "faces could not be meshed"), (answer.damaged_records, "records are damaged")]
    {
        if count > 0 {
            reading
                .damage(!draft.meshes.is_empty(), format_args!("{} of its {fault}", grouped(count.into())))
                .map_err(|_| format!("nothing to draw: {count} of its {fault}"))?;
        }
    }
    match draft.meshes.is_empty() && !reading.warnings.has("part file") {
        true => Err("nothing to draw: it has no solids or surfaces that OpenCASCADE reads".into()),
        false => Ok(draft),
    }
}

fn mesh(body: &Body, scale: f64, mut material: impl FnMut(Color) -> u32) -> MeshDraft {
    let is_known = |vertex: &u32| (*vertex as usize) < body.positions.len();
    let outline = Outline {
        edges: body.edges.iter().copied().filter(|edge| edge.iter().all(is_known)).collect(),
        corners: body.corners.iter().copied().filter(is_known).collect(),
    };
    let mut mesh = MeshDraft {
        positions: body.positions.iter().map(|position| position * scale).collect(),
        outline: Some(Arc::new(outline)),
        ..MeshDraft::default()
    };
    let mut triangles = body.triangles.iter();
    for face in &body.faces {
        let own = triangles.by_ref().take(face.triangles as usize).map(|[positions, _]| *positions);
        mesh.triangles.extend(Label { material: material(face.color), part: 0 }, own);
    }
    let corners = body.triangles[..mesh.triangles.len()].iter().map(|[_, normals]| *normals).collect();
    MeshDraft { normals: Attribute { values: body.normals.clone(), corners: Some(corners) }, ..mesh }
}

fn material(paint: Paint) -> Material {
    let Some(own) = paint.map(|bits| Vec4::from(bits.map(f32::from_bits)).saturate()) else {
        return Material::plain(false);
    };
    let [red, green, blue] = <Vec3>::map(own.truncate(), color::to_srgb).to_array().map(color::to_byte);
    let is_glass = (0.01..0.99).contains(&own.w);
    Material {
        name: Some(format!("#{red:02x}{green:02x}{blue:02x}")),
        base_color: if is_glass { own } else { own.with_w(1.0) },
        alpha: if is_glass { AlphaMode::Blend } else { AlphaMode::Opaque },
        ..Material::plain(false)
    }
}
