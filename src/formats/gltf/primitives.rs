//! Reads the primitives of a glTF mesh, with their skin weights and morph targets, into one imported mesh.

use glam::{DVec3, DVec4, Vec2, Vec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::document::Document;
use super::draco::DracoPrimitive;
use super::extensions::is_splat_primitive;
use super::json::{Fallible, index, items};
use super::material_library::PrimitiveMaterial;
use super::materials::UvSets;
use super::nodes::InstancedMesh;
use crate::formats::common::limits;
use crate::formats::strip_triangles;
use crate::math::color;
use crate::scene::{
    ElementLabel, Elements, ImportedMesh, Influence, MorphOffset, SkinWeightErrors, SmoothingGroup,
    VertexLists, compact_indices,
};

// The values of a primitive's `mode`, which are OpenGL's.
const POINTS: u64 = 0;
const LINES: u64 = 1;
const LINE_LOOP: u64 = 2;
const LINE_STRIP: u64 = 3;
const TRIANGLES: u64 = 4;
const TRIANGLE_STRIP: u64 = 5;
const TRIANGLE_FAN: u64 = 6;

/// A mesh that has been read, and the problems that were found in it.
#[derive(Default)]
pub(super) struct MeshOutcome {
    pub mesh: ImportedMesh,
    /// A message for each primitive that could not be read and was left out.
    pub primitive_errors: Vec<String>,
    pub skin_defects: SkinWeightErrors,
}

/// Everything that determines a primitive's vertices. Primitives with equal keys have the same vertices.
#[derive(PartialEq)]
struct VertexKey<'a> {
    attributes: &'a Value,
    morph_targets: &'a Value,
    extensions: &'a Value,
    uv_sets: UvSets,
}

/// Returns the primitives of the mesh with index `mesh` that are not splats, each with its index.
pub(super) fn ordinary_primitives(document: &Document, mesh: usize) -> impl Iterator<Item = (usize, &Value)> {
    let all = items(&document.json["meshes"][mesh]["primitives"]).iter().enumerate();
    all.filter(|(_, primitive)| !is_splat_primitive(primitive))
}

/// Reads and merges a mesh's [`ordinary_primitives`], for each of which `materials` has an entry. An unreadable
/// primitive is left out and reported in the outcome; only an exhausted value budget is an error.
pub(super) fn read_mesh(
    document: &Document,
    accessors: &Accessors<'_>,
    instanced: &InstancedMesh,
    materials: &[PrimitiveMaterial],
) -> Fallible<MeshOutcome> {
    let mut outcome = MeshOutcome::default();
    // Consecutive primitives often share their vertices and differ only in indices and material.
    let mut previous: Option<(VertexKey<'_>, ImportedMesh)> = None;
    for ((number, json), material) in ordinary_primitives(document, instanced.mesh).zip(materials) {
        let &PrimitiveMaterial { index: material, uv_sets } = material;
        let mut read_primitive = || {
            let reader = PrimitiveReader::new(accessors, json)?;
            let key = VertexKey {
                attributes: &json["attributes"],
                morph_targets: &json["targets"],
                extensions: &json["extensions"],
                uv_sets,
            };
            let vertices = match previous.take() {
                Some((previous_key, vertices)) if previous_key == key => vertices,
                _ => reader.read_vertices(instanced, uv_sets, &mut outcome.skin_defects)?,
            };
            let (_, vertices) = previous.insert((key, vertices));
            reader.read_elements(vertices, ElementLabel { material, part: 0 })
        };
        match read_primitive() {
            Ok(primitive) => outcome.mesh.append(primitive),
            Err(cause) if accessors.is_exhausted() => return Err(cause),
            Err(cause) => {
                outcome.primitive_errors.push(format!("mesh {}, primitive {number}: {cause}", instanced.mesh))
            }
        }
    }
    let deformer = &mut outcome.mesh.deformer;
    deformer.joints = instanced.joints.clone();
    deformer.rest_weights = instanced.morph_weights.clone();
    deformer.morph_set = instanced.morphed_by.unwrap_or(u32::MAX);
    Ok(outcome)
}

/// Reads the data of one primitive from its accessors or its Draco stream.
struct PrimitiveReader<'a> {
    accessors: &'a Accessors<'a>,
    /// The primitive's JSON object.
    json: &'a Value,
    draco: Option<DracoPrimitive<'a>>,
}

impl<'a> PrimitiveReader<'a> {
    /// Prepares to read the primitive `json`, and decodes its Draco data if it has any.
    fn new(accessors: &'a Accessors<'a>, json: &'a Value) -> Fallible<Self> {
        let extension = json["extensions"].get("KHR_draco_mesh_compression");
        let draco = extension.map(|extension| DracoPrimitive::decode(accessors, extension)).transpose()?;
        Ok(Self { accessors, json, draco })
    }

