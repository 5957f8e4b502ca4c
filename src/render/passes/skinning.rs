//! Skinning and morph targets: a compute pass that poses vertices before any other pass draws them.
//!
//! Each plan writes buffers of its own, which replace a page's positions, normals and tangents. So the other
//! passes need to know nothing of poses, and two frames in flight never share one.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Resource};
use crate::render::frame::plan::{SkinDispatch, Step};
use crate::render::pipeline::shaders::{
    SKIN_POSITIONS_AND_NORMALS, SKIN_STROKES, SKIN_TANGENTS, STORAGE_SET,
};
use crate::render::pipeline::uniforms::{SkinningConstants, StrokeVertex};
use crate::render::pipeline::vertex_layout::{NORMAL, POSITION, TANGENT};
use crate::render::resources::skinning::{GpuPose, SkinningData};
use crate::render::resources::strokes::StrokePage;
use crate::render::resources::vertex_buffers::MeshPage;

/// Identifies a page's skinning data by its address.
fn address_of(skinning: &Arc<SkinningData>) -> usize {
    Arc::as_ptr(skinning).addr()
}

impl Planner<'_> {
    /// Plans the skinning of every deformed page that the request draws, once for each.
    pub(super) fn plan_skinning(&mut self) -> Result<()> {
        let request = self.request;
        let Some(pose) = request.pose else { return Ok(()) };
        let selected = request.selected.map(|selected| &selected.meshes);
        for draws in request.meshes.iter().chain(request.shadow_casters).chain(selected) {
            for page in &*draws.pages {
                if let Some(skinning) = &page.skinning
                    && !self.posed_vertices.contains_key(&address_of(skinning))
                {
                    self.skin_mesh_page(page, skinning, pose)?;
                }
            }
        }
        for range in request.strokes.iter().flat_map(|strokes| &strokes.ranges) {
            if let StrokePage::Skinned(skinning) = &range.page
                && !self.posed_strokes.contains_key(&address_of(skinning))
            {
                self.skin_stroke_page(skinning, pose)?;
            }
        }
        Ok(())
    }

    /// Plans the skinning of a page's positions, normals and any tangents into new vertex buffers.
    fn skin_mesh_page(
        &mut self,
        page: &MeshPage,
        skinning: &Arc<SkinningData>,
        pose: &GpuPose,
    ) -> Result<()> {
        let device = &self.context.device;
        let mut vertices = page.vertex_buffers.clone();
        // A deformed mesh has the separated layout, in which an attribute's index is its binding.
        let mut replace_buffer = |attribute: usize| -> Result<Arc<Buffer>> {
            let usage = BufferUsageFlags::VERTEX_BUFFER | BufferUsageFlags::STORAGE_BUFFER;
            let bytes = u64::from(skinning.vertex_count) * page.format.stride(attribute as u32) as u64;
            let posed = Buffer::new(device, "posed vertices", bytes, usage)?;
            for (binding, buffer) in &mut vertices {
                if *binding == attribute as u32 {
                    *buffer = posed.clone();
                }
            }
            Ok(posed)
        };
        let positions = replace_buffer(POSITION)?;
        let normals = replace_buffer(NORMAL)?;
        self.dispatch_skinning(skinning, pose, SKIN_POSITIONS_AND_NORMALS, [&positions, &normals])?;
        if page.format.present[TANGENT] {
            let tangents = replace_buffer(TANGENT)?;
            self.dispatch_skinning(skinning, pose, SKIN_TANGENTS, [&tangents; 2])?;
        }
        self.posed_vertices.insert(address_of(skinning), vertices);
        Ok(())
    }

    /// Plans the skinning of a page of strokes into a new storage buffer.
    fn skin_stroke_page(&mut self, skinning: &Arc<SkinningData>, pose: &GpuPose) -> Result<()> {
        let bytes = u64::from(skinning.vertex_count) * size_of::<StrokeVertex>() as u64;
        let posed =
            Buffer::new(&self.context.device, "posed strokes", bytes, BufferUsageFlags::STORAGE_BUFFER)?;
        self.dispatch_skinning(skinning, pose, SKIN_STROKES, [&posed; 2])?;
        let set = DescriptorSet::new(self.context.set_layout(STORAGE_SET), vec![Resource::Buffer(posed)])?;
        self.posed_strokes.insert(address_of(skinning), set);
        Ok(())
    }

    /// Plans a dispatch of `skinning.comp` for each chunk of a page's vertices. `output_kind` selects what it writes
    /// (see [`SkinningConstants`]), and `outputs` are its buffers for positions and for normals or tangents.
    fn dispatch_skinning(
        &mut self,
        skinning: &SkinningData,
        pose: &GpuPose,
        output_kind: u32,
        outputs: [&Arc<Buffer>; 2],
    ) -> Result<()> {
        for chunk in &skinning.chunks {
            let buffers = [&chunk.source, &pose.0, outputs[0], outputs[1]]
                .map(|buffer| Resource::Buffer(buffer.clone()));
            self.steps.push_back(Step::Skin(SkinDispatch {
                pipeline: self.context.skinning_pipeline(),
                buffers: DescriptorSet::new(&self.context.compute_set_layout, buffers.into())?,
                constants: SkinningConstants {
                    first: chunk.first_vertex,
                    count: chunk.vertex_count,
                    output_kind,
                },
            }));
        }
        Ok(())
    }

    /// Returns `page` with its vertex buffers replaced by this plan's skinned ones, if it has any.
    pub(super) fn posed_page(&self, page: &Arc<MeshPage>) -> Arc<MeshPage> {
        let posed =
            page.skinning.as_ref().and_then(|skinning| self.posed_vertices.get(&address_of(skinning)));
        match posed {
            Some(vertices) => {
                Arc::new(MeshPage { vertex_buffers: vertices.clone(), ..MeshPage::clone(page) })
            }
            None => page.clone(),
        }
    }

    /// Returns the storage set that holds a page's stroke vertices in this plan's pose.
    pub(super) fn posed_stroke_page(&self, page: &StrokePage) -> Arc<DescriptorSet> {
        match page {
            StrokePage::Static(set) => set.clone(),
            StrokePage::Skinned(skinning) => self.posed_strokes[&address_of(skinning)].clone(),
        }
    }
}
