//! Texture streaming: works out the resolution that each texture needs for a view, and loads it at that size.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use glam::{Mat2, UVec2, Vec2};

use super::GpuScene;
use crate::camera::View;
use crate::error::Result;
use crate::options::RenderOptions;
use crate::render::{GpuMaterials, RenderContext, TextureNeeds, sampled_maps};
use crate::scene::{Mesh, Texture, TextureMap};
use crate::tasks::Progress;
use crate::visibility::{Frustum, LodSelector};

/// About this many triangles of a surface are sampled to measure its texel density.
const MEASURED_TRIANGLES: usize = 20_000;
/// This fraction of a surface's area may have its texture stretched further, as slivers at a seam do.
const OUTLIER_FRACTION: f32 = 0.002;

/// The state of texture streaming, shared by every arrangement of a scene and by every thread that draws it.
pub(super) struct TextureStreaming {
    /// The materials with the textures that are loaded so far.
    materials: Mutex<Arc<GpuMaterials>>,
    /// For each surface, the cached [`texture_extent`] of each of its drawn texture maps.
    extents: Mutex<HashMap<u32, Vec<Vec2>>>,
    /// Held while textures are loaded, so that only one thread does so at a time.
    loading: Mutex<()>,
    warnings: Mutex<Warnings>,
}

/// The distinct warnings that arose after the upload.
#[derive(Default)]
struct Warnings {
    all: Vec<String>,
    /// How many of them have been returned to the caller.
    reported: usize,
}

/// Locks a mutex, and ignores poisoning.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl TextureStreaming {
    pub fn new(materials: Arc<GpuMaterials>) -> Self {
        Self {
            materials: Mutex::new(materials),
            extents: Mutex::default(),
            loading: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    /// Returns the materials with the textures that are loaded so far.
    pub fn materials(&self) -> Arc<GpuMaterials> {
        lock(&self.materials).clone()
    }
}

impl GpuScene {
    pub(crate) fn has_textures(&self) -> bool {
        self.uploaded_scene().materials.iter().any(|material| !material.maps.is_empty())
    }

    /// Returns the size that each texture needs so that no texel is larger than a pixel in any of `views`.
    pub(crate) fn texture_needs(
        &self,
        context: &RenderContext,
        views: impl Iterator<Item = View>,
        options: &RenderOptions,
    ) -> TextureNeeds {
        let (mut needs, materials) = (TextureNeeds::default(), &self.scene.materials);
        if !options.shading.shows_materials() || !self.has_textures() {
            return needs;
        }
        let maps = || materials.iter().flat_map(|material| sampled_maps(context, material));
        for (map, is_srgb) in maps() {
            needs.add(&map.texture, is_srgb, UVec2::ZERO);
        }
        if maps().all(|(map, _)| map.texture.size.max_element() <= Texture::MAX_UNSTREAMED_SIDE) {
            return needs;
        }

        // For each surface, its material and the most pixels that a length of 1 in its mesh gets.
        let mut magnified = HashMap::<u32, (u32, f32)>::default();
        let tree = &self.instances.tree;
        for eye in views.map(|view| Frustum::new(&view, options.size())) {
            let list = LodSelector {
                eye: &eye,
                ..LodSelector::view_independent(&self.assets.meshes.full_detail.table, 0.0)
            }
            .select(tree);
            for command in list.buckets.iter().flat_map(|bucket| &bucket.commands) {
                for instance in
                    &tree.instances()[command.first_instance as usize..][..command.instance_count as usize]
                {
                    let (_, pixels) = magnified.entry(instance.surface).or_insert((instance.material, 0.0));
                    *pixels = pixels.max(eye.magnification(command.bounds) * instance.scale);
                }
            }
        }
        let mut extents = lock(&self.streaming.extents);
        for (surface, (material, pixels)) in magnified {
            let maps = || sampled_maps(context, &materials[material as usize]);
            let measure =
                || maps().map(|(map, _)| texture_extent(self.assets.meshes.surface(surface), map)).collect();
            for ((map, is_srgb), extent) in maps().zip(&*extents.entry(surface).or_insert_with(measure)) {
                needs.add(&map.texture, is_srgb, (*extent * pixels).ceil().as_uvec2());
            }
        }
        needs
    }

    /// Loads the textures that are smaller than `needs`, and returns whether there were any. It leaves room for the
    /// render targets of `options`. See [`Self::new_warnings`].
    pub(crate) fn stream_textures(
        &self,
        context: &RenderContext,
        needs: &TextureNeeds,
        options: &RenderOptions,
        progress: &Progress,
    ) -> Result<bool> {
        let _loading = lock(&self.streaming.loading);
        let current = self.streaming.materials();
        if current.has_textures_for(needs) {
            return Ok(false);
        }
        let (finer, warnings) = current
            .with_streamed_textures(
                context,
                &self.uploaded_scene().materials,
                needs,
                super::upload_headroom(context, options),
                progress,
            )
            .map_err(|error| error.with_path(self.model.source.path()))?;
        *lock(&self.streaming.materials) = Arc::new(finer);
        for warning in warnings {
            self.warn(&warning);
        }
        Ok(true)
    }

    /// Adds a warning for [`Self::new_warnings`], unless it has been given before.
    pub(crate) fn warn(&self, warning: &str) {
        let warning = self.model.format_warning(warning);
        let known = &mut lock(&self.streaming.warnings).all;
        if !known.contains(&warning) {
            known.push(warning);
        }
    }

    /// Returns the warnings, not returned before, about textures and effects that could not have the size needed.
    pub(crate) fn new_warnings(&self) -> Vec<String> {
        let mut warnings = lock(&self.streaming.warnings);
        let new = warnings.all[warnings.reported..].to_vec();
        warnings.reported = warnings.all.len();
        new
    }
}

/// Returns the lengths, in the mesh's space, that the whole width and height of a map's image would cover on these
/// triangles. Each is the largest of any triangle, but for a few outliers.
fn texture_extent((mesh, triangles): (&Mesh, Range<usize>), map: &TextureMap) -> Vec2 {
    let uvs = if map.uses_second_uvs && !mesh.second_uvs.is_empty() { &mesh.second_uvs } else { &mesh.uvs };
    let to_image = (map.texture.udim_transform() * map.transform).matrix2;
    let measure = |&triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(triangle);
        let [uv_a, uv_b, uv_c] = triangle.map(|vertex| uvs[vertex as usize]);
        let to_edges = (to_image * Mat2::from_cols(uv_b - uv_a, uv_c - uv_a)).inverse();
        let length = |axis: Vec2| ((b - a) * axis.x + (c - a) * axis.y).length();
        // A face that shows one texel, as from a palette, needs that texel.
        let lengths = Vec2::new(length(to_edges.x_axis), length(to_edges.y_axis));
        ((b - a).cross(c - a).length(), if lengths.is_finite() { lengths } else { Vec2::MAX })
    };
    let sampled =
        mesh.triangles.indices[triangles.clone()].iter().step_by((triangles.len() / MEASURED_TRIANGLES) | 1);
    if uvs.is_empty() {
        return Vec2::ZERO;
    }
    let mut measured: Vec<_> = sampled.map(measure).collect();
    let outlier_area = OUTLIER_FRACTION * measured.iter().map(|(area, _)| area).sum::<f32>();
    Vec2::from([0, 1].map(|axis| {
        measured.sort_unstable_by(|a, b| b.1[axis].total_cmp(&a.1[axis]));
        let mut area_so_far = 0.0;
        for (area, lengths) in &measured {
            area_so_far += area;
            if area_so_far > outlier_area {
                return lengths[axis];
            }
        }
        0.0
    }))
}
