//! Vertex bindings and attributes. One table of attributes yields the binding descriptions, the attribute
//! descriptions and the packing of vertex buffers.

use std::mem::offset_of;
use std::ops::Range;

use ash::vk;
use bytemuck::cast_slice;
use glam::{Affine3A, Mat4, Vec4};

use super::shaders::FACTORS_PER_PAGE;
use super::uniforms::SplatVertex;
use crate::gpu::VertexInput;
use crate::options::VertexLayout;
use crate::scene::Mesh;

/// One vertex attribute of a mesh.
pub(crate) struct Attribute {
    /// The name of the vertex shader's input.
    pub name: &'static str,
    format: vk::Format,
    /// The size of one value, in bytes.
    size: usize,
    /// Returns a mesh's array of this attribute as bytes. It is empty if the mesh lacks the attribute.
    values: fn(&Mesh) -> &[u8],
}

/// All vertex attributes. An attribute's index is its shader location, and its binding in the separated layout.
pub(crate) const ATTRIBUTES: [Attribute; 6] = [
    Attribute {
        name: "position",
        format: vk::Format::R32G32B32_SFLOAT,
        size: 12,
        values: |mesh| cast_slice(&mesh.positions),
    },
    Attribute {
        name: "uv",
        format: vk::Format::R32G32_SFLOAT,
        size: 8,
        values: |mesh| cast_slice(&mesh.uvs),
    },
    Attribute {
        name: "second_uv",
        format: vk::Format::R32G32_SFLOAT,
        size: 8,
        values: |mesh| cast_slice(&mesh.second_uvs),
    },
    Attribute {
        name: "normal",
        format: vk::Format::R32G32B32_SFLOAT,
        size: 12,
        values: |mesh| cast_slice(&mesh.normals),
    },
    Attribute {
        name: "color",
        format: vk::Format::R8G8B8A8_UNORM,
        size: 4,
        values: |mesh| cast_slice(&mesh.colors),
    },
    Attribute {
        name: "tangent",
        format: vk::Format::R16G16B16A16_SNORM,
        size: 8,
        values: |mesh| cast_slice(&mesh.tangents),
    },
];
/// The index of the position in [`ATTRIBUTES`].
pub(crate) const POSITION: usize = 0;
/// The index of the first UV set in [`ATTRIBUTES`].
pub(crate) const UV: usize = 1;
/// The index of the second UV set in [`ATTRIBUTES`].
pub(crate) const SECOND_UV: usize = 2;
/// The index of the normal in [`ATTRIBUTES`].
pub(crate) const NORMAL: usize = 3;
/// The index of the vertex colour in [`ATTRIBUTES`].
pub(crate) const COLOR: usize = 4;
/// The index of the tangent in [`ATTRIBUTES`].
pub(crate) const TANGENT: usize = 5;

/// The binding of the instance buffer, which is also its first location. Both follow those of the attributes.
pub(crate) const INSTANCE_BINDING: u32 = ATTRIBUTES.len() as u32;

/// The per-instance vertex data: one element of the instance buffer.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct InstanceRecord {
    /// The rows of the transform from the mesh's space to unit space.
    rows: [[f32; 4]; 3],
    /// The material's index in its page of factors.
    material: u32,
    /// The length in unit space of one unit of the mesh as the file has it. A material's thickness is in those
    /// units.
    scale: f32,
}

impl InstanceRecord {
    /// A record with only a transform, for strokes.
    pub fn new(transform: &Affine3A) -> Self {
        Self { rows: Self::rows(transform).map(Vec4::into), material: 0, scale: 0.0 }
    }

    /// A record for one surface of `mesh`, with the material's index in the scene.
    pub fn for_surface(transform: &Affine3A, material: u32, mesh: &Mesh) -> Self {
        let scale =
            transform.matrix3.as_dmat3().determinant().abs().cbrt() / mesh.scale.max(f64::MIN_POSITIVE);
        Self { material: material % FACTORS_PER_PAGE, scale: scale.min(1e30) as f32, ..Self::new(transform) }
    }

    /// The three rows of an affine transform.
    pub fn rows(transform: &Affine3A) -> [Vec4; 3] {
        [0, 1, 2].map(|row| Mat4::from(*transform).row(row))
    }
}

