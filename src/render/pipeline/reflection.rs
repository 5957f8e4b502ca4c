//! Tests that use SPIR-V reflection to compare the shaders with the Rust side: block layouts, descriptors and
//! vertex inputs.

use std::collections::BTreeSet;

use ash::vk;
use glam::{Vec2, Vec3};
use spirq::ReflectConfig;
use spirq::ty::{DescriptorType, ScalarType, Type};
use spirq::var::Variable;

use super::context::{COMPUTE_BINDINGS, set_bindings};
use super::host_layout::{HostLayout, Leaf, leaf_types};
use super::pipeline_key::VertexSource;
use super::shaders::Shader;
use super::uniforms::{self, shader_struct};
use super::vertex_layout::{ATTRIBUTES, VertexFormat};
use crate::options::VertexLayout;
use crate::visibility::DrawCommand;

impl HostLayout for DrawCommand {
    fn leaves(path: &str, offset: usize, found: &mut Vec<Leaf>) {
        macro_rules! fields {
            ($($name:literal: $kind:ty => $($field:ident).+,)*) => {
                $(<$kind>::leaves(&format!("{path}.{}", $name), offset + std::mem::offset_of!(Self, $($field).+), found);)*
            };
        }
        fields! {
            "index_count": u32 => index_count,
            "instance_count": u32 => instance_count,
            "first_index": u32 => first_index,
            "vertex_offset": u32 => vertex_offset,
            "first_instance": u32 => first_instance,
            "x": f32 => bounds.center.x,
            "y": f32 => bounds.center.y,
            "z": f32 => bounds.center.z,
            "radius": f32 => bounds.radius,
        }
    }
}

/// Appends the scalars, vectors and matrices of a shader's type to `found`, with their paths and offsets.
fn shader_leaves(kind: &Type, path: &str, offset: usize, found: &mut Vec<Leaf>) {
    match kind {
        Type::Struct(block) => {
            for member in &block.members {
                let path = format!("{path}.{}", member.name.as_ref().unwrap());
                shader_leaves(&member.ty, &path, offset + member.offset.unwrap(), found);
            }
        }
        Type::Array(array) => {
            // Two elements of a runtime-sized array are enough to check its stride.
            let count = array.nelement.filter(|&count| count > 0).unwrap_or(2) as usize;
            for index in 0..count {
                let path = format!("{path}[{index}]");
                shader_leaves(&array.element_ty, &path, offset + index * array.stride.unwrap(), found);
            }
        }
        _ => {
            let is_float = !matches!(kind, Type::Scalar(ScalarType::Integer { .. }));
            found.push(Leaf { path: path.into(), offset, size: kind.nbyte().unwrap(), is_float });
        }
    }
}

/// Compares the layout of `T` with that of a shader's block. An error describes the first difference.
fn compare<T: HostLayout>(block: &Type) -> Result<(), String> {
    let (mut host, mut shader) = (Vec::new(), Vec::new());
    T::leaves("", 0, &mut host);
    host.retain(|leaf| !leaf.path.contains("._padding"));
    shader_leaves(block, "", 0, &mut shader);
    if let Some(index) = (0..host.len().max(shader.len())).find(|&index| host.get(index) != shader.get(index))
    {
        return Err(format!("Rust has {:?} and the shader {:?}", host.get(index), shader.get(index)));
    }
    let end = shader.last().map_or(0, |leaf| leaf.offset + leaf.size);
    let same_size = (end..=end.next_multiple_of(16)).contains(&size_of::<T>());
    if same_size { Ok(()) } else { Err(format!("Rust has {} bytes and the shader {end}", size_of::<T>())) }
}

/// The inputs, outputs and resources of a shader.
fn variables(spirv: &[u8]) -> Vec<Variable> {
    ReflectConfig::new().spv(spirv).ref_all_rscs(true).reflect().unwrap().remove(0).vars
}

/// The name and type of each uniform, storage and push constant block of a shader.
fn blocks(spirv: &[u8]) -> Vec<(String, Type)> {
    let block = |variable: Variable| match variable {
        Variable::Descriptor { ty: Type::Struct(block), .. }
        | Variable::PushConstant { ty: Type::Struct(block), .. } => {
            Some((block.name.clone().unwrap(), Type::Struct(block)))
        }
        _ => None,
    };
    variables(spirv).into_iter().filter_map(block).collect()
}

