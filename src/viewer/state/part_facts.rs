//! The facts that the panel shows of the selected parts in their rest pose. A background job computes them.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec3, UVec2};

use crate::inspect::volume_of_parts;
use crate::scene::{Bounds, Material, Mesh, Scene, Texture};
use crate::tasks::{Job, Progress, ResultSender, Workers, in_low_priority_pool};

/// Maximum number of materials that are listed for a selection. A group may have thousands.
const MAX_LISTED_MATERIALS: usize = 8;
/// The longer side of a texture's thumbnail, in pixels.
const THUMBNAIL_SIDE: u32 = 112;

/// What is known so far about the selected node. The quick facts arrive first, and then the slow ones.
#[derive(Default)]
pub(crate) struct PartFacts {
    /// The node that the facts are about, and the job that computes them.
    job: Option<(u32, Job<PartFact>)>,
    pub summary: Option<Summary>,
    /// The selection's volume: `None` while it is being computed, and `Some(None)` if a part is not watertight.
    pub volume: Option<Option<f64>>,
    /// Thumbnails by the address of their texture. They are kept for later selections.
    thumbnails: HashMap<usize, egui::TextureHandle>,
}

/// The facts about a selection that are quick to compute.
pub(crate) struct Summary {
    /// The size of its bounding box, in the file's unit.
    pub size: DVec3,
    pub parts: u64,
    pub triangles: u64,
    /// The number of points that are not the centres of splats.
    pub points: u64,
    pub splats: SplatSummary,
    /// The selection's first materials, up to [`MAX_LISTED_MATERIALS`].
    pub materials: Vec<Material>,
    /// The number of its materials that are not listed.
    pub more_materials: usize,
}

/// The Gaussian splats of some meshes.
#[derive(Clone, Copy, Default)]
pub(crate) struct SplatSummary {
    pub count: u64,
    /// The highest degree of their spherical harmonics.
    pub degree: u8,
}

impl SplatSummary {
    pub fn of<'a>(meshes: impl Iterator<Item = &'a Mesh>) -> Self {
        meshes.filter_map(|mesh| mesh.splats.as_ref()).fold(Self::default(), |sum, splats| Self {
            count: sum.count + splats.len() as u64,
            degree: sum.degree.max(splats.degree()),
        })
    }
}

/// One result of the job that computes [`PartFacts`].
enum PartFact {
    Summary(Summary),
    Volume(Option<f64>),
    /// A texture's address, and its thumbnail.
    Thumbnail(usize, egui::ColorImage),
}

/// A texture's identity, as a key for its thumbnail.
fn address(texture: &Arc<Texture>) -> usize {
    Arc::as_ptr(texture).addr()
}

impl PartFacts {
    /// Starts computing the facts of `node` if it is newly selected, and takes in those that have arrived. `scene` is
    /// the model as loaded, with no parts hidden or moved.
    pub fn update(&mut self, node: u32, scene: &Arc<Scene>, workers: &mut Workers, gui: &egui::Context) {
        if self.job.as_ref().is_none_or(|(known, _)| *known != node) {
            let scene = scene.clone();
            let known = self.thumbnails.keys().copied().collect();
            let job =
                workers.start(move |progress, sender| compute_facts(&scene, node, known, progress, sender));
            self.job = Some((node, job));
            self.summary = None;
            self.volume = None;
        }
        while let Some(fact) = self.job.as_ref().and_then(|(_, job)| job.try_recv()) {
            match fact {
                PartFact::Summary(summary) => self.summary = Some(summary),
                PartFact::Volume(volume) => self.volume = Some(volume),
                PartFact::Thumbnail(key, image) => {
                    self.thumbnails.insert(key, gui.load_texture("map", image, Default::default()));
                }
            }
        }
    }

    pub fn thumbnail(&self, texture: &Arc<Texture>) -> Option<&egui::TextureHandle> {
        self.thumbnails.get(&address(texture))
    }
}

/// Sends the summary of `node`, its volume, and a thumbnail of each of its textures whose address is not `known`.
fn compute_facts(
    scene: &Scene,
    node: u32,
    mut known: Vec<usize>,
    progress: &Progress,
    sender: &ResultSender<PartFact>,
) {
    let scene = &*scene.at_rest();
    let parts: Vec<_> = scene
        .parts
        .iter()
        .zip(scene.parts_under(node))
        .filter(|(_, is_under)| *is_under)
        .map(|(part, _)| part)
        .collect();
    let meshes = || parts.iter().map(|part| scene.mesh_of(part));
    let materials = scene.materials_of(parts.iter().copied());
    let listed = &materials[..materials.len().min(MAX_LISTED_MATERIALS)];
    sender.send(PartFact::Summary(Summary {
        size: parts
            .iter()
            .map(|part| part.bounds)
            .reduce(Bounds::union)
            .map_or(DVec3::ZERO, |bounds| 2.0 * bounds.half_size()),
        parts: parts.len() as u64,
        triangles: meshes().map(|mesh| mesh.file_triangles().len() as u64).sum(),
        points: meshes().map(|mesh| (mesh.points.len() - mesh.splat_count()) as u64).sum(),
        splats: SplatSummary::of(meshes().map(|mesh| &**mesh)),
        materials: listed.iter().copied().cloned().collect(),
        more_materials: materials.len() - listed.len(),
    }));
    sender.send(PartFact::Volume(in_low_priority_pool(|| {
        volume_of_parts(scene, &parts, || !progress.is_cancelled())
    })));
    for (slot, map) in listed.iter().flat_map(|material| material.maps.iter()) {
        if !known.contains(&address(&map.texture)) && !progress.is_cancelled() {
            known.push(address(&map.texture));
            if let Some(image) = in_low_priority_pool(|| thumbnail(&map.texture, slot.is_color())) {
                sender.send(PartFact::Thumbnail(address(&map.texture), image));
            }
        }
    }
}

/// Decodes a texture and scales it down. `is_color` says that it is sRGB, and must be filtered in linear light.
fn thumbnail(texture: &Texture, is_color: bool) -> Option<egui::ColorImage> {
    let size = (texture.size / texture.size.max_element().div_ceil(THUMBNAIL_SIDE).max(1)).max(UVec2::ONE);
    let pixels = texture.mip_levels(size, is_color).ok()??.swap_remove(0);
    Some(egui::ColorImage::from_rgba_unmultiplied(
        [pixels.width() as usize, pixels.height() as usize],
        &pixels,
    ))
}
