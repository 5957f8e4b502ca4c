//! Uploads what inspection adds to a scene: the section with its cap, the defects, and the bounding box.

use std::ops::RangeInclusive;
use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::GpuScene;
use crate::error::Result;
use crate::gpu::Staging;
use crate::inspect::{
    CapPatch, CrossSection, DefectKind, Defects, MAX_CAP_DEPTH_BIAS, SectionPlane, TopologyReport,
};
use crate::options::Section;
use crate::render::{
    MeshDraws, MeshStrokes, PlacedMesh, PlacedStrokes, RenderContext, StrokeCorner, StrokeRole, StrokeSet,
    UploadMethod,
};
use crate::scene::{ElementLabel, Elements, Mesh, Scene};

/// The sRGB colour of the line where a section cuts the surface.
const OUTLINE_COLOR: [u8; 4] = [120, 24, 20, 255];
/// The sRGB colours of section caps, taken by each part in turn. All are warm, so that they read as cuts, and each
/// is unlike its neighbours.
pub(crate) const CAP_COLORS: [[u8; 4]; 11] = [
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
    /// The same triangles by part, for the part IDs of geometry images.
    pub cap_patches: Vec<CapPatch<Vec3>>,
    pub(super) draws: MeshDraws,
}

impl GpuScene {
    /// Returns the scene's topology report. It is made once, by whichever thread first needs it.
    pub(crate) fn topology_report(&self) -> &TopologyReport {
        self.topology_report.get_or_init(|| TopologyReport::new(self.baked_scene()))
    }

    /// Replaces the section: computes and uploads its outline and cap, or removes them for `None`.
    pub(super) fn set_section(&mut self, context: &RenderContext, section: Option<Section>) -> Result<()> {
        self.strokes.retain(|strokes| strokes.role() != StrokeRole::SectionOutline);
        self.gpu_section = None;
        self.geometry_version = super::new_version();
        let Some(section) = section else { return Ok(()) };
        let plane = SectionPlane::new(self.baked_scene(), section);
        let CrossSection { outline, cap } =
            CrossSection::new(self.topology_report(), plane, &self.scene.parts);

        let staging = &mut Staging::new(&context.device)?;
        let strokes = upload_shapes(context, staging, StrokeRole::SectionOutline, &outline, |ends| {
            ends.map(|end| (end, OUTLINE_COLOR))
        })?;
        let mesh_of = |biases| Arc::new(cap_mesh(&cap, biases, plane, self.assets.materials.cap_material()));
        let layers: Vec<_> = (0..=MAX_CAP_DEPTH_BIAS).map(|bias| mesh_of(bias..=bias)).collect();
        let draws = self.assets.upload_section_cap(context, staging, &self.materials(), &layers)?;
        let (cap, cap_patches) = (mesh_of(0..=MAX_CAP_DEPTH_BIAS), cap);
        staging.finish()?;
        self.gpu_section = Some(Arc::new(GpuSection { section, plane, cap, cap_patches, draws }));
        self.strokes.extend(strokes);
        Ok(())
    }

    /// Finds the topological defects, and uploads the lines and faces that highlight them.
    pub(super) fn add_defects(&mut self, context: &RenderContext) -> Result<()> {
        let defects = Defects::new(self.topology_report(), &self.scene.parts);
        let staging = &mut Staging::new(&context.device)?;
        let faces =
            upload_shapes(context, staging, StrokeRole::DefectFaces, &defects.flipped_faces, |corners| {
                corners.map(|corner| (corner, DefectKind::Flipped.color()))
            })?;
        let edges =
            upload_shapes(context, staging, StrokeRole::DefectEdges, &defects.edges, |(kind, ends)| {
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
        mesh.colors.resize(mesh.positions.len(), CAP_COLORS[patch.part as usize % CAP_COLORS.len()]);
    }
    let corners =
        (0..mesh.positions.len() as u32 / 3).map(|index| [3 * index, 3 * index + 1, 3 * index + 2]).collect();
    Mesh {
        normals: vec![plane.normal().as_vec3(); mesh.positions.len()],
        triangles: Elements::new(corners, ElementLabel { material, part: 0 }),
        ..mesh
    }
}

/// Uploads the edges of the scene's bounding box.
pub(super) fn bounding_box(
    context: &RenderContext,
    staging: &mut Staging,
    scene: &Scene,
) -> Result<Option<PlacedStrokes>> {
    upload_shapes(context, staging, StrokeRole::BoundingBox, &box_edges(scene.unit_pose_box()), |ends| {
        ends.map(|end| (end, [255; 4]))
    })
}

/// Uploads overlay lines (`N` = 2) or triangles (3) as strokes with a single instance. `vertices` returns the position
/// in unit space and the sRGB colour of each corner of a shape.
fn upload_shapes<T: Sync, const N: usize>(
    context: &RenderContext,
    staging: &mut Staging,
    role: StrokeRole,
    shapes: &[T],
    vertices: impl Fn(&T) -> [(Vec3, [u8; 4]); N] + Sync,
) -> Result<Option<PlacedStrokes>> {
    let shape = |_, index: usize| {
        vertices(&shapes[index]).map(|(position, color)| StrokeCorner { position, color, deformer: None })
    };
    StrokeSet::upload(
        context,
        staging,
        role,
        &[MeshStrokes { count: shapes.len(), ..MeshStrokes::default() }],
        shape,
    )?
    .place(&mut UploadMethod::Staged(staging), [PlacedMesh::default()].into_iter())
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
