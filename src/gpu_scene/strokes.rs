//! Uploads a model's lines, points and splats, and the edges of its polygons, to be drawn as screen-space shapes.

use std::sync::{Arc, OnceLock};

use glam::{Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::point_colors::PointColors;
use super::{ColorBy, ColorScale};
use crate::error::{ErrorKind, Result};
use crate::gpu::Staging;
use crate::lod::order_points;
use crate::math::color;
use crate::render::{
    GpuSplats, MAX_UNTHINNED_SHAPES, MeshStrokes, PlacedMesh, PlacedSplats, PlacedStrokes, RenderContext,
    SHAPES_PER_RUN, StrokeCorner, StrokeRole, StrokeSet, UploadMethod,
};
use crate::scene::{Elements, Material, Mesh, Scene};

/// The memory that the splats' harmonics must leave free: enough for their quads and the targets of a large window.
const SPLAT_TARGET_BYTES: u64 = 128 << 20;

/// The vertex data of a model's lines, points, splats and edges, which every arrangement shares.
pub(super) struct StrokeSets {
    lines: Arc<StrokeSet>,
    points: Arc<StrokeSet>,
    /// Whether any points are drawn as points.
    pub has_points: bool,
    /// The Gaussians that are drawn in place of their meshes' points.
    splats: Option<Arc<GpuSplats>>,
    /// A warning, if the device had no room for all of the splats' data.
    pub warning: Option<&'static str>,
    /// The mode that the points were coloured with.
    pub color_by: ColorBy,
    /// The range of the colour map, unless the points have their own colours.
    pub scale: Option<ColorScale>,
    /// The edges for `--edges` and `--wireframe`, uploaded on first use.
    edges: OnceLock<Arc<StrokeSet>>,
}

impl StrokeSets {
    /// Uploads the lines and points of all meshes, with the points coloured by `color_by`. With `draws_splats`, the
    /// points that have Gaussians are uploaded as those.
    pub fn upload(
        context: &RenderContext,
        scene: &Scene,
        color_by: ColorBy,
        draws_splats: bool,
    ) -> Result<Self> {
        let (splats, warning) = if draws_splats {
            upload_splats(context, scene).map(|(splats, warning)| (Some(splats), warning))?
        } else {
            (None, None)
        };
        let staging = &mut Staging::new(&context.device)?;
        let colors = PointColors::new(scene, &color_by);
        let no_points = Elements::default();
        let is_splatted = |mesh: &Mesh| draws_splats && mesh.splats.is_some();
        let lines: Vec<_> = scene.meshes.iter().map(|mesh| &mesh.lines).collect();
        let points: Vec<_> = scene
            .meshes
            .iter()
            .map(|mesh| if is_splatted(mesh) { &no_points } else { &mesh.points })
            .collect();
        let has_points = points.iter().any(|points| !points.is_empty());
        let lines = upload_elements(context, staging, scene, StrokeRole::Lines, &lines, None)?;
        let points = upload_elements(context, staging, scene, StrokeRole::Points, &points, Some(&colors))?;
        staging.finish()?;
        Ok(Self {
            lines,
            points,
            has_points,
            splats,
            warning,
            scale: colors.scale,
            color_by,
            edges: OnceLock::new(),
        })
    }

    /// Makes instances of the lines and the points for the parts that `placed` returns.
    pub fn place_lines_and_points<P: Iterator<Item = PlacedMesh>>(
        &self,
        transfer: &mut UploadMethod<'_>,
        placed: impl Fn() -> P,
    ) -> Result<Vec<PlacedStrokes>> {
        [&self.lines, &self.points]
            .into_iter()
            .filter_map(|set| set.place(transfer, placed()).transpose())
            .collect()
    }

    /// Places the splats of the `placed` parts. Returns `None` if none are drawn.
    pub fn place_splats(
        &self,
        placed: impl Iterator<Item = PlacedMesh>,
    ) -> Result<Option<Arc<PlacedSplats>>> {
        self.splats.as_ref().map_or(Ok(None), |splats| splats.place(placed))
    }

    /// Whether Gaussians were uploaded, and not their centres.
    pub fn has_splats(&self) -> bool {
        self.splats.is_some()
    }

    /// Whether the polygon edges have been uploaded.
    pub fn has_edges(&self) -> bool {
        self.edges.get().is_some()
    }

    /// Returns the polygon edges, and computes and uploads them on the first call.
    pub fn edges(&self, context: &RenderContext, scene: &Scene) -> Result<&Arc<StrokeSet>> {
        if let Some(set) = self.edges.get() {
            return Ok(set);
        }
        let edges: Vec<_> = scene.meshes.par_iter().map(|mesh| mesh.polygon_edges()).collect();
        let edge = |mesh: usize, index: usize| {
            edges[mesh][index].map(|vertex| stroke_vertex(&scene.meshes[mesh], vertex, [255; 4]))
        };
        // A CAD model's curves are made of short segments, whose length says nothing of how far
        // apart the curves are.
        let spacing =
            |mesh: &Mesh| mesh.cad_edges.as_ref().map(|cad| 3.0 / (cad.corners.len() as f32 + 1.0).sqrt());
        let of_mesh = |(edges, mesh): (&Vec<_>, &Arc<Mesh>)| MeshStrokes {
            count: edges.len(),
            spacing: spacing(mesh),
            densities: Vec::new(),
        };
        let mut staging = Staging::new(&context.device)?;
        let counts: Vec<_> = edges.iter().zip(&*scene.meshes).map(of_mesh).collect();
        let set = StrokeSet::upload(context, &mut staging, StrokeRole::Edges, &counts, edge)?;
        staging.finish()?;
        Ok(self.edges.get_or_init(|| set))
    }
}

/// Uploads a scene's splats. If they do not fit, it leaves out their harmonics and returns a warning too.
fn upload_splats(context: &RenderContext, scene: &Scene) -> Result<(Arc<GpuSplats>, Option<&'static str>)> {
    let upload = |has_harmonics| -> Result<_> {
        let mut staging = Staging::new(&context.device)?;
        if has_harmonics {
            staging.headroom = context.device.headroom_for_render_targets(SPLAT_TARGET_BYTES);
        }
        let splats = GpuSplats::upload(&mut staging, &scene.meshes, has_harmonics)?;
        staging.finish()?;
        Ok(Arc::new(splats))
    };
    // A software device's copy is about to be added to the process, beside what reading has left free.
    crate::tasks::trim_heap();
    match upload(true) {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => {
            let warning =
                "the splats' colours do not change with the view, because the device is short of memory";
            Ok((upload(false)?, Some(warning)))
        }
        uploaded => Ok((uploaded?, None)),
    }
}

/// Returns one vertex of a line or point, with its skinning data.
fn stroke_vertex(mesh: &Mesh, vertex: u32, color: [u8; 4]) -> StrokeCorner<'_> {
    StrokeCorner {
        position: mesh.positions[vertex as usize],
        color,
        deformer: mesh.deformer_of(vertex as usize),
    }
}