#[test]
fn every_block_matches_its_rust_struct() {
    shader_struct!(
        struct TwoStrokeVertices {
            vertices: [uniforms::StrokeVertex; 2],
        }
    );
    shader_struct!(
        struct FactorPage {
            factors: uniforms::FactorPage,
        }
    );
    shader_struct!(
        struct TwoDrawCommands {
            commands: [DrawCommand; 2],
        }
    );
    shader_struct!(
        struct TwoWords {
            words: [u32; 2],
        }
    );
    shader_struct!(
        struct SplatEntry {
            weight_and_slot: u32,
            number: u32,
        }
    );
    shader_struct!(
        struct TwoSplatEntries {
            entries: [SplatEntry; 2],
        }
    );
    shader_struct!(
        struct TwoSplatRecords {
            records: [uniforms::SplatRecord; 2],
        }
    );
    shader_struct!(
        struct TwoSplatVertices {
            vertices: [uniforms::SplatVertex; 2],
        }
    );
    let mut seen = BTreeSet::new();
    for (shader, file) in Shader::ALL {
        for (name, block) in blocks(shader.spirv()) {
            let compare = match &*name {
                "Frame" => compare::<uniforms::FrameUniforms>,
                "Material" => compare::<uniforms::MaterialUniforms>,
                "SurfaceConstants" => compare::<uniforms::SurfaceConstants>,
                "FactorPage" => compare::<FactorPage>,
                "DrawCommands" => compare::<TwoDrawCommands>,
                "SkinningConstants" => compare::<uniforms::SkinningConstants>,
                "SkinningSource" | "Pose" | "Positions" | "Directions" | "Harmonics" => compare::<TwoWords>,
                "SplatEntries" => compare::<TwoSplatEntries>,
                "SplatRecords" => compare::<TwoSplatRecords>,
                "SplatVertices" => compare::<TwoSplatVertices>,
                "SplatConstants" => compare::<uniforms::SplatConstants>,
                "SplatDepthConstants" => compare::<uniforms::SplatDepthConstants>,
                "CullConstants" => compare::<uniforms::CullConstants>,
                "HiZConstants" => compare::<uniforms::HiZConstants>,
                "RadiusConstants" => compare::<uniforms::RadiusConstants>,
                "GuiConstants" => compare::<uniforms::GuiConstants>,
                "CopyConstants" => compare::<uniforms::CopyConstants>,
                "DepthConstants" => compare::<uniforms::DepthConstants>,
                "GroundConstants" => compare::<uniforms::GroundConstants>,
                "StrokeConstants" => compare::<uniforms::StrokeConstants>,
                "Strokes" => compare::<TwoStrokeVertices>,
                _ => panic!("{file}: no Rust struct is listed for {name}"),
            };
            assert_eq!(compare(&block), Ok(()), "{file}: {name}");
            seen.insert(name);
        }
    }
    assert!(seen.contains("Frame") && seen.contains("SurfaceConstants"), "reflection found only {seen:?}");
}

#[test]
fn the_comparison_catches_the_classic_alignment_mistakes() {
    // An array of floats has a `mat4`'s bytes without glam's alignment, as a C struct would.
    #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct PlainMatrix([f32; 16]);
    leaf_types!(PlainMatrix => true);
    shader_struct!(
        struct Vec2BeforeMat4 {
            offset: Vec2,
            transform: PlainMatrix,
        }
    );
    shader_struct!(
        struct Vec3AfterTwoFloats {
            near: f32,
            far: f32,
            eye: Vec3,
        }
    );
    shader_struct!(
        struct Padded {
            near: f32,
            far: f32,
            _padding: Vec2,
            eye: Vec3,
        }
    );
    shader_struct!(
        struct Light {
            power: f32,
        }
    );
    shader_struct!(
        struct NestedStruct {
            exposure: f32,
            light: Light,
            gamma: f32,
        }
    );

    let traps = blocks(include_bytes!(concat!(env!("OUT_DIR"), "/tests/layout_traps.vert.spv")));
    let block = |wanted| &traps.iter().find(|(name, _)| name == wanted).unwrap().1;
    let mistakes = [
        (compare::<Vec2BeforeMat4>(block("Vec2BeforeMat4")), ".transform\", offset: 8"),
        (compare::<Vec3AfterTwoFloats>(block("Vec3AfterTwoFloats")), ".eye\", offset: 8"),
        (compare::<NestedStruct>(block("NestedStruct")), ".light.power\", offset: 4"),
    ];
    for (error, host_side) in mistakes {
        let error = error.unwrap_err();
        assert!(error.contains(host_side) && error.contains("offset: 16"), "{error}");
    }
    assert_eq!(compare::<Padded>(block("Vec3AfterTwoFloats")), Ok(()));
}

