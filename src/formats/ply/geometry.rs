//! Builds a mesh from a PLY's records, recognising its properties under the names that different programs give
//! them.

use glam::{DVec3, Vec2};

use super::colors::{self, AlphaProperty, ColorProperties};
use super::header::Element;
use super::records::RecordReader;
use crate::formats::common::limits;
use crate::formats::common::strips::strip_triangles;
use crate::scene::{ElementLabel, ImportedMesh, MISSING_INDEX, ScalarField};

/// The names of the list property that holds the vertices of a face or an edge.
const INDEX_LIST_NAMES: [&str; 2] = ["vertex_indices", "vertex_index"];

/// Collects a PLY's vertices, faces and edges into a mesh.
#[derive(Default)]
pub(super) struct PlyMeshBuilder {
    pub mesh: ImportedMesh,
    /// How many faces were left out for having too few or too many corners.
    pub unusable_faces: u64,
    /// Whether any vertex or face is partly transparent.
    pub has_partial_alpha: bool,
    /// The colour of each vertex, in a range that [`colors::to_rgba8`] infers.
    vertex_colors: Vec<[f32; 3]>,
    /// The colour of each triangle's face, in a range that [`colors::to_rgba8`] infers.
    triangle_colors: Vec<[f32; 3]>,
    /// Whether the header gives the colours of vertices an integer type.
    has_integer_vertex_colors: bool,
    /// Whether the header gives the colours of faces an integer type.
    has_integer_face_colors: bool,
    /// Three UVs for each triangle, if faces have their own.
    corner_uvs: Vec<Vec2>,
}

impl PlyMeshBuilder {
    /// Reads the `vertex` element, and returns how many records it has. `None` if it has no `x` and `y`. The
    /// further properties of a point cloud are kept as scalar fields.
    pub fn read_vertices(
        &mut self,
        element: &Element,
        records: &mut RecordReader<'_>,
        is_cloud: bool,
    ) -> Option<u64> {
        let [x, y] = element.find_scalars([&["x"], &["y"]])?;
        let z = element.find_scalar(&["z"]);
        let normal = element.find_scalars([&["nx", "normal_x"], &["ny", "normal_y"], &["nz", "normal_z"]]);
        let uv = element
            .find_scalars([&["s", "u", "texture_u", "texture_s"], &["t", "v", "texture_v", "texture_t"]]);
        let color = ColorProperties::find(element);
        let alpha = AlphaProperty::find(element);
        self.has_integer_vertex_colors = color.as_ref().is_some_and(|color| color.is_integer);
        let fields = if is_cloud { scalar_fields(element) } else { Vec::new() };

        let mesh = &mut self.mesh;
        let earlier_values = std::iter::repeat_n(f64::NAN, mesh.positions.len());
        mesh.scalar_fields = fields
            .iter()
            .map(|(name, _)| ScalarField::from_values(name.clone(), earlier_values.clone()))
            .collect();
        Some(records.read_all(element, |record| {
            mesh.positions.push(DVec3::new(
                record.scalar(x),
                record.scalar(y),
                z.map_or(0.0, |z| record.scalar(z)),
            ));
            if let Some(normal) = normal {
                mesh.normals
                    .values
                    .push(DVec3::from(normal.map(|property| record.scalar(property))).as_vec3());
            }
            if let Some([u, v]) = uv {
                mesh.uvs.values.push(flipped_uv(record.scalar(u), record.scalar(v)));
            }
            if let Some(color) = &color {
                self.vertex_colors.push(color.read(record));
            }
            if let Some(alpha) = &alpha {
                self.has_partial_alpha |= alpha.is_partial(record);
            }
            for (field, (_, property)) in mesh.scalar_fields.iter_mut().zip(&fields) {
                field.extend([record.scalar(*property)]);
            }
        }))
    }

    /// Reads a `face` or `tristrips` element, and returns how many records it has.
    pub fn read_faces(&mut self, element: &Element, records: &mut RecordReader<'_>) -> u64 {
        let first_list = element.properties.iter().position(|property| property.is_list());
        let Some(indices) = element.find_list(&INDEX_LIST_NAMES).or(first_list) else {
            return records.skip(element);
        };
        let uvs = element.find_list(&["texcoord"]);
        let texture = element.find_scalar(&["texnumber"]);
        let color = ColorProperties::find(element);
        let alpha = AlphaProperty::find(element);
        self.has_integer_face_colors = color.as_ref().is_some_and(|color| color.is_integer);
        let are_strips = element.name == b"tristrips";

        let already_read = if are_strips {
            0
        } else {
            records.read_triangles_fast(element, &mut self.mesh.triangles.indices)
        };
        let mut corners = Vec::new();
        records.read_remaining(element, already_read, |record| {
            let first_triangle = self.mesh.triangles.len();
            if let Some(texture) = texture {
                let label = ElementLabel { material: to_index(record.scalar(texture)), part: 0 };
                self.mesh.triangles.label_from(first_triangle, label);
            }
            corners.clear();
            corners.extend(record.list(indices).iter().copied().map(to_index));
            if are_strips {
                // An index of -1 restarts the strip.
                let strips = corners.split(|&vertex| vertex == MISSING_INDEX);
                self.mesh.triangles.indices.extend(strips.flat_map(strip_triangles));
            } else if (3..=limits::MAX_POLYGON_CORNERS).contains(&corners.len()) {
                self.mesh.add_polygon(&corners);
            } else {
                self.unusable_faces += 1;
            }
            if let Some(uvs) = uvs {
                self.add_corner_uvs(first_triangle, record.list(uvs).as_chunks().0);
            }
            if let Some(color) = &color {
                self.triangle_colors.resize(self.mesh.triangles.len(), color.read(record));
            }
            if let Some(alpha) = &alpha {
                self.has_partial_alpha |= alpha.is_partial(record);
            }
        })
    }

