//! A COLLADA mesh: triangles, polygons with and without holes, fans, strips and lines.

use std::ops::Range;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use glam::{DVec3, Vec2, Vec3};

use super::document::{Document, Element, Source, child, children, count, indices};
use crate::formats::common::limits;
use crate::formats::strip_triangles;
use crate::math::color;
use crate::scene::{Label, MISSING, MeshDraft, with_holes};

/// Where a corner's position, normal, UV and colour are in the draft's lists.
type Corner = [u32; 4];
const SEMANTICS: [&str; 4] = ["POSITION", "NORMAL", "TEXCOORD", "COLOR"];

#[derive(Default)]
struct Builder {
    mesh: MeshDraft,
    colors: Vec<[u8; 4]>,
    /// For each semantic and source, where its items are in the draft's list.
    added: HashMap<(usize, usize), Range<u32>>,
    /// For each triangle, the other three indices of its corners.
    others: [Vec<[u32; 3]>; 3],
}

/// Returns where the items now are.
fn append<T>(list: &mut Vec<T>, items: impl Iterator<Item = T>) -> Range<u32> {
    let start = list.len() as u32;
    list.extend(items);
    start..list.len() as u32
}

impl Builder {
    fn add_source(&mut self, semantic: usize, source: &Rc<Source>) -> Range<u32> {
        let (mesh, colors) = (&mut self.mesh, &mut self.colors);
        let add = || {
            let at = |item: &[f64]| DVec3::from([0, 1, 2].map(|axis| item.get(axis).copied().unwrap_or(0.0)));
            let uv = |own: DVec3| Vec2::new(own.x as f32, 1.0 - own.y as f32);
            let srgb = |own: DVec3| <Vec3>::extend(own.as_vec3(), 1.0).to_array().map(color::to_byte);
            let items = source.items().map(at);
            match semantic {
                0 => append(&mut mesh.positions, items),
                1 => append(&mut mesh.normals.values, items.map(|own| own.as_vec3())),
                2 => append(&mut mesh.uvs.values, items.map(uv)),
                _ => append(colors, items.map(srgb)),
            }
        };
        self.added.entry((semantic, Rc::as_ptr(source).addr())).or_insert_with(add).clone()
    }

    fn add_polygon(&mut self, corners: &[Corner]) {
        if (3..=limits::POLYGON_CORNERS).contains(&corners.len()) {
            self.mesh.add_polygon(&corners.iter().map(|corner| corner[0]).collect::<Vec<_>>());
            for (semantic, list) in (1..).zip(&mut self.others) {
                list.extend(
                    corners[1..]
                        .array_windows()
                        .map(|[b, c]| [corners[0][semantic], b[semantic], c[semantic]]),
                );
            }
        }
    }

    /// `rings` are the outline and then the holes.
    fn add_with_holes(&mut self, rings: &[Vec<Corner>]) {
        let place =
            |corner: &Corner| self.mesh.positions.get(corner[0] as usize).copied().unwrap_or(DVec3::NAN);
        let (corners, places): (_, Vec<_>) =
            (rings.concat(), rings.iter().map(|ring| ring.iter().map(place).collect()).collect());
        for (triangle, diagonals) in with_holes(&places) {
            self.mesh.diagonals.resize(self.mesh.triangles.len(), 0);
            self.add_polygon(&triangle.map(|corner| corners[corner as usize]));
            self.mesh.diagonals.push(diagonals);
        }
    }

