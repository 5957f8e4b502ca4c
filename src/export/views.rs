//! Several views of one model in one labelled picture.

use clap::ValueEnum;
use image::RgbaImage;

use super::{Sheet, pictures};
use crate::camera::{Framing, Side};
use crate::error::Result;
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::render::Renderer;

/// `options` have the size of the whole picture.
pub(crate) fn render_views(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    sides: &[Side],
) -> Result<RgbaImage> {
    let mut sheet = Sheet::filling(sides.len() as u32, options)?;
    let options = &RenderOptions { resolution: sheet.cell.into(), ..options.clone() };
    let view = |side: &Side| gpu_scene.view(&options.seen_from(side.angles()), Framing::Still);
    // The square-on views share one scale, so that their sizes can be compared.
    let distance = sides
        .iter()
        .filter(|side| **side != Side::Iso)
        .map(|side| view(side).camera.distance)
        .fold(0.0, f64::max);
    let shot = |side: &Side| {
        let mut view = view(side);
        if *side != Side::Iso {
            view.camera.distance = distance;
        }
        (view, None)
    };
    let (shots, mut names) =
        (Vec::from_iter(sides.iter().map(shot)), sides.iter().filter_map(Side::to_possible_value));
    pictures::prepare(renderer, gpu_scene, options, shots.iter().copied())?;
    pictures::render_each(renderer, gpu_scene, options, shots.into_iter(), |picture| {
        sheet.add(Some(&picture), names.next().unwrap_or_default().get_name());
        Ok(())
    })?;
    Ok(sheet.finish())
}
