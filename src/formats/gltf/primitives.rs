//! A glTF mesh's primitives, as one draft.

use glam::{DVec3, DVec4, Vec2, Vec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::draco::Draco;
use super::materials::UvSets;
use super::nodes::Usage;
use super::{Document, Fallible, index, items};
use crate::formats::common::limits;
use crate::formats::strip_triangles;
use crate::math::color;
use crate::scene::{Elements, Influence, Label, Lists, MeshDraft, Offset, SkinFaults, Smoothing, compact};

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
) -> Fallible<(MeshDraft, (Vec<String>, SkinFaults))> {
    let mut skin_faults = SkinFaults::default();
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
                None => source.vertices(usage, uv_sets, &mut skin_faults)?,
            };
            source.elements(&shared.insert((key, vertices)).1, Label { material, part: 0 })
        };
        match read() {
            Ok(piece) => mesh.append(piece),
            Err(cause) if accessors.is_exhausted() => return Err(cause),
            Err(cause) => faults.push(format!("mesh {}, primitive {number}: {cause}", usage.mesh)),
        }
    }
    let deformer = &mut mesh.deformer;
    (deformer.joints, deformer.rest_weights) = (usage.joints.clone(), usage.morph_weights.clone());
    deformer.morph = usage.morphed_by.unwrap_or(u32::MAX);
    Ok((mesh, (faults, skin_faults)))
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

    fn vertices(
        &self,
        usage: &Usage,
        (first_set, second_set): UvSets,
        faults: &mut SkinFaults,
    ) -> Fallible<MeshDraft> {
        let mut mesh =
            MeshDraft { positions: self.attribute("POSITION", DVec3::from)?, ..MeshDraft::default() };
        if mesh.positions.is_empty() {
            return Err("it has no positions".into());
        }
        mesh.normals.values = self.attribute("NORMAL", |normal| DVec3::from(normal).as_vec3())?;
        let uvs = |set| self.attribute(&format!("TEXCOORD_{set}"), |[u, v]| Vec2::new(u as f32, v as f32));
        (mesh.uvs.values, mesh.second_uvs) = (uvs(first_set)?, second_set.map_or(Ok(Vec::new()), uvs)?);
        // Without normals, the specification has them ignored.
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
            let names =
                self.json["attributes"].as_object().into_iter().flat_map(|attributes| attributes.keys());
            let values = |name: &String| {
                let own = name.strip_prefix('_')?.to_lowercase();
                Some((own, self.attribute(name, |[value]| value as f32).ok()?))
            };
            mesh.values = names.filter_map(values).take(limits::POINT_VALUES).collect();
        }

        mesh.deformer.offsets = self.morph_targets(usage, &mesh)?;
        if !usage.joints.is_empty() {
            self.skin(&mut mesh, usage.joints.len() as u32, faults)?;
        }
        Ok(mesh)
    }

    /// Only what is not zero is kept, and that is most of a face's many targets.
    fn morph_targets(&self, usage: &Usage, mesh: &MeshDraft) -> Fallible<Lists<Offset>> {
        let mut pairs = Vec::new();
        for (target, _) in (0..)
            .zip(&usage.morph_weights)
            .filter(|(_, weight)| **weight != 0.0 || usage.morphed_by.is_some())
        {
            let offsets = |name: &str| {
                let finite = |offset| {
                    Some(DVec3::from(offset).as_vec3()).filter(|own| own.is_finite()).unwrap_or_default()
                };
                index(&self.json["targets"][target as usize][name])
                    .map_or(Ok(Vec::new()), |own| self.accessors.read(own, finite))
            };
            let positions = offsets("POSITION")?;
            let normals = if mesh.normals.values.is_empty() { Vec::new() } else { offsets("NORMAL")? };
            for vertex in 0..positions.len().max(normals.len()).min(mesh.positions.len()) {
                let [position, normal] =
                    [&positions, &normals].map(|own| own.get(vertex).copied().unwrap_or_default());
                if (position, normal) != (Vec3::ZERO, Vec3::ZERO) {
                    pairs.push((vertex as u32, Offset { target, position, normal }));
                }
            }
        }
        Ok(Lists::of_pairs(pairs))
    }

    fn skin(&self, mesh: &mut MeshDraft, joints: u32, faults: &mut SkinFaults) -> Fallible<()> {
        let (mut sets, mut given) = (Vec::new(), Vec::new());
        for set in (0..).take_while(|set| self.json["attributes"].get(format!("JOINTS_{set}")).is_some()) {
            sets.push((
                self.attribute(&format!("JOINTS_{set}"), |numbers: [f64; 4]| {
                    numbers.map(|joint| joint as u32)
                })?,
                self.attribute(&format!("WEIGHTS_{set}"), |weights: [f64; 4]| {
                    weights.map(|weight| weight as f32)
                })?,
            ));
        }
        self.accessors.spend(mesh.positions.len().saturating_mul(sets.len()))?;
        for vertex in 0..mesh.positions.len() {
            let own = sets
                .iter()
                .filter_map(|(joints, weights)| Some(joints.get(vertex)?.iter().zip(weights.get(vertex)?)));
            given.clear();
            given.extend(own.flatten().map(|(&joint, &weight)| Influence { joint, weight }));
            mesh.deformer.weigh(vertex, &given, joints, faults);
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
            deformer: vertices.deformer.picked(&used),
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
