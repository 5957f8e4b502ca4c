//! Which triangles, lines and points one picture draws.

use std::sync::{Arc, OnceLock, PoisonError};

use glam::UVec2;

use super::GpuScene;
use crate::camera::View;
use crate::error::{ErrorKind, Result};
use crate::options::RenderOptions;
use crate::render::{
    Context, Effects, GpuLevels, GpuMaterials, MeshDraws, SelectedDraws, StrokeDraws, triangles_in,
};
use crate::tasks::Progress;
use crate::visibility::{Eye, Selection};

/// In model radii: below a texel of the largest shadow map.
const CASTER_ERROR: f32 = 5e-4;
/// Any device draws this many triangles quickly.
const FEW_TRIANGLES: u64 = 300_000;
/// Culling a wave reads every depth sample, and drawing a triangle costs as much as reading this many.
const SAMPLES_PER_TRIANGLE: u64 = 2;

/// Filled in as other threads finish them, and shared by every arrangement of a scene.
#[derive(Default)]
pub(super) struct Levels {
    stand_in: OnceLock<GpuLevels>,
    hierarchy: OnceLock<GpuLevels>,
}

/// What a picture is drawn with.
#[derive(Clone, Copy)]
pub(crate) struct DetailRequest {
    /// The largest error on screen, in pixels of the options' resolution.
    pub error: f32,
    pub effects: Effects,
    /// Of the image that is drawn into.
    pub size: UVec2,
    /// Whether back faces may be left out where they should never show. A surface that passes
    /// through itself could still show some, so no lasting picture does this.
    pub is_fleeting: bool,
}

impl DetailRequest {
    pub(crate) fn lasting(options: &RenderOptions, error: f32) -> Self {
        Self { error, effects: Effects::of(options.quality), size: options.size(), is_fleeting: false }
    }
}

pub(crate) struct Detail {
    /// A section's cap comes first, so that the inside which it hides is not shaded.
    pub(crate) meshes: Vec<MeshDraws>,
    pub(super) casters: Vec<MeshDraws>,
    pub(super) strokes: Vec<StrokeDraws>,
    pub(super) selected: Option<SelectedDraws>,
    pub(super) materials: Arc<GpuMaterials>,
}

impl Detail {
    /// The largest on screen, in pixels.
    pub(crate) fn error(&self) -> f32 {
        self.meshes.iter().map(|draws| draws.list.error).fold(0.0, f32::max)
    }

    pub(crate) fn is_thinned(&self) -> bool {
        self.strokes.iter().any(|strokes| strokes.is_thinned)
    }

    pub(crate) fn triangles(&self) -> u64 {
        triangles_in(&self.meshes)
    }

    /// The triangles, and the lines and points counted as triangles.
    pub(crate) fn work(&self) -> u64 {
        self.triangles() + self.strokes.iter().map(StrokeDraws::work).sum::<u64>()
    }
}

impl GpuScene {
    /// Makes what is quick enough to have before the model is first shown: the hierarchy of a few
    /// triangles, however often they are placed, and else a stand-in.
    pub(crate) fn make_first_levels(&self, context: &Context) -> Result<()> {
        if self.scene.meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum::<u64>() <= FEW_TRIANGLES / 3
        {
            self.make_hierarchy(context, &Progress::default())?;
        } else if self.needs_hierarchy() && self.levels.stand_in.get().is_none() {
            keep(&self.levels.stand_in, GpuLevels::stand_in(context, &self.assets.meshes, self.source()))?;
        }
        Ok(())
    }

    /// Then a hierarchy takes less time to build than it saves the shadows of one picture.
    pub(crate) fn is_mostly_copies(&self) -> bool {
        let distinct: u64 = self.scene.meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum();
        self.shown_triangles > FEW_TRIANGLES.max(100 * distinct)
    }

    pub(crate) fn needs_hierarchy(&self) -> bool {
        self.levels.hierarchy.get().is_none()
            && self.scene.meshes.iter().any(|mesh| !mesh.triangles.is_empty())
    }

    /// Whether each pass over the model takes long, with nothing coarser to draw yet.
    pub(crate) fn is_unsimplified(&self) -> bool {
        self.shown_triangles > FEW_TRIANGLES
            && self.levels.hierarchy.get().or(self.levels.stand_in.get()).is_none()
    }

