//! A model on the device, arranged and posed as the options say, with everything that is drawn of it.

mod check_options;
mod comparison;
mod draws;
mod framing;
mod inspection;
mod point_colors;
mod posing;
mod selected;
mod strokes;
#[cfg(test)]
mod tests;
mod texture_streaming;
mod updating;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use glam::UVec2;

use crate::camera::View;
use crate::error::Result;
use crate::formats::LoadedModel;
use crate::gpu::Staging;
use crate::inspect::{Defects, TopologyReport};
use crate::options::{Arrangement, Quality, RenderOptions, Section};
use crate::render::{
    GpuAssets, GpuInstances, GpuMaterials, PlacedMesh, PlacedSplats, PlacedStrokes, RenderContext,
    RenderRequest, Tile, UploadMethod,
};
use crate::scene::{ClipTime, Scene};
use framing::{framing_warning, up_axis};
use posing::Posing;

pub(crate) use check_options::check_options;
pub(crate) use comparison::{GpuComparison, Legend, LegendSize, Reading, UNCOVERED_COLOR};
pub(crate) use draws::{DrawSettings, SceneDraws};
pub(crate) use inspection::{CAP_COLORS, OTHER_OUTLINE_COLOR, box_edges};
pub(crate) use point_colors::{ColorBy, ColorScale};

/// The parts of a [`GpuScene`] that are uploaded once, and that every arrangement and pose shares.
#[derive(Clone)]
struct Uploads {
    assets: Arc<GpuAssets>,
    levels: Arc<draws::LodLevels>,
    streaming: Arc<texture_streaming::TextureStreaming>,
    stroke_sets: Arc<strokes::StrokeSets>,
}

impl Uploads {
    fn new(assets: GpuAssets, stroke_sets: strokes::StrokeSets) -> Self {
        Self {
            streaming: Arc::new(texture_streaming::TextureStreaming::new(assets.materials.clone())),
            assets: Arc::new(assets),
            levels: Arc::default(),
            stroke_sets: Arc::new(stroke_sets),
        }
    }
}

/// A model on the device, in one arrangement and pose. It is cheap to clone, so that another
/// thread can update a copy.
#[derive(Clone)]
pub(crate) struct GpuScene {
    pub model: Arc<LoadedModel>,
    /// The vertex buffers and initial materials, shared by every arrangement.
    assets: Arc<GpuAssets>,
    /// The levels of detail, shared by every arrangement.
    levels: Arc<draws::LodLevels>,
    /// The materials with their streamed textures, shared by every arrangement.
    streaming: Arc<texture_streaming::TextureStreaming>,
    /// The lines, points and edges, shared by every arrangement.
    stroke_sets: Arc<strokes::StrokeSets>,

    /// The model's scene, as arranged and posed. Its bounds define unit space.
    pub scene: Arc<Scene>,
    /// The animation state, if the model was uploaded to be animated.
    posing: Option<Arc<Posing>>,
    /// The comparison whose colours are drawn in place of the model's materials, if there is one.
    pub comparison: Option<Arc<GpuComparison>>,
    /// Which parts are hidden, isolated and framed, and how far they are exploded.
    arrangement: Arrangement,
    instances: Arc<GpuInstances>,
    /// The number of triangles in the shown parts, at full detail.
    shown_triangles: u64,
    /// The last draws of shadow casters, which do not depend on the view.
    caster_cache: Arc<Mutex<Option<draws::CachedCasters>>>,
    /// The placed lines, points, edges and inspection overlays.
    strokes: Vec<PlacedStrokes>,
    /// The placed Gaussian splats.
    splats: Option<Arc<PlacedSplats>>,
    /// Whether `strokes` includes the polygon edges.
    has_edges: bool,
    /// Whether `strokes` includes the bounding box.
    has_bounding_box: bool,
    selected: Option<Arc<selected::Selected>>,
    /// The topology report, made on first use.
    topology_report: Arc<OnceLock<TopologyReport>>,
    /// The section plane and its cap, if the model is cut.
    pub gpu_section: Option<Arc<inspection::GpuSection>>,
    pub defects: Option<Arc<Defects>>,
    /// A number that changes whenever the drawn surfaces do, so that cached shadows can be checked.
    geometry_version: u64,
}

