//! Ways for readers to put a draft together.

use foldhash::HashMap;
use glam::{DAffine3, Vec2, Vec3};

use super::{Elements, Label, MISSING, Material, MeshDraft, Placement, SceneDraft, Slot, Smoothing, Tree};

const WHITE: [u8; 4] = [255; 4];

impl SceneDraft {
    /// For formats with one list of vertices. `parts` has, for each [`Label::part`], its name and
    /// that of the group it is in, if any. A part with its group's name is the group itself.
    pub(crate) fn of_one_mesh(
        mesh: MeshDraft,
        materials: Vec<Material>,
        parts: Vec<(String, Option<String>)>,
    ) -> Self {
        let (mut places, mut groups) = (HashMap::default(), Vec::<(&str, Vec<u32>)>::new());
        for (number, (name, group)) in (0..).zip(&parts) {
            let group = group.as_ref().unwrap_or(name);
            let place = *places.entry(group).or_insert_with(|| {
                groups.push((group, Vec::new()));
                groups.len() - 1
            });
            groups[place].1.push(number);
        }
        let (mut tree, mut placements) = (Tree::default(), Vec::new());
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

    /// `plate` counts from 0.
    pub(crate) fn keep_plate(&mut self, plate: usize) {
        let places = self.tree.keep_plate(plate);
        self.placements.retain_mut(|placement| {
            places[placement.node as usize].map(|node| placement.node = node).is_some()
        });
    }

    /// Faces with no UVs would show one corner of a texture, so they get its material without the
    /// maps. Returns whether there were any.
    pub(crate) fn unmap_faces_without_uvs(&mut self) -> bool {
        let (materials, mut unmapped) = (&mut self.materials, HashMap::default());
        for mesh in &mut self.meshes {
            let Some(corners) = mesh.uvs.corners.as_ref().filter(|corners| corners.contains(&[MISSING; 3]))
            else {
                continue;
            };
            let mut triangles = Elements::default();
            for (mut label, run) in mesh.triangles.runs() {
                let own = label.material;
                for index in run {
                    let is_bare = corners[index] == [MISSING; 3]
                        && materials[own as usize].map(Slot::BaseColor).is_some();
                    let mut without_maps = || {
                        materials.push(materials[own as usize].without_maps(!mesh.colors.is_empty()));
                        materials.len() as u32 - 1
                    };
                    label.material =
                        if is_bare { *unmapped.entry(own).or_insert_with(&mut without_maps) } else { own };
                    triangles.extend(label, [mesh.triangles.indices[index]]);
                }
            }
            mesh.triangles = triangles;
        }
        !unmapped.is_empty()
    }
}

impl MeshDraft {
    /// Adds a polygon of three or more corners as a fan.
    #[inline]
    pub(crate) fn add_polygon(&mut self, corners: &[u32]) {
        if corners.len() > 3 {
            self.diagonals.resize(self.triangles.len(), 0);
            self.diagonals.extend((0..corners.len() - 2).map(|index| Self::fan_mark(index, corners.len())));
        }
        self.triangles.indices.extend(corners[1..].array_windows().map(|&[b, c]| [corners[0], b, c]));
    }

    /// Gives each triangle's corners their own colours, by splitting the vertices that get several.
    /// Values of other attributes must not be indexed like the positions.
    pub(crate) fn color_corners(&mut self, colors: &[[[u8; 4]; 3]]) {
        self.colors = vec![WHITE; self.positions.len()];
        let (mut is_taken, mut copies) = (vec![false; self.positions.len()], HashMap::default());
        let mut origins: Vec<u32> =
            (0..self.positions.len() as u32).take_while(|_| self.deformer.is_used()).collect();
        for (vertex, &color) in
            self.triangles.indices.as_flattened_mut().iter_mut().zip(colors.as_flattened())
        {
            let Some(is_taken) = is_taken.get_mut(*vertex as usize) else {
                // Still out of range once there are more vertices.
                *vertex = MISSING;
                continue;
            };
            if !std::mem::replace(is_taken, true) {
                self.colors[*vertex as usize] = color;
            } else if self.colors[*vertex as usize] != color {
                *vertex = *copies.entry((*vertex, color)).or_insert_with(|| {
                    self.positions.push(self.positions[*vertex as usize]);
                    self.colors.push(color);
                    origins.push(*vertex);
                    self.positions.len() as u32 - 1
                });
            }
        }
        let picked = self.deformer.picked(&origins);
        (self.deformer.influences, self.deformer.offsets) = (picked.influences, picked.offsets);
    }

