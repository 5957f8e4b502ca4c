//! Draws a comparison. Refined meshes with a distance at each vertex stand in for the model's own, and only for
//! drawing: sections, edges, picking and the parts all still use the model, moved into the reference's coordinates.

mod legend;
mod meshes;
mod pictures;
mod scale;
mod spots;

use std::sync::{Arc, Mutex, OnceLock};

use glam::{DAffine3, DVec3};

use super::framing::{conventional_up, framing_warning};
use super::{GpuScene, Uploads, check_options};
use crate::compare::{Comparison, Deviations, Direction};
use crate::error::Result;
use crate::formats::LoadedModel;
use crate::inspect::{Picker, TopologyReport};
use crate::options::{Arrangement, Frame, RenderOptions};
use crate::render::{PlacedMesh, RenderContext};
use crate::scene::{Part, Scene, SceneTree};
use crate::tasks::Progress;
use crate::text::flag_value_name;
use pictures::{Picture, Pictures, Subject};

pub(crate) use legend::{Legend, LegendSize};
pub(crate) use scale::{DeviationScale, UNCOVERED_COLOR};
pub(crate) use spots::Reading;

/// The colour scale reaches at least this far, in the model's radii, so that rounding errors stay neutral.
const MIN_RANGE: f64 = 1e-4;
/// The camera frames the reference too, unless that makes the model more than this many times smaller.
const MAX_FRAME_GROWTH: f64 = 4.0;

/// What every arrangement of a comparison shares.
struct Shared {
    result: Arc<Comparison>,
    /// The model's scene and the reference's, both in the reference's coordinates and not arranged.
    scenes: [Scene; 2],
    /// The largest distance that is judged, which is also the unit of the distances on the device.
    largest: f64,
    pictures: Pictures,
    /// For the model and the reference, a picker with BVHs, if they have been built.
    pickers: OnceLock<[Picker; 2]>,
    /// The last legend, since its histogram takes a pass over all samples.
    legend: Mutex<Option<Legend>>,
}

/// A comparison, in one arrangement of the model's parts and seen in one direction.
pub(crate) struct GpuComparison {
    shared: Arc<Shared>,
    /// Which of the two is drawn: the model for [`Direction::ToReference`], and otherwise the reference.
    direction: Direction,
    picture: Arc<Picture>,
    /// The arranged model and the reference, with one unit space.
    scenes: [Arc<Scene>; 2],
    /// The parts of both, for the camera to be fitted to.
    framed: Scene,
    /// Whether the model is whole and in one piece, as the ghost and the markers assume.
    is_assembled: bool,
    /// The topology report of the one that is not drawn, made when a section first needs its outline.
    other_report: OnceLock<TopologyReport>,
}

impl GpuScene {
    /// Uploads `comparison`, which was made of `model`. The result's model is in the reference's coordinates and unit.
    pub(crate) fn compared(
        context: &RenderContext,
        model: &LoadedModel,
        comparison: Arc<Comparison>,
        options: &RenderOptions,
        progress: &Progress,
    ) -> Result<Self> {
        let mut warnings = check_options(model, options)?;
        if !options.shading.shows_materials() && !options.is_carried_over {
            let name = flag_value_name(options.shading);
            warnings.push(format!("a comparison is drawn in its own colours, and not with --shading {name}"));
        }
        if options.frames_clip && !model.scene.clips().is_empty() {
            warnings.push("a comparison is of one pose, so no clip plays".into());
        }
        let reference = &comparison.reference.model;
        let moved = comparison.to_reference.scene.transformed(comparison.transform);
        let mut model = LoadedModel {
            scene: Arc::new(moved.clone()),
            unit: comparison.unit,
            up: Some(conventional_up(reference, &reference.scene)),
            ..model.clone()
        };
        // Unit space depends on the proportions of the axes, and both must have the same.
        let mut reference = comparison.from_reference.scene.transformed(DAffine3::IDENTITY);
        if reference.tree.axis_scales != moved.tree.axis_scales {
            let tree = SceneTree::clone(&reference.tree);
            reference.tree = Arc::new(SceneTree { axis_scales: moved.tree.axis_scales, ..tree });
        }
        let judged = comparison
            .judged_directions()
            .map(|direction| comparison.deviations(direction).statistics.worst());
        let shared = Shared {
            largest: judged.fold(MIN_RANGE * moved.radius(), f64::max),
            result: comparison,
            scenes: [moved, reference],
            pictures: Pictures::default(),
            pickers: OnceLock::new(),
            legend: Mutex::default(),
        };
        let comparison = GpuComparison::new(context, Arc::new(shared), options, progress)
            .map_err(|error| error.with_path(model.source.path()))?;
        warnings.extend_from_slice(&comparison.picture.warnings);
        warnings.extend(framing_warning(comparison.model_scene(), options));
        for warning in &warnings {
            model.warn(warning);
        }
        Self::place_comparison(context, Arc::new(model), comparison, options)?.updated(context, options)
    }