impl GpuScene {
    /// Uploads a model. Unmet options, and whatever the device has no room for, are added to the model's warnings.
    pub(crate) fn new(
        context: &RenderContext,
        mut model: LoadedModel,
        options: &RenderOptions,
    ) -> Result<Self> {
        let mut warnings = check_options(&model, options)?;
        let animation =
            model.scene.animation.clone().filter(|_| options.frames_clip || options.animation_time.is_some());
        let at_rest = model.scene.clone();
        let source = animation.as_ref().map_or(&*at_rest, |animation| &animation.unposed);
        let (assets, left_out) = GpuAssets::upload(context, source, upload_headroom(context, options))
            .map_err(|error| error.with_path(model.source.path()))?;
        warnings.extend(left_out);
        let (posing, scene) = match &animation {
            Some(animation) => {
                let (posing, scene) =
                    Posing::new(context, animation, assets.materials.clone(), options, None)?;
                (Some(posing), scene)
            }
            None => (None, source.arranged(&options.arrangement())),
        };
        warnings.extend(framing_warning(&scene, options));
        let color_by = ColorBy::new(&scene, options, up_axis(&model, &scene, options));
        let stroke_sets =
            strokes::StrokeSets::upload(context, source, color_by, draws_splats(source, options))
                .map_err(|error| error.with_path(model.source.path()))?;
        warnings.extend(stroke_sets.warning.map(String::from));
        for warning in &warnings {
            model.warn(warning);
        }
        let uploads = Uploads::new(assets, stroke_sets);
        Self::place_parts(context, Arc::new(model), uploads, scene, posing, None, options.arrangement())?
            .updated(context, options)
    }

    /// Uploads the instances of an arranged and posed `scene`. The result has no edges, section,
    /// defects or selection.
    fn place_parts(
        context: &RenderContext,
        model: Arc<LoadedModel>,
        uploads: Uploads,
        scene: Scene,
        posing: Option<Posing>,
        comparison: Option<GpuComparison>,
        arrangement: Arrangement,
    ) -> Result<Self> {
        let Uploads { assets, levels, streaming, stroke_sets } = uploads;
        // A pose lasts one frame, so its instances go in mapped memory and not through the staging buffer.
        let mut staging = posing.is_none().then(|| Staging::new(&context.device)).transpose()?;
        let transfer =
            &mut staging.as_mut().map_or(UploadMethod::Mapped(&context.device), UploadMethod::Staged);
        let animated = posing.as_ref().and_then(|posing| posing.materials.as_ref());
        let materials = animated.map_or(&assets.materials, |animated| &animated.current);
        let placed = || drawn_meshes(&scene, posing.as_ref(), comparison.as_ref());
        let instances = Arc::new(assets.upload_instances(transfer, materials, placed())?);
        let mut strokes = stroke_sets.place_lines_and_points(transfer, placed)?;
        let splats =
            stroke_sets.place_splats(placed()).map_err(|error| error.with_path(model.source.path()))?;
        if let Some(staging) = &mut staging {
            let shown = comparison.as_ref().map_or(&scene, |comparison| comparison.shown_scene());
            strokes.extend(inspection::bounding_box(context, staging, shown)?);
            staging.finish()?;
        }
        let meshes = &comparison.as_ref().map_or(&scene, GpuComparison::uploaded_scene).meshes;
        Ok(Self {
            shown_triangles: placed().map(|placed| meshes[placed.mesh as usize].triangles.len() as u64).sum(),
            model,
            assets,
            levels,
            streaming,
            stroke_sets,
            scene: Arc::new(scene),
            has_bounding_box: posing.is_none(),
            posing: posing.map(Arc::new),
            comparison: comparison.map(Arc::new),
            arrangement,
            instances,
            caster_cache: Arc::default(),
            strokes,
            splats,
            has_edges: false,
            selected: None,
            topology_report: Arc::default(),
            gpu_section: None,
            defects: None,
            geometry_version: new_version(),
        })
    }

    /// Returns the scene whose meshes and materials were uploaded.
    fn uploaded_scene(&self) -> &Scene {
        if let Some(comparison) = &self.comparison {
            return comparison.uploaded_scene();
        }
        let animation = self.model.scene.animation.as_ref().filter(|_| self.posing.is_some());
        animation.map_or(&self.model.scene, |animation| &animation.unposed)
    }

    /// Returns [`Self::scene`], unless a comparison's reference is drawn in its place.
    pub(crate) fn shown_scene(&self) -> &Arc<Scene> {
        self.comparison.as_ref().map_or(&self.scene, |comparison| comparison.shown_scene())
    }

    /// Whether a comparison's reference is drawn in place of the model.
    pub(crate) fn shows_reference(&self) -> bool {
        self.comparison.as_ref().is_some_and(|comparison| comparison.shows_reference())
    }

    /// Returns the scene with its vertices where they are drawn. For a pose, the first call
    /// deforms them on the host.
    pub(crate) fn baked_scene(&self) -> &Arc<Scene> {
        self.posing.as_ref().map_or(self.shown_scene(), |posing| posing.baked())
    }

    /// Returns the number of instances, which is the fewest draws that can show all of them.
    pub(crate) fn instance_count(&self) -> u64 {
        self.instances.tree.instances().len() as u64
    }

    /// Returns the clip and time that the model is posed at.
    pub(crate) fn clip_time(&self) -> ClipTime {
        self.posing.as_ref()?.clip_time()
    }

