//! Indexed draws as plain data, in the layout that an indirect buffer has.

use std::ops::Range;
use std::sync::Arc;

use crate::math::Sphere;

const MOST_WAVES: u64 = 8;

/// `VkDrawIndexedIndirectCommand`, followed by what the device needs to cull it.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct DrawCommand {
    pub index_count: u32,
    pub instance_count: u32,
    pub first_index: u32,
    pub vertex_offset: u32,
    pub first_instance: u32,
    /// In unit space.
    pub bounds: Sphere,
}

impl DrawCommand {
    pub(crate) fn triangles(&self) -> u64 {
        u64::from(self.index_count / 3) * u64::from(self.instance_count)
    }
}

/// What draws must have in common to be recorded as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BatchKey {
    pub material_group: u32,
    pub page: u32,
    /// That of the part.
    pub lift: u8,
    /// Whether the faces are of solids seen from outside, so that no back can show.
    pub is_solid: bool,
    /// A mirror swaps the two sides.
    pub is_mirrored: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub key: BatchKey,
    pub commands: Range<u32>,
    pub triangles: u64,
}

#[derive(Default)]
pub(crate) struct Wave {
    pub commands: Vec<DrawCommand>,
    pub batches: Vec<Batch>,
}

impl Wave {
    /// Adds commands of so many triangles, to the last batch if it has the same key.
    pub(crate) fn extend(&mut self, key: BatchKey, commands: &[DrawCommand], triangles: u64) {
        let start = self.commands.len() as u32;
        self.commands.extend_from_slice(commands);
        let end = self.commands.len() as u32;
        match self.batches.last_mut().filter(|last| last.key == key) {
            Some(last) => (last.commands.end, last.triangles) = (end, last.triangles + triangles),
            None => self.batches.push(Batch { key, commands: start..end, triangles }),
        }
    }

    pub(crate) fn commands_of(&self, batch: &Batch) -> &[DrawCommand] {
        &self.commands[batch.commands.start as usize..batch.commands.end as usize]
    }
}

/// Waves go from near to far. Each can be culled against the depth that the earlier ones left.
#[derive(Clone, Default)]
pub(crate) struct DrawList {
    pub waves: Vec<Arc<Wave>>,
    pub triangles: u64,
    /// The largest, in the eye's pixels.
    pub error: f32,
}

/// Some commands that stay together.
pub(super) struct Run<'a> {
    pub key: BatchKey,
    pub commands: &'a [DrawCommand],
    pub triangles: u64,
    pub depth: f32,
}

impl DrawList {
    /// A wave gets at least `wave_triangles`, if there are so many.
    pub(super) fn new(mut runs: Vec<Run<'_>>, error: f32, wave_triangles: u64) -> Self {
        let triangles: u64 = runs.iter().map(|run| run.triangles).sum();
        runs.sort_by(|a, b| a.depth.total_cmp(&b.depth));
        let share = triangles.div_ceil((triangles / wave_triangles.max(1)).clamp(1, MOST_WAVES));
        let (mut waves, mut rest) = (Vec::new(), runs.as_mut_slice());
        while !rest.is_empty() {
            let mut taken = 0;
            let is_wanted = |run: &&Run<'_>| {
                taken += run.triangles;
                taken - run.triangles < share
            };
            let count = rest.iter().take_while(is_wanted).count().max(1);
            let runs;
            (runs, rest) = rest.split_at_mut(count);
            runs.sort_by_key(|run| run.key);
            let mut wave = Wave::default();
            wave.commands.reserve_exact(runs.iter().map(|run| run.commands.len()).sum());
            runs.iter().for_each(|run| wave.extend(run.key, run.commands, run.triangles));
            waves.push(Arc::new(wave));
        }
        Self { waves, triangles, error }
    }
}
