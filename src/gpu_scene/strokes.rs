//! A model's own lines and points, and the edges of its polygons.

use std::sync::{Arc, OnceLock};

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::point_colors::PointColors;
use super::{ColorBy, ColorScale};
use crate::error::Result;
use crate::gpu::Staging;
use crate::lod::order_points;
use crate::math::color;
use crate::render::{
    Context, Dot, MeshStrokes, NEVER_THINNED, Placed, RUN_SHAPES, Role, StrokeSet, Strokes, Transfer,
};
use crate::scene::{Elements, Material, Mesh, Scene};

pub(super) struct StrokeSets {
    own: [Arc<StrokeSet>; 2],
    pub has_points: bool,
    pub color_by: ColorBy,
    pub scale: Option<ColorScale>,
    /// Made when first asked for.
    edges: OnceLock<Arc<StrokeSet>>,
}

impl StrokeSets {
    pub fn upload(context: &Context, scene: &Scene, color_by: ColorBy) -> Result<Self> {
        let staging = &mut Staging::new(&context.device)?;
        let colors = PointColors::new(scene, &color_by);
        let lines = upload_elements(context, staging, scene, Role::Lines, |mesh| &mesh.lines, None)?;
        let points =
            upload_elements(context, staging, scene, Role::Points, |mesh| &mesh.points, Some(&colors))?;
        staging.finish()?;
        Ok(Self {
            own: [lines, points],
            has_points: scene.meshes.iter().any(|mesh| !mesh.points.is_empty()),
            scale: colors.scale,
            color_by,
            edges: OnceLock::new(),
        })
    }

    pub fn place_own<P: Iterator<Item = Placed>>(
        &self,
        transfer: &mut Transfer<'_>,
        placed: impl Fn() -> P,
    ) -> Result<Vec<Strokes>> {
        self.own.iter().filter_map(|set| set.place(transfer, placed()).transpose()).collect()
    }

    pub fn has_edges(&self) -> bool {
        self.edges.get().is_some()
    }

    pub fn edges(&self, context: &Context, scene: &Scene) -> Result<&Arc<StrokeSet>> {
        if let Some(set) = self.edges.get() {
            return Ok(set);
        }
        let edges: Vec<_> = scene.meshes.par_iter().map(|mesh| mesh.polygon_edges()).collect();
        let edge = |mesh: usize, index: usize| {
            edges[mesh][index].map(|vertex| dot(&scene.meshes[mesh], vertex, [255; 4]))
        };
        // A CAD model's curves are in short pieces, and still far apart.
        let spacing =
            |mesh: &Mesh| mesh.outline.as_ref().map(|own| 3.0 / (own.corners.len() as f32 + 1.0).sqrt());
        let of_mesh = |(edges, mesh): (&Vec<_>, &Arc<Mesh>)| MeshStrokes {
            count: edges.len(),
            spacing: spacing(mesh),
            densities: Vec::new(),
        };
        let (mut staging, counts) = (
            Staging::new(&context.device)?,
            edges.iter().zip(&*scene.meshes).map(of_mesh).collect::<Vec<_>>(),
        );
        let set = StrokeSet::upload(context, &mut staging, Role::Edges, &counts, edge)?;
        staging.finish().map(|()| self.edges.get_or_init(|| set))
    }
}

fn dot(mesh: &Mesh, vertex: u32, color: [u8; 4]) -> Dot<'_> {
    Dot { position: mesh.positions[vertex as usize], color, deformer: mesh.deformer_of(vertex as usize) }
}

fn upload_elements<const N: usize>(
    context: &Context,
    staging: &mut Staging,
    scene: &Scene,
    role: Role,
    of_mesh: fn(&Mesh) -> &Elements<N>,
    colors: Option<&PointColors<'_>>,
) -> Result<Arc<StrokeSet>> {
    let ordered = |mesh: &Arc<Mesh>| {
        let is_cloud = role == Role::Points
            && mesh.points.len() as u64 > NEVER_THINNED
            && mesh.points.runs().nth(1).is_none();
        let (order, densities) = if is_cloud {
            order_points(&mesh.positions, &mesh.points.indices, RUN_SHAPES)
        } else {
            Default::default()
        };
        (order, MeshStrokes { count: of_mesh(mesh).len(), spacing: None, densities })
    };
    let (orders, counts): (Vec<_>, Vec<_>) = scene.meshes.par_iter().map(ordered).unzip();
    let plain: Vec<_> = scene.materials.iter().map(|material| to_bytes(material.base_color)).collect();
    StrokeSet::upload(context, staging, role, &counts, |number, index| {
        let mesh = &scene.meshes[number];
        let material = of_mesh(mesh).label_of(index).material as usize;
        orders[number].get(index).map_or_else(|| of_mesh(mesh).indices[index], |&vertex| [vertex; N]).map(
            |vertex| {
                dot(
                    mesh,
                    vertex,
                    colors
                        .and_then(|colors| colors.of(number, vertex))
                        .or_else(|| vertex_color(mesh, vertex, &scene.materials[material]))
                        .unwrap_or(plain[material]),
                )
            },
        )
    })
}

fn to_bytes(linear: Vec4) -> [u8; 4] {
    linear.truncate().map(color::to_srgb).extend(1.0).to_array().map(color::to_byte)
}

fn vertex_color(mesh: &Mesh, vertex: u32, material: &Material) -> Option<[u8; 4]> {
    let [red, green, blue, _] = *mesh.colors.get(vertex as usize)?;
    let untinted = material.base_color.truncate() == Vec3::ONE;
    Some(if untinted {
        [red, green, blue, 255]
    } else {
        to_bytes(color::from_bytes([red, green, blue]).extend(1.0) * material.base_color)
    })
}
