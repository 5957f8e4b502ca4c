//! Skins and morph targets in device memory, as `deform.comp` reads them.
//!
//! A job's buffer has an element for each vertex: its position, its normal, two words of tangent
//! or colour, and where its list is. The lists follow, shared by vertices that were one in the
//! file: two counts, seven words for each morph target, and two for each joint.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use bytemuck::cast;
use foldhash::HashMap;
use glam::Vec3;

use super::shaders::ELEMENT_WORDS;
use super::vertex_layout::InstanceRecord;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Device, MappedBuffer, Staging};
use crate::scene::{Bend, Deformer, Scene};

/// Well within the groups that every device can dispatch at once.
const MOST_ELEMENTS: usize = 1 << 20;

pub(super) struct Element<'a> {
    pub position: Vec3,
    pub normal: Vec3,
    pub tangent_or_color: [u32; 2],
    /// With the vertex's number in it.
    pub deformer: Option<(&'a Deformer, u32)>,
}

/// What fills the buffers of one page of vertices or strokes, for any pose.
pub(super) struct Deformation {
    pub jobs: Vec<Job>,
    pub count: u32,
}

pub(super) struct Job {
    pub source: Arc<Buffer>,
    pub first: u32,
    pub count: u32,
}

impl Deformation {
    pub fn upload<'a>(
        staging: &mut Staging,
        elements: impl Iterator<Item = Element<'a>>,
    ) -> Result<Arc<Self>> {
        let most_words = staging.device().capabilities.limits.storage_bytes as usize / 4;
        let (mut all, mut elements) = (Self { jobs: Vec::new(), count: 0 }, elements.peekable());
        while elements.peek().is_some() {
            // The first list is the empty one.
            let (mut words, mut lists, mut known) = (Vec::<u32>::new(), vec![0; 2], HashMap::default());
            let size = ELEMENT_WORDS as usize;
            while let Some(element) = elements.next_if(|next| {
                words.len() < MOST_ELEMENTS * size
                    && words.len() + lists.len() + size + list_words(next) <= most_words
            }) {
                let list = element.deformer.map_or(0, |(deformer, origin)| {
                    *known
                        .entry((deformer.first_value, origin))
                        .or_insert_with(|| add_list(&mut lists, deformer, origin))
                });
                words.extend(cast::<_, [u32; 6]>([element.position, element.normal]));
                words.extend(element.tangent_or_color.into_iter().chain([list]));
            }
            let count = (words.len() / size) as u32;
            if count == 0 {
                return Err(too_large());
            }
            words.extend(lists);
            let source =
                staging.buffer("skins and morph targets", BufferUsageFlags::STORAGE_BUFFER, &words)?;
            all.jobs.push(Job { source, first: all.count, count });
            all.count += count;
        }
        Ok(Arc::new(all))
    }
}

fn too_large() -> Error {
    Error::new(ErrorKind::OutOfMemory, "it has more joints or morph targets than the device can bind")
}

fn list_words(element: &Element<'_>) -> usize {
    element
        .deformer
        .map_or(0, |(own, origin)| 2 + 7 * own.offsets.of(origin).len() + 2 * own.influences.of(origin).len())
}

/// Returns where it starts.
fn add_list(lists: &mut Vec<u32>, deformer: &Deformer, origin: u32) -> u32 {
    let (start, offsets, influences) =
        (lists.len() as u32, deformer.offsets.of(origin), deformer.influences.of(origin));
    lists.extend([offsets.len() as u32, influences.len() as u32]);
    for offset in offsets {
        lists.push(deformer.first_value + 12 * deformer.joints.len() as u32 + offset.target);
        lists.extend(cast::<_, [u32; 6]>([offset.position, offset.normal]));
    }
    lists.extend(
        influences.iter().flat_map(|own| [deformer.first_value + 12 * own.joint, own.weight.to_bits()]),
    );
    start
}

/// The joints and weights of one pose. It is written once, so frames in flight cannot disturb each other's.
#[derive(Clone)]
pub(crate) struct GpuPose(pub(super) Arc<Buffer>);

impl GpuPose {
    /// `bends` has one for each of the scene's meshes that has a deformer.
    pub(crate) fn new(device: &Arc<Device>, scene: &Scene, bends: &[Option<Bend>]) -> Result<Self> {
        let mut values = vec![0.0];
        for (deformer, bend) in scene
            .meshes
            .iter()
            .zip(bends)
            .filter_map(|(mesh, bend)| mesh.deformer.as_ref().zip(bend.as_ref()))
        {
            let rows = bend.joints.iter().flat_map(|joint| InstanceRecord::rows(&joint.as_affine3a()));
            values.resize(deformer.first_value as usize, 0.0);
            values.extend(rows.flat_map(|row| row.to_array()).chain(bend.weights.iter().copied()));
        }
        let bytes = bytemuck::cast_slice(&values);
        if bytes.len() as u64 > device.capabilities.limits.storage_bytes {
            return Err(too_large());
        }
        let mapped = MappedBuffer::holding(device, "a pose", BufferUsageFlags::STORAGE_BUFFER, bytes)?;
        Ok(Self(mapped.buffer().clone()))
    }
}