    /// Returns the current materials, with streamed textures and any animation applied.
    fn materials(&self) -> Arc<GpuMaterials> {
        let animated = self.posing.as_ref().and_then(|posing| posing.materials.as_ref());
        animated.map_or_else(|| self.streaming.materials(), |animated| animated.current.clone())
    }

    /// Whether `options` ask for splats that the model has. A comparison draws their centres.
    pub(crate) fn draws_splats(&self, options: &RenderOptions) -> bool {
        self.comparison.is_none() && draws_splats(&self.scene, options)
    }

    /// Returns the mode in which `options` ask for points to be coloured.
    pub(crate) fn color_by(&self, options: &RenderOptions) -> ColorBy {
        let of_points = || ColorBy::new(&self.scene, options, up_axis(&self.model, &self.scene, options));
        let has_points = self.has_points() || self.stroke_sets.has_splats();
        if has_points && self.comparison.is_none() { of_points() } else { ColorBy::Rgb }
    }

    pub(crate) fn has_points(&self) -> bool {
        self.stroke_sets.has_points
    }

    /// Returns the name and the range of the values that colour the points, unless they have their own colours.
    pub(crate) fn legend(&self) -> Option<(&str, ColorScale)> {
        Some((self.stroke_sets.color_by.name(), self.stroke_sets.scale.filter(|_| self.has_points())?))
    }

    /// Returns the section that the model is cut with, if any.
    fn section(&self) -> Option<Section> {
        self.gpu_section.as_ref().map(|cut| cut.section)
    }

    /// Returns a request to render the draws in `detail` as one whole image, at the quality that `options` ask for.
    pub(crate) fn request<'a>(
        &'a self,
        view: View,
        options: &'a RenderOptions,
        detail: &'a SceneDraws,
    ) -> RenderRequest<'a> {
        RenderRequest {
            scene: &self.scene,
            materials: &detail.materials,
            instances: &self.instances,
            allows_software_culling: false,
            allows_software_shadows: false,
            meshes: &detail.meshes,
            shadow_casters: &detail.casters,
            shadow_casters_version: self.geometry_version,
            strokes: &detail.strokes,
            splats: detail.splats.as_ref(),
            selected: detail.selected.as_ref(),
            pose: self.posing.as_ref().map(|posing| &posing.on_device),
            is_playing: false,
            section_plane: self.gpu_section.as_ref().map(|cut| cut.plane.equation()),
            deviation_scale: self.comparison.as_ref().map(|comparison| comparison.shader_scale(options)),
            view,
            options,
            effects: self.effects_for(options.quality, options),
            sample: 0,
            size: options.size(),
            tile: Tile::whole(options.size()),
            max_shared_pixels: u64::MAX,
            precedes_tiles: false,
        }
    }
}

/// Whether `scene` has splats, and `options` ask for them to be drawn as Gaussians.
fn draws_splats(scene: &Scene, options: &RenderOptions) -> bool {
    options.draws_splats() && scene.has_splats()
}

/// Returns the bytes that an upload must leave free, for those render targets of `options` that do not exist yet.
fn upload_headroom(context: &RenderContext, options: &RenderOptions) -> u64 {
    let tile = options.size().min(UVec2::splat(context.device.capabilities.limits.max_tile_side));
    let bytes_per_pixel = if options.quality == Quality::Draft { 20 } else { 90 };
    context.device.headroom_for_render_targets(tile.as_u64vec2().element_product() * bytes_per_pixel)
}

/// Returns the placement of each uploaded mesh that is drawn: a comparison's, or else the shown parts' own.
fn drawn_meshes<'a>(
    scene: &'a Scene,
    posing: Option<&'a Posing>,
    comparison: Option<&'a GpuComparison>,
) -> impl Iterator<Item = PlacedMesh> + 'a {
    let own = comparison.is_none().then(|| shown_meshes(scene, posing));
    own.into_iter().flatten().chain(comparison.into_iter().flat_map(GpuComparison::placed_meshes))
}

/// Returns the placement in unit space of each part that is shown.
fn shown_meshes<'a>(scene: &'a Scene, posing: Option<&'a Posing>) -> impl Iterator<Item = PlacedMesh> + 'a {
    let to_unit = scene.to_unit();
    (0..).zip(&scene.parts).filter(|(_, part)| part.is_shown).map(move |(number, part)| PlacedMesh {
        part: number,
        mesh: part.mesh,
        transform: (to_unit * part.transform).as_affine3a(),
        depth_bias: part.depth_bias,
        posed_bounds: posing.and_then(|posing| posing.mesh_bounds[part.mesh as usize]),
    })
}

/// Returns a geometry version that no other scene has had.
fn new_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(0);
    VERSIONS.fetch_add(1, Relaxed)
}
