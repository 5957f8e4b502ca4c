//! Draws the frames of a moving camera. The window and `--benchmark` both come through here.

use crate::camera::View;
use crate::error::Result;
use crate::gpu::Ticket;
use crate::options::RenderOptions;
use crate::render::{Renderer, triangles_in};
use crate::stage::Stage;

#[derive(Default)]
pub(crate) struct Pacer {}

pub(crate) struct MovingFrame {
    pub ticket: Ticket,
    pub triangles: u64,
}

impl Pacer {
    pub(crate) fn draw(
        &mut self,
        renderer: &mut Renderer,
        stage: &Stage,
        view: View,
        options: &RenderOptions,
    ) -> Result<MovingFrame> {
        let shot = stage.shot(view, options);
        let mut picture = renderer.plan(&shot)?;
        Ok(MovingFrame { ticket: renderer.finish(&mut picture)?, triangles: triangles_in(shot.batches) })
    }
}
