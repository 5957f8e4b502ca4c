//! Draws egui's triangles.
//!
//! A texture that changes is uploaded again whole, as a new image. The frames in flight keep the
//! old one alive, so nothing has to wait for them.

use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags};
use egui::epaint::{ImageDelta, Primitive, Vertex};
use egui::{ClippedPrimitive, ColorImage, ImageData, TextureId, TexturesDelta};
use foldhash::HashMap;
use glam::{UVec2, Vec2};

use super::Renderer;
use super::context::{PipelineKey, Vertices};
use super::shaders::{INPUT_SET, SRGB_TARGET, Shader, when};
use super::uniforms::GuiConstants;
use crate::error::Result;
use crate::gpu::{
    Attachments, Blend, Commands, Framebuffer, Image, ImageInfo, MappedBuffer, SamplerInfo, Staging,
};

#[derive(Default)]
pub(crate) struct GuiPainter {
    /// Each with its image, unless it has changed since that was made.
    textures: HashMap<TextureId, (ColorImage, Option<Arc<Image>>)>,
}

impl GuiPainter {
    /// For a move to another device.
    pub(crate) fn forget_images(&mut self) {
        self.textures.values_mut().for_each(|(_, image)| *image = None);
    }

    /// This has work to do only when a glyph or a picture is shown for the first time.
    pub(crate) fn update_textures(&mut self, renderer: &Renderer, changes: &mut TexturesDelta) -> Result<()> {
        for (id, deltas) in std::mem::take(&mut changes.set) {
            let (pixels, image) = self.textures.entry(id).or_default();
            deltas.iter().for_each(|delta| apply(pixels, delta));
            *image = None;
        }
        std::mem::take(&mut changes.free).iter().for_each(|id| _ = self.textures.remove(id));
        for (pixels, slot) in self.textures.values_mut().filter(|(_, image)| image.is_none()) {
            let (device, size) = (&renderer.context.device, UVec2::from(pixels.size.map(|side| side as u32)));
            let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
            let image = Image::new(
                device,
                "the panel's glyphs or pictures",
                ImageInfo::new(size, vk::Format::R8G8B8A8_UNORM, usage),
            )?;
            let mut staging = Staging::new(device)?;
            staging.fill_image(&image, 0, 0, bytemuck::cast_slice(&pixels.pixels))?;
            staging.finish_image(&image)?;
            staging.finish()?;
            *slot = Some(image);
        }
        Ok(())
    }

    pub(super) fn pipeline_key(attachments: Attachments, target_encodes_srgb: bool) -> PipelineKey {
        PipelineKey {
            vertex: Shader::GuiVertex,
            vertices: Vertices::Gui,
            features: when(target_encodes_srgb, SRGB_TARGET),
            blend: Blend::Over,
            ..PipelineKey::screen(attachments, Shader::GuiFragment)
        }
    }

    /// Call inside a pass on `target`.
    pub(crate) fn record(
        &self,
        renderer: &Renderer,
        commands: &mut Commands,
        (target, target_encodes_srgb): (&Framebuffer, bool),
        pixels_per_point: f32,
        shapes: &[ClippedPrimitive],
    ) -> Result<()> {
        let meshes = || {
            shapes.iter().filter_map(|shape| match &shape.primitive {
                Primitive::Mesh(mesh) => Some((shape.clip_rect, mesh)),
                Primitive::Callback(_) => None,
            })
        };
        let vertices: Vec<Vertex> = meshes().flat_map(|(_, mesh)| &mesh.vertices).copied().collect();
        let indices: Vec<u32> = meshes().flat_map(|(_, mesh)| &mesh.indices).copied().collect();
        if indices.is_empty() {
            return Ok(());
        }
        let context = &renderer.context;
        let buffer =
            |usage, bytes| MappedBuffer::holding(&context.device, "the panel's shapes", usage, bytes);
        commands.bind_pipeline(
            context.pipeline(Self::pipeline_key(target.attachments, target_encodes_srgb)).wait()?,
        );
        commands.bind_vertices(
            0,
            buffer(BufferUsageFlags::VERTEX_BUFFER, bytemuck::cast_slice(&vertices))?.buffer(),
        );
        commands
            .bind_indices(buffer(BufferUsageFlags::INDEX_BUFFER, bytemuck::cast_slice(&indices))?.buffer());
        commands.push_constants(bytemuck::bytes_of(&GuiConstants {
            size_in_points: target.size.as_vec2() / pixels_per_point,
        }));

        let (mut first_index, mut first_vertex) = (0, 0);
        for (clip, mesh) in meshes() {
            let in_pixels = |point: egui::Pos2| {
                (Vec2::new(point.x, point.y) * pixels_per_point).round().as_uvec2().min(target.size)
            };
            let (corner, end) = (in_pixels(clip.min), in_pixels(clip.max));
            let own = first_index..first_index + mesh.indices.len() as u32;
            first_index = own.end;
            if let Some((_, Some(image))) =
                self.textures.get(&mesh.texture_id).filter(|_| corner.cmplt(end).all())
            {
                commands.bind_set(
                    INPUT_SET,
                    &renderer.inputs.set(context, &[Some(image)], SamplerInfo::BILINEAR)?,
                    &[],
                );
                commands.scissor(corner, end - corner);
                commands.draw_indexed(own, first_vertex, 0..1);
            }
            first_vertex += mesh.vertices.len() as u32;
        }
        Ok(())
    }
}

fn apply(whole: &mut ColorImage, delta: &ImageDelta) {
    let ImageData::Color(patch) = &delta.image;
    let Some([left, top]) = delta.pos else { return *whole = ColorImage::clone(patch) };
    let width = whole.width();
    for (row, patched) in
        whole.pixels.chunks_mut(width.max(1)).skip(top).zip(patch.pixels.chunks(patch.width().max(1)))
    {
        row[left..][..patched.len()].copy_from_slice(patched);
    }
}

#[cfg(test)]
mod tests {
    use egui::Color32;

    use super::*;

    #[test]
    fn a_new_glyph_leaves_the_rest_of_the_atlas() {
        let mut atlas = ColorImage::default();
        apply(&mut atlas, &ImageDelta::full(ColorImage::filled([3, 3], Color32::RED), Default::default()));
        apply(
            &mut atlas,
            &ImageDelta::partial([1, 2], ColorImage::filled([2, 1], Color32::BLUE), Default::default()),
        );
        assert_eq!(atlas.pixels, [&[Color32::RED; 7][..], &[Color32::BLUE; 2]].concat());
    }
}
