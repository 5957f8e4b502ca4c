//! Draws pictures of any size to host memory, keeping the device busy between them.

use std::rc::Rc;

use glam::DVec3;
use image::RgbaImage;

use super::lettering::Lettering;
use super::reel::Shot;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats;
use crate::gpu_scene::{DetailRequest, GpuScene};
use crate::options::{Quality, RenderOptions};
use crate::overlay::{self, Shape};
use crate::render::{Context, RenderRequest, Renderer, TextureNeeds, Tile};
use crate::scene::{Label, Material, MeshDraft, SceneDraft};
use crate::tasks::Progress;

pub(crate) fn render_one(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    view: View,
) -> Result<RgbaImage> {
    prepare(renderer, gpu_scene, options, std::iter::once((view, None)))?;
    let mut picture = RgbaImage::default();
    render_each(renderer, gpu_scene, options, std::iter::once((view, None)), |finished| {
        picture = finished;
        Ok(())
    })?;
    Ok(picture)
}

/// Draws a tiny picture of two plain triangles, so that the pipelines for such a model are ready.
pub(crate) fn rehearse(renderer: &mut Renderer, look: &RenderOptions) -> Result<()> {
    let &RenderOptions { background, shading, flat, .. } = look;
    let quality = if look.quality == Quality::Draft { Quality::Draft } else { Quality::Normal };
    let options = &RenderOptions {
        resolution: [16, 16],
        background,
        shading,
        flat,
        quality,
        ..RenderOptions::default()
    };
    let mut mesh =
        MeshDraft { positions: vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z], ..MeshDraft::default() };
    (0..2).for_each(|material| {
        mesh.triangles.extend(Label { material, part: 0 }, [[0, material + 1, material + 2]])
    });
    let model = formats::made(SceneDraft::of_one_mesh(
        mesh,
        vec![Material::plain(false); 2],
        vec![Default::default()],
    ))?;
    let gpu_scene = GpuScene::new(&renderer.context, model, options)?;
    render_one(renderer, &gpu_scene, options, gpu_scene.view(options, Framing::Still)).map(drop)
}

/// The scene at the shot's moment, and its view.
fn staged(
    context: &Context,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    (view, time): Shot,
) -> Result<(GpuScene, View)> {
    let options = &RenderOptions { animation_time: time.or(options.animation_time), ..options.clone() };
    let gpu_scene = gpu_scene.clone().updated(context, options)?;
    let is_the_files_camera = time.is_some() && view.camera.clip.is_some();
    let camera =
        if is_the_files_camera { gpu_scene.view(options, Framing::Still).camera } else { view.camera };
    Ok((gpu_scene, View { camera, ..view }))
}

/// Loads the textures that these shots need.
pub(crate) fn prepare(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    shots: impl Iterator<Item = Shot>,
) -> Result<()> {
    if options.quality != Quality::Draft {
        renderer.warm_up()?;
    }
    let (step, mut needs) = (shots.size_hint().0 / 24 + 1, TextureNeeds::default());
    let plain = &RenderOptions { section: None, defects: false, bounding_box: false, ..options.clone() };
    for shot in shots.step_by(step).filter(|_| gpu_scene.has_textures()) {
        let (gpu_scene, view) = staged(&renderer.context, gpu_scene, plain, shot)?;
        needs = needs.with(gpu_scene.texture_needs(&renderer.context, std::iter::once(view), options));
    }
    gpu_scene.sharpen(&renderer.context, &needs, options, &Progress::default()).map(drop)
}

/// Each tile is submitted before the one ahead of it is waited for.
pub(super) fn render_each(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    shots: impl Iterator<Item = Shot>,
    mut deliver: impl FnMut(RgbaImage) -> Result<()>,
) -> Result<()> {
    if options.still_error() > 0.0 || (options.quality != Quality::Draft && gpu_scene.is_mostly_copies()) {
        // If there is no room for it, the picture is simply drawn in full.
        gpu_scene.make_hierarchy(&renderer.context, &Progress::default())?;
    }
    let size = options.size();
    let tiles = Tile::covering(size, &renderer.context);
    let mut picture = RgbaImage::default();
    let lettering = Lettering::new([]);
    let mut place = |(shapes, index): (Rc<[Shape]>, usize), pixels: RgbaImage| {
        let mut deliver = |mut picture| {
            shapes.iter().for_each(|shape| lettering.draw(&mut picture, shape));
            deliver(picture)
        };
        if tiles.len() == 1 {
            return deliver(pixels);
        }
        if index == 0 {
            picture = RgbaImage::new(size.x, size.y);
        }
        image::imageops::replace(
            &mut picture,
            &pixels,
            tiles[index].corner.x.into(),
            tiles[index].corner.y.into(),
        );
        if index + 1 == tiles.len() { deliver(std::mem::take(&mut picture)) } else { Ok(()) }
    };

    let mut in_flight = None;
    for shot in shots {
        let (gpu_scene, view) = staged(&renderer.context, gpu_scene, options, shot)?;
        let shapes: Rc<[_]> = overlay::of_picture(&gpu_scene, &view, options, 0.0).into();
        let detail = gpu_scene.detail(&view, options, DetailRequest::lasting(options, options.still_error()));
        let request = RenderRequest { may_sift: true, ..gpu_scene.request(view, options, &detail) };
        for (index, &tile) in tiles.iter().enumerate() {
            let started = renderer.start_pixels(&RenderRequest { tile, ..request })?;
            if let Some((which, pending)) = in_flight.replace(((shapes.clone(), index), started)) {
                place(which, renderer.collect(pending)?)?;
            }
        }
    }
    in_flight.map_or(Ok(()), |(which, pending)| place(which, renderer.collect(pending)?))
}