    /// Returns a warning if the device has no room for it.
    pub(crate) fn make_hierarchy(&self, context: &Context, progress: &Progress) -> Result<Option<String>> {
        let make = || GpuLevels::hierarchy(context, &self.assets.meshes, self.source(), progress);
        let fits = !self.needs_hierarchy() || keep(&self.levels.hierarchy, make())?;
        Ok((!fits).then(|| "the device has no room for this model's levels of detail".into()))
    }

    /// As [`Detail::work`] would be with nothing culled or simplified.
    pub(crate) fn full_work(&self, options: &RenderOptions) -> u64 {
        let strokes = self.strokes.iter().filter(|strokes| strokes.role().is_drawn(options));
        strokes.map(|strokes| strokes.work()).sum::<u64>()
            + if self.shows_surfaces(options) { self.shown_triangles } else { 0 }
    }

    fn shows_surfaces(&self, options: &RenderOptions) -> bool {
        self.shown_triangles > 0 && !(options.wireframe && self.has_edges)
    }

    pub(crate) fn detail(&self, view: &View, options: &RenderOptions, request: DetailRequest) -> Detail {
        let eye = &Eye::new(view, options.size());
        let strokes = self.strokes.iter().filter(|strokes| strokes.role().is_drawn(options));
        let strokes = strokes.map(|strokes| strokes.select(eye, request.error, options)).collect();
        let materials = self.materials();
        if !self.shows_surfaces(options) {
            let levels = self.levels.hierarchy.get().unwrap_or(&self.assets.meshes.full_detail);
            let selected = self.selected_draws(levels, eye, request.error, options);
            return Detail { meshes: Vec::new(), casters: Vec::new(), strokes, selected, materials };
        }
        let samples = u64::from(request.size.x)
            * u64::from(request.size.y)
            * if request.effects.multisample { 3 } else { 1 };
        let selection = |levels: &GpuLevels| {
            let culls_backs = request.is_fleeting && self.cut.is_none();
            let wave_triangles = samples / SAMPLES_PER_TRIANGLE;
            let selection =
                Selection { table: &levels.table, eye, error: request.error, culls_backs, wave_triangles };
            self.instances.draws(levels, selection.of(&self.instances.tree))
        };
        let (levels, draws) = match (self.levels.hierarchy.get(), self.levels.stand_in.get()) {
            (Some(hierarchy), _) if request.is_fleeting || request.error > 0.0 => {
                (hierarchy, selection(hierarchy))
            }
            (_, stand_in) => {
                let rough =
                    stand_in.filter(|_| request.error > 0.0).map(|levels| (levels, selection(levels)));
                let full = &self.assets.meshes.full_detail;
                rough
                    .filter(|(_, draws)| draws.list.error <= request.error)
                    .unwrap_or_else(|| (full, selection(full)))
            }
        };
        let cap = || self.cut.iter().map(|cut| cut.draws.clone());
        Detail {
            meshes: cap().chain([draws]).collect(),
            casters: cap().chain([self.casters(levels, request)]).collect(),
            selected: self.selected_draws(levels, eye, request.error, options),
            strokes,
            materials,
        }
    }

    /// They do not depend on the view, so they are kept from frame to frame.
    fn casters(&self, levels: &GpuLevels, request: DetailRequest) -> MeshDraws {
        let error = match request.effects.shadows {
            // Then they are drawn once, for the blur under the model.
            false => 8.0 * CASTER_ERROR,
            true if request.is_fleeting => CASTER_ERROR * (4.0 * request.error).max(1.0),
            true => CASTER_ERROR,
        };
        let levels = if request.error > 0.0 || request.is_fleeting {
            levels
        } else {
            self.levels.hierarchy.get().filter(|_| self.shown_triangles > FEW_TRIANGLES).unwrap_or(levels)
        };
        let (key, mut kept) =
            ((levels.table.id(), error), self.casters.lock().unwrap_or_else(PoisonError::into_inner));
        kept.take_if(|(known, _)| *known != key);
        let (_, draws) = kept.get_or_insert_with(|| {
            (
                key,
                self.instances
                    .draws(levels, Selection::everything(&levels.table, error).of(&self.instances.tree)),
            )
        });
        draws.clone()
    }
}

/// Returns false if there was no room, which is no error: the model still shows.
fn keep(slot: &OnceLock<GpuLevels>, made: Result<Option<GpuLevels>>) -> Result<bool> {
    match made {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(false),
        made => {
            made?.into_iter().for_each(|levels| _ = slot.set(levels));
            Ok(true)
        }
    }
}