    /// Stores the UVs of the polygon that was added last, as a fan that starts at `first_triangle`.
    fn add_corner_uvs(&mut self, first_triangle: usize, uvs: &[[f64; 2]]) {
        if uvs.is_empty() {
            return;
        }
        let uv_at = |corner: usize| uvs.get(corner).map_or(Vec2::ZERO, |&[u, v]| flipped_uv(u, v));
        self.corner_uvs.resize(3 * first_triangle, Vec2::ZERO);
        for triangle in 0..self.mesh.triangles.len() - first_triangle {
            self.corner_uvs.extend([uv_at(0), uv_at(triangle + 1), uv_at(triangle + 2)]);
        }
    }

    /// Reads the `edge` element, as pairs of vertices or as polylines, and returns how many records it has.
    pub fn read_edges(&mut self, element: &Element, records: &mut RecordReader<'_>) -> u64 {
        let ends = element.find_scalars([&["vertex1"], &["vertex2"]]);
        let polyline = element.find_list(&INDEX_LIST_NAMES);
        let lines = &mut self.mesh.lines.indices;
        records.read_all(element, |record| {
            if let Some(ends) = ends {
                lines.push(ends.map(|end| to_index(record.scalar(end))));
            }
            if let Some(polyline) = polyline {
                lines.extend(record.list(polyline).array_windows().map(|ends| ends.map(to_index)));
            }
        })
    }

    /// Returns the mesh with its UVs, and with whichever of the vertex and face colours are the real ones.
    pub fn into_mesh(self) -> ImportedMesh {
        let mut mesh = self.mesh;
        mesh.colors = colors::to_rgba8(self.vertex_colors, self.has_integer_vertex_colors);
        if !self.corner_uvs.is_empty() {
            mesh.set_corner_uvs(self.corner_uvs);
        }
        // Scanners that measure no colour still write one.
        if mesh.scalar_fields.iter().any(|field| field.name == "intensity") && all_equal(&mesh.colors) {
            mesh.colors.clear();
        }
        // MeshLab writes both kinds of colour, with one colour all over for whichever it did not have.
        let vertices_are_white = mesh.colors.first().is_none_or(|color| *color == [255; 4]);
        let use_face_colors = !self.triangle_colors.is_empty()
            && all_equal(&mesh.colors)
            && (vertices_are_white || !all_equal(&self.triangle_colors));
        if use_face_colors {
            // Colouring splits vertices, so the UVs and normals need indices of their own first.
            if !mesh.uvs.values.is_empty() {
                mesh.uvs.corners.get_or_insert_with(|| mesh.triangles.indices.clone());
            }
            if !mesh.normals.values.is_empty() {
                mesh.normals.corners.get_or_insert_with(|| mesh.triangles.indices.clone());
            }
            let corner_colors: Vec<_> = colors::to_rgba8(self.triangle_colors, self.has_integer_face_colors)
                .into_iter()
                .map(|color| [color; 3])
                .collect();
            mesh.set_corner_colors(&corner_colors);
        }
        mesh
    }
}

/// Returns the name and the index of each further vertex property that points can be coloured by.
pub(super) fn scalar_fields(element: &Element) -> Vec<(String, usize)> {
    /// The properties that are a position, a normal or a colour.
    const STANDARD_NAMES: [&str; 13] =
        ["x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "r", "g", "b", "alpha"];
    /// The prefixes of other spellings of normals and colours, and of the parameters of Gaussian splats.
    const STANDARD_PREFIXES: [&str; 6] = ["normal_", "diffuse_", "f_dc_", "f_rest_", "rot_", "scale_"];
    let mut fields = Vec::new();
    for (index, property) in element.properties.iter().enumerate() {
        let name = String::from_utf8_lossy(&property.name);
        let is_standard = STANDARD_NAMES.contains(&&*name)
            || STANDARD_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
        if !property.is_list() && !is_standard && fields.len() < limits::MAX_SCALAR_FIELDS {
            // CloudCompare puts this prefix before each name.
            fields.push((name.trim_start_matches("scalar_").to_owned(), index));
        }
    }
    fields
}

/// Converts a property's value to an index, or to [`MISSING_INDEX`] if it is negative or NaN.
fn to_index(value: f64) -> u32 {
    if value >= 0.0 { value as u32 } else { MISSING_INDEX }
}

/// Converts a PLY's UV, which counts `v` from the bottom of the image, to a scene's, which counts from the top.
fn flipped_uv(u: f64, v: f64) -> Vec2 {
    Vec2::new(u as f32, (1.0 - v) as f32)
}

/// Whether every item equals the first. True if there are none.
fn all_equal<T: PartialEq>(items: &[T]) -> bool {
    items.iter().all(|item| *item == items[0])
}
