//! What inspection adds to a stage: the cut with its cap, the defects, and the bounding box.

use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::GpuScene;
use crate::error::Result;
use crate::inspect::{Cut, Defects, Plane, Survey};
use crate::options::Section;
use crate::render::{Batch, Context, Role, StrokeUploader};
use crate::scene::{Elements, Label, Mesh};

const OUTLINE: [u8; 4] = [120, 24, 20, 255];

pub(crate) struct GpuCut {
    pub section: Section,
    pub plane: Plane,
    /// In unit space. Picking needs it too.
    pub cap: Arc<Mesh>,
    pub(super) batches: Vec<Batch>,
}

impl GpuScene {
    /// Made once, by whichever thread first needs it.
    pub(crate) fn survey(&self) -> &Survey {
        self.survey.get_or_init(|| Survey::new(&self.model.scene))
    }

    pub(super) fn set_cut(&mut self, context: &Context, section: Option<Section>) -> Result<()> {
        self.strokes.retain(|strokes| strokes.role != Role::CutOutline);
        (self.cut, self.version) = (None, super::new_version());
        let Some(section) = section else { return Ok(()) };
        let scene = &self.model.scene;
        let plane = Plane::new(scene, section);
        let Cut { outline, cap } = Cut::new(self.survey(), plane, &self.shown);

        let mut strokes = StrokeUploader::new(context, scene)?;
        strokes.add(Role::CutOutline, &[scene.to_file()], 0.0, outline.len(), |index| {
            outline[index].map(|end| (end, OUTLINE))
        })?;
        let strokes = strokes.finish()?;
        let corners = (0..cap.len() as u32).map(|index| [3 * index, 3 * index + 1, 3 * index + 2]).collect();
        let cap = Arc::new(Mesh {
            normals: vec![plane.normal().as_vec3(); 3 * cap.len()],
            positions: cap.into_flattened(),
            triangles: Elements::new(corners, Label::default()),
            instances: vec![scene.to_file()],
            ..Mesh::default()
        });
        self.cut =
            Some(Arc::new(GpuCut { section, plane, batches: self.gpu.upload_cap(context, &cap)?, cap }));
        self.strokes.extend(strokes);
        Ok(())
    }

    pub(super) fn add_defects(&mut self, context: &Context) -> Result<()> {
        let (scene, defects) = (&self.model.scene, Defects::new(self.survey(), &self.shown));
        let (mut strokes, place) = (StrokeUploader::new(context, scene)?, [scene.to_file()]);
        let (faces, edges, flipped) =
            (&defects.flipped_faces, &defects.edges, crate::inspect::Fault::Flipped.color());
        strokes.add(Role::DefectFaces, &place, 0.0, faces.len(), |index| {
            faces[index].map(|corner| (corner, flipped))
        })?;
        strokes.add(Role::DefectEdges, &place, 0.0, edges.len(), |index| {
            edges[index].1.map(|end| (end, edges[index].0.color()))
        })?;
        let strokes = strokes.finish()?;
        self.strokes.extend(strokes);
        self.defects = Some(Arc::new(defects));
        Ok(())
    }
}

/// The twelve edges of a box about the origin: four along X, four along Y, four along Z.
pub(crate) fn box_edges(half_size: DVec3) -> [[Vec3; 2]; 12] {
    std::array::from_fn(|index| {
        let (axis, mut corner) = (index / 4, half_size.as_vec3());
        corner[(axis + 1) % 3] *= [1.0, -1.0][index % 2];
        corner[(axis + 2) % 3] *= [1.0, -1.0][index / 2 % 2];
        [corner, corner - 2.0 * corner[axis] * Vec3::AXES[axis]]
    })
}
