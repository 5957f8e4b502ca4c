//! Offscreen rendering: draws images of any size, in tiles if need be, and reads them back to host memory.

use std::rc::Rc;
use std::sync::Arc;

use glam::{DVec3, UVec2};
use image::RgbaImage;

use super::frame_sequence::Shot;
use super::overlay_painter::OverlayPainter;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats;
use crate::gpu_scene::{DrawSettings, GpuScene};
use crate::lighting::Environment;
use crate::options::{Quality, RenderOptions};
use crate::overlay::{self, Shape};
use crate::render::{RenderContext, RenderRequest, Renderer, TextureNeeds, Tile};
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Material};
use crate::tasks::Progress;

/// About this many shots of a sequence, evenly spread, decide the texture sizes for all of it.
const TEXTURE_SAMPLE_SHOTS: usize = 24;

/// Loads the environment light that `options` name. Its specular cube map is prefiltered in the background.
pub(crate) fn load_environment(options: &RenderOptions) -> Result<Arc<Environment>> {
    let hdri = options.hdri.as_deref().map(formats::load_panorama).transpose()?;
    let environment = Arc::new(Environment::from_hdri(hdri));
    if options.quality != Quality::Draft {
        let environment = environment.clone();
        // This is no rayon task, because a rayon thread that waits for the result could be the one that it needs.
        std::thread::spawn(move || _ = environment.reflections());
    }
    Ok(environment)
}

/// Renders one image of the scene from `view`, with its overlay.
pub(crate) fn render_image(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    view: View,
) -> Result<RgbaImage> {
    let shots = std::iter::once(Shot::still(view));
    stream_textures_for(renderer, gpu_scene, options, shots.clone())?;
    let mut result = RgbaImage::default();
    render_shots(renderer, gpu_scene, options, shots, |image| {
        result = image;
        Ok(())
    })?;
    Ok(result)
}

/// Renders a tiny image of two untextured triangles, so that the pipelines for such a model are compiled in advance.
pub(crate) fn warm_up_pipelines(renderer: &mut Renderer, options: &RenderOptions) -> Result<()> {
    let options = &RenderOptions {
        resolution: [16, 16],
        background: options.background,
        shading: options.shading,
        flat: options.flat,
        quality: if options.quality == Quality::Draft { Quality::Draft } else { Quality::Normal },
        ..RenderOptions::default()
    };
    let mut mesh = ImportedMesh {
        positions: vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z],
        ..ImportedMesh::default()
    };
    for material in 0..2 {
        mesh.triangles.extend(ElementLabel { material, part: 0 }, [[0, material + 1, material + 2]]);
    }
    let model = formats::build_in_memory(ImportedScene::from_single_mesh(
        mesh,
        vec![Material::plain(false); 2],
        vec![Default::default()],
    ))?;
    let gpu_scene = GpuScene::new(&renderer.context, model, options)?;
    render_image(renderer, &gpu_scene, options, gpu_scene.view(options, Framing::Still))?;
    Ok(())
}

/// The scene posed at the shot's time, and the shot's view. A camera of the file follows its own animation.
fn pose_for_shot(
    context: &RenderContext,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    Shot { view, time }: Shot,
) -> Result<(GpuScene, View)> {
    let options = &RenderOptions { animation_time: time.or(options.animation_time), ..options.clone() };
    let gpu_scene = gpu_scene.clone().updated(context, options)?;
    let follows_file_camera = time.is_some() && view.camera.clip.is_some() && options.camera.is_none();
    let camera =
        if follows_file_camera { gpu_scene.view(options, Framing::Still).camera } else { view.camera };
    Ok((gpu_scene, View { camera, ..view }))
}