    /// Three for each triangle. Corners with equal UVs share an index, so that only real seams split vertices.
    pub(crate) fn set_corner_uvs(&mut self, uvs: Vec<Vec2>) {
        let mut first = HashMap::<u64, u32>::default();
        let mut corners: Vec<u32> =
            (0..).zip(&uvs).map(|(corner, &uv)| *first.entry(bytemuck::cast(uv)).or_insert(corner)).collect();
        corners.resize(3 * self.triangles.len(), MISSING);
        (self.uvs.values, self.uvs.corners) = (uvs, Some(corners.as_chunks().0.to_vec()));
    }

    /// Just these triangles and their vertices. It must have no polygons or normals, and UVs only for corners.
    pub(crate) fn with_triangles(&self, range: std::ops::Range<usize>) -> Self {
        let range = range.start.min(range.end).min(self.triangles.len())..range.end.min(self.triangles.len());
        let (vertices, indices) = super::compact(self.triangles.indices[range.clone()].as_flattened().iter());
        let position =
            |&vertex: &u32| self.positions.get(vertex as usize).copied().unwrap_or(glam::DVec3::NAN);
        let color = |&vertex: &u32| self.colors.get(vertex as usize).copied().unwrap_or(WHITE);
        let mut mesh = Self {
            positions: vertices.iter().map(position).collect(),
            colors: vertices.iter().filter(|_| !self.colors.is_empty()).map(color).collect(),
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

    /// Both must be of triangles only, with every attribute indexed like the positions.
    pub(crate) fn append(&mut self, other: Self) {
        fn join<T: Clone>(own: &mut Vec<T>, other: Vec<T>, [own_count, other_count]: [usize; 2], filler: T) {
            if !(own.is_empty() && other.is_empty()) {
                own.resize(own_count, filler.clone());
                own.extend(other);
                own.resize(own_count + other_count, filler);
            }
        }
        if self.positions.is_empty() && self.is_empty() {
            return *self = other;
        }
        let vertices = [self.positions.len(), other.positions.len()];
        join(&mut self.uvs.values, other.uvs.values, vertices, Vec2::ZERO);
        join(&mut self.normals.values, other.normals.values, vertices, Vec3::ZERO);
        join(&mut self.second_uvs, other.second_uvs, vertices, Vec2::ZERO);
        join(&mut self.tangents, other.tangents, vertices, Default::default());
        join(&mut self.colors, other.colors, vertices, WHITE);
        for (name, values) in other.values {
            let place = self.values.iter().position(|(own, _)| *own == name).unwrap_or(self.values.len());
            self.values.extend((place == self.values.len()).then(|| (name, Vec::new())));
            join(&mut self.values[place].1, values, vertices, f32::NAN);
        }
        join(
            &mut self.smoothing,
            other.smoothing,
            [self.triangles.len(), other.triangles.len()],
            Smoothing::BY_ANGLE,
        );
        self.deformer.append(&other.deformer, vertices[0]);
        self.positions.extend(other.positions);
        self.triangles.append(&other.triangles, vertices);
        self.lines.append(&other.lines, vertices);
        self.points.append(&other.points, vertices);
    }

    /// Vertices alone are a point cloud. So is a file whose every face is broken.
    pub(crate) fn show_lone_vertices(&mut self) {
        if !self.has_usable_element() {
            self.points = Elements::new(
                (0..self.positions.len() as u32).map(|vertex| [vertex]).collect(),
                Label::default(),
            );
        }
    }
}