/// Uploads `elements`, which are the lines or the points of each mesh. Large clouds are reordered for thinning.
fn upload_elements<const N: usize>(
    context: &RenderContext,
    staging: &mut Staging,
    scene: &Scene,
    role: StrokeRole,
    elements: &[&Elements<N>],
    colors: Option<&PointColors<'_>>,
) -> Result<Arc<StrokeSet>> {
    let ordered = |(mesh, elements): (&Arc<Mesh>, &&Elements<N>)| {
        let is_cloud = role == StrokeRole::Points
            && elements.len() as u64 > MAX_UNTHINNED_SHAPES
            && mesh.points.runs().nth(1).is_none();
        let (order, densities) = if is_cloud {
            order_points(&mesh.positions, &mesh.points.indices, SHAPES_PER_RUN)
        } else {
            Default::default()
        };
        (order, MeshStrokes { count: elements.len(), spacing: None, densities })
    };
    let (orders, counts): (Vec<_>, Vec<_>) = scene.meshes.par_iter().zip(elements).map(ordered).unzip();
    let material_colors: Vec<_> =
        scene.materials.iter().map(|material| to_opaque_srgb(material.base_color)).collect();
    StrokeSet::upload(context, staging, role, &counts, |number, index| {
        let mesh = &scene.meshes[number];
        let material = elements[number].label_of(index).material as usize;
        let vertices = match orders[number].get(index) {
            Some(&vertex) => [vertex; N],
            None => elements[number].indices[index],
        };
        vertices.map(|vertex| {
            if scene.materials[material].shows_deviation {
                return stroke_vertex(mesh, vertex, point_bytes(mesh.uvs[vertex as usize]));
            }
            let color = colors
                .and_then(|colors| colors.color_of(number, vertex))
                .or_else(|| vertex_color(mesh, vertex, &scene.materials[material]))
                .unwrap_or(material_colors[material]);
            stroke_vertex(mesh, vertex, color)
        })
    })
}

/// Converts a linear colour to opaque sRGB.
fn to_opaque_srgb(linear: Vec4) -> [u8; 4] {
    linear.truncate().map(color::to_srgb).extend(1.0).to_array().map(color::to_byte)
}

/// Returns a vertex's colour times the material's base colour, as opaque sRGB, if the mesh has vertex colours.
fn vertex_color(mesh: &Mesh, vertex: u32, material: &Material) -> Option<[u8; 4]> {
    let [red, green, blue, _] = *mesh.colors.get(vertex as usize)?;
    let untinted = material.base_color.truncate() == Vec3::ONE;
    Some(if untinted {
        [red, green, blue, 255]
    } else {
        to_opaque_srgb(color::linear_from_srgb8([red, green, blue]).extend(1.0) * material.base_color)
    })
}

/// Packs the UV of a comparison's point into the four bytes of its colour, as `stroke.vert` unpacks them.
fn point_bytes(uv: Vec2) -> [u8; 4] {
    (uv.x.to_bits() & !1 | u32::from(uv.y > 0.0)).to_le_bytes()
}
