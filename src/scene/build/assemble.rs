//! Helpers with which the format readers assemble an [`ImportedScene`] and its meshes.

use std::hash::Hash;

use foldhash::HashMap;
use glam::{DAffine3, Vec2, Vec3};

use crate::scene::{
    ElementLabel, Elements, ImportedMesh, ImportedScene, MISSING_INDEX, Material, Placement, ScalarField,
    SceneTree, SmoothingGroup, TextureSlot, compact_indices,
};

const WHITE: [u8; 4] = [255; 4];

impl ImportedScene {
    /// Makes a scene for a format that has one list of vertices. `parts` has, for each [`ElementLabel::part`], its
    /// name and that of the group it is in, if any. A part with its group's name is the group itself.
    pub(crate) fn from_single_mesh(
        mesh: ImportedMesh,
        materials: Vec<Material>,
        parts: Vec<(String, Option<String>)>,
    ) -> Self {
        let mut group_indices = HashMap::default();
        let mut groups = Vec::<(&str, Vec<u32>)>::new();
        for (number, (name, group)) in (0..).zip(&parts) {
            let group = group.as_ref().unwrap_or(name);
            let index = *group_indices.entry(group).or_insert_with(|| {
                groups.push((group, Vec::new()));
                groups.len() - 1
            });
            groups[index].1.push(number);
        }
        let (mut tree, mut placements) = (SceneTree::default(), Vec::new());
        for (group, members) in groups {
            let parent = tree.add(group.into(), None, DAffine3::IDENTITY);
            for part in members {
                let name = &parts[part as usize].0;
                let node = if name == group {
                    parent
                } else {
                    tree.add(name.clone(), Some(parent), DAffine3::IDENTITY)
                };
                placements.push(Placement { part, ..Placement::new(node, 0) });
            }
        }
        placements.sort_by_key(|placement| placement.part);
        Self { meshes: vec![mesh], materials, tree, placements, ..Self::default() }
    }

    /// Removes everything that is not on the given build plate, counted from 0.
    pub(crate) fn keep_plate(&mut self, plate: usize) {
        let new_nodes = self.tree.keep_plate(plate);
        self.placements.retain_mut(|placement| {
            let Some(node) = new_nodes[placement.node as usize] else { return false };
            placement.node = node;
            true
        });
    }

    /// Gives textured faces that have no UVs a copy of their material without texture maps, since they would show
    /// only one corner of the texture. Returns whether there were any.
    pub(crate) fn untexture_faces_without_uvs(&mut self) -> bool {
        let materials = &mut self.materials;
        let mut untextured = HashMap::default();
        for mesh in &mut self.meshes {
            let Some(corners) =
                mesh.uvs.corners.as_ref().filter(|corners| corners.contains(&[MISSING_INDEX; 3]))
            else {
                continue;
            };
            let mut triangles = Elements::default();
            for (mut label, run) in mesh.triangles.runs() {
                let material = label.material;
                for index in run {
                    let lacks_uvs = corners[index] == [MISSING_INDEX; 3]
                        && materials[material as usize].map(TextureSlot::BaseColor).is_some();
                    let mut without_maps = || {
                        materials.push(materials[material as usize].without_maps(!mesh.colors.is_empty()));
                        materials.len() as u32 - 1
                    };
                    label.material = if lacks_uvs {
                        *untextured.entry(material).or_insert_with(&mut without_maps)
                    } else {
                        material
                    };
                    triangles.extend(label, [mesh.triangles.indices[index]]);
                }
            }
            mesh.triangles = triangles;
        }
        !untextured.is_empty()
    }
}

impl ImportedMesh {
    /// Adds a polygon of three or more corners as a triangle fan, which the build step triangulates properly.
    #[inline]
    pub(crate) fn add_polygon(&mut self, corners: &[u32]) {
        if corners.len() > 3 {
            self.diagonals.resize(self.triangles.len(), 0);
            self.diagonals
                .extend((0..corners.len() - 2).map(|index| Self::fan_diagonals(index, corners.len())));
        }
        self.triangles.indices.extend(corners[1..].array_windows().map(|&[b, c]| [corners[0], b, c]));
    }