/// Texture streaming for an export: uploads each texture at the size that these shots need, before any is drawn.
pub(crate) fn stream_textures_for(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    shots: impl Iterator<Item = Shot>,
) -> Result<()> {
    if options.quality != Quality::Draft {
        renderer.warm_up()?;
    }
    let mut needs = TextureNeeds::default();
    if gpu_scene.has_textures() {
        // The inspection aids are slow to update for each pose, and have no textures.
        let without_aids =
            &RenderOptions { section: None, defects: false, bounding_box: false, ..options.clone() };
        let step = shots.size_hint().0 / TEXTURE_SAMPLE_SHOTS + 1;
        for shot in shots.step_by(step) {
            let (gpu_scene, view) = pose_for_shot(&renderer.context, gpu_scene, without_aids, shot)?;
            needs = needs.union(gpu_scene.texture_needs(&renderer.context, std::iter::once(view), options));
        }
    }
    gpu_scene.stream_textures(&renderer.context, &needs, options, &Progress::default())?;
    Ok(())
}

/// Renders each shot, and passes the images to `deliver` in order.
///
/// Each tile is submitted before the previous one is read back, so that the device is never idle.
pub(super) fn render_shots(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
    shots: impl Iterator<Item = Shot>,
    mut deliver: impl FnMut(RgbaImage) -> Result<()>,
) -> Result<()> {
    if options.max_export_error() > 0.0 || (options.quality != Quality::Draft && gpu_scene.is_mostly_copies())
    {
        // If the levels of detail do not fit in memory, the image is simply drawn in full detail.
        gpu_scene.build_hierarchy(&renderer.context, &Progress::default())?;
    }
    let tiles = Tile::covering(options.size(), &renderer.context);
    let mut assembler =
        TileAssembler { tiles: &tiles, size: options.size(), image: RgbaImage::default(), next: 0 };
    let painter = OverlayPainter::new([]);
    let mut add_tile = |pixels: RgbaImage, overlay: Rc<[Shape]>| {
        let Some(mut image) = assembler.add(pixels) else { return Ok(()) };
        for shape in overlay.iter() {
            painter.draw(&mut image, shape);
        }
        deliver(image)
    };

    let mut in_flight = None;
    for shot in shots {
        let (gpu_scene, view) = pose_for_shot(&renderer.context, gpu_scene, options, shot)?;
        let overlay: Rc<[_]> = overlay::build_shapes(&gpu_scene, &view, options, 0.0).into();
        let detail =
            gpu_scene.select_draws(&view, options, DrawSettings::still(options, options.max_export_error()));
        let request =
            RenderRequest { allows_software_culling: true, ..gpu_scene.request(view, options, &detail) };
        for &tile in &tiles {
            let submitted = renderer.start_render(&RenderRequest { tile, ..request })?;
            if let Some((previous, overlay)) = in_flight.replace((submitted, overlay.clone())) {
                add_tile(renderer.finish_read_back(previous)?, overlay)?;
            }
        }
    }
    match in_flight {
        Some((last, overlay)) => add_tile(renderer.finish_read_back(last)?, overlay),
        None => Ok(()),
    }
}

/// Puts rendered tiles together into whole images.
struct TileAssembler<'a> {
    /// The tiles of one image, in the order in which they arrive.
    tiles: &'a [Tile],
    /// The size of a whole image in pixels.
    size: UVec2,
    /// The image that is being filled.
    image: RgbaImage,
    /// The index in `tiles` of the tile that arrives next.
    next: usize,
}

impl TileAssembler<'_> {
    /// Copies in the pixels of the next tile, and returns the image if that has completed it.
    fn add(&mut self, pixels: RgbaImage) -> Option<RgbaImage> {
        if self.tiles.len() == 1 {
            return Some(pixels);
        }
        if self.next == 0 {
            self.image = RgbaImage::new(self.size.x, self.size.y);
        }
        let corner = self.tiles[self.next].corner;
        image::imageops::replace(&mut self.image, &pixels, corner.x.into(), corner.y.into());
        self.next = (self.next + 1) % self.tiles.len();
        (self.next == 0).then(|| std::mem::take(&mut self.image))
    }
}
