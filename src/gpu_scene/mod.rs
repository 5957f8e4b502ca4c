//! A model on the device, arranged as the options say, with everything that is drawn of it.

mod detail;
mod inspection;
mod point_colors;
mod posing;
mod selected;
mod sharpness;
mod strokes;
#[cfg(test)]
mod tests;
mod unmet;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use glam::UVec2;

use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::Loaded;
use crate::gpu::Staging;
use crate::inspect::{Defects, Survey};
use crate::options::Arrangement;
use crate::options::{Quality, RenderOptions, Section, UpAxis};
use crate::render::{
    Context, Effects, GpuAssets, GpuInstances, GpuMaterials, HostGeometry, MeshDraws, Placed, RenderRequest,
    Strokes, Tile, Transfer,
};
use crate::scene::{Moment, Scene};
use posing::Posing;

pub(crate) use detail::{Detail, DetailRequest};
pub(crate) use inspection::{CAP_SHADES, box_edges};
pub(crate) use point_colors::{ColorBy, ColorScale};
pub(crate) use unmet::wishes as unmet_wishes;

/// The table and the error that some draws were chosen with.
type Casters = Option<((u64, f32), MeshDraws)>;

/// What every arrangement of a model shares.
type Uploaded =
    (Arc<Loaded>, Arc<GpuAssets>, Arc<detail::Levels>, Arc<sharpness::Sharpness>, Arc<strokes::StrokeSets>);

/// Cheap to clone, so that work on another thread can have its own.
#[derive(Clone)]
pub(crate) struct GpuScene {
    pub model: Arc<Loaded>,
    /// These four are uploaded once, however the parts are arranged.
    assets: Arc<GpuAssets>,
    levels: Arc<detail::Levels>,
    sharpness: Arc<sharpness::Sharpness>,
    stroke_sets: Arc<strokes::StrokeSets>,

    /// The model's scene, as arranged and posed. Unit space is this one's.
    pub scene: Arc<Scene>,
    /// If it was uploaded to be animated.
    posing: Option<Arc<Posing>>,
    arrangement: Arrangement,
    instances: Arc<GpuInstances>,
    shown_triangles: u64,
    casters: Arc<Mutex<Casters>>,
    strokes: Vec<Strokes>,
    has_edges: bool,
    has_box: bool,
    selected: Option<Arc<selected::Selected>>,
    survey: Arc<OnceLock<Survey>>,
    pub cut: Option<Arc<inspection::GpuCut>>,
    pub defects: Option<Arc<Defects>>,
    /// Different whenever the surfaces are.
    version: u64,
}

impl GpuScene {
    /// Whatever had to be left out for the device's sake is added to the model's warnings.
    pub(crate) fn new(context: &Context, mut model: Loaded, options: &RenderOptions) -> Result<Self> {
        let mut notes = unmet::wishes(&model, options)?;
        let animation =
            model.scene.animation.clone().filter(|_| options.frames_clip || options.animation_time.is_some());
        let at_rest = model.scene.clone();
        let source = animation.as_ref().map_or(&*at_rest, |animation| &animation.unposed);
        let (assets, left_out) = GpuAssets::upload(context, source, headroom(context, options))
            .map_err(|error| error.about(model.source.path()))?;
        notes.extend(left_out);
        let posed = animation
            .as_ref()
            .map(|own| Posing::new(context, (own, assets.materials.clone()), options, None));
        let (posing, scene) = posed.transpose()?.unzip();
        let scene = scene.unwrap_or_else(|| source.arranged(&options.arrangement()));
        if !scene.left_out.is_empty() {
            notes.push(format!(
                "the framing leaves out {}; --frame all takes in everything",
                scene.left_out.join(" and ")
            ));
        }
        notes.iter().for_each(|note| model.warn(note));
        let color_by = ColorBy::new(&scene, options, up_axis(&model, &scene, options));
        let stroke_sets = Arc::new(strokes::StrokeSets::upload(context, source, color_by)?);
        let sharpness = Arc::new(sharpness::Sharpness::new(assets.materials.clone()));
        let uploaded = (Arc::new(model), Arc::new(assets), Arc::default(), sharpness, stroke_sets);
        Self::arranged(context, uploaded, (scene, posing), options.arrangement())?.updated(context, options)
    }

