//! Cluster hierarchies in device memory, and the batches that draw a selection from them.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::DAffine3;
use rayon::prelude::*;

use super::gpu_mesh::GpuMesh;
use super::{Batch, Context};
use crate::error::Result;
use crate::gpu::{Buffer, Staging};
use crate::lod::{self, Cluster, Eye, Hierarchy, Histogram, Surfaces};
use crate::tasks::Progress;

/// Above this many cluster tests in a frame, instances are judged in groups.
const MOST_TESTS: usize = 150_000;
/// Up to this many clusters are drawn one by one from the front, so that fewer pixels are shaded twice.
const MOST_SORTED: usize = 1500;

struct MeshLevels {
    mesh: Arc<GpuMesh>,
    indices: Arc<Buffer>,
    clusters: Vec<Cluster>,
}

pub(crate) struct GpuLod {
    meshes: Vec<MeshLevels>,
    to_unit: DAffine3,
}

pub(crate) struct Selection {
    pub batches: Vec<Batch>,
    /// The largest error of any cluster in it, as the eye measures.
    pub error: f32,
}

impl GpuLod {
    /// A rough version of `batches`, with about `wanted` triangles in all.
    pub(crate) fn stand_in(
        context: &Context,
        to_unit: DAffine3,
        batches: &[Batch],
        wanted: u64,
    ) -> Result<Option<Self>> {
        let share = wanted as f64 / super::triangles_in(batches) as f64;
        Self::new(context, to_unit, batches, |mesh, surfaces| {
            let triangles: usize = surfaces.iter().flat_map(|(_, ranges)| ranges).map(Range::len).sum();
            Some(lod::stand_in(&mesh.source, surfaces, ((triangles as f64 * share) as usize).max(24)))
        })
    }

    /// `None` if it was called off.
    pub(crate) fn hierarchy(
        context: &Context,
        to_unit: DAffine3,
        batches: &[Batch],
        progress: &Progress,
    ) -> Result<Option<Self>> {
        Self::new(context, to_unit, batches, |mesh, surfaces| {
            lod::build(&mesh.source, surfaces, &mesh.pinned, progress)
        })
    }

    fn new(
        context: &Context,
        to_unit: DAffine3,
        batches: &[Batch],
        build: impl Fn(&GpuMesh, &Surfaces) -> Option<Hierarchy> + Sync,
    ) -> Result<Option<Self>> {
        let of_mesh = |batches: &[Batch]| {
            let surfaces: Vec<_> =
                batches.iter().map(|batch| (batch.material, batch.triangles.clone())).collect();
            build(&batches[0].mesh, &surfaces).map(|hierarchy| (batches[0].mesh.clone(), hierarchy))
        };
        let built: Option<Vec<_>> =
            batches.par_chunk_by(|a, b| Arc::ptr_eq(&a.mesh, &b.mesh)).map(of_mesh).collect();
        let Some(built) = built else { return Ok(None) };

        let mut staging = Staging::new(&context.device)?;
        let upload = |(mesh, Hierarchy { clusters, triangles })| {
            Ok(MeshLevels {
                mesh,
                clusters,
                indices: staging.buffer(
                    "the indices of coarser levels",
                    BufferUsageFlags::INDEX_BUFFER,
                    &triangles,
                )?,
            })
        };
        let meshes = built.into_iter().map(upload).collect::<Result<_>>()?;
        staging.finish()?;
        Ok(Some(Self { meshes, to_unit }))
    }

    /// The coarsest clusters whose error is within `allowed`, or coarser ones if that is what it
    /// takes to stay within `most_triangles`. `eye` makes an [`Eye`] from a transform to unit space.
    pub(crate) fn select(
        &self,
        eye: impl Fn(DAffine3) -> Eye,
        allowed: f32,
        most_triangles: u64,
    ) -> Selection {
        let tests: usize =
            self.meshes.iter().map(|levels| levels.clusters.len() * levels.mesh.source.instances.len()).sum();
        let mut sights: Vec<(&MeshLevels, Eye, Range<u32>)> = Vec::new();
        for levels in &self.meshes {
            let together = tests.div_ceil(MOST_TESTS).max(1);
            for (first, instances) in
                (0..).step_by(together).zip(levels.mesh.source.instances.chunks(together))
            {
                let eyes = instances
                    .iter()
                    .map(|&instance| eye(self.to_unit * instance))
                    .map(|eye| if instances.len() > 1 { eye.at_its_worst() } else { eye });
                let keenest = eyes.max_by(|a, b| a.magnification().total_cmp(&b.magnification()));
                sights.extend(keenest.map(|eye| (levels, eye, first..first + instances.len() as u32)));
            }
        }
        let mut histogram = Histogram::default();
        sights.iter().for_each(|(levels, eye, instances)| {
            histogram.add(eye, &levels.clusters, instances.len() as u32)
        });
        let limit = histogram.limit_for(allowed, most_triangles);

        let mut selection = Selection { batches: Vec::new(), error: 0.0 };
        sights.into_iter().for_each(|(levels, eye, instances)| selection.add(levels, &eye, instances, limit));
        selection
    }
}

impl Selection {
    fn add(&mut self, levels: &MeshLevels, eye: &Eye, instances: Range<u32>, limit: f32) {
        let selected = levels.clusters.iter().filter(|cluster| eye.selects(cluster, limit));
        let mut visible: Vec<(&Cluster, f32)> =
            selected.filter_map(|cluster| Some((cluster, eye.depth(cluster)?))).collect();
        self.error = visible.iter().map(|(cluster, _)| eye.error(&cluster.own)).fold(self.error, f32::max);
        if visible.len() <= MOST_SORTED {
            visible.sort_by(|a, b| a.0.material.cmp(&b.0.material).then(a.1.total_cmp(&b.1)));
        }
        for clusters in visible.chunk_by(|a, b| a.0.material == b.0.material) {
            let (mesh, indices, material) =
                (levels.mesh.clone(), levels.indices.clone(), clusters[0].0.material);
            let mut batch =
                Batch { mesh, indices, material, triangles: Vec::new(), instances: instances.clone() };
            clusters.iter().for_each(|(cluster, _)| batch.add(cluster.triangles.clone()));
            // Neighbouring instances that chose alike are still one draw.
            let follows = |last: &&mut Batch| {
                Arc::ptr_eq(&last.indices, &batch.indices)
                    && last.instances.end == instances.start
                    && last.triangles == batch.triangles
            };
            match self.batches.last_mut().filter(follows) {
                Some(last) => last.instances.end = instances.end,
                None => self.batches.push(batch),
            }
        }
    }
}
