//! Offscreen rendering: draws images of any size, in tiles if need be, and reads them back to host memory.

use std::rc::Rc;
use std::sync::Arc;

use glam::{DVec3, Quat, UVec2, Vec3};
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
use crate::render::{PendingReadBack, RenderContext, RenderRequest, Renderer, TextureNeeds, Tile, Tiling};
use crate::scene::{ElementLabel, Gaussian, ImportedMesh, ImportedScene, Material, PointCloud, Splats};
use crate::tasks::Progress;

/// About this many shots of a sequence, evenly spread, decide the texture sizes for all of it.
const TEXTURE_SAMPLE_SHOTS: usize = 24;
/// Textures leave room for tiles with this side. Larger ones are hardly faster, and not worth a blurred texture.
const RESERVED_TILE_SIDE: u32 = 2048;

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

/// Renders a tiny image of two untextured triangles or, `for_splats`, of one Gaussian, so that the pipelines for such a
/// model are compiled in advance.
pub(crate) fn warm_up_pipelines(
    renderer: &mut Renderer,
    options: &RenderOptions,
    for_splats: bool,
) -> Result<()> {
    let options = &RenderOptions {
        resolution: [16, 16],
        background: options.background,
        shading: options.shading,
        flat: options.flat,
        quality: if options.quality == Quality::Draft { Quality::Draft } else { Quality::Normal },
        ..RenderOptions::default()
    };
    let model = formats::build_in_memory(ImportedScene::from_single_mesh(
        if for_splats { one_splat() } else { two_triangles() },
        vec![Material::plain(false); 2],
        vec![Default::default()],
    ))?;
    let gpu_scene = GpuScene::new(&renderer.context, model, options)?;
    render_image(renderer, &gpu_scene, options, gpu_scene.view(options, Framing::Still))?;
    Ok(())
}

/// Two triangles with a material each.
fn two_triangles() -> ImportedMesh {
    let positions = vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z];
    let mut mesh = ImportedMesh { positions, ..ImportedMesh::default() };
    for material in 0..2 {
        mesh.triangles.extend(ElementLabel { material, part: 0 }, [[0, material + 1, material + 2]]);
    }
    mesh
}

fn one_splat() -> ImportedMesh {
    let mut centers = PointCloud::with_capacity(1);
    centers.extend(&[DVec3::ZERO]);
    let mut splats = Splats::with_capacity(0, 1);
    splats
        .push(&Gaussian { scale: Vec3::ONE, rotation: Quat::IDENTITY, opacity: 1.0, color: Vec3::ONE }, &[]);
    ImportedMesh { cloud: Some(centers), splats: Some(splats), ..ImportedMesh::default() }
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
    let resolution = options.resolution.map(|side| side.min(RESERVED_TILE_SIDE));
    let of_one_tile = RenderOptions { resolution, ..options.clone() };
    gpu_scene.stream_textures(&renderer.context, &needs, &of_one_tile, &Progress::default())?;
    Ok(())
}

/// Renders each shot, and passes the images to `deliver` in order.
///
/// Each tile is submitted before the previous one is read back, so that the device is never idle. If memory is short,
/// the shot is begun again with smaller tiles, which later shots keep.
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
    let mut tiling = Tiling::new(options.size(), &renderer.context.device.capabilities.limits);
    let mut assembler = TileAssembler { size: options.size(), image: RgbaImage::default() };
    let painter = OverlayPainter::new([]);
    let mut finish = |renderer: &mut Renderer, submitted: Option<SubmittedTile>| {
        let Some(SubmittedTile { tile, read_back, overlay }) = submitted else { return Ok(()) };
        let Some(mut image) = assembler.add(tile, renderer.finish_read_back(read_back)?) else {
            return Ok(());
        };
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
        let mut request = RenderRequest {
            allows_software_culling: true,
            allows_software_shadows: true,
            ..gpu_scene.request(view, options, &detail)
        };
        let mut tiles = tiling.tiles().into_iter();
        while let Some(tile) = tiles.next() {
            request = RenderRequest { tile, max_shared_pixels: tiling.max_shared_pixels, ..request };
            let started = renderer.start_render(&request);
            finish(renderer, in_flight.take())?;
            match started {
                Ok(read_back) => {
                    in_flight = Some(SubmittedTile { tile, read_back, overlay: overlay.clone() })
                }
                Err(error) => {
                    renderer.free_targets()?;
                    tiling = tiling.after_failure(error, request.has_refraction())?;
                    tiles = tiling.tiles().into_iter();
                }
            }
        }
        if request.has_reduced_effects() {
            gpu_scene.warn(
                "shadows and refraction have a lower resolution, because the device is short of memory",
            );
        }
    }
    finish(renderer, in_flight)
}

/// A tile that the device may still be drawing.
struct SubmittedTile {
    tile: Tile,
    read_back: PendingReadBack,
    /// The overlay of the tile's whole image.
    overlay: Rc<[Shape]>,
}

/// Puts rendered tiles together into whole images.
struct TileAssembler {
    /// The size of a whole image in pixels.
    size: UVec2,
    /// The image that is being filled.
    image: RgbaImage,
}

impl TileAssembler {
    /// Copies in the pixels of a tile. The top left one begins an image, and the bottom right one returns it.
    fn add(&mut self, tile: Tile, pixels: RgbaImage) -> Option<RgbaImage> {
        if tile.size == self.size {
            return Some(pixels);
        }
        if tile.corner == UVec2::ZERO {
            self.image = RgbaImage::new(self.size.x, self.size.y);
        }
        image::imageops::replace(&mut self.image, &pixels, tile.corner.x.into(), tile.corner.y.into());
        (tile.corner + tile.size).cmpge(self.size).all().then(|| std::mem::take(&mut self.image))
    }
}