    /// Reads the vertex attribute with this glTF name. The result is empty if the primitive does not have it.
    fn attribute<const N: usize, T: Clone>(
        &self,
        name: &str,
        convert: impl Fn([f64; N]) -> T,
    ) -> Fallible<Vec<T>> {
        let Some(accessor) = index(&self.json["attributes"][name]) else { return Ok(Vec::new()) };
        let normalized = self.accessors.layout(accessor)?.normalized;
        self.draco
            .as_ref()
            .and_then(|draco| draco.read_attribute(name, normalized, &convert))
            .unwrap_or_else(|| self.accessors.read(accessor, &convert))
    }

    /// Reads all vertex data into a mesh that has no triangles, lines or points yet.
    fn read_vertices(
        &self,
        instanced: &InstancedMesh,
        uv_sets: UvSets,
        skin_defects: &mut SkinWeightErrors,
    ) -> Fallible<ImportedMesh> {
        let mut mesh =
            ImportedMesh { positions: self.attribute("POSITION", DVec3::from)?, ..ImportedMesh::default() };
        if mesh.positions.is_empty() {
            return Err("it has no positions".into());
        }
        mesh.normals.values = self.attribute("NORMAL", |normal| DVec3::from(normal).as_vec3())?;
        let uvs = |set| self.attribute(&format!("TEXCOORD_{set}"), |[u, v]| Vec2::new(u as f32, v as f32));
        mesh.uvs.values = uvs(uv_sets.first)?;
        if let Some(second) = uv_sets.second {
            mesh.second_uvs = uvs(second)?;
        }
        // The specification says to ignore tangents when there are no normals.
        if !mesh.normals.values.is_empty() {
            mesh.tangents = self.attribute("TANGENT", |tangent| DVec4::from(tangent).as_vec4().into())?;
        }
        let to_srgb = |[red, green, blue, alpha]: [f64; 4]| {
            DVec3::new(red, green, blue)
                .as_vec3()
                .map(color::to_srgb)
                .extend(alpha as f32)
                .to_array()
                .map(color::to_byte)
        };
        mesh.colors = self.attribute("COLOR_0", to_srgb)?;
        if self.json["mode"] == POINTS {
            mesh.scalar_fields = self.read_point_scalars();
        }

        mesh.deformer.morph_offsets = self.read_morph_targets(instanced, &mesh)?;
        if !instanced.joints.is_empty() {
            self.read_skin_weights(&mut mesh, instanced.joints.len() as u32, skin_defects)?;
        }
        Ok(mesh)
    }

    /// Reads custom attributes such as `_INTENSITY` as named scalar fields. Unreadable ones are skipped.
    fn read_point_scalars(&self) -> Vec<crate::scene::ScalarField> {
        let names = self.json["attributes"].as_object().into_iter().flat_map(|attributes| attributes.keys());
        let read_field = |name: &String| {
            let field_name = name.strip_prefix('_')?.to_lowercase();
            Some(crate::scene::ScalarField::from_values(
                field_name,
                self.attribute(name, |[value]| value).ok()?,
            ))
        };
        names.filter_map(read_field).take(limits::MAX_SCALAR_FIELDS).collect()
    }

    /// Reads the morph targets that have a non-zero or animated weight, as a list of offsets for each vertex.
    /// Zero offsets are dropped, since they are most of the data in a face's many targets.
    fn read_morph_targets(
        &self,
        instanced: &InstancedMesh,
        mesh: &ImportedMesh,
    ) -> Fallible<VertexLists<MorphOffset>> {
        let finite_or_zero = |offset: [f64; 3]| {
            let offset = DVec3::from(offset).as_vec3();
            if offset.is_finite() { offset } else { Vec3::ZERO }
        };
        let mut vertex_offsets = Vec::new();
        for (target, &weight) in (0..).zip(&instanced.morph_weights) {
            if weight == 0.0 && instanced.morphed_by.is_none() {
                continue;
            }
            let read_offsets = |name: &str| match index(&self.json["targets"][target as usize][name]) {
                Some(accessor) => self.accessors.read(accessor, finite_or_zero),
                None => Ok(Vec::new()),
            };
            let positions = read_offsets("POSITION")?;
            let normals = if mesh.normals.values.is_empty() { Vec::new() } else { read_offsets("NORMAL")? };
            for vertex in 0..positions.len().max(normals.len()).min(mesh.positions.len()) {
                let position = positions.get(vertex).copied().unwrap_or_default();
                let normal = normals.get(vertex).copied().unwrap_or_default();
                if position != Vec3::ZERO || normal != Vec3::ZERO {
                    vertex_offsets.push((vertex as u32, MorphOffset { target, position, normal }));
                }
            }
        }
        Ok(VertexLists::from_pairs(vertex_offsets))
    }