/// The attributes that one mesh has, and how they are laid out in buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct VertexFormat {
    pub layout: VertexLayout,
    /// For each entry of [`ATTRIBUTES`], whether the mesh has it.
    pub present: [bool; ATTRIBUTES.len()],
}

impl VertexFormat {
    /// The format of `mesh` in the given layout. A deformed mesh always has the separated layout.
    pub fn of_mesh(mesh: &Mesh, layout: VertexLayout) -> Self {
        // Skinning replaces some attributes, and with separate buffers it need not copy the others.
        let layout = if mesh.deformer.is_some() { VertexLayout::Separated } else { layout };
        Self { layout, present: ATTRIBUTES.map(|attribute| !(attribute.values)(mesh).is_empty()) }
    }

    /// The binding that holds an attribute in this layout.
    fn binding_of(self, attribute: usize) -> u32 {
        match self.layout {
            VertexLayout::Separated => attribute as u32,
            VertexLayout::Interleaved => 0,
            VertexLayout::Hybrid => attribute.min(1) as u32,
        }
    }

    /// The index and byte offset of each attribute in a binding.
    fn attributes_in(self, binding: u32) -> impl Iterator<Item = (usize, usize)> {
        let members = (0..ATTRIBUTES.len())
            .filter(move |&attribute| self.present[attribute] && self.binding_of(attribute) == binding);
        members.scan(0, |next_offset, attribute| {
            let offset = *next_offset;
            *next_offset += ATTRIBUTES[attribute].size;
            Some((attribute, offset))
        })
    }

    /// The bytes from one vertex to the next in a binding.
    pub fn stride(self, binding: u32) -> usize {
        self.attributes_in(binding).map(|(attribute, _)| ATTRIBUTES[attribute].size).sum()
    }

    /// The largest stride of any binding, in bytes.
    pub fn max_stride(self) -> usize {
        (0..INSTANCE_BINDING).map(|binding| self.stride(binding)).fold(1, usize::max)
    }

    /// The bindings that a shader needs if it reads the first `attribute_count` attributes.
    pub fn bindings(self, attribute_count: usize) -> impl Iterator<Item = u32> {
        (0..INSTANCE_BINDING).filter(move |&binding| {
            self.attributes_in(binding).any(|(attribute, _)| attribute < attribute_count)
        })
    }

    /// Writes one binding's data for a range of the mesh's `vertices` into `packed`.
    pub fn pack(self, mesh: &Mesh, binding: u32, vertices: Range<usize>, packed: &mut [u8]) {
        let stride = self.stride(binding);
        for (attribute, offset) in self.attributes_in(binding) {
            let Attribute { size, values, .. } = ATTRIBUTES[attribute];
            let values = &values(mesh)[vertices.start * size..vertices.end * size];
            if size == stride {
                packed.copy_from_slice(values);
            } else {
                for (vertex, value) in packed.chunks_exact_mut(stride).zip(values.chunks_exact(size)) {
                    vertex[offset..offset + size].copy_from_slice(value);
                }
            }
        }
    }

    /// The vertex input state for a shader that reads the first `attribute_count` attributes.
    pub fn vertex_input(self, attribute_count: usize) -> VertexInput {
        let mut input = instance_input(attribute_count == ATTRIBUTES.len());
        for binding in self.bindings(attribute_count) {
            let stride = self.stride(binding) as u32;
            input.bindings.push(vk::VertexInputBindingDescription {
                binding,
                stride,
                input_rate: vk::VertexInputRate::VERTEX,
            });
        }
        for (location, attribute) in ATTRIBUTES.iter().enumerate().take(attribute_count) {
            let binding = self.binding_of(location);
            // An absent attribute must still have a source. It reads the position, and a feature bit makes the
            // shader ignore it. A stride of 0 would not be portable to Metal.
            let found = self.attributes_in(binding).find(|(member, _)| *member == location);
            let (binding, offset) = found.map_or((0, 0), |(_, offset)| (binding, offset as u32));
            input.attributes.push(vk::VertexInputAttributeDescription {
                location: location as u32,
                binding,
                format: attribute.format,
                offset,
            });
        }
        input
    }
}

