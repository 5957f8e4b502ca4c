//! Descriptor set layouts, each with its own growing pool, and the descriptor sets allocated from them.

use std::sync::{Arc, Mutex};

use ash::vk;

use crate::error::Result;
use crate::gpu::resources::owned::Owned;
use crate::gpu::{Buffer, Device, Image, Sampler, VkResultExt, lock};

/// The number of descriptor sets that are allocated at once, from a new pool.
const SETS_PER_POOL: u32 = 64;

/// One binding of a descriptor set layout. Its number is its index in the layout's list.
#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub descriptor_type: vk::DescriptorType,
    /// The length of the binding's array of descriptors.
    pub count: u32,
}

impl Binding {
    /// A binding with one descriptor.
    pub(crate) const fn single(descriptor_type: vk::DescriptorType) -> Self {
        Self { descriptor_type, count: 1 }
    }
}

/// A `VkDescriptorSetLayout`, with the pools that its sets are allocated from.
pub(crate) struct DescriptorSetLayout {
    pub(in crate::gpu) handle: Owned<vk::DescriptorSetLayout>,
    bindings: Vec<Binding>,
    pools: Mutex<Pools>,
}

/// The descriptor pools of one layout. All their sets are alike, so a dropped set is reused and no pool
/// fragments.
#[derive(Default)]
struct Pools {
    /// Every pool so far, kept only to be destroyed with the layout.
    owned: Vec<Owned<vk::DescriptorPool>>,
    /// Sets that are allocated but not in use.
    free: Vec<vk::DescriptorSet>,
}

impl DescriptorSetLayout {
    /// Creates a layout. Textures are visible to fragment and compute shaders, and buffers to vertex shaders too.
    pub(crate) fn new(device: &Arc<Device>, bindings: &[Binding]) -> Result<Arc<Self>> {
        let describe = |(index, binding): (u32, &Binding)| {
            let stages = match binding.descriptor_type {
                vk::DescriptorType::COMBINED_IMAGE_SAMPLER => vk::ShaderStageFlags::FRAGMENT,
                _ => vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT,
            };
            vk::DescriptorSetLayoutBinding::default()
                .binding(index)
                .descriptor_type(binding.descriptor_type)
                .descriptor_count(binding.count)
                .stage_flags(stages | vk::ShaderStageFlags::COMPUTE)
        };
        let described: Vec<_> = (0..).zip(bindings).map(describe).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&described);
        // SAFETY: the bindings outlive the call.
        let handle = Owned::new(
            device,
            unsafe { device.raw.create_descriptor_set_layout(&info, None) },
            "a set layout",
        )?;
        Ok(Arc::new(Self { handle, bindings: bindings.to_vec(), pools: Mutex::default() }))
    }

    /// Takes a free set, after adding a pool if there is none.
    fn allocate(&self) -> Result<vk::DescriptorSet> {
        let device = &self.handle.device;
        let mut pools = lock(&self.pools);
        if pools.free.is_empty() {
            let sizes: Vec<_> = self
                .bindings
                .iter()
                .map(|binding| vk::DescriptorPoolSize {
                    ty: binding.descriptor_type,
                    descriptor_count: binding.count * SETS_PER_POOL,
                })
                .collect();
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(SETS_PER_POOL).pool_sizes(&sizes);
            let layouts = [self.handle.raw; SETS_PER_POOL as usize];
            // SAFETY: the pool is sized for exactly the sets that are taken from it.
            unsafe {
                let pool =
                    Owned::new(device, device.raw.create_descriptor_pool(&info, None), "a descriptor pool")?;
                let request =
                    vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool.raw).set_layouts(&layouts);
                pools.free =
                    device.raw.allocate_descriptor_sets(&request).context("allocating descriptor sets")?;
                pools.owned.push(pool);
            }
        }
        Ok(pools.free.pop().expect("the pool was just refilled"))
    }
}