#[test]
fn every_descriptor_is_in_the_set_layouts() {
    for (shader, file) in Shader::ALL {
        for variable in variables(shader.spirv()) {
            let Variable::Descriptor { desc_bind, desc_ty, .. } = variable else { continue };
            let sets = match shader {
                Shader::SkinningCompute => vec![COMPUTE_BINDINGS.into()],
                Shader::SplatProjectionCompute => {
                    let [frame, _, inputs, _] = set_bindings(1);
                    vec![frame, COMPUTE_BINDINGS.into(), inputs]
                }
                _ => Vec::from(set_bindings(1)),
            };
            let host = sets[desc_bind.set() as usize][desc_bind.bind() as usize].descriptor_type;
            let matches = match desc_ty {
                DescriptorType::UniformBuffer() => {
                    [vk::DescriptorType::UNIFORM_BUFFER, vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC]
                        .contains(&host)
                }
                DescriptorType::CombinedImageSampler() => host == vk::DescriptorType::COMBINED_IMAGE_SAMPLER,
                DescriptorType::StorageBuffer(_) => host == vk::DescriptorType::STORAGE_BUFFER,
                _ => false,
            };
            assert!(matches, "{file}: {desc_bind:?} is {desc_ty:?}, not {host:?}");
        }
    }
}

#[test]
fn every_vertex_input_has_its_attribute_in_every_layout() {
    let components = |format| match format {
        vk::Format::R32_UINT | vk::Format::R32_SFLOAT => 1,
        vk::Format::R32G32_SFLOAT | vk::Format::R16G16_SFLOAT => 2,
        vk::Format::R16G16B16A16_SFLOAT => 4,
        vk::Format::R32G32B32_SFLOAT => 3,
        vk::Format::R32G32B32A32_SFLOAT | vk::Format::R8G8B8A8_UNORM | vk::Format::R16G16B16A16_SNORM => 4,
        other => panic!("{other:?}"),
    };
    for (shader, file) in Shader::ALL.iter().filter(|(_, file)| file.ends_with(".vert")) {
        let mut wanted = BTreeSet::new();
        for variable in variables(shader.spirv()) {
            if let Variable::Input { location, ty: Type::Scalar(_), .. } = &variable {
                wanted.insert((location.loc(), 1));
            }
            let Variable::Input { name, location, ty: Type::Vector(vector) } = variable else { continue };
            assert_eq!(vector.scalar_ty, ScalarType::Float { bits: 32 });
            if let Some(attribute) = ATTRIBUTES
                .get(location.loc() as usize)
                .filter(|_| ![Shader::GuiVertex, Shader::SplatVertex].contains(shader))
            {
                assert_eq!(name.as_deref(), Some(attribute.name), "{file}");
            }
            wanted.insert((location.loc(), vector.nscalar));
        }
        for layout in [VertexLayout::Separated, VertexLayout::Interleaved, VertexLayout::Hybrid] {
            for present in [[true; 6], [true, false, false, true, false, false]] {
                let given = VertexSource::for_shader(*shader, VertexFormat { layout, present })
                    .vertex_input()
                    .attributes;
                assert_eq!(
                    given
                        .iter()
                        .map(|given| (given.location, components(given.format)))
                        .collect::<BTreeSet<_>>(),
                    wanted,
                    "{file}"
                );
            }
        }
    }
}

#[test]
fn the_position_that_depth_peeling_compares_is_invariant() {
    const INVARIANT: u32 = 18;
    let words: Vec<u32> = bytemuck::pod_collect_to_vec(Shader::MeshVertex.spirv());
    // OpMemberDecorate, of four words, on the first member of `gl_PerVertex`.
    assert!(words.array_windows().any(|words| matches!(*words, [0x4_0048, _, 0, INVARIANT])));
}

/// The build checks only a hash of the sources. This test checks the SPIR-V bytes themselves.
#[cfg(feature = "compile-shaders")]
#[test]
fn the_checked_in_spirv_is_what_shaderc_makes_now() {
    for (shader, file) in Shader::ALL {
        let checked_in =
            std::fs::read(format!("{}/shaders/spv/{file}.spv", env!("CARGO_MANIFEST_DIR"))).unwrap();
        // The third word holds the compiler's version, and another version may emit other bytes.
        if checked_in[8..12] == shader.spirv()[8..12] {
            assert!(checked_in == shader.spirv(), "{file} is stale: run scripts/shaders");
        } else {
            assert_eq!(blocks(&checked_in), blocks(shader.spirv()), "{file} is stale: run scripts/shaders");
        }
    }
}
