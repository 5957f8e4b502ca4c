//! A model on the device, arranged as the options say, with everything that is drawn of it.

mod detail;
mod inspection;
mod point_colors;
mod sharpness;
mod strokes;
#[cfg(test)]
mod tests;
mod unmet;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use glam::{Affine3A, UVec2};

use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::{Format, Loaded};
use crate::gpu::Staging;
use crate::inspect::{Defects, Survey};
use crate::options::{Quality, RenderOptions, Section, UpAxis};
use crate::render::{
    Context, Effects, GpuAssets, GpuInstances, HostGeometry, MeshDraws, RenderRequest, Strokes, Tile,
};
use crate::scene::{Arrangement, Scene};

pub(crate) use detail::{Detail, DetailRequest};
pub(crate) use inspection::box_edges;
pub(crate) use point_colors::{ColorBy, ColorScale};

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

    /// The model's scene, as arranged. Unit space is this one's.
    pub scene: Arc<Scene>,
    arrangement: Arrangement,
    instances: Arc<GpuInstances>,
    shown_triangles: u64,
    casters: Arc<Mutex<Casters>>,
    strokes: Vec<Strokes>,
    has_edges: bool,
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
        let (assets, left_out) = GpuAssets::upload(context, &model.scene, headroom(context, options))
            .map_err(|error| error.about(model.source.path()))?;
        notes.extend(left_out);
        let scene = model.scene.arranged(&options.arrangement());
        if !scene.left_out.is_empty() {
            notes.push(format!(
                "the framing leaves out {}; --frame all takes in everything",
                scene.left_out.join(" and ")
            ));
        }
        notes.iter().for_each(|note| model.warn(note));

        let mut staging = Staging::new(&context.device)?;
        let color_by = ColorBy::new(&scene, options, up_axis(&model, &scene, options));
        let stroke_sets =
            Arc::new(strokes::StrokeSets::upload(context, &mut staging, &model.scene, color_by)?);
        let sharpness = Arc::new(sharpness::Sharpness::new(assets.materials.clone()));
        let uploaded = (Arc::new(model), Arc::new(assets), Arc::default(), sharpness, stroke_sets);
        Self::arranged(context, &mut staging, uploaded, scene, options.arrangement())?
            .updated(context, options)
    }

    fn arranged(
        context: &Context,
        staging: &mut Staging,
        (model, assets, levels, sharpness, stroke_sets): Uploaded,
        scene: Scene,
        arrangement: Arrangement,
    ) -> Result<Self> {
        let lifts = scene.parts.iter().filter(|part| part.is_shown).map(|part| part.lift);
        let placed = shown_meshes(&scene).zip(lifts).map(|((mesh, transform), lift)| (mesh, transform, lift));
        let instances = Arc::new(assets.place(staging, placed)?);
        let mut strokes = stroke_sets.place_own(staging, &scene)?;
        strokes.extend(inspection::bounding_box(context, staging, &scene)?);
        staging.finish()?;
        let shown = scene.parts.iter().filter(|part| part.is_shown);
        Ok(Self {
            shown_triangles: shown.map(|part| scene.mesh_of(part).triangles.len() as u64).sum(),
            model,
            assets,
            levels,
            sharpness,
            stroke_sets,
            scene: Arc::new(scene),
            arrangement,
            instances,
            casters: Arc::default(),
            strokes,
            has_edges: false,
            survey: Arc::default(),
            cut: None,
            defects: None,
            version: new_version(),
        })
    }

    /// Whether it has everything that `options` ask to see.
    pub(crate) fn suits(&self, options: &RenderOptions) -> bool {
        self.arrangement == options.arrangement()
            && (self.has_edges || !(options.edges || options.wireframe))
            && (self.defects.is_some() || !options.defects)
            && self.section() == options.section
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
        options.color_by = Some(self.stroke_sets.color_by.name().into());
        options.section = self.section();
        options.defects &= self.defects.is_some();
        options.edges &= self.has_edges;
        options.wireframe &= self.has_edges;
    }

    /// Makes what is missing for `options`. On a large model this takes too long for a window's thread.
    pub(crate) fn updated(mut self, context: &Context, options: &RenderOptions) -> Result<Self> {
        let (arrangement, color_by) = (options.arrangement(), self.color_by(options));
        let is_recolored = self.stroke_sets.color_by != color_by;
        if self.arrangement != arrangement || is_recolored {
            let has_moved =
                Arrangement { hidden: arrangement.hidden.clone(), ..self.arrangement } != arrangement;
            let (staging, scene) =
                (&mut Staging::new(&context.device)?, self.model.scene.arranged(&arrangement));
            if is_recolored {
                self.stroke_sets =
                    Arc::new(strokes::StrokeSets::upload(context, staging, &self.model.scene, color_by)?);
            }
            let uploaded = (self.model, self.assets, self.levels, self.sharpness, self.stroke_sets);
            let arranged = Self::arranged(context, staging, uploaded, scene, arrangement)?;
            self = if has_moved { arranged } else { Self { survey: self.survey, ..arranged } };
        }
        if (options.edges || options.wireframe) && !self.has_edges {
            self.strokes.extend(self.stroke_sets.place_edges(context, &self.scene)?);
            self.has_edges = true;
        }
        if options.defects && self.defects.is_none() {
            self.add_defects(context)?;
        }
        if self.section() != options.section {
            self.set_cut(context, options.section)?;
        }
        Ok(self)
    }

    /// The view that `options` ask for.
    pub(crate) fn view(&self, options: &RenderOptions, framing: Framing) -> View {
        View::new(&self.scene, options, up_axis(&self.model, &self.scene, options), framing)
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
            on_host: None,
            meshes: &detail.meshes,
            casters: &detail.casters,
            casters_version: self.version,
            strokes: &detail.strokes,
            cut: self.cut.as_ref().map(|cut| cut.plane.equation()),
            view,
            options,
            effects: Effects::of(options.quality),
            sample: 0,
            size: options.size(),
            tile: Tile::whole(options.size()),
        }
    }

    /// For [`RenderRequest::on_host`].
    pub(crate) fn on_host(&self) -> HostGeometry<'_> {
        HostGeometry { meshes: &self.assets.meshes, instances: &self.instances }
    }
}

/// The device memory that is needed to draw into.
fn headroom(context: &Context, options: &RenderOptions) -> u64 {
    let tile = options.size().min(UVec2::splat(context.device.capabilities.limits.tile_side));
    tile.as_u64vec2().element_product() * if options.quality == Quality::Draft { 20 } else { 90 }
}

fn up_axis(model: &Loaded, arranged: &Scene, options: &RenderOptions) -> UpAxis {
    // glTF is the one format that lays down which way is up.
    let is_survey = model.format != Format::Gltf && arranged.has_survey_coordinates();
    options.up.unwrap_or(if is_survey { UpAxis::PlusZ } else { model.format.up() })
}

/// Each with its transform to unit space.
fn shown_meshes(scene: &Scene) -> impl Iterator<Item = (u32, Affine3A)> {
    let to_unit = scene.to_unit();
    scene
        .parts
        .iter()
        .filter(|part| part.is_shown)
        .map(move |part| (part.mesh, (to_unit * part.transform).as_affine3a()))
}

fn new_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(0);
    VERSIONS.fetch_add(1, Relaxed)
}