/// What one descriptor points at.
#[derive(Clone)]
pub(crate) enum Resource {
    /// A whole buffer.
    Buffer(Arc<Buffer>),
    /// A range of this many bytes in a buffer, at a dynamic offset that is given when the set is bound.
    DynamicBuffer(Arc<Buffer>, u64),
    /// A combined image sampler.
    Texture(Arc<Image>, Arc<Sampler>),
    /// A combined image sampler that reads the image in its [`crate::gpu::ImageInfo::alias_format`].
    AliasedTexture(Arc<Image>, Arc<Sampler>),
}

/// A descriptor set that is written once, and keeps its resources alive.
pub(crate) struct DescriptorSet {
    pub(in crate::gpu) raw: vk::DescriptorSet,
    layout: Arc<DescriptorSetLayout>,
    /// What each descriptor points at, in binding order.
    resources: Vec<Resource>,
}

impl DescriptorSet {
    /// Allocates and writes a set. `resources` has one entry for each descriptor, in order of binding and then of
    /// array element.
    pub(crate) fn new(layout: &Arc<DescriptorSetLayout>, resources: Vec<Resource>) -> Result<Arc<Self>> {
        let descriptor_count: u32 = layout.bindings.iter().map(|binding| binding.count).sum();
        assert_eq!(resources.len(), descriptor_count as usize, "one resource for each descriptor");
        let raw = layout.allocate()?;
        let mut remaining = resources.iter();
        for (number, binding) in (0..).zip(&layout.bindings) {
            for (element, resource) in (0..binding.count).zip(&mut remaining) {
                let write = vk::WriteDescriptorSet::default()
                    .dst_set(raw)
                    .dst_binding(number)
                    .dst_array_element(element)
                    .descriptor_type(binding.descriptor_type);
                // SAFETY: the set came from the free list, so no pending command buffer uses it: one would have
                // kept it alive.
                unsafe { write_descriptor(&layout.handle.device, write, resource) };
            }
        }
        Ok(Arc::new(Self { raw, layout: layout.clone(), resources }))
    }

    /// The images of the set's textures, in binding order.
    pub(crate) fn images(&self) -> impl Iterator<Item = &Arc<Image>> {
        self.resources.iter().filter_map(|resource| match resource {
            Resource::Texture(image, _) | Resource::AliasedTexture(image, _) => Some(image),
            _ => None,
        })
    }
}

/// Points the descriptor that `write` names at `resource`.
///
/// # Safety
/// No pending command buffer may use the descriptor's set.
unsafe fn write_descriptor(device: &Device, write: vk::WriteDescriptorSet<'_>, resource: &Resource) {
    let describe_buffer =
        |buffer: &Buffer, range| [vk::DescriptorBufferInfo::default().buffer(buffer.handle.raw).range(range)];
    let describe_texture = |view: &Owned<vk::ImageView>, sampler: &Sampler| {
        [vk::DescriptorImageInfo::default()
            .image_view(view.raw)
            .sampler(sampler.0.raw)
            .image_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)]
    };
    // SAFETY: the caller guarantees that the set is not in use.
    let update =
        |write: vk::WriteDescriptorSet<'_>| unsafe { device.raw.update_descriptor_sets(&[write], &[]) };
    match resource {
        Resource::Buffer(buffer) => update(write.buffer_info(&describe_buffer(buffer, vk::WHOLE_SIZE))),
        Resource::DynamicBuffer(buffer, bytes) => update(write.buffer_info(&describe_buffer(buffer, *bytes))),
        Resource::Texture(image, sampler) => {
            update(write.image_info(&describe_texture(&image.view, sampler)))
        }
        Resource::AliasedTexture(image, sampler) => {
            let view = image.alias_view.as_ref().unwrap_or(&image.view);
            update(write.image_info(&describe_texture(view, sampler)));
        }
    }
}

impl Drop for DescriptorSet {
    fn drop(&mut self) {
        lock(&self.layout.pools).free.push(self.raw);
    }
}
