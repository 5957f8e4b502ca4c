//! A glTF mesh's primitives, posed, as one draft.

use glam::{DAffine3, DMat4, DVec3, DVec4, Vec2, Vec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::draco::Draco;
use super::materials::UvSets;
use super::nodes::Usage;
use super::{Document, Fallible, index, items};
use crate::formats::{limits, strip_triangles};
use crate::math::color;
use crate::scene::{Elements, Label, MeshDraft, Smoothing, compact};

/// OpenGL's numbers for the modes.
const POINTS: u64 = 0;
const LINES: u64 = 1;
const LINE_LOOP: u64 = 2;
const LINE_STRIP: u64 = 3;
const TRIANGLES: u64 = 4;
const TRIANGLE_STRIP: u64 = 5;
const TRIANGLE_FAN: u64 = 6;

/// `materials` has one for each primitive. One that cannot be read costs only itself, and gives its fault.
pub(super) fn mesh(
    document: &Document,
    accessors: &Accessors<'_>,
    usage: &Usage,
    materials: &[(u32, UvSets)],
) -> Fallible<(MeshDraft, Vec<String>)> {
    let (mut mesh, mut faults) = (MeshDraft::default(), Vec::new());
    let mut shared: Option<(_, MeshDraft)> = None;
    for (number, json) in items(&document.json["meshes"][usage.mesh]["primitives"]).iter().enumerate() {
        let (material, uv_sets) = materials[number];
        let mut read = || {
            let draco = json["extensions"]
                .get("KHR_draco_mesh_compression")
                .map(|extension| Draco::decode(accessors, extension))
                .transpose()?;
            let source = Source { accessors, json, draco };
            // Primitives often share their vertices and differ only in indices and material.
            let key = (&json["attributes"], &json["targets"], &json["extensions"], uv_sets);
            let vertices = match shared.take().filter(|(last, _)| *last == key) {
                Some((_, vertices)) => vertices,
                None => source.vertices(usage, uv_sets)?,
            };
            source.elements(&shared.insert((key, vertices)).1, Label { material, part: 0 })
        };
        match read() {
            Ok(piece) => mesh.append(piece),
            Err(cause) if accessors.is_exhausted() => return Err(cause),
            Err(cause) => faults.push(format!("mesh {}, primitive {number}: {cause}", usage.mesh)),
        }
    }
    Ok((mesh, faults))
}

struct Source<'a> {
    accessors: &'a Accessors<'a>,
    json: &'a Value,
    draco: Option<Draco<'a>>,
}

