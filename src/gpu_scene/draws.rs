//! Builds a model's levels of detail (LOD), and selects the triangles, lines, points and splats that one frame draws.

use std::sync::{Arc, OnceLock, PoisonError};
use std::time::Duration;

use glam::UVec2;

use super::GpuScene;
use crate::camera::View;
use crate::error::{ErrorKind, Result};
use crate::options::{Quality, RenderOptions};
use crate::render::{
    Effects, GpuLods, GpuMaterials, MAX_UNTHINNED_SHAPES, MeshDraws, RenderContext, SelectedDraws,
    SplatDraws, StrokeDraws, total_triangles,
};
use crate::tasks::Progress;
use crate::visibility::{Frustum, LodSelector, SplatSorter};

/// The LOD error allowed in shadow casters, in unit space: below a texel of the largest shadow map.
const CASTER_ERROR: f32 = 5e-4;
/// A triangle count that any device draws quickly, even without levels of detail.
const FEW_TRIANGLES: u64 = 300_000;
/// Drawing a triangle costs as much as reading this many depth samples. That sets the smallest worthwhile depth bucket,
/// since Hi-Z culling reads the whole depth buffer for each.
const SAMPLES_PER_TRIANGLE: u64 = 2;
/// The cost of sorting, projecting and setting up one splat, in plain triangles.
const SPLAT_COST: u64 = 4;
/// The cost of blending one pixel of a splat, in pixels of a plain surface.
const SPLAT_PIXEL_COST: f64 = 0.4;

/// A model's levels of detail. They are set as other threads finish them, and every arrangement shares them.
#[derive(Default)]
pub(super) struct LodLevels {
    /// A rough, quickly made version to draw until the hierarchy is ready.
    proxy: OnceLock<GpuLods>,
    /// The full cluster hierarchy.
    hierarchy: OnceLock<GpuLods>,
}

/// The draws of the shadow casters, with what they were selected for.
pub(super) struct CachedCasters {
    /// The ID of the cluster table.
    table: u64,
    /// The allowed LOD error, in unit space.
    error: f32,
    draws: MeshDraws,
}

/// The quality at which a frame's draws are selected.
#[derive(Clone, Copy)]
pub(crate) struct DrawSettings {
    /// The largest screen-space error, in pixels of the options' resolution.
    pub error: f32,
    pub effects: Effects,
    /// The size of the render target, in pixels.
    pub size: UVec2,
    /// Whether the frame is shown only briefly, so that the back faces of solids may be culled. A self-intersecting
    /// surface could still show some, so no still image does this.
    pub is_moving: bool,
}

impl DrawSettings {
    /// Returns the settings of a still image, with `error` in pixels.
    pub(crate) fn still(options: &RenderOptions, error: f32) -> Self {
        Self { error, effects: Effects::for_quality(options.quality), size: options.size(), is_moving: false }
    }
}

/// Everything that one frame draws of a scene, after culling and LOD selection.
pub(crate) struct SceneDraws {
    /// The surfaces. A section's cap comes first, so that the inside which it hides is not shaded.
    pub(crate) meshes: Vec<MeshDraws>,
    /// The surfaces that cast shadows, which are not culled by the view.
    pub(super) casters: Vec<MeshDraws>,
    pub(super) strokes: Vec<StrokeDraws>,
    pub(super) splats: Option<Arc<SplatDraws>>,
    /// Whether small and faint splats are left out.
    thins_splats: bool,
    pub(super) selected: Option<SelectedDraws>,
    pub(super) materials: Arc<GpuMaterials>,
}

impl SceneDraws {
    /// Returns the largest screen-space error of any draw, in pixels.
    pub(crate) fn error(&self) -> f32 {
        self.meshes.iter().map(|draws| draws.list.error).fold(0.0, f32::max)
    }

    /// Whether any lines, points or splats were left out to save time.
    pub(crate) fn is_thinned(&self) -> bool {
        self.thins_splats || self.strokes.iter().any(|strokes| strokes.is_thinned)
    }

    /// Returns the number of surface triangles that the camera's pass draws.
    pub(crate) fn triangles(&self) -> u64 {
        total_triangles(&self.meshes)
    }

    /// Returns the number of indexed draws of the surfaces.
    pub(crate) fn draw_count(&self) -> u64 {
        let buckets = self.meshes.iter().flat_map(|draws| &draws.list.buckets);
        buckets.map(|bucket| bucket.commands.len() as u64).sum()
    }