    /// Uploads the instances of a comparison, as [`Self::place_parts`] does.
    pub(super) fn place_comparison(
        context: &RenderContext,
        model: Arc<LoadedModel>,
        comparison: GpuComparison,
        options: &RenderOptions,
    ) -> Result<Self> {
        let uploads: Uploads = comparison.picture.uploads.clone();
        let scene = Scene::clone(comparison.model_scene());
        Self::place_parts(context, model, uploads, scene, None, Some(comparison), options.arrangement())
    }
}

/// Returns the direction whose distances `options` ask to see.
fn direction_for(options: &RenderOptions) -> Direction {
    if options.show_reference { Direction::FromReference } else { Direction::ToReference }
}

impl GpuComparison {
    /// Arranges the comparison as `options` say, and uploads their picture if this is its first use.
    fn new(
        context: &RenderContext,
        shared: Arc<Shared>,
        options: &RenderOptions,
        progress: &Progress,
    ) -> Result<Self> {
        let direction = direction_for(options);
        let subject =
            Subject { comparison: &shared.result, scenes: shared.scenes.each_ref(), largest: shared.largest };
        let picture = shared.pictures.get(context, &subject, direction, options, progress)?;
        let arrangement = options.arrangement();
        let (scenes, framed) = arrange(&shared.scenes, &arrangement);
        Ok(Self {
            is_assembled: arrangement.explode == 0.0
                && arrangement.only.is_empty()
                && arrangement.moved.is_empty(),
            scenes: scenes.map(Arc::new),
            other_report: OnceLock::new(),
            shared,
            direction,
            picture,
            framed,
        })
    }

    /// Returns this comparison in the arrangement and the direction that `options` ask for.
    pub(super) fn updated(&self, context: &RenderContext, options: &RenderOptions) -> Result<Self> {
        Self::new(context, self.shared.clone(), options, &Progress::default())
    }

    pub(crate) fn result(&self) -> &Arc<Comparison> {
        &self.shared.result
    }

    /// Returns the distances of the one of the two that is drawn. The reference's count only against a watertight
    /// model, being otherwise mostly a lack of coverage, so then these stay the model's.
    pub(crate) fn deviations(&self) -> &Deviations {
        let result = self.result();
        result.deviations(if result.is_model_watertight { self.direction } else { Direction::ToReference })
    }

    /// Whether the reference is drawn in place of the model.
    pub(crate) fn shows_reference(&self) -> bool {
        self.direction == Direction::FromReference
    }

    /// Returns the tolerance of `options`, or else the one that the comparison was made with.
    pub(crate) fn tolerance(&self, options: &RenderOptions) -> Option<f64> {
        options.within.or(self.result().within)
    }

    /// Returns the largest distance that is judged.
    pub(crate) fn largest_distance(&self) -> f64 {
        self.shared.largest
    }

    /// Returns the colour scale that `options` ask for.
    pub(crate) fn scale(&self, options: &RenderOptions) -> DeviationScale {
        let largest = self.largest_distance();
        DeviationScale::new(self.tolerance(options), options.deviation_range, largest)
    }

