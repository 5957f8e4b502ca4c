//! Reads a COLLADA `<mesh>`: triangles, polygons with and without holes, fans, strips and lines.

use std::ops::Range;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use glam::{DVec3, Vec2};

use super::document::{Document, Element, Source, child, children, indices, integer_attribute};
use crate::formats::common::limits;
use crate::formats::strip_triangles;
use crate::math::color;
use crate::scene::{ElementLabel, ImportedMesh, MISSING_INDEX, triangulate_with_holes};

/// The semantics of the inputs that are read. The five constants below are indices into this array and into a
/// [`Corner`].
const SEMANTICS: [&str; 5] = ["POSITION", "NORMAL", "TEXCOORD", "COLOR", "TEXCOORD"];
/// The index of the position in [`SEMANTICS`] and in a [`Corner`].
const POSITION: usize = 0;
/// The index of the normal in [`SEMANTICS`] and in a [`Corner`].
const NORMAL: usize = 1;
/// The index of the first UV set in [`SEMANTICS`] and in a [`Corner`].
const TEXCOORD: usize = 2;
/// The index of the colour in [`SEMANTICS`] and in a [`Corner`].
const COLOR: usize = 3;
/// The index of the second UV set in [`SEMANTICS`] and in a [`Corner`].
const SECOND_TEXCOORD: usize = 4;
/// The largest `offset` that an `<input>` may have. Larger ones are clamped.
const MAX_INPUT_OFFSET: usize = 1 << 16;
/// The most triangles that [`has_back_to_back_faces`] samples.
const MAX_SAMPLED_TRIANGLES: usize = 64;

/// A polygon corner: its index in the mesh's values for each of [`SEMANTICS`], or [`MISSING_INDEX`].
type Corner = [u32; SEMANTICS.len()];
/// The `set` of a primitive's first UVs, if any is preferred, and that of its second UVs, if it needs any.
type UvSetPair = [Option<usize>; 2];

/// Where a primitive finds one vertex attribute.
struct AttributeInput {
    /// The position of the attribute's index among each corner's indices in a `<p>`.
    offset: usize,
    /// Where the items of the attribute's `<source>` are in the mesh's values.
    values: Range<u32>,
}

/// How the interleaved indices in a primitive's `<p>` elements are laid out.
struct IndexLayout {
    /// The input for each of [`SEMANTICS`], if the primitive has one.
    inputs: [Option<AttributeInput>; SEMANTICS.len()],
    /// The number of indices for each corner.
    stride: usize,
}

impl IndexLayout {
    /// Parses a `<p>` or `<h>` element into corners.
    fn parse_corners(&self, list: Element<'_>) -> Vec<Corner> {
        let corner = |record: &[u32]| {
            self.inputs.each_ref().map(|input| match input {
                Some(input) => {
                    input.values.clone().nth(record[input.offset] as usize).unwrap_or(MISSING_INDEX)
                }
                None => MISSING_INDEX,
            })
        };
        indices(list).chunks_exact(self.stride).map(corner).collect()
    }
}

/// Merges the primitives of one `<mesh>` into an imported mesh.
#[derive(Default)]
struct MeshBuilder {
    mesh: ImportedMesh,
    /// The sRGB values of all colour sources, which `color_indices` refers to.
    colors: Vec<[u8; 4]>,
    /// Where each source's items were appended, by the semantic's index and the source's address.
    appended_sources: HashMap<(usize, usize), Range<u32>>,
    /// For each triangle, the indices of its corners' normals.
    normal_indices: Vec<[u32; 3]>,
    /// For each triangle, the indices of its corners' UVs.
    uv_indices: Vec<[u32; 3]>,
    /// For each triangle, the indices of its corners' colours.
    color_indices: Vec<[u32; 3]>,
    /// The values of all sources of second UVs.
    second_uvs: Vec<Vec2>,
    /// For each triangle, the indices of its corners' second UVs. It is empty until a primitive has some.
    second_uv_indices: Vec<[u32; 3]>,
}

/// Appends `items` to `list`, and returns the range that they occupy.
fn append<T>(list: &mut Vec<T>, items: impl Iterator<Item = T>) -> Range<u32> {
    let start = list.len() as u32;
    list.extend(items);
    start..list.len() as u32
}

impl MeshBuilder {
    /// Appends a source's items to the mesh's values for `semantic`, on first use only. Returns their range.
    fn add_source(&mut self, semantic: usize, source: &Rc<Source>) -> Range<u32> {
        let append_items = || {
            let to_vector =
                |item: &[f64]| DVec3::from([0, 1, 2].map(|axis| item.get(axis).copied().unwrap_or(0.0)));
            let to_uv = |item: DVec3| Vec2::new(item.x as f32, 1.0 - item.y as f32);
            let to_rgba = |item: DVec3| item.as_vec3().extend(1.0).to_array().map(color::to_byte);
            let items = source.items().map(to_vector);
            match semantic {
                POSITION => append(&mut self.mesh.positions, items),
                NORMAL => append(&mut self.mesh.normals.values, items.map(DVec3::as_vec3)),
                TEXCOORD => append(&mut self.mesh.uvs.values, items.map(to_uv)),
                SECOND_TEXCOORD => append(&mut self.second_uvs, items.map(to_uv)),
                _ => append(&mut self.colors, items.map(to_rgba)),
            }
        };
        self.appended_sources
            .entry((semantic, Rc::as_ptr(source).addr()))
            .or_insert_with(append_items)
            .clone()
    }