    /// Returns the cost of the frame in triangles, with lines, points and splats counted as triangles. It waits for the splats
    /// to be sorted.
    pub(crate) fn work(&self) -> u64 {
        let splats = self.splats.as_ref().map_or(0, |splats| splats.order().splats.len() as u64);
        self.triangles() + self.strokes.iter().map(StrokeDraws::cost).sum::<u64>() + SPLAT_COST * splats
    }

    /// Returns the cost of filling the splats' quads at full resolution, in pixels of a plain surface. It waits for
    /// the splats to be sorted.
    pub(crate) fn splat_fill_cost(&self) -> f64 {
        let runs = self.splats.iter().flat_map(|splats| &splats.order().runs);
        SPLAT_PIXEL_COST * runs.map(|&(_, pixels)| f64::from(pixels)).sum::<f64>()
    }

    pub(crate) fn has_splats(&self) -> bool {
        self.splats.is_some()
    }

    /// Returns the time that sorting the splats has taken.
    pub(crate) fn sorting_time(&self) -> Duration {
        self.splats.as_ref().map_or(Duration::ZERO, |splats| splats.sorting_time())
    }
}

impl GpuScene {
    /// Builds the levels of detail that are quick enough to have before the model is first shown: the hierarchy if
    /// there are few distinct triangles, however often they are placed, and otherwise a proxy.
    pub(crate) fn build_quick_lods(&self, context: &RenderContext) -> Result<()> {
        if self.distinct_triangles() <= FEW_TRIANGLES / 3 {
            self.build_hierarchy(context, &Progress::default())?;
        } else if self.needs_hierarchy() && self.levels.proxy.get().is_none() {
            store_levels(
                &self.levels.proxy,
                GpuLods::build_proxy(context, &self.assets.meshes, self.uploaded_scene()),
            )?;
        }
        Ok(())
    }

    /// Whether the model is mostly instances of a few triangles. Building its hierarchy then takes less time than
    /// it saves in the shadows of one image.
    pub(crate) fn is_mostly_copies(&self) -> bool {
        self.shown_triangles > FEW_TRIANGLES.max(100 * self.distinct_triangles())
    }

    /// Returns the number of triangles that were uploaded, however often each is placed.
    fn distinct_triangles(&self) -> u64 {
        self.uploaded_scene().meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum()
    }

    /// Whether the model has triangles and its LOD hierarchy has not been built.
    pub(crate) fn needs_hierarchy(&self) -> bool {
        self.levels.hierarchy.get().is_none()
            && self.uploaded_scene().meshes.iter().any(|mesh| !mesh.triangles.is_empty())
    }

    /// Whether the shown parts have over [`FEW_TRIANGLES`] triangles, and neither a proxy nor a LOD hierarchy yet.
    pub(crate) fn is_unsimplified(&self) -> bool {
        self.shown_triangles > FEW_TRIANGLES
            && self.levels.hierarchy.get().or(self.levels.proxy.get()).is_none()
    }

    /// Builds and uploads the LOD hierarchy. Returns a warning if the device has no room for it.
    pub(crate) fn build_hierarchy(
        &self,
        context: &RenderContext,
        progress: &Progress,
    ) -> Result<Option<String>> {
        let build =
            || GpuLods::build_hierarchy(context, &self.assets.meshes, self.uploaded_scene(), progress);
        let fits = !self.needs_hierarchy() || store_levels(&self.levels.hierarchy, build())?;
        Ok((!fits).then(|| "the device has no room for this model's levels of detail".into()))
    }

    /// Returns what [`SceneDraws::work`] would be with nothing culled or simplified.
    pub(crate) fn full_work(&self, options: &RenderOptions) -> u64 {
        let strokes = self.strokes.iter().filter(|strokes| strokes.role().is_drawn(options));
        strokes.map(|strokes| strokes.cost()).sum::<u64>()
            + self.splats.as_ref().map_or(0, |splats| SPLAT_COST * splats.count())
            + if self.shows_surfaces(options) { self.shown_triangles } else { 0 }
    }

    /// Returns the effects of `quality` that make a difference to this scene. Splats are smooth and carry their own light,
    /// so alone they need none.
    pub(crate) fn effects_for(&self, quality: Quality, options: &RenderOptions) -> Effects {
        let has_strokes = self.strokes.iter().any(|strokes| strokes.role().is_drawn(options));
        let has_only_splats = self.splats.is_some() && self.shown_triangles == 0 && !has_strokes;
        Effects::for_quality(if has_only_splats { Quality::Draft } else { quality })
    }

    /// Whether any triangles are drawn. A wireframe has none once its edges are ready.
    fn shows_surfaces(&self, options: &RenderOptions) -> bool {
        self.shown_triangles > 0 && !(options.wireframe && self.has_edges)
    }