impl Source<'_> {
    /// Empty if the primitive does not have it.
    fn attribute<const N: usize, T: Clone>(
        &self,
        name: &str,
        convert: impl Fn([f64; N]) -> T,
    ) -> Fallible<Vec<T>> {
        let Some(accessor) = index(&self.json["attributes"][name]) else { return Ok(Vec::new()) };
        let normalized = self.accessors.layout(accessor)?.normalized;
        self.draco
            .as_ref()
            .and_then(|draco| draco.read(name, normalized, &convert))
            .unwrap_or_else(|| self.accessors.read(accessor, &convert))
    }

    fn vertices(&self, usage: &Usage, (first_set, second_set): UvSets) -> Fallible<MeshDraft> {
        let mut mesh =
            MeshDraft { positions: self.attribute("POSITION", DVec3::from)?, ..MeshDraft::default() };
        if mesh.positions.is_empty() {
            return Err("it has no positions".into());
        }
        mesh.normals.values = self.attribute("NORMAL", |normal| DVec3::from(normal).as_vec3())?;
        let uvs = |set| self.attribute(&format!("TEXCOORD_{set}"), |[u, v]| Vec2::new(u as f32, v as f32));
        (mesh.uvs.values, mesh.second_uvs) = (uvs(first_set)?, second_set.map_or(Ok(Vec::new()), uvs)?);
        // Without normals, the specification has them ignored. Those of a pose are made anew.
        if !mesh.normals.values.is_empty() && usage.joints.is_empty() {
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
            let names =
                self.json["attributes"].as_object().into_iter().flat_map(|attributes| attributes.keys());
            let values = |name: &String| {
                let own = name.strip_prefix('_')?.to_lowercase();
                Some((own, self.attribute(name, |[value]| value as f32).ok()?))
            };
            mesh.values = names.filter_map(values).take(limits::POINT_VALUES).collect();
        }

        for (target, &weight) in usage.morph_weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0)
        {
            let offsets = |name: &str| {
                index(&self.json["targets"][target][name])
                    .map_or(Ok(Vec::new()), |offsets| self.accessors.read(offsets, DVec3::from))
            };
            mesh.positions
                .iter_mut()
                .zip(offsets("POSITION")?)
                .for_each(|(position, offset)| *position += offset * f64::from(weight));
            mesh.normals
                .values
                .iter_mut()
                .zip(offsets("NORMAL")?)
                .for_each(|(normal, offset)| *normal += offset.as_vec3() * weight);
        }
        if !usage.joints.is_empty() {
            self.skin(&mut mesh, &usage.joints)?;
        }
        Ok(mesh)
    }

    fn skin(&self, mesh: &mut MeshDraft, joints: &[DAffine3]) -> Fallible<()> {
        let mut sets = Vec::new();
        for set in 0..2 {
            sets.push((
                self.attribute(&format!("JOINTS_{set}"), |numbers: [f64; 4]| numbers)?,
                self.attribute(&format!("WEIGHTS_{set}"), DVec4::from)?,
            ));
        }
        for (vertex, position) in mesh.positions.iter_mut().enumerate() {
            let influences = sets
                .iter()
                .filter_map(|(numbers, weights)| {
                    Some(numbers.get(vertex)?.iter().zip(weights.get(vertex)?.to_array()))
                })
                .flatten();
            let blend: DMat4 = influences
                .filter_map(|(&joint, weight)| Some(DMat4::from(*joints.get(joint as usize)?) * weight))
                .sum();
            if blend.w_axis.w > 0.0 {
                *position = (blend * position.extend(1.0)).truncate() / blend.w_axis.w;
                mesh.normals.values.get_mut(vertex).into_iter().for_each(|normal| {
                    *normal = (blend * normal.as_dvec3().extend(0.0)).truncate().normalize_or_zero().as_vec3()
                });
            }
        }
        Ok(())
    }

    /// The primitive's shapes, with just those of `vertices` that they use.
    fn elements(&self, vertices: &MeshDraft, label: Label) -> Fallible<MeshDraft> {
        let count = vertices.positions.len();
        let indices = match (&self.draco, index(&self.json["indices"])) {
            (Some(draco), _) => draco.indices(),
            (None, Some(indices)) => self.accessors.read(indices, |[index]| index as u32)?,
            (None, None) => self.accessors.spend(count).map(|()| (0..count as u32).collect())?,
        };
        let (used, indices) = if indices.len() < count {
            compact(indices.iter())
        } else {
            ((0..count as u32).collect(), indices)
        };
        fn pick<T: Copy>(values: &[T], used: &[u32], absent: T) -> Vec<T> {
            used.iter()
                .filter(|_| !values.is_empty())
                .map(|&vertex| values.get(vertex as usize).copied().unwrap_or(absent))
                .collect()
        }
        let mut mesh = MeshDraft {
            positions: pick(&vertices.positions, &used, DVec3::NAN),
            colors: pick(&vertices.colors, &used, [255; 4]),
            second_uvs: pick(&vertices.second_uvs, &used, Vec2::ZERO),
            tangents: pick(&vertices.tangents, &used, Default::default()),
            values: vertices
                .values
                .iter()
                .map(|(name, values)| (name.clone(), pick(values, &used, f32::NAN)))
                .collect(),
            ..MeshDraft::default()
        };
        (mesh.normals.values, mesh.uvs.values) = (
            pick(&vertices.normals.values, &used, Vec3::ZERO),
            pick(&vertices.uvs.values, &used, Vec2::ZERO),
        );

        let chained = || indices.array_windows().copied();
        match self.json.get("mode").map_or(Some(TRIANGLES), Value::as_u64).unwrap_or(u64::MAX) {
            POINTS => mesh.points = Elements::new(indices.as_chunks().0.to_vec(), label),
            LINES => mesh.lines = Elements::new(indices.as_chunks().0.to_vec(), label),
            LINE_STRIP => mesh.lines = Elements::new(chained().collect(), label),
            LINE_LOOP => {
                mesh.lines = Elements::new(
                    chained()
                        .chain((indices.len() > 2).then(|| [indices[indices.len() - 1], indices[0]]))
                        .collect(),
                    label,
                )
            }
            TRIANGLES => mesh.triangles = Elements::new(indices.as_chunks().0.to_vec(), label),
            // Draco always gives back plain triangles.
            TRIANGLE_STRIP if self.draco.is_some() => {
                mesh.triangles = Elements::new(indices.as_chunks().0.to_vec(), label)
            }
            TRIANGLE_STRIP => mesh.triangles = Elements::new(strip_triangles(&indices).collect(), label),
            TRIANGLE_FAN => {
                mesh.triangles =
                    Elements::new(chained().skip(1).map(|[b, c]| [indices[0], b, c]).collect(), label)
            }
            _ => return Err("its mode is unknown".into()),
        }
        if mesh.normals.values.is_empty() {
            // The specification asks for flat shading here.
            mesh.smoothing = vec![Smoothing::FLAT; mesh.triangles.len()];
        }
        Ok(mesh)
    }
}