    /// Adds a polygon as a triangle fan. One with fewer than three corners, or too many, is ignored.
    fn add_polygon(&mut self, corners: &[Corner]) {
        if !(3..=limits::MAX_POLYGON_CORNERS).contains(&corners.len()) {
            return;
        }
        self.mesh.add_polygon(&corners.iter().map(|corner| corner[POSITION]).collect::<Vec<_>>());
        let a = corners[0];
        for [b, c] in corners[1..].array_windows() {
            self.normal_indices.push([a[NORMAL], b[NORMAL], c[NORMAL]]);
            self.uv_indices.push([a[TEXCOORD], b[TEXCOORD], c[TEXCOORD]]);
            if !self.second_uvs.is_empty() {
                self.second_uv_indices.resize(self.color_indices.len(), [MISSING_INDEX; 3]);
                self.second_uv_indices.push([&a, b, c].map(|corner| corner[SECOND_TEXCOORD]));
            }
            self.color_indices.push([a[COLOR], b[COLOR], c[COLOR]]);
        }
    }

    /// Triangulates and adds a polygon with holes. The first of `rings` is its outline, and the rest are the holes.
    fn add_polygon_with_holes(&mut self, rings: &[Vec<Corner>]) {
        let position = |corner: &Corner| {
            self.mesh.positions.get(corner[POSITION] as usize).copied().unwrap_or(DVec3::NAN)
        };
        let ring_positions: Vec<_> = rings.iter().map(|ring| ring.iter().map(position).collect()).collect();
        let corners = rings.concat();
        for (triangle, diagonals) in triangulate_with_holes(&ring_positions) {
            self.mesh.diagonals.resize(self.mesh.triangles.len(), 0);
            self.add_polygon(&triangle.map(|corner| corners[corner as usize]));
            self.mesh.diagonals.push(diagonals);
        }
    }

    /// Reads a primitive's `<input>` elements and appends their sources. Where several have one semantic, the one
    /// whose `set` is `uv_set` is used, or else the lowest set. Second UVs are read only if `second_uv_set` is given.
    fn add_inputs<'a>(
        &mut self,
        document: &Document<'a>,
        primitive: Element<'a>,
        [uv_set, second_uv_set]: UvSetPair,
    ) -> IndexLayout {
        let mut layout = IndexLayout { inputs: Default::default(), stride: 1 };
        let mut listed: Vec<_> = children(primitive, "input").collect();
        listed.sort_by_key(|&input| {
            let set = integer_attribute(input, "set");
            (set != uv_set, set)
        });
        for input in listed {
            let offset = integer_attribute(input, "offset").unwrap_or(0).min(MAX_INPUT_OFFSET);
            layout.stride = layout.stride.max(offset + 1);
            // A VERTEX input stands for all the inputs of the `<vertices>` that it names.
            let is_vertex = input.attribute("semantic") == Some("VERTEX");
            let vertices = if is_vertex { document.follow(input, "source", "vertices") } else { None };
            for input in vertices.into_iter().flat_map(|vertices| children(vertices, "input")).chain([input])
            {
                let mut semantic =
                    SEMANTICS.iter().position(|name| input.attribute("semantic") == Some(name));
                let is_second_set =
                    second_uv_set.is_some() && integer_attribute(input, "set") == second_uv_set;
                if semantic == Some(TEXCOORD) && is_second_set && layout.inputs[TEXCOORD].is_some() {
                    semantic = Some(SECOND_TEXCOORD);
                }
                if let (Some(semantic), Some(source)) = (semantic, document.source(input))
                    && layout.inputs[semantic].is_none()
                {
                    layout.inputs[semantic] =
                        Some(AttributeInput { offset, values: self.add_source(semantic, &source) });
                }
            }
        }
        layout
    }

    /// Adds the faces or lines of one of the mesh's [`primitives`].
    fn add_primitive<'a>(
        &mut self,
        document: &Document<'a>,
        primitive: Element<'a>,
        label: ElementLabel,
        uv_sets: UvSetPair,
    ) -> Result<(), String> {
        let layout = self.add_inputs(document, primitive, uv_sets);
        document.charge(primitive.range().len() / 2)?;
        self.mesh.triangles.label_from(self.mesh.triangles.len(), label);
        for list in children(primitive, "p") {
            let corners = layout.parse_corners(list);
            let line = |[a, b]: &[Corner; 2]| [a[POSITION], b[POSITION]];
            match primitive.tag_name().name() {
                "triangles" => {
                    for triangle in corners.chunks_exact(3) {
                        self.add_polygon(triangle);
                    }
                }
                "polylist" => {
                    let corner_counts = child(primitive, "vcount").map(indices).unwrap_or_default();
                    document.charge(corner_counts.len())?;
                    let mut rest = &corners[..];
                    for count in corner_counts {
                        let Some(polygon) = rest.split_off(..count as usize) else { break };
                        self.add_polygon(polygon);
                    }
                }
                "trifans" => {
                    for &[b, c] in corners.array_windows().skip(1) {
                        self.add_polygon(&[corners[0], b, c]);
                    }
                }
                "tristrips" => self.add_strip(&corners),
                "lines" => self.mesh.lines.extend(label, corners.as_chunks().0.iter().map(line)),
                "linestrips" => self.mesh.lines.extend(label, corners.array_windows().map(line)),
                _ => self.add_polygon(&corners),
            }
        }
        for polygon in children(primitive, "ph") {
            let rings = children(polygon, "p").take(1).chain(children(polygon, "h"));
            self.add_polygon_with_holes(&rings.map(|ring| layout.parse_corners(ring)).collect::<Vec<_>>());
        }
        Ok(())
    }

    /// Adds the triangles of a strip, except degenerate ones that repeat a position.
    fn add_strip(&mut self, corners: &[Corner]) {
        let corner_indices: Vec<u32> = (0..corners.len() as u32).collect();
        for triangle in strip_triangles(&corner_indices) {
            let triangle = triangle.map(|index| corners[index as usize]);
            let [a, b, c] = triangle.map(|corner| corner[POSITION]);
            if a != b && b != c && a != c {
                self.add_polygon(&triangle);
            }
        }
    }
}

