//! What every format is read into: a tree of nodes, which place meshes of separate attribute arrays.

mod animation;
mod arrange;
mod bounds;
mod cloud;
mod compose;
mod deformer;
mod draft;
mod elements;
mod finish;
mod grid;
mod lists;
mod map;
mod material;
mod merge;
mod mesh;
mod normals;
mod overlaps;
mod pieces;
mod shrink;
mod size;
mod spatial;
mod stage;
mod subject;
mod tangents;
mod texture;
mod tree;
mod triangulate;
mod vertices;
mod weld;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3, Vec3A, Vec4};
use rayon::prelude::*;

pub(crate) use animation::{Animation, Clip, Interpolation, Moment, Motion, Recipe, Stance, Target, Track};
pub(crate) use bounds::Bounds;
pub(crate) use cloud::Cloud;
pub(crate) use deformer::{Bend, Deformer, Influence, Joint, Offset, SkinFaults};
pub(crate) use draft::{Attribute, MISSING, MeshDraft, Placement, SceneDraft, Smoothing};
pub(crate) use elements::{Elements, Label};
pub(crate) use grid::Grid;
pub(crate) use lists::Lists;
pub(crate) use map::{Map, Maps, Slot, Wrap};
pub(crate) use material::{AlphaMode, Layers, Material};
pub(crate) use mesh::{Mesh, Outline, Undivided};
pub(crate) use pieces::compact;
pub(crate) use shrink::mip_levels;
pub(crate) use spatial::split_in_space;
pub(crate) use stage::{Beam, FileCamera, FileLight, Lens};
pub(crate) use tangents::Tangent;
pub(crate) use texture::Texture;
pub(crate) use tree::{Plate, Tree};
pub(crate) use triangulate::with_holes;
pub(crate) use weld::weld;

/// Meshes, materials and the tree are shared by every [arrangement](Self::arranged) of a scene.
#[derive(Clone)]
pub(crate) struct Scene {
    pub meshes: Arc<[Arc<Mesh>]>,
    pub materials: Arc<[Material]>,
    pub tree: Arc<Tree>,
    /// Never empty.
    pub parts: Vec<Part>,
    /// Of what is framed, in the file's coordinates. As it was read, that is everything.
    pub bounds: Bounds,
    /// What else the framed parts have, in words.
    pub left_out: Vec<String>,
    /// This and the next two are of all parts.
    pub area: f64,
    /// What the faces enclose, if they are closed; below zero if they face inward.
    pub signed_volume: f64,
    /// Positions in the file, before any is split to give it a second normal or UV.
    pub vertices: u64,
    /// Where `bounds` are those of a whole clip, those of the pose alone.
    pub pose_bounds: Option<Bounds>,
    /// Each joint's place, and that of the one above it.
    pub bones: Arc<[[DVec3; 2]]>,
    /// Its other poses, if it has clips.
    pub animation: Option<Arc<Animation>>,
}

/// A mesh that a node places. It can be hidden, picked or moved alone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    pub node: u32,
    pub mesh: u32,
    /// From the mesh's positions to the file's coordinates, which `bounds` are in too.
    pub transform: DAffine3,
    pub bounds: Bounds,
    pub is_shown: bool,
    pub is_framed: bool,
    /// False in a pose that does without it.
    pub is_present: bool,
    /// Its mesh is only the places that it passes in a clip.
    pub is_swept: bool,
    /// Where faces of several parts lie in one plane, the one that is lifted most shows.
    pub lift: u8,
}

impl Scene {
    /// No other part has the same.
    pub(crate) fn name_of(&self, part: &Part) -> &str {
        &self.tree.nodes[part.node as usize].name
    }

