//! Skinning and morph target data in device memory, as `skinning.comp` reads it.
//!
//! A chunk's buffer starts with a record for each vertex: its position, its normal, two words of tangent or
//! colour, and the offset of its list. The lists follow, and are shared by vertices that were one vertex in the
//! file. A list is two counts, seven words for each morph target, and two words for each joint.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use bytemuck::cast;
use foldhash::HashMap;
use glam::Vec3;

use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Device, MappedBuffer, Staging};
use crate::render::pipeline::shaders::SKIN_VERTEX_WORDS;
use crate::render::pipeline::vertex_layout::InstanceRecord;
use crate::scene::{Deformer, Scene, SkinPose};

/// The most vertices in one dispatch: well within the workgroup count that every device allows.
const MAX_CHUNK_VERTICES: usize = 1 << 20;
/// The 32-bit words that start a vertex's deformation list: its numbers of morph targets and of joint influences.
const LIST_HEADER_WORDS: usize = 2;
/// The 32-bit words of one morph target in a vertex's deformation list: the index of its weight in the pose buffer, a
/// position offset and a normal offset.
const MORPH_TARGET_WORDS: usize = 7;
/// The 32-bit words of one joint influence in a vertex's deformation list: the index of the joint's matrix in the pose
/// buffer, and a weight.
const INFLUENCE_WORDS: usize = 2;
/// The floats of one joint's matrix in the pose buffer: three rows of four.
const JOINT_MATRIX_FLOATS: u32 = 12;

/// An unposed vertex of a mesh or a stroke, as the input of skinning.
pub(crate) struct SkinVertex<'a> {
    pub position: Vec3,
    pub normal: Vec3,
    /// A mesh's tangent as four 16-bit components, or a stroke's colour in the first word.
    pub tangent_or_color: [u32; 2],
    /// The skin and morph targets that move the vertex, if any, and the vertex's index in their per-vertex lists.
    pub deformer: Option<(&'a Deformer, u32)>,
}

/// The skinning input for one page of mesh vertices or strokes. It serves every pose.
pub(crate) struct SkinningData {
    pub chunks: Vec<SkinningChunk>,
    pub vertex_count: u32,
}

/// The vertices that one dispatch of `skinning.comp` processes.
pub(crate) struct SkinningChunk {
    /// The storage buffer of the unposed vertices, followed by their lists of morph offsets and joint influences.
    pub source: Arc<Buffer>,
    /// The index of the chunk's first vertex in the page.
    pub first_vertex: u32,
    pub vertex_count: u32,
}

impl SkinningData {
    /// Uploads `vertices`, in as many chunks as the device's storage buffer limit requires.
    pub fn upload<'a>(
        staging: &mut Staging,
        vertices: impl Iterator<Item = SkinVertex<'a>>,
    ) -> Result<Arc<Self>> {
        let max_words = staging.device().capabilities.limits.max_storage_bytes as usize / 4;
        let vertex_words = SKIN_VERTEX_WORDS as usize;
        let mut data = Self { chunks: Vec::new(), vertex_count: 0 };
        let mut vertices = vertices.peekable();
        while vertices.peek().is_some() {
            let mut words: Vec<u32> = Vec::new();
            // The list at offset 0 is the empty one.
            let mut lists = vec![0; LIST_HEADER_WORDS];
            let mut list_offsets = HashMap::default();
            while let Some(vertex) = vertices.next_if(|next| {
                words.len() < MAX_CHUNK_VERTICES * vertex_words
                    && words.len() + lists.len() + vertex_words + list_words(next) <= max_words
            }) {
                let list = vertex.deformer.map_or(0, |(deformer, origin)| {
                    *list_offsets
                        .entry((deformer.pose_offset, origin))
                        .or_insert_with(|| add_list(&mut lists, deformer, origin))
                });
                words.extend(cast::<_, [u32; 6]>([vertex.position, vertex.normal]));
                words.extend(vertex.tangent_or_color);
                words.push(list);
            }
            let count = (words.len() / vertex_words) as u32;
            if count == 0 {
                return Err(too_large_error());
            }
            words.extend(lists);
            let source =
                staging.upload_buffer("skins and morph targets", BufferUsageFlags::STORAGE_BUFFER, &words)?;
            data.chunks.push(SkinningChunk { source, first_vertex: data.vertex_count, vertex_count: count });
            data.vertex_count += count;
        }
        Ok(Arc::new(data))
    }
}

/// The error for skinning data that exceeds the device's storage buffer limit.
fn too_large_error() -> Error {
    Error::new(ErrorKind::OutOfMemory, "it has more joints or morph targets than the device can bind")
}

/// The size in 32-bit words of a vertex's list of morph offsets and joint influences, or 0 if it is not deformed.
fn list_words(vertex: &SkinVertex<'_>) -> usize {
    let Some((deformer, origin)) = vertex.deformer else { return 0 };
    LIST_HEADER_WORDS
        + MORPH_TARGET_WORDS * deformer.morph_offsets.get(origin).len()
        + INFLUENCE_WORDS * deformer.influences.get(origin).len()
}

/// Appends the morph offsets and joint influences of the file's vertex `origin` to `lists`, packed as `skinning.comp`
/// reads them. Returns the offset in words at which they start.
fn add_list(lists: &mut Vec<u32>, deformer: &Deformer, origin: u32) -> u32 {
    let start = lists.len() as u32;
    let offsets = deformer.morph_offsets.get(origin);
    let influences = deformer.influences.get(origin);
    lists.extend([offsets.len() as u32, influences.len() as u32]);
    let first_morph_weight = deformer.pose_offset + JOINT_MATRIX_FLOATS * deformer.joints.len() as u32;
    for offset in offsets {
        lists.push(first_morph_weight + offset.target);
        lists.extend(cast::<_, [u32; 6]>([offset.position, offset.normal]));
    }
    for influence in influences {
        lists.push(deformer.pose_offset + JOINT_MATRIX_FLOATS * influence.joint);
        lists.push(influence.weight.to_bits());
    }
    start
}

/// The joint matrices and morph weights of one pose, in a storage buffer. It is written once, so frames in flight
/// cannot disturb each other's poses.
#[derive(Clone)]
pub(crate) struct GpuPose(pub(in crate::render) Arc<Buffer>);

impl GpuPose {
    /// Uploads a pose. `skin_poses` has an entry for each of the scene's meshes, which is `Some` if the mesh is
    /// deformed.
    pub(crate) fn new(device: &Arc<Device>, scene: &Scene, skin_poses: &[Option<SkinPose>]) -> Result<Self> {
        let mut values = vec![0.0];
        for (mesh, skin_pose) in scene.meshes.iter().zip(skin_poses) {
            let (Some(deformer), Some(skin_pose)) = (&mesh.deformer, skin_pose) else { continue };
            values.resize(deformer.pose_offset as usize, 0.0);
            for joint in &skin_pose.joints {
                for row in InstanceRecord::rows(&joint.as_affine3a()) {
                    values.extend(row.to_array());
                }
            }
            values.extend(&skin_pose.morph_weights);
        }
        let bytes = bytemuck::cast_slice(&values);
        if bytes.len() as u64 > device.capabilities.limits.max_storage_bytes {
            return Err(too_large_error());
        }
        let mapped = MappedBuffer::with_contents(device, "a pose", BufferUsageFlags::STORAGE_BUFFER, bytes)?;
        Ok(Self(mapped.buffer().clone()))
    }
}
