//! Draws egui's triangles.
//!
//! A texture that changes is uploaded again whole, as a new image. The frames in flight keep the old image alive,
//! so nothing has to wait for them.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags};
use egui::epaint::{ImageDelta, Primitive, Vertex};
use egui::{ClippedPrimitive, ColorImage, ImageData, TextureId, TexturesDelta};
use foldhash::HashMap;
use glam::{UVec2, Vec2};

use crate::error::Result;
use crate::gpu::{
    AttachmentFormats, Blend, Commands, Framebuffer, Image, ImageInfo, MappedBuffer, SamplerInfo, Staging,
};
use crate::render::Renderer;
use crate::render::pipeline::pipeline_key::{PipelineKey, VertexSource};
use crate::render::pipeline::shaders::{INPUT_SET, SRGB_TARGET, Shader, bits_if};
use crate::render::pipeline::uniforms::GuiConstants;
use crate::render::pipeline::vertex_layout::GuiVertex;

// egui's vertices are uploaded as they are, so they must have the layout that the pipeline declares.
const _: () = {
    assert!(size_of::<Vertex>() == size_of::<GuiVertex>());
    assert!(offset_of!(Vertex, pos) == offset_of!(GuiVertex, position));
    assert!(offset_of!(Vertex, uv) == offset_of!(GuiVertex, uv));
    assert!(offset_of!(Vertex, color) == offset_of!(GuiVertex, color));
};

/// The egui back end: it holds egui's textures, and records draws for its meshes.
#[derive(Default)]
pub(crate) struct GuiPainter {
    textures: HashMap<TextureId, GuiTexture>,
}

/// One of egui's textures.
#[derive(Default)]
struct GuiTexture {
    pixels: ColorImage,
    /// The device's copy, or `None` if `pixels` has changed since the last upload.
    image: Option<Arc<Image>>,
}

impl GuiPainter {
    /// Drops the device's copies of the textures, before a move to another device.
    pub(crate) fn release_device_images(&mut self) {
        for texture in self.textures.values_mut() {
            texture.image = None;
        }
    }

    /// Applies egui's texture changes, and uploads the changed textures. There is work to do only when a glyph or
    /// an image is shown for the first time.
    pub(crate) fn update_textures(&mut self, renderer: &Renderer, changes: &mut TexturesDelta) -> Result<()> {
        for (id, deltas) in std::mem::take(&mut changes.set) {
            let texture = self.textures.entry(id).or_default();
            for delta in &deltas {
                apply_delta(&mut texture.pixels, delta);
            }
            texture.image = None;
        }
        for id in std::mem::take(&mut changes.free) {
            self.textures.remove(&id);
        }
        for texture in self.textures.values_mut().filter(|texture| texture.image.is_none()) {
            let device = &renderer.context.device;
            let size = UVec2::from(texture.pixels.size.map(|side| side as u32));
            let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
            let image = Image::new(
                device,
                "a texture of the panel",
                ImageInfo::new(size, vk::Format::R8G8B8A8_UNORM, usage),
            )?;
            let mut staging = Staging::new(device)?;
            staging.upload_image_level(&image, 0, 0, bytemuck::cast_slice(&texture.pixels.pixels))?;
            staging.finish_image(&image)?;
            staging.finish()?;
            texture.image = Some(image);
        }
        Ok(())
    }

    /// The pipeline that draws egui's meshes into a target with these attachments.
    pub(in crate::render) fn pipeline_key(
        attachments: AttachmentFormats,
        target_encodes_srgb: bool,
    ) -> PipelineKey {
        PipelineKey {
            vertex: Shader::GuiVertex,
            vertices: VertexSource::Gui,
            features: bits_if(target_encodes_srgb, SRGB_TARGET),
            blend: Blend::Over,
            ..PipelineKey::fullscreen(attachments, Shader::GuiFragment)
        }
    }

    /// Records the draws for `shapes`. Call it inside a render pass on `target`.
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
        let upload =
            |usage, bytes| MappedBuffer::with_contents(&context.device, "the panel's shapes", usage, bytes);
        let pipeline = context.pipeline(Self::pipeline_key(target.attachments, target_encodes_srgb));
        commands.bind_pipeline(pipeline.wait()?);
        let vertex_buffer = upload(BufferUsageFlags::VERTEX_BUFFER, bytemuck::cast_slice(&vertices))?;
        commands.bind_vertex_buffer(0, vertex_buffer.buffer());
        let index_buffer = upload(BufferUsageFlags::INDEX_BUFFER, bytemuck::cast_slice(&indices))?;
        commands.bind_index_buffer(index_buffer.buffer());
        commands.push_constants(bytemuck::bytes_of(&GuiConstants {
            size_in_points: target.size.as_vec2() / pixels_per_point,
        }));

        let mut first_index = 0;
        let mut first_vertex = 0;
        for (clip, mesh) in meshes() {
            let in_pixels = |point: egui::Pos2| {
                (Vec2::new(point.x, point.y) * pixels_per_point).round().as_uvec2().min(target.size)
            };
            let (corner, end) = (in_pixels(clip.min), in_pixels(clip.max));
            let mesh_indices = first_index..first_index + mesh.indices.len() as u32;
            first_index = mesh_indices.end;
            if corner.cmplt(end).all()
                && let Some(GuiTexture { image: Some(image), .. }) = self.textures.get(&mesh.texture_id)
            {
                let inputs =
                    renderer.inputs.descriptor_set(context, &[Some(image)], SamplerInfo::BILINEAR)?;
                commands.bind_descriptor_set(INPUT_SET, &inputs, &[]);
                commands.set_scissor(corner, end - corner);
                commands.draw_indexed(mesh_indices, first_vertex, 0..1);
            }
            first_vertex += mesh.vertices.len() as u32;
        }
        Ok(())
    }
}

/// Applies one of egui's updates to a texture: it replaces either all of the texture or a rectangle.
fn apply_delta(pixels: &mut ColorImage, delta: &ImageDelta) {
    let ImageData::Color(patch) = &delta.image;
    let Some([left, top]) = delta.pos else {
        *pixels = ColorImage::clone(patch);
        return;
    };
    let width = pixels.width();
    for (row, patched) in
        pixels.pixels.chunks_mut(width.max(1)).skip(top).zip(patch.pixels.chunks(patch.width().max(1)))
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
        apply_delta(
            &mut atlas,
            &ImageDelta::full(ColorImage::filled([3, 3], Color32::RED), Default::default()),
        );
        apply_delta(
            &mut atlas,
            &ImageDelta::partial([1, 2], ColorImage::filled([2, 1], Color32::BLUE), Default::default()),
        );
        assert_eq!(atlas.pixels, [&[Color32::RED; 7][..], &[Color32::BLUE; 2]].concat());
    }
}
