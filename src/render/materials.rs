//! Materials in device memory: a table of factors, a block for each mix of layers and maps, and a
//! descriptor set for each mix of textures.

use std::sync::Arc;

use ash::vk;
use foldhash::HashMap;

use super::Context;
use super::lookups::{Lookups, MaterialCode};
use super::shaders::{BLENDED, CUTOUT, FACTORS_PER_PAGE, GLAZED, MATERIAL_SET, MIXED_MATERIALS, UNLIT, when};
use super::textures::{GpuTextures, ImageKey, TextureNeeds};
use super::uniforms::{FactorPage, Factors, LayerUniforms, MaterialUniforms};
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Image, Resource, SamplerInfo, Staging};
use crate::scene::{AlphaMode, Material};
use crate::tasks::Progress;
use crate::text::excerpt;

/// The scene's materials, followed by those of a section's cap and of clay.
pub(crate) struct GpuMaterials {
    groups: Vec<MaterialGroup>,
    group_of: Vec<u32>,
    textures: GpuTextures,
    /// About maps that the device has no room for.
    pub(super) warnings: Vec<String>,
}

/// Materials that differ only in their factors, which each draw looks up.
pub(super) struct MaterialGroup {
    /// Without and with anisotropic filtering.
    sets: [Arc<DescriptorSet>; 2],
    /// Of its [`MaterialUniforms`] and its [`FactorPage`], in the buffers that all materials share.
    offsets: [u32; 2],
    pub first_in_page: u32,
    pub traits: Traits,
}

/// What the members of a group have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Traits {
    pub features: u32,
    pub code: MaterialCode,
    pub vertex_colors: bool,
    pub is_shiny: bool,
    pub is_dark_glass: bool,
    pub is_one_sided: bool,
    pub lift: u8,
}

impl Traits {
    fn of(material: &Material, code: MaterialCode) -> Self {
        Self {
            features: when(matches!(material.alpha, AlphaMode::Cutout(_)), CUTOUT)
                | when(material.alpha == AlphaMode::Blend, BLENDED)
                | when(material.alpha == AlphaMode::Blend && material.is_glazed, GLAZED)
                | when(material.unlit, UNLIT),
            code,
            vertex_colors: material.vertex_colors,
            is_shiny: material.metallic > 0.0
                || material.roughness < 0.3
                || material.ior == 0.0
                || code.layers != 0,
            is_dark_glass: material.is_dark_glass(),
            is_one_sided: material.is_one_sided,
            lift: material.lift,
        }
    }
}

pub(super) struct MaterialBinding {
    pub set: Arc<DescriptorSet>,
    pub offsets: [u32; 2],
}

impl MaterialGroup {
    pub fn binding(&self, anisotropic: bool) -> MaterialBinding {
        MaterialBinding { set: self.sets[usize::from(anisotropic)].clone(), offsets: self.offsets }
    }
}

/// A group before it is on the device.
struct Sorted<'a> {
    first: u32,
    material: &'a Material,
    lookups: Lookups<'a>,
    traits: Traits,
}

impl Sorted<'_> {
    fn needs_block(&self) -> bool {
        self.traits.code != MaterialCode::default()
    }
}

