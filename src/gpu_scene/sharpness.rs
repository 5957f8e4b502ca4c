//! How fine each texture has to be for a view, and making it so.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use glam::{Mat2, UVec2, Vec2};

use super::GpuScene;
use crate::camera::View;
use crate::error::Result;
use crate::options::RenderOptions;
use crate::render::{Context, GpuMaterials, TextureNeeds, drawn_maps};
use crate::scene::{Map, Mesh, Texture};
use crate::tasks::Progress;
use crate::visibility::{Eye, Selection};

/// Of a larger surface, only about so many triangles are measured.
const MEASURED_TRIANGLES: usize = 20_000;
/// This share of a surface may have its texture stretched more, as slivers at a seam do.
const OUTLIERS: f32 = 0.002;

/// Shared by every arrangement of a scene, and by every thread that draws it.
pub(super) struct Sharpness {
    materials: Mutex<Arc<GpuMaterials>>,
    /// The [`stretch`] of each drawn map of a surface.
    stretches: Mutex<HashMap<u32, Vec<Vec2>>>,
    /// Held while textures are loaded.
    loading: Mutex<()>,
    told: Mutex<(Vec<String>, usize)>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sharpness {
    pub fn new(materials: Arc<GpuMaterials>) -> Self {
        Self {
            materials: Mutex::new(materials),
            stretches: Mutex::default(),
            loading: Mutex::default(),
            told: Mutex::default(),
        }
    }

    pub fn materials(&self) -> Arc<GpuMaterials> {
        lock(&self.materials).clone()
    }
}

impl GpuScene {
    pub(crate) fn has_textures(&self) -> bool {
        self.scene.materials.iter().any(|material| !material.maps.is_empty())
    }

    /// For none of these views to show a texel larger than a pixel, unless the file's own are.
    pub(crate) fn texture_needs(
        &self,
        context: &Context,
        views: impl Iterator<Item = View>,
        options: &RenderOptions,
    ) -> TextureNeeds {
        let (mut needs, materials) = (TextureNeeds::default(), &self.scene.materials);
        if !options.shading.shows_materials() || !self.has_textures() {
            return needs;
        }
        let maps = || materials.iter().flat_map(|material| drawn_maps(context, material));
        maps().for_each(|(map, is_srgb)| needs.add(&map.texture, is_srgb, UVec2::ZERO));
        if maps().all(|(map, _)| map.texture.size.max_element() <= Texture::SMALL) {
            return needs;
        }

        // For each surface, its material and the most pixels that a length of 1 in its mesh gets.
        let (mut magnified, tree) = (HashMap::<u32, (u32, f32)>::default(), &self.instances.tree);
        for eye in views.map(|view| Eye::new(&view, options.size())) {
            let list =
                Selection { eye: &eye, ..Selection::everything(&self.assets.meshes.full_detail.table, 0.0) }
                    .of(tree);
            for command in list.waves.iter().flat_map(|wave| &wave.commands) {
                for instance in
                    &tree.instances()[command.first_instance as usize..][..command.instance_count as usize]
                {
                    let (_, pixels) = magnified.entry(instance.surface).or_insert((instance.material, 0.0));
                    *pixels = pixels.max(eye.magnification(command.bounds) * instance.scale);
                }
            }
        }
        let mut stretches = lock(&self.sharpness.stretches);
        for (surface, (material, pixels)) in magnified {
            let maps = || drawn_maps(context, &materials[material as usize]);
            let measure =
                || maps().map(|(map, _)| stretch(self.assets.meshes.surface(surface), map)).collect();
            for ((map, is_srgb), stretch) in maps().zip(&*stretches.entry(surface).or_insert_with(measure)) {
                needs.add(&map.texture, is_srgb, (*stretch * pixels).ceil().as_uvec2());
            }
        }
        needs
    }

    /// Returns whether anything had to be loaded. See also [`Self::new_warnings`].
    pub(crate) fn sharpen(
        &self,
        context: &Context,
        needs: &TextureNeeds,
        options: &RenderOptions,
        progress: &Progress,
    ) -> Result<bool> {
        let _loading = lock(&self.sharpness.loading);
        let current = self.sharpness.materials();
        if current.meet(needs) {
            return Ok(false);
        }
        let (finer, warnings) = current
            .sharpened(context, &self.source().materials, needs, super::headroom(context, options), progress)
            .map_err(|error| error.about(self.model.source.path()))?;
        *lock(&self.sharpness.materials) = Arc::new(finer);
        let (all, _) = &mut *lock(&self.sharpness.told);
        for warning in warnings.iter().map(|warning| self.model.warning(warning)) {
            all.extend((!all.contains(&warning)).then_some(warning));
        }
        Ok(true)
    }

    /// About textures that could not be loaded as needed, each once.
    pub(crate) fn new_warnings(&self) -> Vec<String> {
        let (all, told) = &mut *lock(&self.sharpness.told);
        all[std::mem::replace(told, all.len())..].to_vec()
    }
}

/// The lengths that the whole width and height of a map's image would have on these triangles.
fn stretch((mesh, triangles): (&Mesh, Range<usize>), map: &Map) -> Vec2 {
    let uvs = if map.uses_second_uvs && !mesh.second_uvs.is_empty() { &mesh.second_uvs } else { &mesh.uvs };
    let to_image = (map.texture.placement() * map.transform).matrix2;
    let measure = |&triangle: &[u32; 3]| {
        let ([a, b, c], [at_a, at_b, at_c]) =
            (mesh.corners(triangle), triangle.map(|vertex| uvs[vertex as usize]));
        let to_edges = (to_image * Mat2::from_cols(at_b - at_a, at_c - at_a)).inverse();
        let length = |axis: Vec2| ((b - a) * axis.x + (c - a) * axis.y).length();
        // A face that shows one texel, as from a palette, needs that texel.
        let lengths = Vec2::new(length(to_edges.x_axis), length(to_edges.y_axis));
        ((b - a).cross(c - a).length(), if lengths.is_finite() { lengths } else { Vec2::MAX })
    };
    let sampled =
        mesh.triangles.indices[triangles.clone()].iter().step_by((triangles.len() / MEASURED_TRIANGLES) | 1);
    let mut measured: Vec<_> = sampled.filter(|_| !uvs.is_empty()).map(measure).collect();
    let spared = OUTLIERS * measured.iter().map(|(area, _)| area).sum::<f32>();
    Vec2::from([0, 1].map(|axis| {
        measured.sort_unstable_by(|a, b| b.1[axis].total_cmp(&a.1[axis]));
        let mut passed = 0.0;
        let is_usual = |(area, _): &&(f32, Vec2)| {
            passed += area;
            passed > spared
        };
        measured.iter().find(is_usual).map_or(0.0, |(_, lengths)| lengths[axis])
    }))
}