    /// Returns the tolerance and the range of the colour scale, in the unit of the distances on the device.
    pub(super) fn shader_scale(&self, options: &RenderOptions) -> [f32; 2] {
        let DeviationScale { tolerance, range } = self.scale(options);
        [tolerance, range].map(|distance| (distance / self.shared.largest).min(1e30) as f32)
    }

    fn model_scene(&self) -> &Arc<Scene> {
        &self.scenes[Direction::ToReference as usize]
    }

    /// Returns the arranged model or the reference, whichever is drawn, with its own meshes.
    pub(super) fn shown_scene(&self) -> &Arc<Scene> {
        &self.scenes[self.direction as usize]
    }

    /// Returns the one of the two that is not drawn, and its topology report.
    pub(super) fn other_scene_and_report(&self) -> (&Scene, &TopologyReport) {
        let other = &self.scenes[1 - self.direction as usize];
        (other, self.other_report.get_or_init(|| TopologyReport::new(other)))
    }

    /// Returns the scene to fit a camera to.
    pub(super) fn framed_scene(&self) -> &Scene {
        &self.framed
    }

    /// Returns the scene of coloured meshes that was uploaded.
    pub(super) fn uploaded_scene(&self) -> &Scene {
        &self.picture.scene
    }

    /// Returns the placement in unit space of each coloured mesh that is shown. A ghost's part number is past the last
    /// of the model's parts.
    pub(super) fn placed_meshes(&self) -> impl Iterator<Item = PlacedMesh> {
        let shown = self.shown_scene();
        let ghost = self.picture.scene.parts[shown.parts.len()..].iter().filter(|_| self.is_assembled);
        let to_unit = shown.to_unit();
        (0..).zip(shown.parts.iter().chain(ghost)).filter(|(_, part)| part.is_shown).map(
            move |(number, part)| PlacedMesh {
                part: number,
                mesh: number,
                transform: (to_unit * part.transform).as_affine3a(),
                depth_bias: part.depth_bias,
                posed_bounds: None,
            },
        )
    }

    /// Returns how far the exploded view has moved a part of what is drawn.
    fn offset_of(&self, part: u32) -> DVec3 {
        let origin = |scene: &Scene| scene.parts[part as usize].transform.translation;
        origin(self.shown_scene()) - origin(&self.shared.scenes[self.direction as usize])
    }
}

/// Arranges the model, and gives it and the reference the same bounds, so that the camera stays put when one replaces
/// the other. Also returns a scene with the parts of both.
fn arrange([model, reference]: &[Scene; 2], arrangement: &Arrangement) -> ([Scene; 2], Scene) {
    let mut model = model.arranged(arrangement);
    let mut reference =
        reference.arranged(&Arrangement { frame: arrangement.frame, ..Arrangement::default() });
    let both = model.bounds.union(reference.bounds);
    let is_close = both.half_size().length() <= MAX_FRAME_GROWTH * model.bounds.half_size().length();
    let frames_both = arrangement.only.is_empty() && (is_close || arrangement.frame == Frame::All);
    let mut left_out = [&model.left_out_of_frame[..], &reference.left_out_of_frame].concat();
    left_out.dedup();
    if !frames_both {
        left_out.push("the rest of the reference".into());
    }
    let bounds = if frames_both { both } else { model.bounds };
    for scene in [&mut model, &mut reference] {
        scene.pose_bounds = Some(std::mem::replace(&mut scene.bounds, bounds));
    }
    if arrangement.only.is_empty() {
        model.left_out_of_frame.clone_from(&left_out);
    }

    let mut framed = Scene { left_out_of_frame: left_out, pose_bounds: None, ..model.clone() };
    let first_mesh = model.meshes.len() as u32;
    framed
        .parts
        .extend(reference.parts.iter().map(|part| Part { mesh: first_mesh + part.mesh, ..part.clone() }));
    framed.meshes = model.meshes.iter().chain(&*reference.meshes).cloned().collect();
    ([model, reference], framed)
}
