//! What the panel tells of the selected parts at rest. Another thread finds it out, piece by piece.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec3, UVec2};

use crate::inspect::volume_of_parts;
use crate::scene::{Bounds, Material, Scene, Texture, mip_levels};
use crate::tasks::{Job, Outbox, Progress, Workers, in_background};

/// A group may have thousands.
const MOST_MATERIALS: usize = 8;
const THUMBNAIL_SIDE: u32 = 112;

#[derive(Default)]
pub(super) struct PartFacts {
    job: Option<(u32, Job<Found>)>,
    pub summary: Option<Summary>,
    /// The inner one is `None` if a part is open.
    pub volume: Option<Option<f64>>,
    /// By their textures' addresses. They are kept for the next selection.
    thumbnails: HashMap<usize, egui::TextureHandle>,
}

pub(super) struct Summary {
    pub size: DVec3,
    pub parts: u64,
    pub triangles: u64,
    pub points: u64,
    pub materials: Vec<Material>,
    pub more_materials: usize,
}

enum Found {
    Summary(Summary),
    Volume(Option<f64>),
    Thumbnail(usize, egui::ColorImage),
}

fn address(texture: &Arc<Texture>) -> usize {
    Arc::as_ptr(texture).addr()
}

impl PartFacts {
    /// `scene` is the model's own.
    pub fn find_out(&mut self, node: u32, scene: &Arc<Scene>, workers: &mut Workers, gui: &egui::Context) {
        if self.job.as_ref().is_none_or(|(known, _)| *known != node) {
            let (scene, known) = (scene.clone(), self.thumbnails.keys().copied().collect());
            self.job = Some((
                node,
                workers.start(move |progress, outbox| find(&scene, node, known, progress, outbox)),
            ));
            (self.summary, self.volume) = (None, None);
        }
        while let Some(found) = self.job.as_ref().and_then(|(_, job)| job.take()) {
            match found {
                Found::Summary(summary) => self.summary = Some(summary),
                Found::Volume(volume) => self.volume = Some(volume),
                Found::Thumbnail(key, image) => {
                    drop(self.thumbnails.insert(key, gui.load_texture("map", image, Default::default())))
                }
            }
        }
    }

    pub fn thumbnail(&self, texture: &Arc<Texture>) -> Option<&egui::TextureHandle> {
        self.thumbnails.get(&address(texture))
    }
}

fn find(scene: &Scene, node: u32, mut known: Vec<usize>, progress: &Progress, outbox: &Outbox<Found>) {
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
    let listed = &materials[..materials.len().min(MOST_MATERIALS)];
    outbox.send(Found::Summary(Summary {
        size: parts
            .iter()
            .map(|part| part.bounds)
            .reduce(Bounds::union)
            .map_or(DVec3::ZERO, |bounds| 2.0 * bounds.half_size()),
        parts: parts.len() as u64,
        triangles: meshes().map(|mesh| mesh.file_triangles().len() as u64).sum(),
        points: meshes().map(|mesh| mesh.points.len() as u64).sum(),
        materials: listed.iter().copied().cloned().collect(),
        more_materials: materials.len() - listed.len(),
    }));
    outbox.send(Found::Volume(in_background(|| volume_of_parts(scene, &parts, || !progress.is_cancelled()))));
    for (slot, map) in listed.iter().flat_map(|material| material.maps.iter()) {
        if !known.contains(&address(&map.texture)) && !progress.is_cancelled() {
            known.push(address(&map.texture));
            let image = in_background(|| thumbnail(&map.texture, slot.is_color()));
            image.into_iter().for_each(|image| outbox.send(Found::Thumbnail(address(&map.texture), image)));
        }
    }
}

fn thumbnail(texture: &Texture, is_color: bool) -> Option<egui::ColorImage> {
    let size = (texture.size / texture.size.max_element().div_ceil(THUMBNAIL_SIDE).max(1)).max(UVec2::ONE);
    let pixels = mip_levels(&*texture.decode().ok()?, size, is_color)?.swap_remove(0);
    Some(egui::ColorImage::from_rgba_unmultiplied(
        [pixels.width() as usize, pixels.height() as usize],
        &pixels,
    ))
}