/// Yields the primitive elements of a `<mesh>`, such as `<triangles>`. Each has one material.
pub(super) fn primitives<'a>(mesh: Element<'a>) -> impl Iterator<Item = Element<'a>> {
    let kinds = ["triangles", "polylist", "polygons", "trifans", "tristrips", "lines", "linestrips"];
    mesh.children().filter(move |child| kinds.contains(&child.tag_name().name()))
}

/// Reads a `<mesh>`. In the result, a face's material is the index of its primitive among [`primitives`].
/// `uv_sets` has the UV sets of each primitive. `add_skin` is called while vertices still have the file's
/// numbering, before vertex colours split any.
pub(super) fn read<'a>(
    document: &Document<'a>,
    mesh: Element<'a>,
    uv_sets: impl Iterator<Item = UvSetPair>,
    add_skin: impl FnOnce(&mut ImportedMesh),
) -> Result<ImportedMesh, String> {
    let mut builder = MeshBuilder::default();
    for ((material, primitive), uv_set) in (0..).zip(primitives(mesh)).zip(uv_sets) {
        builder.add_primitive(document, primitive, ElementLabel { material, part: 0 }, uv_set)?;
    }
    let MeshBuilder {
        mut mesh,
        colors,
        normal_indices,
        uv_indices,
        color_indices,
        second_uvs,
        second_uv_indices,
        ..
    } = builder;
    document
        .charge(mesh.positions.len() + mesh.normals.values.len() + mesh.uvs.values.len() + colors.len())?;
    mesh.normals.corners = (!mesh.normals.values.is_empty()).then_some(normal_indices);
    mesh.uvs.corners = (!mesh.uvs.values.is_empty()).then_some(uv_indices);
    add_skin(&mut mesh);
    if colors.iter().any(|color| *color != [255; 4]) {
        let color = |index: u32| colors.get(index as usize).copied().unwrap_or([255; 4]);
        mesh.set_corner_colors(&color_indices.iter().map(|triangle| triangle.map(color)).collect::<Vec<_>>());
    }
    if !second_uvs.is_empty() {
        let uv = |&index: &u32| second_uvs.get(index as usize).copied().unwrap_or_default();
        mesh.set_corner_second_uvs(second_uv_indices.as_flattened().iter().map(uv));
    }
    Ok(mesh)
}

/// Whether a sample of the triangles all appear again with the opposite winding. SketchUp writes each face twice,
/// back to back, to give each side its own material, and such a mesh needs back-face culling.
pub(super) fn has_back_to_back_faces(mesh: &ImportedMesh) -> bool {
    // Adding zero turns -0 into +0, so that equal positions have equal bits.
    let position_bits = |vertex: u32| {
        mesh.positions.get(vertex as usize).map(|position| (position + 0.0).to_array().map(f64::to_bits))
    };
    // The key keeps the winding, but is the same whichever corner comes first.
    let triangle_key = |triangle: [u32; 3]| {
        let mut corners = triangle.map(position_bits);
        let lowest = (0..3).min_by_key(|&corner| corners[corner]).unwrap_or(0);
        corners.rotate_left(lowest);
        corners
    };
    let triangles = &mesh.triangles.indices;
    let sample = triangles.iter().step_by(triangles.len() / MAX_SAMPLED_TRIANGLES + 1);
    let reversed: HashSet<_> = sample.map(|&[a, b, c]| triangle_key([a, c, b])).collect();
    let matches = triangles.iter().filter(|&&triangle| reversed.contains(&triangle_key(triangle))).count();
    !reversed.is_empty() && matches >= reversed.len()
}