    /// Gives each vertex of `mesh` its joint influences, from all the `JOINTS_n` and `WEIGHTS_n` sets.
    fn read_skin_weights(
        &self,
        mesh: &mut ImportedMesh,
        joint_count: u32,
        defects: &mut SkinWeightErrors,
    ) -> Fallible<()> {
        let mut sets = Vec::new();
        for set in (0..).take_while(|set| self.json["attributes"].get(format!("JOINTS_{set}")).is_some()) {
            let joints = self
                .attribute(&format!("JOINTS_{set}"), |joints: [f64; 4]| joints.map(|joint| joint as u32))?;
            let weights = self.attribute(&format!("WEIGHTS_{set}"), |weights: [f64; 4]| {
                weights.map(|weight| weight as f32)
            })?;
            sets.push((joints, weights));
        }
        self.accessors.charge(mesh.positions.len().saturating_mul(sets.len()))?;
        let mut influences = Vec::new();
        for vertex in 0..mesh.positions.len() {
            influences.clear();
            for (joints, weights) in &sets {
                if let (Some(joints), Some(weights)) = (joints.get(vertex), weights.get(vertex)) {
                    influences.extend(
                        joints.iter().zip(weights).map(|(&joint, &weight)| Influence { joint, weight }),
                    );
                }
            }
            mesh.deformer.set_influences(vertex, &influences, joint_count, defects);
        }
        Ok(())
    }

    /// Returns the primitive as a mesh: its triangles, lines or points, and a copy of `vertices`. If there are
    /// fewer indices than vertices, only the vertices in use are copied.
    fn read_elements(&self, vertices: &ImportedMesh, label: ElementLabel) -> Fallible<ImportedMesh> {
        let vertex_count = vertices.positions.len();
        let indices = match (&self.draco, index(&self.json["indices"])) {
            (Some(draco), _) => draco.indices(),
            (None, Some(accessor)) => self.accessors.read(accessor, |[index]| index as u32)?,
            (None, None) => {
                self.accessors.charge(vertex_count)?;
                (0..vertex_count as u32).collect()
            }
        };
        let (used, indices) = if indices.len() < vertex_count {
            compact_indices(indices.iter())
        } else {
            ((0..vertex_count as u32).collect(), indices)
        };
        let mut mesh = gather_vertices(vertices, &used);

        let consecutive_pairs = || indices.array_windows().copied();
        match self.json.get("mode").map_or(Some(TRIANGLES), Value::as_u64) {
            Some(POINTS) => mesh.points = Elements::new(indices.as_chunks().0.to_vec(), label),
            Some(LINES) => mesh.lines = Elements::new(indices.as_chunks().0.to_vec(), label),
            Some(LINE_STRIP) => mesh.lines = Elements::new(consecutive_pairs().collect(), label),
            Some(LINE_LOOP) => {
                let mut lines: Vec<_> = consecutive_pairs().collect();
                if let [first, _, .., last] = indices[..] {
                    lines.push([last, first]);
                }
                mesh.lines = Elements::new(lines, label);
            }
            Some(TRIANGLE_STRIP) if self.draco.is_none() => {
                mesh.triangles = Elements::new(strip_triangles(&indices).collect(), label);
            }
            // Draco decodes strips to a triangle list too.
            Some(TRIANGLES | TRIANGLE_STRIP) => {
                mesh.triangles = Elements::new(indices.as_chunks().0.to_vec(), label)
            }
            Some(TRIANGLE_FAN) => {
                let triangles = consecutive_pairs().skip(1).map(|[b, c]| [indices[0], b, c]).collect();
                mesh.triangles = Elements::new(triangles, label);
            }
            _ => return Err("its mode is unknown".into()),
        }
        if mesh.normals.values.is_empty() {
            // The specification asks for flat shading when there are no normals.
            mesh.smoothing = vec![SmoothingGroup::FLAT; mesh.triangles.len()];
        }
        Ok(mesh)
    }
}

/// Copies the `used` vertices into a new mesh. An index that is out of range gets a NaN position, so that
/// whatever uses it is dropped later.
fn gather_vertices(vertices: &ImportedMesh, used: &[u32]) -> ImportedMesh {
    fn gather<T: Copy>(values: &[T], used: &[u32], fallback: T) -> Vec<T> {
        if values.is_empty() {
            return Vec::new();
        }
        used.iter().map(|&vertex| values.get(vertex as usize).copied().unwrap_or(fallback)).collect()
    }
    let mut mesh = ImportedMesh {
        positions: gather(&vertices.positions, used, DVec3::NAN),
        colors: gather(&vertices.colors, used, [255; 4]),
        deformer: vertices.deformer.subset(used),
        second_uvs: gather(&vertices.second_uvs, used, Vec2::ZERO),
        tangents: gather(&vertices.tangents, used, Default::default()),
        scalar_fields: vertices
            .scalar_fields
            .iter()
            .map(|field| {
                crate::scene::ScalarField::from_values(
                    field.name.clone(),
                    used.iter().map(|&vertex| field.get(vertex as usize)),
                )
            })
            .collect(),
        ..ImportedMesh::default()
    };
    mesh.normals.values = gather(&vertices.normals.values, used, Vec3::ZERO);
    mesh.uvs.values = gather(&vertices.uvs.values, used, Vec2::ZERO);
    mesh
}
