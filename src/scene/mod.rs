//! The scene that every format is read into: a tree of nodes, which place meshes of separate attribute arrays.
//!
//! The files here hold the types. [`build`] makes a [`Scene`] of what a reader imported, [`arrange`] hides, moves
//! and frames its parts, [`animation`] poses it, and [`geometry`] has the algorithms that they share.

mod animation;
mod arrange;
mod bounds;
mod build;
mod cameras_and_lights;
mod deformer;
mod elements;
mod geometry;
mod imported;
mod material;
mod merge;
mod mesh;
mod mipmaps;
mod point_cloud;
mod scalar_field;
mod splats;
mod tangent;
mod texture;
mod texture_map;
mod tree;
mod vertex_lists;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3, Vec3A, Vec4};
use rayon::prelude::*;

pub(crate) use animation::{
    Animation, AnimationData, ChannelTarget, Clip, ClipTime, Interpolation, MaterialAnimator, SkinPose,
    Track, Trs,
};
pub(crate) use arrange::GroundGrid;
pub(crate) use bounds::Bounds;
pub(crate) use build::triangulate_with_holes;
pub(crate) use cameras_and_lights::{FileCamera, FileLight, Lens, LightKind, SensorView};
pub(crate) use deformer::{Deformer, Influence, Joint, MorphOffset, NodeBinding, SkinWeightErrors};
pub(crate) use elements::{ElementLabel, Elements, MISSING_INDEX};
pub(crate) use geometry::{compact_indices, median_split, weld};
pub(crate) use imported::{ImportedMesh, ImportedScene, IndexedAttribute, Placement, SmoothingGroup};
pub(crate) use material::{AlphaMode, Material, MaterialLayers};
pub(crate) use mesh::{CadEdges, Mesh, OriginalTriangles};
pub(crate) use mipmaps::BoxFilter;
#[cfg(test)]
pub(crate) use mipmaps::downscale;
pub(crate) use point_cloud::PointCloud;
pub(crate) use scalar_field::ScalarField;
pub(crate) use splats::{Gaussian, Splats};
pub(crate) use tangent::Tangent;
pub(crate) use texture::Texture;
pub(crate) use texture_map::{TextureMap, TextureMaps, TextureSlot, WrapMode};
pub(crate) use tree::{Plate, SceneTree};
pub(crate) use vertex_lists::VertexLists;

/// A model that is ready to draw, in one pose and one arrangement of its parts.
///
/// Meshes, materials and the tree are shared by every [arrangement](Self::arranged) of a scene.
#[derive(Clone)]
pub(crate) struct Scene {
    pub meshes: Arc<[Arc<Mesh>]>,
    pub materials: Arc<[Material]>,
    pub tree: Arc<SceneTree>,
    /// The placed meshes; never empty.
    pub parts: Vec<Part>,
    /// The box around what the camera frames, in the file's coordinates. Before arranging, that is everything.
    pub bounds: Bounds,
    /// Descriptions of the outliers and floors of the framed parts that `bounds` omits.
    pub left_out_of_frame: Vec<String>,
    /// The surface area of all parts, in the file's units.
    pub area: f64,
    /// The volume that the faces of all parts enclose, if they are closed; negative if they face inward.
    pub signed_volume: f64,
    /// The number of vertices of all parts as the file has them, before any is split for a second normal or UV.
    pub vertex_count: u64,
    /// The bounds of the current pose alone, where `bounds` may be those of a whole clip.
    pub pose_bounds: Option<Bounds>,
    /// For each joint of the skeleton, its position and that of its parent joint, in the file's coordinates.
    pub bones: Arc<[[DVec3; 2]]>,
    /// The clips and the unposed model, from which other poses are made. `None` if nothing is animated.
    pub animation: Option<Arc<Animation>>,
}

/// A mesh that a node places. It can be hidden, picked or moved alone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    pub node: u32,
    pub mesh: u32,
    /// From the mesh's positions to the file's coordinates.
    pub transform: DAffine3,
    /// The box around the part, in the file's coordinates.
    pub bounds: Bounds,
    /// Whether the part is drawn.
    pub is_shown: bool,
    /// Whether the part counts when the camera is fitted. A hidden part still does, unless `--only` excludes it.
    pub is_framed: bool,
    /// False if the pose hides the part, by its visibility or by a scale of zero.
    pub is_present: bool,
    /// Whether its mesh was replaced by the points that it passes through in a clip, for framing only.
    pub is_swept: bool,
    /// The depth bias level against z-fighting. Where faces of several parts are coplanar, the highest shows.
    pub depth_bias: u8,
}

