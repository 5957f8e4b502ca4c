//! The selected parts, placed once more on their own so that they can be outlined.

use std::sync::Arc;

use super::{GpuScene, shown_meshes};
use crate::error::Result;
use crate::options::RenderOptions;
use crate::render::{Context, GpuInstances, GpuLevels, SelectedDraws, Strokes, Transfer};
use crate::visibility::{Eye, Selection};

pub(super) struct Selected {
    node: u32,
    instances: GpuInstances,
    strokes: Vec<Strokes>,
}

impl GpuScene {
    pub(super) fn selected_node(&self) -> Option<u32> {
        self.selected.as_ref().map(|selected| selected.node)
    }

    /// With all that is under it.
    pub(super) fn select(&mut self, context: &Context, node: Option<u32>) -> Result<()> {
        let place = |node| {
            let (nodes, transfer) = (self.scene.tree.subtree(node), &mut Transfer::Mapped(&context.device));
            let placed = || {
                let all = shown_meshes(&self.scene, self.posing.as_deref());
                all.filter(|placed| nodes.contains(&self.scene.parts[placed.part as usize].node))
            };
            let instances = self.assets.place(transfer, &self.materials(), placed())?;
            Ok(Arc::new(Selected { node, instances, strokes: self.stroke_sets.place_own(transfer, placed)? }))
        };
        self.selected = node.map(place).transpose()?;
        Ok(())
    }

    pub(super) fn selected_draws(
        &self,
        levels: &GpuLevels,
        eye: &Eye,
        error: f32,
        options: &RenderOptions,
    ) -> Option<SelectedDraws> {
        let Selected { instances, strokes, .. } = &**self.selected.as_ref()?;
        let selection = Selection { eye, ..Selection::everything(&levels.table, error) };
        Some(SelectedDraws {
            meshes: instances.draws(levels, selection.of(&instances.tree)),
            strokes: strokes.iter().map(|strokes| strokes.select(eye, error, options)).collect(),
        })
    }
}
