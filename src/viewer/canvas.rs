//! Decides what the renderer draws next: a quick frame when something changed, and nothing otherwise.

use crate::camera::View;
use crate::error::Result;
use crate::options::RenderOptions;
use crate::pacer::Pacer;
use crate::render::Renderer;
use crate::stage::Stage;

#[derive(Default)]
pub(super) struct Canvas {
    pacer: Pacer,
    drawn: Option<(View, RenderOptions)>,
}

impl Canvas {
    /// For changes that the view and the options do not show.
    pub fn invalidate(&mut self) {
        self.drawn = None;
    }

    pub fn update(
        &mut self,
        renderer: &mut Renderer,
        stage: &Stage,
        view: View,
        options: &RenderOptions,
    ) -> Result<()> {
        if self.drawn.as_ref().is_none_or(|drawn| (&drawn.0, &drawn.1) != (&view, options)) {
            self.pacer.draw(renderer, stage, view, options)?;
            self.drawn = Some((view, options.clone()));
        }
        Ok(())
    }
}