impl Scene {
    /// Returns a part's name, which is unique in the scene.
    pub(crate) fn name_of(&self, part: &Part) -> &str {
        &self.tree.nodes[part.node as usize].name
    }

    pub(crate) fn part_names(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|part| self.name_of(part))
    }

    pub(crate) fn mesh_of(&self, part: &Part) -> &Arc<Mesh> {
        &self.meshes[part.mesh as usize]
    }

    /// Returns the materials that `parts` use, each once, without repeating one for its depth-biased copies.
    pub(crate) fn materials_of<'a>(&self, parts: impl IntoIterator<Item = &'a Part>) -> Vec<&Material> {
        let labels = |mesh: &Mesh| {
            let runs = mesh.triangles.runs().chain(mesh.lines.runs()).chain(mesh.points.runs());
            runs.map(|(label, _)| label.material).collect::<Vec<_>>()
        };
        let numbers: BTreeSet<_> = parts.into_iter().flat_map(|part| labels(self.mesh_of(part))).collect();
        let mut names = foldhash::HashSet::default();
        let materials = numbers.into_iter().map(|number| &self.materials[number as usize]);
        materials.filter(|material| names.insert(&material.name) || material.depth_bias == 0).collect()
    }

    /// Returns the factors that put the file's axes in proportion, which are 1 unless their units differ.
    pub(crate) fn axis_scales(&self) -> DVec3 {
        self.tree.axis_scales.unwrap_or(DVec3::ONE)
    }

    /// Returns the length in unit space of a step of 1 along each of the file's axes.
    pub(crate) fn unit_scale(&self) -> DVec3 {
        self.axis_scales() / self.radius()
    }

    /// Returns half the diagonal of the bounds, or 1 for a lone point.
    pub(crate) fn radius(&self) -> f64 {
        let half = self.bounds.half_size() * self.axis_scales();
        let longest = half.max_element();
        // Dividing first keeps the squares in range at any scale.
        if longest > f64::MIN_POSITIVE { longest * (half / longest).length() } else { 1.0 }
    }

    /// Returns the transform from the file's coordinates to unit space, where the model fits a sphere of radius 1
    /// at the origin. Everything after reading works there, so no tolerance depends on the model's scale.
    pub(crate) fn to_unit(&self) -> DAffine3 {
        DAffine3::from_scale(self.unit_scale()) * DAffine3::from_translation(-self.bounds.center())
    }

    /// Returns the transform from unit space to the file's coordinates, the inverse of [`Self::to_unit`].
    pub(crate) fn to_file(&self) -> DAffine3 {
        DAffine3::from_translation(self.bounds.center())
            * DAffine3::from_scale(self.radius() / self.axis_scales())
    }

    /// Returns half the size of the bounds in unit space.
    pub(crate) fn unit_half_size(&self) -> DVec3 {
        self.bounds.half_size() * self.unit_scale()
    }

    /// Returns the centre and half size, in unit space, of the pose's box. Sections and the drawn
    /// bounding box use it.
    pub(crate) fn unit_pose_box(&self) -> (DVec3, DVec3) {
        let bounds = self.pose_bounds.unwrap_or(self.bounds);
        ((bounds.center() - self.bounds.center()) * self.unit_scale(), bounds.half_size() * self.unit_scale())
    }

    /// Returns the rest pose, including the parts that only a clip shows, so that parts are
    /// numbered as in every pose.
    pub(crate) fn at_rest(&self) -> Cow<'_, Self> {
        self.animation.as_ref().map_or(Cow::Borrowed(self), |animation| Cow::Owned(animation.baked(None)))
    }

    pub(crate) fn clips(&self) -> &[Clip] {
        self.animation.as_ref().map_or(&[], |animation| animation.clips())
    }

    /// The clips that the file itself has, without the one that plays them together.
    pub(crate) fn file_clips(&self) -> &[Clip] {
        self.animation.as_ref().map_or(&[], |animation| animation.file_clips())
    }

    /// Returns the sum of `of_mesh` over all parts, such as their total number of points.
    pub(crate) fn sum_over_parts(&self, of_mesh: impl Fn(&Mesh) -> usize) -> u64 {
        self.parts.iter().map(|part| of_mesh(self.mesh_of(part)) as u64).sum()
    }

    /// Returns the number of triangles in all parts, as the file has them.
    pub(crate) fn triangle_count(&self) -> u64 {
        self.sum_over_parts(|mesh| mesh.file_triangles().len())
    }

    /// Whether any part is a capture of Gaussian splats.
    pub(crate) fn has_splats(&self) -> bool {
        self.meshes.iter().any(|mesh| mesh.splats.is_some())
    }

    /// Whether every part is a capture of Gaussian splats.
    pub(crate) fn has_only_splats(&self) -> bool {
        self.meshes.iter().all(|mesh| mesh.splats.is_some())
    }

    /// Returns the number of Gaussian splats in all parts. Each is also a point.
    pub(crate) fn splat_count(&self) -> u64 {
        self.sum_over_parts(Mesh::splat_count)
    }

    /// Returns the materials without the depth-biased copies, which come last.
    pub(crate) fn unbiased_materials(&self) -> &[Material] {
        &self.materials[..self.materials.partition_point(|material| material.depth_bias == 0)]
    }

    /// Returns the radius in unit space that holds all framed parts, which exceeds 1 if framing leaves some out.
    pub(crate) fn outer_radius(&self) -> f64 {
        if self.left_out_of_frame.is_empty() {
            return 1.0;
        }
        let (all, center) = (self.framed_bounds(), self.bounds.center());
        ((all.max - center).max(center - all.min) * self.unit_scale()).length()
    }

    /// Whether the coordinates look georeferenced: degrees, or huge eastings and northings with small heights, so that
    /// Z is up.
    pub(crate) fn is_georeferenced(&self) -> bool {
        let DVec3 { x, y, z } = self.bounds.center().abs();
        self.tree.axis_scales.is_some()
            || (x.min(y) > 1e4 && x.max(y) > 1e5 && z < 1e4 && x.max(y) > 4.0 * self.radius())
    }

    /// Returns the maximum of each of four convex functions, `scores`, over the framed vertices. The vertices are
    /// taken to unit space and then through `transform`. A few Gaussians count with their extent.
    pub(crate) fn max_over_vertices(
        &self,
        transform: DAffine3,
        scores: impl Fn(Vec3A) -> Vec4 + Sync,
    ) -> Vec4 {
        let transform = transform * self.to_unit();
        let frame = (!self.left_out_of_frame.is_empty()).then(|| self.unit_half_size() + 1e-4);
        let max_in_part = |part: &Part| {
            let to_unit = self.to_unit() * part.transform;
            let place = (transform * part.transform).as_affine3a();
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
            let mesh = self.mesh_of(part);
            let hulls: Vec<Vec3> = mesh.hulls_of_few_splats().flat_map(|(_, hull)| hull).collect();
            let of_vertices =
                mesh.positions.par_chunks(1 << 16).map(&of_chunk).reduce(|| Vec4::MIN, Vec4::max);
            of_vertices.max(of_chunk(&hulls))
        };
        // No vertex scores above the corners of its part's bounds, which rules most parts out.
        let upper_bound = |part: &Part| {
            let corners =
                part.bounds.corners().map(|corner| scores(transform.transform_point3(corner).as_vec3a()));
            corners.into_iter().fold(Vec4::MIN, Vec4::max)
        };
        let framed: Vec<_> = self.framed_parts().map(|part| (part, upper_bound(part))).collect();
        if let [(only, _)] = framed[..] {
            return max_in_part(only);
        }
        let likeliest =
            (0..4).filter_map(|score| framed.iter().max_by(|a, b| a.1[score].total_cmp(&b.1[score])));
        let best_so_far = likeliest.map(|(part, _)| max_in_part(part)).fold(Vec4::MIN, Vec4::max);
        let candidates = framed.par_iter().filter(|(_, upper_bound)| upper_bound.cmpgt(best_so_far).any());
        candidates.map(|(part, _)| max_in_part(part)).reduce(|| best_so_far, Vec4::max)
    }
}
