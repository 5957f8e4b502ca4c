//! The two pictures of a comparison on the device: the model with a ghost of the reference, and the reference alone.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::meshes;
use crate::compare::{Comparison, Direction};
use crate::error::Result;
use crate::gpu_scene::strokes::StrokeSets;
use crate::gpu_scene::{ColorBy, Uploads, upload_headroom};
use crate::options::RenderOptions;
use crate::render::{GpuAssets, RenderContext};
use crate::scene::{Mesh, Part, Scene};
use crate::tasks::Progress;

/// What is drawn for one direction of a comparison.
pub(super) struct Picture {
    /// The uploaded scene, in the reference's coordinates. It has a coloured mesh for each measured part, in their
    /// order, and then the parts of the ghost.
    pub scene: Scene,
    pub uploads: Uploads,
    /// What the device had no room for.
    pub warnings: Vec<String>,
}

/// Makes each picture on first use, and keeps it so that flipping between them is quick.
#[derive(Default)]
pub(super) struct Pictures {
    /// For each direction, the coloured mesh of each part.
    colored: [OnceLock<Vec<Arc<Mesh>>>; 2],
    uploaded: [OnceLock<Arc<Picture>>; 2],
}

/// What [`Pictures`] makes a picture of.
pub(super) struct Subject<'a> {
    pub comparison: &'a Comparison,
    /// The model's scene and the reference's, both in the reference's coordinates.
    pub scenes: [&'a Scene; 2],
    /// The distance that a U of 1 stands for.
    pub largest: f64,
}

impl Pictures {
    /// Returns the picture of the model or of the reference, and refines and uploads it if this is its first use.
    pub fn get(
        &self,
        context: &RenderContext,
        subject: &Subject<'_>,
        direction: Direction,
        options: &RenderOptions,
        progress: &Progress,
    ) -> Result<Arc<Picture>> {
        let slot = &self.uploaded[direction as usize];
        if let Some(picture) = slot.get() {
            return Ok(picture.clone());
        }
        let measured = subject.scenes[direction as usize];
        let mut pieces: Vec<_> =
            measured.parts.iter().zip(self.colored(subject, direction, progress)?.to_vec()).collect();
        if direction == Direction::ToReference {
            let colored = self.colored(subject, Direction::FromReference, progress)?;
            let parts = subject.scenes[Direction::FromReference as usize].parts.par_iter().zip(colored);
            pieces.par_extend(parts.filter_map(|(part, mesh)| Some((part, Arc::new(meshes::ghost(mesh)?)))));
        }
        let scene = Scene {
            parts: (0..).zip(&pieces).map(|(mesh, (part, _))| Part { mesh, ..(*part).clone() }).collect(),
            meshes: pieces.into_iter().map(|(_, mesh)| mesh).collect(),
            materials: meshes::materials().into(),
            ..measured.clone()
        };
        let (assets, warnings) = GpuAssets::upload(context, &scene, upload_headroom(context, options))?;
        let uploads = Uploads::new(assets, StrokeSets::upload(context, &scene, ColorBy::Rgb, false)?);
        Ok(slot.get_or_init(|| Arc::new(Picture { scene, uploads, warnings })).clone())
    }

    /// Returns the coloured mesh of each part of the model or of the reference.
    fn colored(
        &self,
        subject: &Subject<'_>,
        direction: Direction,
        progress: &Progress,
    ) -> Result<&[Arc<Mesh>]> {
        let slot = &self.colored[direction as usize];
        if let Some(colored) = slot.get() {
            return Ok(colored);
        }
        let scene = subject.scenes[direction as usize];
        progress.restart();
        let mut refined = subject.comparison.refine(direction, progress)?;
        // From the reference to a cloud, distances are mostly the gaps between its points. Only coverage is drawn.
        if direction == Direction::FromReference && !subject.comparison.from_reference.is_signed {
            refined.iter_mut().for_each(|part| part.distances.fill(0.0));
        }
        let colored = (refined.into_par_iter().zip(&scene.parts))
            .map(|(refined, part)| Arc::new(meshes::colored(scene.mesh_of(part), refined, subject.largest)))
            .collect();
        Ok(slot.get_or_init(|| colored))
    }
}