    /// Gives each triangle's corners their own colours, by splitting the vertices that get several.
    /// UVs and normals must have indices of their own.
    pub(crate) fn set_corner_colors(&mut self, colors: &[[[u8; 4]; 3]]) {
        self.colors = self.split_vertices(colors.as_flattened().iter().copied(), WHITE);
    }

    /// Gives each triangle's corners their own second UVs, by splitting the vertices that get several.
    /// The first UVs and the normals must have indices of their own.
    pub(crate) fn set_corner_second_uvs(&mut self, uvs: impl Iterator<Item = Vec2>) {
        // Floats cannot be keys, so their bits stand in.
        let bits = self.split_vertices(uvs.map(bytemuck::cast::<Vec2, u64>), 0);
        self.second_uvs = bits.into_iter().map(bytemuck::cast).collect();
    }

    /// Turns a value for each triangle corner into one for each vertex. A vertex whose corners disagree is
    /// duplicated, with its colour, second UV, skin weights and morph offsets. One that no triangle uses gets `unused`.
    fn split_vertices<T: Copy + Eq + Hash>(
        &mut self,
        corner_values: impl Iterator<Item = T>,
        unused: T,
    ) -> Vec<T> {
        let original_count = self.positions.len();
        let mut values = vec![unused; original_count];
        let mut is_taken = vec![false; original_count];
        let mut copies = HashMap::default();
        let mut originals: Vec<u32> = (0..original_count as u32).collect();
        for (vertex, value) in self.triangles.indices.as_flattened_mut().iter_mut().zip(corner_values) {
            let Some(is_taken) = is_taken.get_mut(*vertex as usize) else {
                // The index must stay out of range after vertices have been added.
                *vertex = MISSING_INDEX;
                continue;
            };
            if !std::mem::replace(is_taken, true) {
                values[*vertex as usize] = value;
            } else if values[*vertex as usize] != value {
                *vertex = *copies.entry((*vertex, value)).or_insert_with(|| {
                    originals.push(*vertex);
                    values.push(value);
                    values.len() as u32 - 1
                });
            }
        }
        /// Appends a copy of each duplicated vertex's value, if the mesh has this attribute.
        fn duplicate<T: Copy>(attribute: &mut Vec<T>, originals: &[u32], original_count: usize) {
            if attribute.len() == original_count {
                for &original in &originals[original_count..] {
                    attribute.push(attribute[original as usize]);
                }
            }
        }
        if !self.file_indices.is_empty() {
            self.file_indices = self.initial_source_vertices();
        }
        duplicate(&mut self.positions, &originals, original_count);
        duplicate(&mut self.colors, &originals, original_count);
        duplicate(&mut self.second_uvs, &originals, original_count);
        duplicate(&mut self.file_indices, &originals, original_count);
        if self.deformer.is_used() {
            let split = self.deformer.subset(&originals);
            self.deformer.influences = split.influences;
            self.deformer.morph_offsets = split.morph_offsets;
        }
        values
    }

    /// Sets the UVs from three for each triangle. Corners with equal UVs share an index, so that only real seams
    /// split vertices.
    pub(crate) fn set_corner_uvs(&mut self, uvs: Vec<Vec2>) {
        let mut first = HashMap::<u64, u32>::default();
        let mut corners: Vec<u32> =
            (0..).zip(&uvs).map(|(corner, &uv)| *first.entry(bytemuck::cast(uv)).or_insert(corner)).collect();
        corners.resize(3 * self.triangles.len(), MISSING_INDEX);
        self.uvs.values = uvs;
        self.uvs.corners = Some(corners.as_chunks().0.to_vec());
    }

