//! A model, and what can be known of it without Vulkan.

use std::path::Path;

use super::Mesh;
use crate::error::Result;
use crate::formats::{self, LoadOptions, Loaded, Source};
use crate::inspect::Survey;
use crate::tasks::Progress;

/// A model that has been read or made. That needs no Vulkan, and a clone is cheap.
#[derive(Clone)]
pub struct Model(pub(super) Loaded);

/// A mesh in its place, which can be hidden or shown alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// No other part has the same. It is empty if the file gives none.
    pub name: String,
    /// Those that are drawn.
    pub triangles: u64,
    /// Its least and its greatest corner at rest, in the file's coordinates.
    pub bounds: [[f64; 3]; 2],
    /// The names of its materials.
    pub materials: Vec<String>,
}

/// An animation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clip {
    /// As [`RenderOptions::animation`](crate::RenderOptions::animation) takes it.
    pub name: String,
    /// In seconds of the file's own timeline.
    pub start: f64,
    /// Likewise.
    pub end: f64,
}

/// What `orbview --info` tells. Counts are of what is drawn, every instance counted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Facts {
    /// Such as `obj` or `step`; `memory` for a model that was made of [meshes](Mesh).
    pub format: &'static str,
    /// Of length, such as `mm`, where the file states one.
    pub unit: Option<&'static str>,
    /// The file's positions.
    pub vertices: u64,
    /// With polygons divided.
    pub triangles: u64,
    /// Segments.
    pub lines: u64,
    /// Those that belong to no line or face.
    pub points: u64,
    /// Of all faces.
    pub area: f64,
    /// The names of the materials.
    pub materials: Vec<String>,
    /// The names of the file's cameras, as [`RenderOptions::camera_index`](crate::RenderOptions::camera_index) counts them.
    pub cameras: Vec<String>,
}

impl Model {
    /// Reads a model in any supported format, with the materials and images that it names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let options = LoadOptions { holds_images: true, ..Default::default() };
        formats::load(&Source::File(path.as_ref().to_owned()), &options, &Progress::default()).map(Self)
    }

    /// Makes a model with a part for each mesh, in their order, and +Y up.
    ///
    /// It fails if a mesh is empty or has an array of the wrong length, an index out of range or a
    /// position that is no number.
    pub fn from_meshes(meshes: impl IntoIterator<Item = Mesh>) -> Result<Self> {
        formats::made(super::mesh::draft(meshes)?).map(Self)
    }

    /// What was wrong with the file without stopping it from being shown.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The triangles that are drawn, every instance counted.
    pub fn triangle_count(&self) -> u64 {
        self.0.scene.triangle_count()
    }

    /// The least and the greatest corner of what is drawn, in the file's coordinates.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        [self.0.scene.bounds.min.into(), self.0.scene.bounds.max.into()]
    }

    /// In the order that [part numbers](crate::GeometryImages::parts) count them, with those that only a clip shows.
    pub fn parts(&self) -> Vec<Part> {
        let scene = self.0.scene.at_rest();
        let describe = |part: &crate::scene::Part| Part {
            name: scene.name_of(part).into(),
            triangles: scene.mesh_of(part).file_triangles().len() as u64,
            bounds: [part.bounds.min.into(), part.bounds.max.into()],
            materials: scene
                .materials_of([part])
                .into_iter()
                .filter_map(|material| material.name.clone())
                .collect(),
        };
        scene.parts.iter().map(describe).collect()
    }

    /// Empty unless it is animated.
    pub fn clips(&self) -> Vec<Clip> {
        self.0
            .scene
            .clips()
            .iter()
            .map(|clip| Clip { name: clip.name.clone(), start: clip.start, end: clip.end })
            .collect()
    }

    /// Of the rest pose.
    pub fn facts(&self) -> Facts {
        let scene = &self.0.scene;
        Facts {
            format: self.0.format.name(),
            unit: self.0.unit,
            vertices: scene.vertices,
            triangles: scene.triangle_count(),
            lines: scene.count(|mesh| mesh.lines.len()),
            points: scene.count(|mesh| mesh.points.len()),
            area: scene.area,
            materials: scene.own_materials().iter().filter_map(|material| material.name.clone()).collect(),
            cameras: scene.tree.cameras.iter().map(|camera| camera.name.clone()).collect(),
        }
    }

    /// `None` unless it is watertight. This takes as long as `orbview --check`.
    pub fn volume(&self) -> Option<f64> {
        Survey::new(&self.0.scene).topology.volume
    }
}
