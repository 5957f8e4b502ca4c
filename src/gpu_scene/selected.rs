//! The selected parts, with instances of their own so that the outline pass can draw them alone.

use std::sync::Arc;

use super::{GpuScene, drawn_meshes};
use crate::error::Result;
use crate::options::RenderOptions;
use crate::render::{
    GpuInstances, GpuLods, PlacedSplats, PlacedStrokes, RenderContext, SelectedDraws, UploadMethod,
};
use crate::visibility::{Frustum, LodSelector, SplatSorter};

/// The surfaces, lines, points and splats under the selected node, placed on the device.
pub(super) struct Selected {
    node: u32,
    instances: GpuInstances,
    strokes: Vec<PlacedStrokes>,
    splats: Option<Arc<PlacedSplats>>,
}

impl GpuScene {
    pub(super) fn selected_node(&self) -> Option<u32> {
        self.selected.as_ref().map(|selected| selected.node)
    }

    /// Selects a node with all its descendants, or nothing.
    pub(super) fn select(&mut self, context: &RenderContext, node: Option<u32>) -> Result<()> {
        let Some(node) = node else {
            self.selected = None;
            return Ok(());
        };
        let nodes = self.scene.tree.subtree(node);
        let transfer = &mut UploadMethod::Mapped(&context.device);
        let placed = || {
            // A comparison's ghost and its reference are no parts of the model.
            let parts = if self.shows_reference() { &[] } else { &self.scene.parts[..] };
            drawn_meshes(&self.scene, self.posing.as_deref(), self.comparison.as_deref()).filter(|placed| {
                parts.get(placed.part as usize).is_some_and(|part| nodes.contains(&part.node))
            })
        };
        let instances = self.assets.upload_instances(transfer, &self.materials(), placed())?;
        let strokes = self.stroke_sets.place_lines_and_points(transfer, placed)?;
        // An outline round a whole capture would say nothing, and would take as long to draw as the capture.
        let splats = self.stroke_sets.place_splats(placed())?.filter(|_| self.scene.parts.len() > 1);
        self.selected = Some(Arc::new(Selected { node, instances, strokes, splats }));
        Ok(())
    }

    /// Returns the draws of the selected parts, with a screen-space error of at most `error` pixels, or `None` if
    /// nothing is selected.
    pub(super) fn selected_draws(
        &self,
        levels: &GpuLods,
        eye: &Frustum,
        sorter: SplatSorter,
        error: f32,
        options: &RenderOptions,
    ) -> Option<SelectedDraws> {
        let Selected { instances, strokes, splats, .. } = &**self.selected.as_ref()?;
        let selection = LodSelector { eye, ..LodSelector::view_independent(&levels.table, error) };
        Some(SelectedDraws {
            meshes: instances.draws(levels, selection.select(&instances.tree)),
            strokes: strokes.iter().map(|strokes| strokes.select(eye, error, options)).collect(),
            splats: splats.as_ref().map(|splats| splats.select(sorter)),
        })
    }
}
