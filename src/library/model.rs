//! The library's model, and what can be known of it without Vulkan.

use std::path::{Path, PathBuf};

use super::mesh::{self, Mesh};
use crate::error::Result;
use crate::formats::{self, LoadedModel, Source};
use crate::inspect::{Topology, TopologyReport};
use crate::options::{LoadOptions, RenderOptions};

/// A model that has been read from a file or built from arrays. It needs no Vulkan, and a clone is cheap.
#[derive(Clone)]
pub struct Model(
    pub(super) LoadedModel,
    /// The comparison that it is drawn as, if it came from [`Comparison::picture`](crate::Comparison::picture).
    pub(super) Option<std::sync::Arc<crate::compare::Comparison>>,
);

/// One placement of a mesh in the model, which can be hidden or shown alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// The part's name, which no other part has. It is empty if the file gives none.
    pub name: String,
    /// The number of its triangles.
    pub triangles: u64,
    /// The minimum and maximum corner of its bounding box in the rest pose, in the file's coordinates.
    pub bounds: [[f64; 3]; 2],
    /// The names of its materials.
    pub materials: Vec<String>,
}

/// An animation clip.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clip {
    /// The clip's name, as [`RenderOptions::animation`](crate::RenderOptions::animation) takes it.
    pub name: String,
    /// The time at which the clip starts, in seconds of the file's own timeline.
    pub start: f64,
    /// The time at which the clip ends, in seconds of the file's own timeline.
    pub end: f64,
}

/// The facts that `orbview --info` prints. Counts are of what is drawn, with every instance counted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Facts {
    /// The file format, such as `obj` or `step`; `memory` for a model that was built from [meshes](Mesh).
    pub format: &'static str,
    /// The unit of length, such as `mm`, if the file states one.
    pub unit: Option<&'static str>,
    /// The number of vertex positions, as the file counts them.
    pub vertices: u64,
    /// The number of triangles, after polygons have been triangulated.
    pub triangles: u64,
    /// The number of line segments.
    pub lines: u64,
    /// The number of points that belong to no line or face.
    pub points: u64,
    /// The number of those points that are the centres of Gaussian splats.
    pub splats: u64,
    /// The total area of all faces.
    pub area: f64,
    /// The names of the materials.
    pub materials: Vec<String>,
    /// The names of the file's cameras, as [`RenderOptions::camera_index`](crate::RenderOptions::camera_index) counts them.
    pub cameras: Vec<String>,
}

impl Model {
    /// Reads a model in any supported format, with the materials and images that it names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &LoadOptions::default())
    }

    /// Reads a model with options, such as a material variant, a texture or a CAD tolerance.
    pub fn open_with(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Self> {
        options.check()?;
        let options = LoadOptions { keep_images_in_memory: true, ..options.clone() };
        let progress = options.cancel.clone().unwrap_or_default().0;
        formats::load(&Source::File(path.as_ref().to_owned()), &options, &progress)
            .map(|loaded| Self(loaded, None))
    }

    /// Makes a model with a part for each mesh, in their order, and +Y up.
    ///
    /// It fails if a mesh is empty or has an array of the wrong length, an index out of range or a
    /// position that is no number.
    pub fn from_meshes(meshes: impl IntoIterator<Item = Mesh>) -> Result<Self> {
        formats::build_in_memory(mesh::import(meshes)?).map(|loaded| Self(loaded, None))
    }

    /// A still copy of the model in its pose at `time`, in seconds. `clip` is as in
    /// [`RenderOptions::animation`](crate::RenderOptions::animation).
    pub fn posed(&self, clip: Option<&str>, time: f64) -> Result<Self> {
        let options = RenderOptions {
            animation: clip.map(Into::into),
            animation_time: Some(time),
            ..RenderOptions::default()
        };
        options.check()?;
        let mut posed = self.0.posed_at(self.0.clip_time(clip, Some(time))?)?;
        posed.warnings.extend(self.animation_warning(&options)?);
        Ok(Self(posed, None))
    }

    /// A warning if the options seem to ask for a pose that the model does not have.
    pub(super) fn animation_warning(&self, options: &RenderOptions) -> Result<Option<String>> {
        let clip_time = self.0.clip_time(options.animation.as_deref(), options.animation_time)?;
        let warning = crate::cli::animation_warning(&self.0, options, clip_time, options.frames_clip);
        Ok(warning.map(|warning| self.0.format_warning(&warning)))
    }

    /// Every file that the model was read from, with its materials and textures.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }

    /// The problems of the file that did not stop it from being shown.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The number of triangles that are drawn, with every instance counted.
    pub fn triangle_count(&self) -> u64 {
        self.0.scene.triangle_count()
    }

    /// The minimum and maximum corner of the bounding box of what is drawn, in the file's coordinates.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        [self.0.scene.bounds.min.into(), self.0.scene.bounds.max.into()]
    }

    /// The parts in the order of their [IDs](crate::GeometryImages::parts), including those that only a clip shows.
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

    /// The animation clips, of which a static model has none.
    pub fn clips(&self) -> Vec<Clip> {
        self.0
            .scene
            .file_clips()
            .iter()
            .map(|clip| Clip { name: clip.name.clone(), start: clip.start, end: clip.end })
            .collect()
    }

    /// The facts about the model in its rest pose.
    pub fn facts(&self) -> Facts {
        let scene = &self.0.scene;
        Facts {
            format: self.0.format.name(),
            unit: self.0.unit,
            vertices: scene.vertex_count,
            triangles: scene.triangle_count(),
            lines: scene.sum_over_parts(|mesh| mesh.lines.len()),
            points: scene.sum_over_parts(|mesh| mesh.points.len()),
            splats: scene.splat_count(),
            area: scene.area,
            materials: scene
                .unbiased_materials()
                .iter()
                .filter_map(|material| material.name.clone())
                .collect(),
            cameras: scene.tree.cameras.iter().map(|camera| camera.name.clone()).collect(),
        }
    }

    /// The JSON object that `orbview --json` prints or, with `check`, `orbview --check --json`.
    pub fn to_json(&self, check: bool) -> String {
        let mut model = self.0.clone();
        let topology = check.then(|| TopologyReport::new(&model.scene).topology);
        if topology.as_ref().is_some_and(|topology| topology.inside_out) {
            model.warn(Topology::INSIDE_OUT_WARNING);
        }
        crate::cli::facts_as_json(&model, topology.as_ref()).to_string()
    }

    /// The enclosed volume, or `None` if the model is not watertight. This takes as long as `orbview --check`.
    pub fn volume(&self) -> Option<f64> {
        TopologyReport::new(&self.0.scene).topology.volume
    }
}
