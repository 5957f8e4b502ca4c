//! Descriptor set layouts, each with its own growing pool, and the sets made from them.

use std::sync::{Arc, Mutex};

use ash::vk;

use super::owned::Owned;
use super::{Buffer, Context, Device, Image, Sampler, lock};
use crate::error::Result;

const SETS_PER_POOL: u32 = 64;

/// A type of descriptor, and the length of its array.
pub(crate) type Binding = (vk::DescriptorType, u32);

pub(crate) struct SetLayout {
    pub(super) handle: Owned<vk::DescriptorSetLayout>,
    bindings: Vec<Binding>,
    pools: Mutex<Pools>,
}

/// All sets of a layout are alike, so a dropped one is reused as it is and no pool fragments.
#[derive(Default)]
struct Pools {
    owned: Vec<Owned<vk::DescriptorPool>>,
    free: Vec<vk::DescriptorSet>,
}

impl SetLayout {
    pub(crate) fn new(device: &Arc<Device>, bindings: &[Binding]) -> Result<Arc<Self>> {
        let binding = |(index, &(kind, count))| {
            let stages = match kind {
                vk::DescriptorType::COMBINED_IMAGE_SAMPLER => vk::ShaderStageFlags::FRAGMENT,
                _ => vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT,
            };
            vk::DescriptorSetLayoutBinding::default()
                .binding(index)
                .descriptor_type(kind)
                .descriptor_count(count)
                .stage_flags(stages | vk::ShaderStageFlags::COMPUTE)
        };
        let described: Vec<_> = (0..).zip(bindings).map(binding).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&described);
        // SAFETY: the bindings outlive the call.
        let handle = Owned::new(
            device,
            unsafe { device.raw.create_descriptor_set_layout(&info, None) },
            "a set layout",
        )?;
        Ok(Arc::new(Self { handle, bindings: bindings.to_vec(), pools: Mutex::default() }))
    }

    fn allocate(&self) -> Result<vk::DescriptorSet> {
        let device = &self.handle.device;
        let mut pools = lock(&self.pools);
        if pools.free.is_empty() {
            let sizes: Vec<_> = self
                .bindings
                .iter()
                .map(|&(ty, count)| vk::DescriptorPoolSize { ty, descriptor_count: count * SETS_PER_POOL })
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

#[derive(Clone)]
pub(crate) enum Resource {
    Buffer(Arc<Buffer>),
    /// So many bytes of a buffer, from an offset that is given when the set is bound.
    BufferWindow(Arc<Buffer>, u64),
    Texture(Arc<Image>, Arc<Sampler>),
    /// Read as its [`super::ImageInfo::alias`].
    AliasedTexture(Arc<Image>, Arc<Sampler>),
}

/// A set that is written once, and keeps what it points at alive.
pub(crate) struct DescriptorSet {
    pub(super) raw: vk::DescriptorSet,
    layout: Arc<SetLayout>,
    resources: Vec<Resource>,
}

impl DescriptorSet {
    pub(crate) fn new(layout: &Arc<SetLayout>, resources: Vec<Resource>) -> Result<Arc<Self>> {
        let places = || {
            (0..)
                .zip(&layout.bindings)
                .flat_map(|(binding, &(kind, count))| (0..count).map(move |element| (binding, element, kind)))
        };
        assert_eq!(resources.len(), places().count(), "one resource for each descriptor");
        let raw = layout.allocate()?;
        for (resource, (binding, element, kind)) in resources.iter().zip(places()) {
            let write = vk::WriteDescriptorSet::default()
                .dst_set(raw)
                .dst_binding(binding)
                .dst_array_element(element)
                .descriptor_type(kind);
            let (mut buffers, mut images) =
                ([vk::DescriptorBufferInfo::default()], [vk::DescriptorImageInfo::default()]);
            let write = match resource {
                Resource::Buffer(buffer) => {
                    buffers[0] = buffers[0].buffer(buffer.handle.raw).range(vk::WHOLE_SIZE);
                    write.buffer_info(&buffers)
                }
                Resource::BufferWindow(buffer, bytes) => {
                    buffers[0] = buffers[0].buffer(buffer.handle.raw).range(*bytes);
                    write.buffer_info(&buffers)
                }
                Resource::Texture(image, sampler) | Resource::AliasedTexture(image, sampler) => {
                    let alias = image
                        .alias_view
                        .as_ref()
                        .filter(|_| matches!(resource, Resource::AliasedTexture(..)));
                    let layout = vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL;
                    images[0] = images[0]
                        .image_view(alias.unwrap_or(&image.view).raw)
                        .sampler(sampler.0.raw)
                        .image_layout(layout);
                    write.image_info(&images)
                }
            };
            // SAFETY: a set on the free list is in no pending command buffer, which would keep it alive.
            unsafe { layout.handle.device.raw.update_descriptor_sets(&[write], &[]) };
        }
        Ok(Arc::new(Self { raw, layout: layout.clone(), resources }))
    }

    pub(crate) fn images(&self) -> impl Iterator<Item = &Arc<Image>> {
        self.resources.iter().filter_map(|resource| match resource {
            Resource::Texture(image, _) | Resource::AliasedTexture(image, _) => Some(image),
            _ => None,
        })
    }
}

impl Drop for DescriptorSet {
    fn drop(&mut self) {
        lock(&self.layout.pools).free.push(self.raw);
    }
}
