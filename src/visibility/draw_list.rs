//! Indexed draws as plain data, in the layout of an indirect buffer, batched by state and bucketed by depth.

use std::ops::Range;
use std::sync::Arc;

use crate::math::Sphere;

/// The most depth buckets in a draw list.
const MAX_BUCKETS: u64 = 8;

/// `VkDrawIndexedIndirectCommand`, followed by what the device needs to cull it.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct DrawCommand {
    pub index_count: u32,
    pub instance_count: u32,
    pub first_index: u32,
    pub vertex_offset: u32,
    pub first_instance: u32,
    /// The bounding sphere of all that it draws, in unit space.
    pub bounds: Sphere,
}

impl DrawCommand {
    pub(crate) fn triangles(&self) -> u64 {
        u64::from(self.index_count / 3) * u64::from(self.instance_count)
    }
}

/// The state that draws must have in common to be recorded as one batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BatchKey {
    /// The group of materials that share a pipeline and textures.
    pub material_group: u32,
    /// The page of vertex and index buffers.
    pub page: u32,
    /// The part's depth bias level.
    pub depth_bias: u8,
    /// Whether the faces are of solids seen from outside, so that back faces can be culled.
    pub is_solid: bool,
    /// Whether the instances are mirrored, which reverses their winding.
    pub is_mirrored: bool,
}

/// Consecutive draw commands that share all their state.
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub key: BatchKey,
    /// The batch's range in the commands of its depth bucket.
    pub commands: Range<u32>,
    pub triangles: u64,
}

/// The batches of one range of depth, which are occlusion-culled together.
#[derive(Default)]
pub(crate) struct DepthBucket {
    pub commands: Vec<DrawCommand>,
    pub batches: Vec<Batch>,
}

impl DepthBucket {
    /// Appends commands that have `triangles` triangles in all, to the last batch if that has the same key.
    pub(crate) fn extend(&mut self, key: BatchKey, commands: &[DrawCommand], triangles: u64) {
        let start = self.commands.len() as u32;
        self.commands.extend_from_slice(commands);
        let end = self.commands.len() as u32;
        match self.batches.last_mut().filter(|last| last.key == key) {
            Some(last) => {
                last.commands.end = end;
                last.triangles += triangles;
            }
            None => self.batches.push(Batch { key, commands: start..end, triangles }),
        }
    }

    pub(crate) fn commands_of(&self, batch: &Batch) -> &[DrawCommand] {
        &self.commands[batch.commands.start as usize..batch.commands.end as usize]
    }
}

/// All draws of one view.
#[derive(Clone, Default)]
pub(crate) struct DrawList {
    /// Depth buckets from near to far. Each can be Hi-Z culled against the depth that the earlier ones left.
    pub buckets: Vec<Arc<DepthBucket>>,
    pub triangles: u64,
    /// The largest screen-space error of any draw, in pixels.
    pub error: f32,
}

/// Draw commands with one key, which are sorted as a unit and stay in one depth bucket.
pub(super) struct CommandRun<'a> {
    pub key: BatchKey,
    pub commands: &'a [DrawCommand],
    pub triangles: u64,
    /// The view depth by which the run is sorted.
    pub depth: f32,
}

impl DrawList {
    /// Sorts `runs` from near to far, and splits them into at most [`MAX_BUCKETS`] depth buckets of similar triangle
    /// counts, aiming for at least `min_bucket_triangles` in each. Within a bucket they are sorted by [`BatchKey`], to
    /// form batches. `error` is the largest screen-space error of any run, in pixels, and is only stored.
    pub(super) fn new(mut runs: Vec<CommandRun<'_>>, error: f32, min_bucket_triangles: u64) -> Self {
        let triangles: u64 = runs.iter().map(|run| run.triangles).sum();
        runs.sort_by(|a, b| a.depth.total_cmp(&b.depth));
        let bucket_count = (triangles / min_bucket_triangles.max(1)).clamp(1, MAX_BUCKETS);
        let triangles_per_bucket = triangles.div_ceil(bucket_count);
        let mut buckets = Vec::new();
        let mut rest = runs.as_mut_slice();
        while !rest.is_empty() {
            let mut count = 0;
            let mut taken = 0;
            while count < rest.len() && taken < triangles_per_bucket {
                taken += rest[count].triangles;
                count += 1;
            }
            let (runs, later) = rest.split_at_mut(count.max(1));
            rest = later;
            runs.sort_by_key(|run| run.key);
            let mut bucket = DepthBucket::default();
            bucket.commands.reserve_exact(runs.iter().map(|run| run.commands.len()).sum());
            for run in runs {
                bucket.extend(run.key, run.commands, run.triangles);
            }
            buckets.push(Arc::new(bucket));
        }
        Self { buckets, triangles, error }
    }
}
