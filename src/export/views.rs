//! `--views`: several standard views of one model in one labelled image.

use clap::ValueEnum;
use image::RgbaImage;

use super::contact_sheet::ContactSheet;
use super::frame_sequence::Shot;
use super::offscreen;
use super::overlay_painter::OverlayPainter;
use crate::camera::{Framing, StandardView};
use crate::error::Result;
use crate::gpu_scene::{GpuScene, LegendSize};
use crate::options::RenderOptions;
use crate::overlay;
use crate::render::Renderer;

/// Renders the model from each of `sides` onto one contact sheet, which has the resolution of `options`. A
/// comparison has one legend for all views, at their right.
pub(crate) fn render_views(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    sides: &[StandardView],
) -> Result<RgbaImage> {
    let legend = overlay::legend_shapes(gpu_scene, options);
    let legend_size = LegendSize::new(options).filter(|_| !legend.is_empty());
    let margin = legend_size.map_or(0, |size| size.width as u32);
    let mut sheet = ContactSheet::with_total_size(sides.len() as u32, margin, options)?;
    let options = &RenderOptions { resolution: sheet.cell.into(), shares_legend: true, ..options.clone() };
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
    let (mut image, painter) = (sheet.finish(), OverlayPainter::new([]));
    for shape in &legend {
        painter.draw(&mut image, shape);
    }
    Ok(image)
}