    fn add_shapes<'a>(
        &mut self,
        document: &Document<'a>,
        shapes: Element<'a>,
        label: Label,
        uv_set: Option<usize>,
    ) -> Result<(), String> {
        let (mut inputs, mut stride) = (<[Option<(usize, Range<u32>)>; 4]>::default(), 1);
        let mut listed: Vec<_> = children(shapes, "input").collect();
        listed.sort_by_key(|input| (count(*input, "set") != uv_set, count(*input, "set")));
        for input in listed {
            let offset = count(input, "offset").unwrap_or(0).min(1 << 16);
            stride = stride.max(offset + 1);
            let shared = document
                .follow(input, "source", "vertices")
                .filter(|_| input.attribute("semantic") == Some("VERTEX"));
            for input in shared.into_iter().flat_map(|vertices| children(vertices, "input")).chain([input]) {
                let semantic = SEMANTICS.iter().position(|own| input.attribute("semantic") == Some(own));
                if let Some((semantic, source)) =
                    semantic.filter(|&own| inputs[own].is_none()).zip(document.source(input))
                {
                    inputs[semantic] = Some((offset, self.add_source(semantic, &source)));
                }
            }
        }
        let corners = |list: Element<'_>| {
            let corner = |own: &[u32]| {
                inputs.each_ref().map(|input| {
                    input
                        .as_ref()
                        .and_then(|(offset, range)| range.clone().nth(own[*offset] as usize))
                        .unwrap_or(MISSING)
                })
            };
            indices(list).chunks_exact(stride).map(corner).collect::<Vec<Corner>>()
        };
        document.spend(shapes.range().len() / 2)?;
        self.mesh.triangles.label_from(self.mesh.triangles.len(), label);
        for list in children(shapes, "p").map(corners) {
            match shapes.tag_name().name() {
                "triangles" => list.chunks_exact(3).for_each(|own| self.add_polygon(own)),
                "polylist" => {
                    let (mut rest, counts) =
                        (&list[..], child(shapes, "vcount").map(indices).unwrap_or_default());
                    document.spend(counts.len())?;
                    counts
                        .into_iter()
                        .map_while(|count| rest.split_off(..count as usize))
                        .for_each(|own| self.add_polygon(own));
                }
                "trifans" => {
                    list.array_windows().skip(1).for_each(|&[b, c]| self.add_polygon(&[list[0], b, c]))
                }
                "tristrips" => {
                    let places: Vec<u32> = (0..list.len() as u32).collect();
                    let triangles = strip_triangles(&places).map(|own| own.map(|place| list[place as usize]));
                    triangles
                        .filter(|[a, b, c]| a[0] != b[0] && b[0] != c[0] && a[0] != c[0])
                        .for_each(|own| self.add_polygon(&own));
                }
                "lines" => {
                    self.mesh.lines.extend(label, list.as_chunks().0.iter().map(|[a, b]| [a[0], b[0]]))
                }
                "linestrips" => {
                    self.mesh.lines.extend(label, list.array_windows().map(|[a, b]| [a[0], b[0]]))
                }
                _ => self.add_polygon(&list),
            }
        }
        for polygon in children(shapes, "ph") {
            self.add_with_holes(
                &children(polygon, "p")
                    .take(1)
                    .chain(children(polygon, "h"))
                    .map(corners)
                    .collect::<Vec<_>>(),
            );
        }
        Ok(())
    }
}

/// The lists of shapes in a `mesh`.
pub(super) fn shapes_of<'a>(mesh: Element<'a>) -> impl Iterator<Item = Element<'a>> {
    let kinds = ["triangles", "polylist", "polygons", "trifans", "tristrips", "lines", "linestrips"];
    mesh.children().filter(move |own| kinds.contains(&own.tag_name().name()))
}

/// A material's number here is that of its list among [`shapes_of`], and each list has one of `uv_sets`.
/// `deform` is called before any vertex is split.
pub(super) fn read<'a>(
    document: &Document<'a>,
    mesh: Element<'a>,
    uv_sets: impl Iterator<Item = Option<usize>>,
    deform: impl FnOnce(&mut MeshDraft),
) -> Result<MeshDraft, String> {
    let mut builder = Builder::default();
    for ((material, shapes), uv_set) in (0..).zip(shapes_of(mesh)).zip(uv_sets) {
        builder.add_shapes(document, shapes, Label { material, part: 0 }, uv_set)?;
    }
    let Builder { mut mesh, colors, others: [normals, uvs, color_corners], .. } = builder;
    document
        .spend(mesh.positions.len() + mesh.normals.values.len() + mesh.uvs.values.len() + colors.len())?;
    mesh.normals.corners = (!mesh.normals.values.is_empty()).then_some(normals);
    mesh.uvs.corners = (!mesh.uvs.values.is_empty()).then_some(uvs);
    deform(&mut mesh);
    if colors.iter().any(|color| *color != [255; 4]) {
        let color = |index: u32| colors.get(index as usize).copied().unwrap_or([255; 4]);
        mesh.color_corners(&color_corners.iter().map(|own| own.map(color)).collect::<Vec<_>>());
    }
    Ok(mesh)
}

/// SketchUp writes each face twice, back to back, to give its sides their own materials.
pub(super) fn has_twin_faces(mesh: &MeshDraft) -> bool {
    let place =
        |vertex: u32| mesh.positions.get(vertex as usize).map(|own| (own + 0.0).to_array().map(f64::to_bits));
    let from_lowest = |mut corners: [Option<[u64; 3]>; 3]| {
        let lowest = (0..3).min_by_key(|&corner| corners[corner]).unwrap_or(0);
        corners.rotate_left(lowest);
        corners
    };
    let triangles = &mesh.triangles.indices;
    let wanted: HashSet<_> = triangles
        .iter()
        .step_by(triangles.len() / 64 + 1)
        .map(|&[a, b, c]| from_lowest([a, c, b].map(place)))
        .collect();
    !wanted.is_empty()
        && triangles.iter().filter(|own| wanted.contains(&from_lowest(own.map(place)))).count()
            >= wanted.len()
}