    pub(crate) fn part_names(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|part| self.name_of(part))
    }

    pub(crate) fn mesh_of(&self, part: &Part) -> &Arc<Mesh> {
        &self.meshes[part.mesh as usize]
    }

    /// Each once, and not again for the copies that were made to be lifted.
    pub(crate) fn materials_of<'a>(&self, parts: impl IntoIterator<Item = &'a Part>) -> Vec<&Material> {
        let labels = |mesh: &Mesh| {
            let runs = mesh.triangles.runs().chain(mesh.lines.runs()).chain(mesh.points.runs());
            runs.map(|(label, _)| label.material).collect::<Vec<_>>()
        };
        let numbers: BTreeSet<_> = parts.into_iter().flat_map(|part| labels(self.mesh_of(part))).collect();
        let mut names = foldhash::HashSet::default();
        let materials = numbers.into_iter().map(|number| &self.materials[number as usize]);
        materials.filter(|material| names.insert(&material.name) || material.lift == 0).collect()
    }

    /// Half the diagonal of the bounds, or 1 for a lone point.
    pub(crate) fn radius(&self) -> f64 {
        let half = self.bounds.half_size();
        let longest = half.max_element();
        // Dividing first keeps the squares in range at any scale.
        if longest > f64::MIN_POSITIVE { longest * (half / longest).length() } else { 1.0 }
    }

    /// From the file's coordinates to unit space, where the model fits a sphere of radius 1 at the
    /// origin. Everything after reading works there, so no tolerance depends on the model's scale.
    pub(crate) fn to_unit(&self) -> DAffine3 {
        DAffine3::from_scale(DVec3::splat(self.radius().recip()))
            * DAffine3::from_translation(-self.bounds.center())
    }

    /// The way back from [`Self::to_unit`].
    pub(crate) fn to_file(&self) -> DAffine3 {
        DAffine3::from_translation(self.bounds.center()) * DAffine3::from_scale(DVec3::splat(self.radius()))
    }

    /// Half the size of the bounds in unit space.
    pub(crate) fn unit_extent(&self) -> DVec3 {
        self.bounds.half_size() / self.radius()
    }

    /// What a section's fraction and the bounding box are of: its centre and half its size, in unit space.
    pub(crate) fn measured_box(&self) -> (DVec3, DVec3) {
        let bounds = self.pose_bounds.unwrap_or(self.bounds);
        ((bounds.center() - self.bounds.center()) / self.radius(), bounds.half_size() / self.radius())
    }

    /// With the parts that only a clip shows, numbered as they are in every pose.
    pub(crate) fn at_rest(&self) -> Cow<'_, Self> {
        self.animation.as_ref().map_or(Cow::Borrowed(self), |animation| Cow::Owned(animation.baked(None)))
    }

    pub(crate) fn clips(&self) -> &[Clip] {
        self.animation.as_ref().map_or(&[], |animation| animation.clips())
    }

    /// So many of one kind of element are in all parts together.
    pub(crate) fn count(&self, of_mesh: impl Fn(&Mesh) -> usize) -> u64 {
        self.parts.iter().map(|part| of_mesh(self.mesh_of(part)) as u64).sum()
    }

    pub(crate) fn triangle_count(&self) -> u64 {
        self.count(|mesh| mesh.file_triangles().len())
    }

    /// Without the copies that were made to be lifted.
    pub(crate) fn own_materials(&self) -> &[Material] {
        &self.materials[..self.materials.partition_point(|material| material.lift == 0)]
    }

    /// In unit space, the distance from the origin that all parts are within.
    pub(crate) fn reach(&self) -> f64 {
        if self.left_out.is_empty() {
            return 1.0;
        }
        let (all, center) = (self.framed_bounds(), self.bounds.center());
        ((all.max - center).max(center - all.min) / self.radius()).length()
    }

    /// Eastings and northings are huge and heights are not, which tells Z is up.
    pub(crate) fn has_survey_coordinates(&self) -> bool {
        let DVec3 { x, y, z } = self.bounds.center().abs();
        x.min(y) > 1e4 && x.max(y) > 1e5 && z < 1e4 && x.max(y) > 4.0 * self.radius()
    }

    /// The largest of each of four convex scores over the vertices that are framed, taken to unit
    /// space and then through `transform`.
    pub(crate) fn highest(&self, transform: DAffine3, scores: impl Fn(Vec3A) -> Vec4 + Sync) -> Vec4 {
        let transform = transform * self.to_unit();
        let frame = (!self.left_out.is_empty()).then(|| self.unit_extent() + 1e-4);
        let of_part = |part: &Part| {
            let (place, to_unit) =
                ((transform * part.transform).as_affine3a(), self.to_unit() * part.transform);
            let is_framed = |position: &&Vec3| {
                frame.is_none_or(|frame| {
                    to_unit.transform_point3(position.as_dvec3()).abs().cmple(frame).all()
                })
            };
            let of_chunk = |chunk: &[Vec3]| {
                chunk
                    .iter()
                    .filter(is_framed)
                    .map(|&position| scores(place.transform_point3a(position.into())))
                    .fold(Vec4::MIN, Vec4::max)
            };
            self.mesh_of(part).positions.par_chunks(1 << 16).map(of_chunk).reduce(|| Vec4::MIN, Vec4::max)
        };
        // No vertex scores above the corners of its part's bounds, which rules most parts out.
        let ceiling = |part: &Part| {
            let corners =
                part.bounds.corners().map(|corner| scores(transform.transform_point3(corner).as_vec3a()));
            corners.into_iter().fold(Vec4::MIN, Vec4::max)
        };
        let framed: Vec<_> = self.framed_parts().map(|part| (part, ceiling(part))).collect();
        if let [(only, _)] = framed[..] {
            return of_part(only);
        }
        let likeliest =
            (0..4).filter_map(|score| framed.iter().max_by(|a, b| a.1[score].total_cmp(&b.1[score])));
        let reached = likeliest.map(|(part, _)| of_part(part)).fold(Vec4::MIN, Vec4::max);
        let rivals = framed.par_iter().filter(|(_, ceiling)| ceiling.cmpgt(reached).any());
        rivals.map(|(part, _)| of_part(part)).reduce(|| reached, Vec4::max)
    }
}
