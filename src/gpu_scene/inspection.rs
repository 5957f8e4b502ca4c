//! What inspection adds to a scene: the cut with its cap, the defects, and the bounding box.

use std::ops::RangeInclusive;
use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::GpuScene;
use crate::error::Result;
use crate::gpu::Staging;
use crate::inspect::{Cut, Defects, Fault, MOST_LIFT, Patch, Plane, Survey};
use crate::options::Section;
use crate::render::{Context, Dot, MeshDraws, MeshStrokes, Placed, Role, StrokeSet, Strokes, Transfer};
use crate::scene::{Elements, Label, Mesh, Scene};

const OUTLINE: [u8; 4] = [120, 24, 20, 255];
/// One for each part in turn. All are warm, so that they read as cuts, and each is unlike its neighbours.
pub(crate) const CAP_SHADES: [[u8; 4]; 11] = [
    [214, 84, 66, 255],
    [240, 190, 96, 255],
    [150, 62, 104, 255],
    [244, 150, 132, 255],
    [168, 104, 36, 255],
    [222, 110, 176, 255],
    [238, 132, 44, 255],
    [128, 48, 40, 255],
    [246, 214, 176, 255],
    [190, 44, 88, 255],
    [186, 160, 60, 255],
];

pub(crate) struct GpuCut {
    pub section: Section,
    pub plane: Plane,
    /// In unit space. Picking needs it too.
    pub cap: Arc<Mesh>,
    pub(super) draws: MeshDraws,
}

impl GpuScene {
    /// Made once, by whichever thread first needs it.
    pub(crate) fn survey(&self) -> &Survey {
        self.survey.get_or_init(|| Survey::new(self.exact()))
    }

    pub(super) fn set_cut(&mut self, context: &Context, section: Option<Section>) -> Result<()> {
        self.strokes.retain(|strokes| strokes.role() != Role::CutOutline);
        (self.cut, self.version) = (None, super::new_version());
        let Some(section) = section else { return Ok(()) };
        let plane = Plane::new(self.exact(), section);
        let Cut { outline, cap } = Cut::new(self.survey(), plane, &self.scene.parts);

        let staging = &mut Staging::new(&context.device)?;
        let strokes = in_unit_space(context, staging, Role::CutOutline, &outline, |ends| {
            ends.map(|end| (end, OUTLINE))
        })?;
        let mesh_of = |lifts| Arc::new(cap_mesh(&cap, lifts, plane, self.assets.materials.cap()));
        let layers: Vec<_> = (0..=MOST_LIFT).map(|lift| mesh_of(lift..=lift)).collect();
        let (draws, cap) =
            (self.assets.upload_cap(context, staging, &self.materials(), &layers)?, mesh_of(0..=MOST_LIFT));
        staging.finish()?;
        self.cut = Some(Arc::new(GpuCut { section, plane, cap, draws }));
        self.strokes.extend(strokes);
        Ok(())
    }

    pub(super) fn add_defects(&mut self, context: &Context) -> Result<()> {
        let (defects, staging) =
            (Defects::new(self.survey(), &self.scene.parts), &mut Staging::new(&context.device)?);
        let faces = in_unit_space(context, staging, Role::DefectFaces, &defects.flipped_faces, |corners| {
            corners.map(|corner| (corner, Fault::Flipped.color()))
        })?;
        let edges = in_unit_space(context, staging, Role::DefectEdges, &defects.edges, |(fault, ends)| {
            ends.map(|end| (end, fault.color()))
        })?;
        staging.finish()?;
        self.strokes.extend(faces.into_iter().chain(edges));
        self.defects = Some(Arc::new(defects));
        Ok(())
    }
}

fn cap_mesh(patches: &[Patch<Vec3>], lifts: RangeInclusive<u8>, plane: Plane, material: u32) -> Mesh {
    let mut mesh = Mesh::default();
    for patch in patches.iter().filter(|patch| lifts.contains(&patch.lift)) {
        mesh.positions.extend(patch.triangles.as_flattened());
        mesh.colors.resize(mesh.positions.len(), CAP_SHADES[patch.part as usize % CAP_SHADES.len()]);
    }
    let corners =
        (0..mesh.positions.len() as u32 / 3).map(|index| [3 * index, 3 * index + 1, 3 * index + 2]).collect();
    Mesh {
        normals: vec![plane.normal().as_vec3(); mesh.positions.len()],
        triangles: Elements::new(corners, Label { material, part: 0 }),
        ..mesh
    }
}

pub(super) fn bounding_box(
    context: &Context,
    staging: &mut Staging,
    scene: &Scene,
) -> Result<Option<Strokes>> {
    in_unit_space(context, staging, Role::BoundingBox, &box_edges(scene.measured_box()), |ends| {
        ends.map(|end| (end, [255; 4]))
    })
}

fn in_unit_space<T: Sync, const N: usize>(
    context: &Context,
    staging: &mut Staging,
    role: Role,
    shapes: &[T],
    dots: impl Fn(&T) -> [(Vec3, [u8; 4]); N] + Sync,
) -> Result<Option<Strokes>> {
    let shape = |_, index: usize| {
        dots(&shapes[index]).map(|(position, color)| Dot { position, color, deformer: None })
    };
    StrokeSet::upload(
        context,
        staging,
        role,
        &[MeshStrokes { count: shapes.len(), ..MeshStrokes::default() }],
        shape,
    )?
    .place(&mut Transfer::Staged(staging), [Placed::default()].into_iter())
}

/// The twelve edges of a box: four along X, four along Y, four along Z.
pub(crate) fn box_edges((center, half_size): (DVec3, DVec3)) -> [[Vec3; 2]; 12] {
    std::array::from_fn(|index| {
        let (axis, mut corner) = (index / 4, half_size.as_vec3());
        corner[(axis + 1) % 3] *= [1.0, -1.0][index % 2];
        corner[(axis + 2) % 3] *= [1.0, -1.0][index / 2 % 2];
        [corner, corner - 2.0 * corner[axis] * Vec3::AXES[axis]].map(|end| end + center.as_vec3())
    })
}