/// The groups, and the group of each material. Those from `built_in` on are alone in theirs.
fn sort<'a>(
    materials: impl Iterator<Item = &'a Material>,
    built_in: usize,
    most_textures: u32,
) -> (Vec<Sorted<'a>>, Vec<u32>) {
    let (mut groups, mut known) = (Vec::<Sorted<'_>>::new(), HashMap::default());
    let group_of = |(number, material): (u32, &'a Material)| {
        let lookups = Lookups::of(material, most_textures);
        let traits = Traits::of(material, lookups.code);
        // Depth passes look up no factors for each draw, so a cut-out is alone too.
        let is_alone = traits.code.has_maps() || traits.features & CUTOUT != 0 || number as usize >= built_in;
        let layers =
            (traits.code.layers != 0).then(|| bytemuck::bytes_of(&LayerUniforms::of(material)).to_vec());
        let group = *known
            .entry((is_alone.then_some(number), number / FACTORS_PER_PAGE, traits, layers))
            .or_insert(groups.len());
        match groups.get_mut(group) {
            Some(group) => group.traits.features |= MIXED_MATERIALS,
            None => groups.push(Sorted { first: number, material, lookups, traits }),
        }
        group as u32
    };
    let group_of = (0..).zip(materials).map(group_of).collect();
    (groups, group_of)
}

impl GpuMaterials {
    pub(super) fn upload(
        context: &Context,
        staging: &mut Staging,
        of_scene: &[Material],
        mut textures: GpuTextures,
    ) -> Result<Self> {
        let built_in = [Material::cap(), Material::plain(false)];
        let materials = || of_scene.iter().chain(&built_in);
        let (sorted, group_of) = sort(materials(), of_scene.len(), context.material_textures);

        // Groups that need none point at whichever is first, and never read it.
        let with_blocks: Vec<_> =
            sorted.iter().filter(|group| group.needs_block()).chain(sorted.last()).collect();
        let stride = size_of::<MaterialUniforms>()
            .next_multiple_of(context.device.capabilities.uniform_alignment as usize);
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER;
        let blocks = staging.buffer_with("materials", usage, with_blocks.len(), stride, |range, bytes| {
            for (slot, group) in bytes.chunks_exact_mut(stride).zip(&with_blocks[range]) {
                let block = MaterialUniforms::of(group.material, &group.lookups);
                slot[..size_of::<MaterialUniforms>()].copy_from_slice(bytemuck::bytes_of(&block));
            }
        })?;
        let mut table: Vec<_> = materials().map(Factors::of).collect();
        table.resize(table.len().next_multiple_of(FACTORS_PER_PAGE as usize), Factors::default());
        let buffers = [blocks, staging.buffer("materials", usage, &table)?];

        let mut sets = Sets {
            context,
            white: textures.plain(staging, [255; 4])?,
            staging,
            textures: &mut textures,
            buffers,
            known: HashMap::default(),
        };
        let (mut groups, mut blocks_used) = (Vec::new(), 0);
        for group in &sorted {
            let block = if group.needs_block() { blocks_used } else { 0 };
            blocks_used += usize::from(group.needs_block());
            groups.push(MaterialGroup {
                sets: [sets.get(&group.lookups, false)?, sets.get(&group.lookups, true)?],
                offsets: [
                    (block * stride) as u32,
                    group.first / FACTORS_PER_PAGE * size_of::<FactorPage>() as u32,
                ],
                first_in_page: group.first % FACTORS_PER_PAGE,
                traits: group.traits,
            });
        }
        let warning = |group: &Sorted<'_>| {
            let slots: Vec<_> = group.lookups.dropped.iter().map(ToString::to_string).collect();
            let (name, most) = (excerpt(group.material.name.as_deref()?, 60), context.material_textures);
            (!slots.is_empty()).then(|| {
                format!(
                    "the device binds only {most} textures, so '{name}' is drawn without its maps for {}",
                    slots.join(", ")
                )
            })
        };
        Ok(Self { groups, group_of, textures, warnings: sorted.iter().filter_map(warning).take(8).collect() })
    }

    pub(crate) fn meet(&self, needs: &TextureNeeds) -> bool {
        self.textures.meet(needs)
    }

    /// The same materials with finer textures, and warnings. They leave `headroom` bytes free to draw into.
    pub(crate) fn sharpened(
        &self,
        context: &Context,
        of_scene: &[Material],
        needs: &TextureNeeds,
        headroom: u64,
        progress: &Progress,
    ) -> Result<(Self, Vec<String>)> {
        let (mut staging, mut textures) = (Staging::new(&context.device)?, self.textures.clone());
        let reserved = Buffer::reserve(&context.device, headroom);
        let warnings = textures.sharpen(&mut staging, needs, progress)?;
        drop(reserved);
        let materials = Self::upload(context, &mut staging, of_scene, textures)?;
        staging.finish().map(|()| (materials, warnings))
    }

    /// Other materials with the same textures.
    pub(crate) fn changed(&self, context: &Context, of_scene: &[Material]) -> Result<Self> {
        let mut staging = Staging::new(&context.device)?;
        let materials = Self::upload(context, &mut staging, of_scene, self.textures.clone())?;
        staging.finish().map(|()| materials)
    }

    pub(super) fn group_of(&self, material: u32) -> u32 {
        self.group_of[material as usize]
    }

    pub(super) fn group(&self, group: u32) -> &MaterialGroup {
        &self.groups[group as usize]
    }

    /// The material of the faces that close a section. Unlike all others, they are not cut by its plane.
    pub(crate) fn cap(&self) -> u32 {
        self.group_of.len() as u32 - 2
    }

    pub(super) fn is_cap(&self, group: &MaterialGroup) -> bool {
        std::ptr::eq(group, self.group(self.group_of(self.cap())))
    }

    pub(super) fn clay(&self) -> &MaterialGroup {
        self.group(self.group_of(self.cap() + 1))
    }
}

struct Sets<'a> {
    context: &'a Context,
    staging: &'a mut Staging,
    textures: &'a mut GpuTextures,
    /// Of blocks, and of factors.
    buffers: [Arc<Buffer>; 2],
    white: Arc<Image>,
    known: HashMap<Vec<(ImageKey, SamplerInfo)>, Arc<DescriptorSet>>,
}

impl Sets<'_> {
    fn get(&mut self, lookups: &Lookups<'_>, anisotropic: bool) -> Result<Arc<DescriptorSet>> {
        let key: Vec<_> =
            lookups.all.iter().map(|lookup| (lookup.image_key(), lookup.sampler(anisotropic))).collect();
        if let Some(set) = self.known.get(&key) {
            return Ok(set.clone());
        }
        let [blocks, factors] = self.buffers.clone();
        let mut resources = vec![
            Resource::BufferWindow(blocks, size_of::<MaterialUniforms>() as u64),
            Resource::BufferWindow(factors, size_of::<FactorPage>() as u64),
        ];
        for lookup in &lookups.all {
            let image = self.textures.image(self.staging, lookup)?;
            resources.push(Resource::Texture(image, self.context.sampler(lookup.sampler(anisotropic))?));
        }
        let unused = Resource::Texture(self.white.clone(), self.context.sampler(SamplerInfo::NEAREST)?);
        resources.resize(2 + self.context.material_textures as usize, unused);
        let set = DescriptorSet::new(self.context.set_layout(MATERIAL_SET), resources)?;
        self.known.insert(key, set.clone());
        Ok(set)
    }
}
