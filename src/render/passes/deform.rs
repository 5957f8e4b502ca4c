//! Deforms what is skinned or morphed, before any pass draws it.
//!
//! Each picture writes buffers of its own, which take the place of a page's positions, normals and
//! tangents. So the passes need to know nothing of it, and two frames in flight share no pose.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Resource};
use crate::render::deformation::{Deformation, GpuPose};
use crate::render::plan::{Deform, Step};
use crate::render::shaders::{DEFORM_STROKES, DEFORM_SURFACE, DEFORM_TANGENTS, STORAGE_SET};
use crate::render::strokes::StrokePage;
use crate::render::uniforms::{DeformConstants, StrokeVertex};
use crate::render::vertex_buffers::Page;
use crate::render::vertex_layout::{NORMAL, POSITION, TANGENT};

fn key(deformation: &Arc<Deformation>) -> usize {
    Arc::as_ptr(deformation).addr()
}

impl Planner<'_> {
    pub(super) fn deform(&mut self) -> Result<()> {
        let request = self.request;
        let Some(pose) = request.pose else { return Ok(()) };
        let selected = request.selected.map(|selected| &selected.meshes);
        for page in
            request.meshes.iter().chain(request.casters).chain(selected).flat_map(|draws| &*draws.pages)
        {
            let Some(deformation) =
                page.deformation.as_ref().filter(|own| !self.posed_vertices.contains_key(&key(own)))
            else {
                continue;
            };
            let mut vertices = page.vertices.clone();
            let mut replace = |attribute: usize| {
                let usage = BufferUsageFlags::VERTEX_BUFFER | BufferUsageFlags::STORAGE_BUFFER;
                let bytes = u64::from(deformation.count) * page.format.stride(attribute as u32) as u64;
                let posed = Buffer::new(&self.context.device, "posed vertices", bytes, usage)?;
                vertices
                    .iter_mut()
                    .filter(|(binding, _)| *binding == attribute as u32)
                    .for_each(|(_, own)| *own = posed.clone());
                Ok(posed)
            };
            let (positions, normals) = (replace(POSITION)?, replace(NORMAL)?);
            let tangents: Option<Result<_>> = page.format.present[TANGENT].then(|| replace(TANGENT));
            self.run(deformation, pose, DEFORM_SURFACE, [&positions, &normals])?;
            if let Some(tangents) = tangents.transpose()? {
                self.run(deformation, pose, DEFORM_TANGENTS, [&tangents; 2])?;
            }
            self.posed_vertices.insert(key(deformation), vertices);
        }
        for range in request.strokes.iter().flat_map(|strokes| &strokes.ranges) {
            let StrokePage::Deformed(deformation) = &range.page else { continue };
            if !self.posed_strokes.contains_key(&key(deformation)) {
                let bytes = u64::from(deformation.count) * size_of::<StrokeVertex>() as u64;
                let posed = Buffer::new(
                    &self.context.device,
                    "posed strokes",
                    bytes,
                    BufferUsageFlags::STORAGE_BUFFER,
                )?;
                self.run(deformation, pose, DEFORM_STROKES, [&posed; 2])?;
                let set =
                    DescriptorSet::new(self.context.set_layout(STORAGE_SET), vec![Resource::Buffer(posed)])?;
                self.posed_strokes.insert(key(deformation), set);
            }
        }
        Ok(())
    }

    fn run(
        &mut self,
        deformation: &Deformation,
        pose: &GpuPose,
        kind: u32,
        outputs: [&Arc<Buffer>; 2],
    ) -> Result<()> {
        for job in &deformation.jobs {
            let buffers =
                [&job.source, &pose.0, outputs[0], outputs[1]].map(|buffer| Resource::Buffer(buffer.clone()));
            self.steps.push_back(Step::Deform(Deform {
                pipeline: self.context.deform_pipeline(),
                buffers: DescriptorSet::new(&self.context.deform_set_layout, buffers.into())?,
                constants: DeformConstants { first: job.first, count: job.count, kind },
            }));
        }
        Ok(())
    }

    /// The page as this picture's pose has it.
    pub(super) fn posed_page(&self, page: &Arc<Page>) -> Arc<Page> {
        let vertices = page.deformation.as_ref().and_then(|own| self.posed_vertices.get(&key(own)));
        vertices.map_or_else(
            || page.clone(),
            |vertices| Arc::new(Page { vertices: vertices.clone(), ..Page::clone(page) }),
        )
    }

    pub(super) fn posed_stroke_page(&self, page: &StrokePage) -> Arc<DescriptorSet> {
        match page {
            StrokePage::Fixed(set) => set.clone(),
            StrokePage::Deformed(deformation) => self.posed_strokes[&key(deformation)].clone(),
        }
    }
}
