//! Brings a scene on the device up to what the options ask for, and redoes only what they have changed.

use std::sync::Arc;

use super::posing::Posing;
use super::{GpuScene, Uploads, inspection, shown_meshes, strokes};
use crate::error::Result;
use crate::gpu::Staging;
use crate::options::{Arrangement, RenderOptions, SplatStyle};
use crate::render::{RenderContext, UploadMethod};

impl GpuScene {
    /// Whether `options` ask for the other one of a comparison's two models.
    fn is_flipped_by(&self, options: &RenderOptions) -> bool {
        self.comparison.is_some() && self.shows_reference() != options.show_reference
    }

    /// Whether the model is static, or is already in the pose that `options` ask for.
    fn has_pose_for(&self, options: &RenderOptions) -> bool {
        self.posing.as_ref().is_none_or(|posing| posing.is_up_to_date(options, &self.streaming.materials()))
    }

    /// Whether [`Self::updated`] would only have to pose an animated model at another time, with the same framing,
    /// which is quick enough for the window's thread.
    pub(crate) fn is_quick_to_update(&self, options: &RenderOptions) -> bool {
        self.posing.as_ref().is_some_and(|posing| posing.has_framing_for(options))
            && (self.stroke_sets.has_edges() || !(options.edges || options.wireframe))
            && !(options.defects || options.bounding_box || options.section.is_some())
            && self.has_points_for(options)
    }

    /// Whether this has everything that `options` ask to see, so that [`Self::updated`] would do nothing.
    pub(crate) fn is_up_to_date(&self, options: &RenderOptions) -> bool {
        self.arrangement == options.arrangement()
            && self.has_pose_for(options)
            && !self.is_flipped_by(options)
            && (self.has_bounding_box || !options.bounding_box)
            && (self.has_edges || !(options.edges || options.wireframe))
            && (self.defects.is_some() || !options.defects)
            && self.section() == options.section
            && self.selected_node() == options.selected
            && self.has_points_for(options)
    }

    /// Whether the points are uploaded as `options` ask: in those colours, and as splats or not.
    fn has_points_for(&self, options: &RenderOptions) -> bool {
        self.stroke_sets.color_by == self.color_by(options)
            && self.stroke_sets.has_splats() == self.draws_splats(options)
    }

    /// Changes `options` back to what this scene has, for use after an update has failed.
    pub(crate) fn revert_options(&self, options: &mut RenderOptions) {
        let arrangement = self.arrangement.clone();
        options.only_parts = arrangement.only;
        options.hidden_parts = arrangement.hidden;
        options.explode = arrangement.explode;
        options.frame = arrangement.frame;
        if self.color_by(options) != self.stroke_sets.color_by {
            options.color_by = Some(self.stroke_sets.color_by.name().into());
        }
        if self.draws_splats(options) != self.stroke_sets.has_splats() {
            options.splats =
                Some(if self.stroke_sets.has_splats() { SplatStyle::Gaussians } else { SplatStyle::Centers });
        }
        options.show_reference = self.shows_reference();
        options.section = self.section();
        options.selected = self.selected_node();
        options.defects &= self.defects.is_some();
        options.edges &= self.has_edges;
        options.wireframe &= self.has_edges;
        options.bounding_box &= self.has_bounding_box;
        if self.posing.is_some() {
            let animation = self.model.scene.animation.as_ref();
            options.animation =
                animation.zip(self.clip_time()).map(|(animation, (clip, _))| animation.clip_argument(clip));
            options.animation_time = self.clip_time().map(|(_, time)| time);
        }
    }

    /// Returns the scene with all that `options` need. On a large model this is too slow for a window's thread.
    pub(crate) fn updated(mut self, context: &RenderContext, options: &RenderOptions) -> Result<Self> {
        let arrangement = options.arrangement();
        let needs_points = !self.has_points_for(options);
        if let Some(comparison) = &self.comparison {
            if self.arrangement != arrangement || self.is_flipped_by(options) {
                let comparison = comparison.updated(context, options)?;
                self = Self::place_comparison(context, self.model, comparison, options)?;
            }
        } else if self.arrangement != arrangement || needs_points || !self.has_pose_for(options) {
            if needs_points {
                let (color_by, draws_splats) = (self.color_by(options), self.draws_splats(options));
                let uploaded =
                    strokes::StrokeSets::upload(context, self.uploaded_scene(), color_by, draws_splats)?;
                if let Some(warning) = uploaded.warning {
                    self.warn(warning);
                }
                self.stroke_sets = Arc::new(uploaded);
            }
            let has_moved = self.posing.is_some()
                || Arrangement { hidden: arrangement.hidden.clone(), ..self.arrangement } != arrangement;
            let (posing, scene) = match (self.posing.as_deref(), &self.model.scene.animation) {
                (Some(earlier), Some(animation)) => {
                    let materials = self.streaming.materials();
                    let (posing, scene) = Posing::new(context, animation, materials, options, Some(earlier))?;
                    (Some(posing), scene)
                }
                _ => (None, self.model.scene.arranged(&arrangement)),
            };
            let uploads = Uploads {
                assets: self.assets,
                levels: self.levels,
                streaming: self.streaming,
                stroke_sets: self.stroke_sets,
            };
            let arranged = Self::place_parts(context, self.model, uploads, scene, posing, None, arrangement)?;
            // Hiding parts does not change the topology report.
            self =
                if has_moved { arranged } else { Self { topology_report: self.topology_report, ..arranged } };
        }
        if (options.edges || options.wireframe) && !self.has_edges {
            let scene = self.shown_scene().clone();
            let placed = shown_meshes(&scene, self.posing.as_deref());
            self.strokes.extend(
                self.stroke_sets
                    .edges(context, &scene)?
                    .place(&mut UploadMethod::Mapped(&context.device), placed)?,
            );
            self.has_edges = true;
        }
        if options.bounding_box && !self.has_bounding_box {
            let mut staging = Staging::new(&context.device)?;
            let edges = inspection::bounding_box(context, &mut staging, self.baked_scene())?;
            staging.finish()?;
            self.strokes.extend(edges);
            self.has_bounding_box = true;
        }
        if options.defects && self.defects.is_none() {
            self.add_defects(context)?;
        }
        if self.section() != options.section {
            self.set_section(context, options.section)?;
        }
        if self.selected_node() != options.selected {
            self.select(context, options.selected)?;
        }
        Ok(self)
    }

    /// Whether [`Self::updated`] can meet `options`. It cannot pose a model that was uploaded in its rest pose.
    pub(crate) fn can_update_to(&self, options: &RenderOptions) -> bool {
        self.posing.is_some() || self.model.scene.animation.is_none() || options.animation_time.is_none()
    }
}
