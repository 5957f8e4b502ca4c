//! Uploads what inspection adds to a scene: the section with its cap, the defects, and the bounding box.

use std::ops::RangeInclusive;
use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::GpuScene;
use crate::error::Result;
use crate::gpu::Staging;
use crate::inspect::{CapPatch, CrossSection, DefectKind, Defects, MAX_CAP_DEPTH_BIAS, SectionPlane, Survey};
use crate::options::Section;
use crate::render::{Context, Dot, MeshDraws, MeshStrokes, Placed, Role, StrokeSet, Strokes, Transfer};
use crate::scene::{Elements, Label, Mesh, Scene};

/// The sRGB colour of the line where a section cuts the surface.
const OUTLINE_COLOR: [u8; 4] = [120, 24, 20, 255];
/// The sRGB colours of section caps, taken by each part in turn. All are warm, so that they read as cuts, and each
/// is unlike its neighbours.
// RENAME CAP_COLORS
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

/// A section plane, with its cap on the device.
pub(crate) struct GpuSection {
    pub section: Section,
    pub plane: SectionPlane,
    /// The cap's triangles in unit space, kept on the host for picking.
    pub cap: Arc<Mesh>,
    pub(super) draws: MeshDraws,
}

impl GpuScene {
    /// Returns the scene's topology report. It is made once, by whichever thread first needs it.
    // RENAME topology_report
    pub(crate) fn survey(&self) -> &Survey {
        self.topology_report.get_or_init(|| Survey::new(self.exact()))
    }

    /// Replaces the section: computes and uploads its outline and cap, or removes them for `None`.
    pub(super) fn set_section(&mut self, context: &Context, section: Option<Section>) -> Result<()> {
        self.strokes.retain(|strokes| strokes.role() != Role::CutOutline);
        self.cut = None;
        self.geometry_version = super::new_version();
        let Some(section) = section else { return Ok(()) };
        let plane = SectionPlane::new(self.exact(), section);
        let CrossSection { outline, cap } = CrossSection::new(self.survey(), plane, &self.scene.parts);

        let staging = &mut Staging::new(&context.device)?;
        let strokes = upload_shapes(context, staging, Role::CutOutline, &outline, |ends| {
            ends.map(|end| (end, OUTLINE_COLOR))
        })?;
        let mesh_of = |biases| Arc::new(cap_mesh(&cap, biases, plane, self.assets.materials.cap()));
        let layers: Vec<_> = (0..=MAX_CAP_DEPTH_BIAS).map(|bias| mesh_of(bias..=bias)).collect();
        let draws = self.assets.upload_cap(context, staging, &self.materials(), &layers)?;
        let cap = mesh_of(0..=MAX_CAP_DEPTH_BIAS);
        staging.finish()?;
        self.cut = Some(Arc::new(GpuSection { section, plane, cap, draws }));
        self.strokes.extend(strokes);
        Ok(())
    }

    /// Finds the topological defects, and uploads the lines and faces that highlight them.
    pub(super) fn add_defects(&mut self, context: &Context) -> Result<()> {
        let defects = Defects::new(self.survey(), &self.scene.parts);
        let staging = &mut Staging::new(&context.device)?;
        let faces = upload_shapes(context, staging, Role::DefectFaces, &defects.flipped_faces, |corners| {
            corners.map(|corner| (corner, DefectKind::Flipped.color()))
        })?;
        let edges = upload_shapes(context, staging, Role::DefectEdges, &defects.edges, |(kind, ends)| {
            ends.map(|end| (end, kind.color()))
        })?;
        staging.finish()?;
        self.strokes.extend(faces.into_iter().chain(edges));
        self.defects = Some(Arc::new(defects));
        Ok(())
    }
}

/// Returns a mesh of the cap patches whose depth bias is within `biases`, coloured by part.
fn cap_mesh(
    patches: &[CapPatch<Vec3>],
    biases: RangeInclusive<u8>,
    plane: SectionPlane,
    material: u32,
) -> Mesh {
    let mut mesh = Mesh::default();
    for patch in patches.iter().filter(|patch| biases.contains(&patch.depth_bias)) {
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

/// Uploads the edges of the scene's bounding box.
pub(super) fn bounding_box(
    context: &Context,
    staging: &mut Staging,
    scene: &Scene,
) -> Result<Option<Strokes>> {
    upload_shapes(context, staging, Role::BoundingBox, &box_edges(scene.measured_box()), |ends| {
        ends.map(|end| (end, [255; 4]))
    })
}

/// Uploads screen-space lines or triangles that are given in unit space. `vertices` returns each
/// one's coloured corners.
fn upload_shapes<T: Sync, const N: usize>(
    context: &Context,
    staging: &mut Staging,
    role: Role,
    shapes: &[T],
    vertices: impl Fn(&T) -> [(Vec3, [u8; 4]); N] + Sync,
) -> Result<Option<Strokes>> {
    let shape = |_, index: usize| {
        vertices(&shapes[index]).map(|(position, color)| Dot { position, color, deformer: None })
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

/// Returns the twelve edges of a box: four along X, four along Y, four along Z.
pub(crate) fn box_edges((center, half_size): (DVec3, DVec3)) -> [[Vec3; 2]; 12] {
    std::array::from_fn(|index| {
        let (axis, mut corner) = (index / 4, half_size.as_vec3());
        corner[(axis + 1) % 3] *= [1.0, -1.0][index % 2];
        corner[(axis + 2) % 3] *= [1.0, -1.0][index / 2 % 2];
        [corner, corner - 2.0 * corner[axis] * Vec3::AXES[axis]].map(|end| end + center.as_vec3())
    })
}