    /// Returns a mesh of just the triangles in `range` and their vertices. This mesh must have no polygons or
    /// normals, and any UVs must be indexed by corner.
    pub(crate) fn submesh(&self, range: std::ops::Range<usize>) -> Self {
        let range = range.start.min(range.end).min(self.triangles.len())..range.end.min(self.triangles.len());
        let (vertices, indices) =
            compact_indices(self.triangles.indices[range.clone()].as_flattened().iter());
        let position =
            |&vertex: &u32| self.positions.get(vertex as usize).copied().unwrap_or(glam::DVec3::NAN);
        let color = |&vertex: &u32| self.colors.get(vertex as usize).copied().unwrap_or(WHITE);
        let mut mesh = Self {
            positions: vertices.iter().map(position).collect(),
            colors: if self.colors.is_empty() { Vec::new() } else { vertices.iter().map(color).collect() },
            file_indices: vertices
                .iter()
                .filter_map(|&vertex| self.file_indices.get(vertex as usize).copied())
                .collect(),
            ..Self::default()
        };
        for (index, &triangle) in range.clone().zip(indices.as_chunks().0) {
            mesh.triangles.extend(self.triangles.label_of(index), [triangle]);
        }
        if let Some(corners) = &self.uvs.corners {
            mesh.set_corner_uvs(
                corners[range]
                    .as_flattened()
                    .iter()
                    .map(|&corner| self.uvs.values[corner as usize])
                    .collect(),
            );
        }
        mesh
    }

    /// Appends `other`. Both meshes must have no polygons, and every attribute indexed like the positions.
    pub(crate) fn append(&mut self, other: Self) {
        /// Concatenates one attribute of two meshes, and pads with `filler` where only one of them has it.
        fn join<T: Clone>(
            first: &mut Vec<T>,
            second: Vec<T>,
            [first_count, second_count]: [usize; 2],
            filler: T,
        ) {
            if !(first.is_empty() && second.is_empty()) {
                first.resize(first_count, filler.clone());
                first.extend(second);
                first.resize(first_count + second_count, filler);
            }
        }
        if self.positions.is_empty() && self.is_empty() {
            *self = other;
            return;
        }
        let vertices = [self.positions.len(), other.positions.len()];
        join(&mut self.uvs.values, other.uvs.values, vertices, Vec2::ZERO);
        join(&mut self.normals.values, other.normals.values, vertices, Vec3::ZERO);
        join(&mut self.second_uvs, other.second_uvs, vertices, Vec2::ZERO);
        join(&mut self.tangents, other.tangents, vertices, Default::default());
        join(&mut self.colors, other.colors, vertices, WHITE);
        for field in other.scalar_fields {
            let known = self.scalar_fields.iter().position(|known| known.name == field.name);
            let index = known.unwrap_or_else(|| {
                self.scalar_fields.push(ScalarField::new(field.name.clone()));
                self.scalar_fields.len() - 1
            });
            let joined = &mut self.scalar_fields[index];
            joined.extend((joined.len()..vertices[0]).map(|_| f64::NAN).chain(field.values()));
        }
        join(
            &mut self.smoothing,
            other.smoothing,
            [self.triangles.len(), other.triangles.len()],
            SmoothingGroup::BY_ANGLE,
        );
        self.deformer.append(&other.deformer, vertices[0]);
        self.positions.extend(other.positions);
        self.triangles.append(&other.triangles, vertices);
        self.lines.append(&other.lines, vertices);
        self.points.append(&other.points, vertices);
    }

    /// Turns every vertex into a point if the mesh has no valid element: it has only vertices, or
    /// every face is broken.
    pub(crate) fn fall_back_to_points(&mut self) {
        if !self.has_valid_element() {
            self.points = Elements::new(
                (0..self.positions.len() as u32).map(|vertex| [vertex]).collect(),
                ElementLabel::default(),
            );
        }
    }
}
