//! `--views`: several standard views of one model in one labelled image.

use clap::ValueEnum;
use image::RgbaImage;

use super::contact_sheet::ContactSheet;
use super::frame_sequence::Shot;
use super::offscreen;
use crate::camera::{Framing, StandardView};
use crate::error::Result;
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::render::Renderer;

/// Renders the model from each of `sides` onto one contact sheet, which has the resolution of `options`.
pub(crate) fn render_views(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    sides: &[StandardView],
) -> Result<RgbaImage> {
    let mut sheet = ContactSheet::with_total_size(sides.len() as u32, options)?;
    let options = &RenderOptions { resolution: sheet.cell.into(), ..options.clone() };
    let view = |side: &StandardView| gpu_scene.view(&options.seen_from(side.angles()), Framing::Still);
    // The axis-aligned views share one scale, so that their sizes can be compared.
    let distance = sides
        .iter()
        .filter(|side| **side != StandardView::Iso)
        .map(|side| view(side).camera.distance)
        .fold(0.0, f64::max);
    let shot = |side: &StandardView| {
        let mut view = view(side);
        if *side != StandardView::Iso {
            view.camera.distance = distance;
        }
        Shot::still(view)
    };
    let shots: Vec<_> = sides.iter().map(shot).collect();
    let mut names = sides.iter().filter_map(StandardView::to_possible_value).enumerate();
    offscreen::stream_textures_for(renderer, gpu_scene, options, shots.iter().copied())?;
    offscreen::render_shots(renderer, gpu_scene, options, shots.into_iter(), |image| {
        let (index, name) = names.next().unwrap_or_default();
        sheet.fill(index, Some(&image), name.get_name());
        Ok(())
    })?;
    Ok(sheet.finish())
}