    fn arranged(
        context: &Context,
        (model, assets, levels, sharpness, stroke_sets): Uploaded,
        (scene, posing): (Scene, Option<Posing>),
        arrangement: Arrangement,
    ) -> Result<Self> {
        let mut staging = posing.is_none().then(|| Staging::new(&context.device)).transpose()?;
        let transfer = &mut staging.as_mut().map_or(Transfer::Mapped(&context.device), Transfer::Staged);
        let changed = posing.as_ref().and_then(|posing| posing.materials.as_ref());
        let materials = changed.map_or(&assets.materials, |[_, changed]| changed);
        let instances = Arc::new(assets.place(transfer, materials, shown_meshes(&scene, posing.as_ref()))?);
        let mut strokes = stroke_sets.place_own(transfer, || shown_meshes(&scene, posing.as_ref()))?;
        if let Some(staging) = &mut staging {
            strokes.extend(inspection::bounding_box(context, staging, &scene)?);
            staging.finish()?;
        }
        let shown = scene.parts.iter().filter(|part| part.is_shown);
        Ok(Self {
            shown_triangles: shown.map(|part| scene.mesh_of(part).triangles.len() as u64).sum(),
            model,
            assets,
            levels,
            sharpness,
            stroke_sets,
            scene: Arc::new(scene),
            has_box: posing.is_none(),
            posing: posing.map(Arc::new),
            arrangement,
            instances,
            casters: Arc::default(),
            strokes,
            has_edges: false,
            selected: None,
            survey: Arc::default(),
            cut: None,
            defects: None,
            version: new_version(),
        })
    }

    /// The scene whose meshes and materials were uploaded.
    fn source(&self) -> &Scene {
        let animation = self.model.scene.animation.as_ref().filter(|_| self.posing.is_some());
        animation.map_or(&self.model.scene, |animation| &animation.unposed)
    }

    /// The scene to fit a camera to.
    pub(crate) fn framed(&self) -> &Scene {
        self.posing.as_ref().map_or(&self.scene, |posing| posing.framed())
    }

    /// The scene with its vertices where they are drawn. For a pose, that takes a moment.
    pub(crate) fn exact(&self) -> &Arc<Scene> {
        self.posing.as_ref().map_or(&self.scene, |posing| posing.baked())
    }

    pub(crate) fn moment(&self) -> Moment {
        self.posing.as_ref()?.moment()
    }

    fn materials(&self) -> Arc<GpuMaterials> {
        let changed = self.posing.as_ref().and_then(|posing| posing.materials.as_ref());
        changed.map_or_else(|| self.sharpness.materials(), |[_, changed]| changed.clone())
    }

    fn has_pose_for(&self, options: &RenderOptions) -> bool {
        self.posing.as_ref().is_none_or(|posing| posing.suits(options, &self.sharpness.materials()))
    }

    /// Whether all that [`Self::updated`] would do is go to another moment of the clip.
    pub(crate) fn is_quick_to_update(&self, options: &RenderOptions) -> bool {
        self.posing.as_ref().is_some_and(|posing| posing.frames(options))
            && (self.stroke_sets.has_edges() || !(options.edges || options.wireframe))
            && !(options.defects || options.bounding_box || options.section.is_some())
            && self.stroke_sets.color_by == self.color_by(options)
    }

    /// Whether it has everything that `options` ask to see.
    pub(crate) fn suits(&self, options: &RenderOptions) -> bool {
        self.arrangement == options.arrangement()
            && self.has_pose_for(options)
            && (self.has_box || !options.bounding_box)
            && (self.has_edges || !(options.edges || options.wireframe))
            && (self.defects.is_some() || !options.defects)
            && self.section() == options.section
            && self.selected_node() == options.selected
            && self.stroke_sets.color_by == self.color_by(options)
    }

    pub(crate) fn color_by(&self, options: &RenderOptions) -> ColorBy {
        let of_points = || ColorBy::new(&self.scene, options, up_axis(&self.model, &self.scene, options));
        if self.has_points() { of_points() } else { ColorBy::Rgb }
    }

    pub(crate) fn has_points(&self) -> bool {
        self.stroke_sets.has_points
    }

    /// What the points' colours stand for, if they are not their own.
    pub(crate) fn legend(&self) -> Option<(&str, ColorScale)> {
        Some((self.stroke_sets.color_by.name(), self.stroke_sets.scale?))
    }

    fn section(&self) -> Option<Section> {
        self.cut.as_ref().map(|cut| cut.section)
    }

    /// Takes back whatever `options` ask for that this does not have.
    pub(crate) fn settle(&self, options: &mut RenderOptions) {
        Arrangement {
            only: options.only_parts,
            hidden: options.hidden_parts,
            explode: options.explode,
            frame: options.frame,
        } = self.arrangement.clone();
        if self.color_by(options) != self.stroke_sets.color_by {
            options.color_by = Some(self.stroke_sets.color_by.name().into());
        }
        (options.section, options.selected) = (self.section(), self.selected_node());
        options.defects &= self.defects.is_some();
        options.edges &= self.has_edges;
        options.wireframe &= self.has_edges;
        options.bounding_box &= self.has_box;
        if self.posing.is_some() {
            (options.animation, options.animation_time) =
                self.moment().map(|(clip, time)| (clip.to_string(), time)).unzip();
        }
    }