/// The vertex input state of the instance buffer alone: the transform and, `with_material`, the material and
/// scale.
pub(crate) fn instance_input(with_material: bool) -> VertexInput {
    let binding = INSTANCE_BINDING;
    let stride = size_of::<InstanceRecord>() as u32;
    let row = |row| (vk::Format::R32G32B32A32_SFLOAT, row * size_of::<Vec4>());
    let mut members = vec![row(0), row(1), row(2)];
    if with_material {
        members.push((vk::Format::R32_UINT, offset_of!(InstanceRecord, material)));
        members.push((vk::Format::R32_SFLOAT, offset_of!(InstanceRecord, scale)));
    }
    let attribute = |(location, (format, offset))| vk::VertexInputAttributeDescription {
        location,
        binding,
        format,
        offset: offset as u32,
    };
    VertexInput {
        bindings: vec![vk::VertexInputBindingDescription {
            binding,
            stride,
            input_rate: vk::VertexInputRate::INSTANCE,
        }],
        attributes: (INSTANCE_BINDING..).zip(members).map(attribute).collect(),
    }
}

/// A vertex of the GUI. It has the layout of egui's, and is declared here so that the pipelines build without egui.
#[repr(C)]
pub(crate) struct GuiVertex {
    pub position: [f32; 2],
    pub uv: [f32; 2],
    pub color: [u8; 4],
}

/// The vertex input state of [`GuiVertex`].
pub(crate) fn gui_input() -> VertexInput {
    let members = [
        (vk::Format::R32G32_SFLOAT, offset_of!(GuiVertex, position)),
        (vk::Format::R32G32_SFLOAT, offset_of!(GuiVertex, uv)),
        (vk::Format::R8G8B8A8_UNORM, offset_of!(GuiVertex, color)),
    ];
    interleaved_input(size_of::<GuiVertex>(), members)
}

/// The vertex input state of [`SplatVertex`].
pub(crate) fn splat_input() -> VertexInput {
    let members = [
        (vk::Format::R32G32B32_SFLOAT, offset_of!(SplatVertex, x)),
        (vk::Format::R16G16_SFLOAT, offset_of!(SplatVertex, offset)),
        (vk::Format::R16G16B16A16_SFLOAT, offset_of!(SplatVertex, red_and_green)),
    ];
    interleaved_input(size_of::<SplatVertex>(), members)
}

/// The vertex input state of one buffer whose vertices have these `members`, each a format and an offset.
fn interleaved_input(stride: usize, members: [(vk::Format, usize); 3]) -> VertexInput {
    let attribute = |(location, (format, offset))| vk::VertexInputAttributeDescription {
        location,
        binding: 0,
        format,
        offset: offset as u32,
    };
    VertexInput {
        bindings: vec![vk::VertexInputBindingDescription::default().stride(stride as u32)],
        attributes: (0..).zip(members).map(attribute).collect(),
    }
}

#[cfg(test)]
mod tests {
    use glam::{Vec2, Vec3};

    use super::*;

    #[test]
    fn strides_are_as_documented() {
        let strides = |layout| {
            let format = VertexFormat { layout, present: [true; 6] };
            format.bindings(6).map(|binding| (binding, format.stride(binding))).collect::<Vec<_>>()
        };
        assert_eq!(strides(VertexLayout::Separated), [(0, 12), (1, 8), (2, 8), (3, 12), (4, 4), (5, 8)]);
        assert_eq!(strides(VertexLayout::Interleaved), [(0, 52)]);
        assert_eq!(strides(VertexLayout::Hybrid), [(0, 12), (1, 40)]);
    }

    #[test]
    fn packing_puts_each_value_where_its_description_says() {
        let mesh = Mesh {
            positions: vec![Vec3::ZERO, Vec3::new(1.0, 2.0, 3.0)],
            uvs: vec![Vec2::ZERO, Vec2::new(4.0, 5.0)],
            colors: vec![[0; 4], [6, 7, 8, 9]],
            ..Mesh::default()
        };
        for layout in [VertexLayout::Separated, VertexLayout::Interleaved, VertexLayout::Hybrid] {
            let format = VertexFormat::of_mesh(&mesh, layout);
            for described in format
                .vertex_input(6)
                .attributes
                .iter()
                .filter(|described| [0, 1, 4].contains(&described.location))
            {
                let Attribute { size, values, .. } = ATTRIBUTES[described.location as usize];
                let stride = format.stride(described.binding);
                let mut packed = vec![0; 2 * stride];
                format.pack(&mesh, described.binding, 0..2, &mut packed);
                assert_eq!(packed[stride + described.offset as usize..][..size], values(&mesh)[size..]);
            }
        }
    }
}