    /// Culls the scene for `view`, and selects the level of detail of what remains.
    pub(crate) fn select_draws(
        &self,
        view: &View,
        options: &RenderOptions,
        settings: DrawSettings,
    ) -> SceneDraws {
        let eye = &Frustum::new(view, options.size());
        let strokes = self.strokes.iter().filter(|strokes| strokes.role().is_drawn(options));
        let strokes = strokes.map(|strokes| strokes.select(eye, settings.error, options)).collect();
        let materials = self.materials();
        let thins_splats = settings.error > 0.0
            && self.splats.as_ref().is_some_and(|splats| splats.count() > MAX_UNTHINNED_SHAPES);
        let section_plane = self.gpu_section.as_ref().map(|cut| cut.plane.equation().as_vec4());
        let splat_error = if thins_splats { settings.error } else { 0.0 };
        let sorter = SplatSorter::new(view, options.size(), section_plane, splat_error);
        let splats = self.splats.as_ref().map(|splats| splats.select(sorter.clone()));
        if !self.shows_surfaces(options) {
            let levels = self.levels.hierarchy.get().unwrap_or(&self.assets.meshes.full_detail);
            let selected = self.selected_draws(levels, eye, sorter, settings.error, options);
            let (meshes, casters) = (Vec::new(), Vec::new());
            return SceneDraws { meshes, casters, strokes, splats, thins_splats, selected, materials };
        }
        let samples = u64::from(settings.size.x)
            * u64::from(settings.size.y)
            * if settings.effects.multisample { 3 } else { 1 };
        let selection = |levels: &GpuLods| {
            let culls_backs = settings.is_moving && self.gpu_section.is_none();
            let bucket_triangles = samples / SAMPLES_PER_TRIANGLE;
            let selection = LodSelector {
                table: &levels.table,
                eye,
                error: settings.error,
                culls_backs,
                min_bucket_triangles: bucket_triangles,
            };
            self.instances.draws(levels, selection.select(&self.instances.tree))
        };
        let (levels, draws) = match (self.levels.hierarchy.get(), self.levels.proxy.get()) {
            (Some(hierarchy), _) if settings.is_moving || settings.error > 0.0 => {
                (hierarchy, selection(hierarchy))
            }
            (_, proxy) => {
                let rough = proxy.filter(|_| settings.error > 0.0).map(|levels| (levels, selection(levels)));
                let full = &self.assets.meshes.full_detail;
                rough
                    .filter(|(_, draws)| draws.list.error <= settings.error)
                    .unwrap_or_else(|| (full, selection(full)))
            }
        };
        let cap = || self.gpu_section.iter().map(|cut| cut.draws.clone());
        SceneDraws {
            meshes: cap().chain([draws]).collect(),
            casters: cap().chain([self.shadow_casters(levels, settings)]).collect(),
            selected: self.selected_draws(levels, eye, sorter, settings.error, options),
            strokes,
            splats,
            thins_splats,
            materials,
        }
    }

    /// Returns the draws of the shadow casters. They do not depend on the view, so they are cached.
    fn shadow_casters(&self, levels: &GpuLods, settings: DrawSettings) -> MeshDraws {
        let error = if !settings.effects.shadows {
            // They are then drawn only once, for the blurred contact shadow under the model.
            8.0 * CASTER_ERROR
        } else if settings.is_moving {
            CASTER_ERROR * (4.0 * settings.error).max(1.0)
        } else {
            CASTER_ERROR
        };
        let levels = if settings.error > 0.0 || settings.is_moving {
            levels
        } else {
            self.levels.hierarchy.get().filter(|_| self.shown_triangles > FEW_TRIANGLES).unwrap_or(levels)
        };
        let table = levels.table.id();
        let mut cache = self.caster_cache.lock().unwrap_or_else(PoisonError::into_inner);
        cache.take_if(|cached| cached.table != table || cached.error != error);
        let cached = cache.get_or_insert_with(|| {
            let list = LodSelector::view_independent(&levels.table, error).select(&self.instances.tree);
            CachedCasters { table, error, draws: self.instances.draws(levels, list) }
        });
        cached.draws.clone()
    }
}

/// Stores newly built levels in `slot`. Returns false if the device had no room, which is no
/// error: the model shows.
fn store_levels(slot: &OnceLock<GpuLods>, built: Result<Option<GpuLods>>) -> Result<bool> {
    match built {
        Ok(Some(levels)) => {
            // Another thread may have been first.
            _ = slot.set(levels);
            Ok(true)
        }
        Ok(None) => Ok(true),
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(false),
        Err(error) => Err(error),
    }
}