    /// Makes what is missing for `options`. On a large model this takes too long for a window's thread.
    pub(crate) fn updated(mut self, context: &Context, options: &RenderOptions) -> Result<Self> {
        let (arrangement, color_by) = (options.arrangement(), self.color_by(options));
        let is_recolored = self.stroke_sets.color_by != color_by;
        if self.arrangement != arrangement || is_recolored || !self.has_pose_for(options) {
            if is_recolored {
                self.stroke_sets = Arc::new(strokes::StrokeSets::upload(context, self.source(), color_by)?);
            }
            let has_moved = self.posing.is_some()
                || Arrangement { hidden: arrangement.hidden.clone(), ..self.arrangement } != arrangement;
            let animated = self.posing.as_deref().zip(self.model.scene.animation.as_ref());
            let posed = animated.map(|(earlier, own)| {
                Posing::new(context, (own, self.sharpness.materials()), options, Some(earlier))
            });
            let (posing, scene) = posed.transpose()?.unzip();
            let scene = scene.unwrap_or_else(|| self.model.scene.arranged(&arrangement));
            let uploaded = (self.model, self.assets, self.levels, self.sharpness, self.stroke_sets);
            let arranged = Self::arranged(context, uploaded, (scene, posing), arrangement)?;
            self = if has_moved { arranged } else { Self { survey: self.survey, ..arranged } };
        }
        if (options.edges || options.wireframe) && !self.has_edges {
            let placed = shown_meshes(&self.scene, self.posing.as_deref());
            self.strokes.extend(
                self.stroke_sets
                    .edges(context, &self.scene)?
                    .place(&mut Transfer::Mapped(&context.device), placed)?,
            );
            self.has_edges = true;
        }
        if options.bounding_box && !self.has_box {
            let mut staging = Staging::new(&context.device)?;
            let edges = inspection::bounding_box(context, &mut staging, self.exact())?;
            staging.finish()?;
            self.strokes.extend(edges);
            self.has_box = true;
        }
        if options.defects && self.defects.is_none() {
            self.add_defects(context)?;
        }
        if self.section() != options.section {
            self.set_cut(context, options.section)?;
        }
        if self.selected_node() != options.selected {
            self.select(context, options.selected)?;
        }
        Ok(self)
    }

    /// Whether [`Self::updated`] can reach what `options` ask for.
    pub(crate) fn can_update_to(&self, options: &RenderOptions) -> bool {
        self.posing.is_some() || self.model.scene.animation.is_none() || options.animation_time.is_none()
    }

    /// The view that `options` ask for.
    pub(crate) fn view(&self, options: &RenderOptions, framing: Framing) -> View {
        // The file's own cameras move with the pose.
        let scene = if options.camera_index.is_some() { &self.scene } else { self.framed() };
        View::new(scene, options, up_axis(&self.model, &self.scene, options), framing)
    }

    /// The whole picture at the quality that `options` ask for.
    pub(crate) fn request<'a>(
        &'a self,
        view: View,
        options: &'a RenderOptions,
        detail: &'a Detail,
    ) -> RenderRequest<'a> {
        RenderRequest {
            scene: &self.scene,
            materials: &detail.materials,
            on_host: HostGeometry { meshes: &self.assets.meshes, instances: &self.instances },
            may_sift: false,
            meshes: &detail.meshes,
            casters: &detail.casters,
            casters_version: self.version,
            strokes: &detail.strokes,
            selected: detail.selected.as_ref(),
            pose: self.posing.as_ref().map(|posing| &posing.on_device),
            is_playing: false,
            cut: self.cut.as_ref().map(|cut| cut.plane.equation()),
            view,
            options,
            effects: Effects::of(options.quality),
            sample: 0,
            size: options.size(),
            tile: Tile::whole(options.size()),
        }
    }
}

/// The device memory that is needed to draw into.
fn headroom(context: &Context, options: &RenderOptions) -> u64 {
    let tile = options.size().min(UVec2::splat(context.device.capabilities.limits.tile_side));
    tile.as_u64vec2().element_product() * if options.quality == Quality::Draft { 20 } else { 90 }
}

fn up_axis(model: &Loaded, arranged: &Scene, options: &RenderOptions) -> UpAxis {
    let usual = || if arranged.has_survey_coordinates() { UpAxis::PlusZ } else { model.format.up() };
    options.up.or(model.up).unwrap_or_else(usual)
}

fn shown_meshes<'a>(scene: &'a Scene, posing: Option<&'a Posing>) -> impl Iterator<Item = Placed> + 'a {
    let to_unit = scene.to_unit();
    (0..).zip(&scene.parts).filter(|(_, part)| part.is_shown).map(move |(number, part)| Placed {
        part: number,
        mesh: part.mesh,
        transform: (to_unit * part.transform).as_affine3a(),
        lift: part.lift,
        posed_bounds: posing.and_then(|posing| posing.mesh_bounds[part.mesh as usize]),
    })
}

fn new_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(0);
    VERSIONS.fetch_add(1, Relaxed)
}
