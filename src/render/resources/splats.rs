//! Gaussian splats in device memory, and the sorted list of those that one view draws.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ash::vk::BufferUsageFlags as Usage;

use super::instances::PlacedMesh;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Capabilities, Staging};
use crate::render::pipeline::uniforms::{SplatRecord, SplatVertex};
use crate::scene::{Mesh, Splats};
use crate::visibility::{SplatOrder, SplatSorter, SplatSource};

/// The most splats that all parts together may place. Sorting as many takes gigabytes.
const MAX_PLACED_SPLATS: usize = 1 << 28;
/// After sorting more splats than this for an export, free memory is returned to the system.
const MIN_TRIMMED_SPLATS: u64 = 500_000;

/// Returns the most splats that are projected and then drawn at once, which bounds the memory of their quads.
fn max_batch_size(capabilities: &Capabilities) -> usize {
    // Each batch is a render pass, which is costly on a GPU. Smaller ones let more splats be culled.
    let preferred = if capabilities.is_software { 1 << 15 } else { 1 << 19 };
    preferred.min(capabilities.limits.max_storage_bytes as usize / size_of::<[SplatVertex; 4]>())
}

/// As many of a mesh's splats as fit in a storage buffer.
#[derive(Clone)]
pub(in crate::render) struct SplatPage {
    /// The range of the mesh's splats.
    range: Range<usize>,
    /// A [`SplatRecord`] for each splat.
    pub records: Arc<Buffer>,
    /// The harmonics above degree 0, in [`Self::harmonics_words`] words for each splat.
    pub harmonics: Arc<Buffer>,
    pub harmonics_words: u32,
}

impl SplatPage {
    fn upload(
        staging: &mut Staging,
        mesh: &Mesh,
        splats: &Splats,
        range: Range<usize>,
        harmonics_stride: usize,
    ) -> Result<Self> {
        let (positions, packed) = (&mesh.positions[range.clone()], &splats.packed()[range.clone()]);
        let stride = size_of::<SplatRecord>();
        let pack = |items: Range<usize>, bytes: &mut [u8]| {
            for (index, record) in items.zip(bytes.chunks_exact_mut(stride)) {
                let (position, rest) = record.split_at_mut(size_of_val(&positions[index]));
                position.copy_from_slice(bytemuck::bytes_of(&positions[index]));
                rest.copy_from_slice(bytemuck::bytes_of(&packed[index]));
            }
        };
        let records =
            staging.upload_buffer_with("splats", Usage::STORAGE_BUFFER, range.len(), stride, pack)?;
        let harmonics = match harmonics_stride {
            // The binding needs a buffer, although the shader does not read it.
            0 => records.clone(),
            _ => {
                let bytes =
                    &splats.packed_harmonics()[range.start * harmonics_stride..range.end * harmonics_stride];
                let words: &[[i8; 4]] = bytes.as_chunks().0;
                staging.upload_buffer("the splats' harmonics", Usage::STORAGE_BUFFER, words)?
            }
        };
        Ok(Self { range, records, harmonics, harmonics_words: harmonics_stride as u32 / 4 })
    }
}

/// The splats of a scene's meshes on the device.
pub(crate) struct GpuSplats {
    /// Each mesh, with the pages of its splats.
    meshes: Vec<(Arc<Mesh>, Vec<SplatPage>)>,
    /// The index buffer of one batch of quads.
    pub(in crate::render) quad_indices: Arc<Buffer>,
    /// Whether the host evaluates the harmonics for each batch, and the device has no copy of them. On a software
    /// device that copy would only double their memory.
    pub(in crate::render) has_host_harmonics: bool,
    /// The most splats in one batch.
    pub(in crate::render) batch_size: u32,
}

impl GpuSplats {
    /// Uploads the splats of `meshes`. Without `has_harmonics` their colour does not depend on the view, and they take
    /// as little as two fifths of the memory.
    pub(crate) fn upload(staging: &mut Staging, meshes: &[Arc<Mesh>], has_harmonics: bool) -> Result<Self> {
        let capabilities = &staging.device().capabilities;
        let max_page_bytes = capabilities.limits.max_storage_bytes as usize;
        let max_batch_size = max_batch_size(capabilities);
        let has_host_harmonics = capabilities.limits.has_software_fast_paths;
        let mut uploaded = Vec::new();
        for mesh in meshes {
            let mut pages = Vec::new();
            if let Some(splats) = &mesh.splats {
                let stride = if has_harmonics && !has_host_harmonics { splats.harmonics_stride() } else { 0 };
                let page_size = max_page_bytes / stride.max(size_of::<SplatRecord>());
                for first in (0..splats.len()).step_by(page_size) {
                    let range = first..splats.len().min(first + page_size);
                    pages.push(SplatPage::upload(staging, mesh, splats, range, stride)?);
                }
            }
            uploaded.push((mesh.clone(), pages));
        }
        let count: usize = meshes.iter().flat_map(|mesh| &mesh.splats).map(|splats| splats.len()).sum();
        let batch_size = count.max(1 << 12).min(max_batch_size) as u32;
        // Both triangles start with corner 1, which is therefore the one that a flat colour is taken from.
        let quad = |index: u32| [1, 2, 0, 1, 3, 2].map(|corner| 4 * index + corner);
        let indices: Vec<_> = (0..batch_size).map(quad).collect();
        let quad_indices = staging.upload_buffer("the splats' quads", Usage::INDEX_BUFFER, &indices)?;
        Ok(Self { meshes: uploaded, quad_indices, has_host_harmonics, batch_size })
    }

    /// Places the splats of the `placed` meshes. Returns `None` if they have none.
    pub(crate) fn place(
        self: &Arc<Self>,
        placed: impl Iterator<Item = PlacedMesh>,
    ) -> Result<Option<Arc<PlacedSplats>>> {
        let mut all = PlacedSplats { splats: self.clone(), sources: Vec::new(), pages: Vec::new() };
        let mut count = 0;
        for PlacedMesh { part, mesh, transform, .. } in placed {
            let (mesh, pages) = &self.meshes[mesh as usize];
            for page in pages {
                let (range, first_number) = (page.range.clone(), count as u32);
                all.sources.push(SplatSource { mesh: mesh.clone(), range, transform, first_number });
                all.pages.push((part, page.clone()));
                count += page.range.len();
                if count > MAX_PLACED_SPLATS {
                    return Err(Error::new(
                        ErrorKind::OutOfMemory,
                        "its parts place too many splats to sort",
                    ));
                }
            }
        }
        Ok((count > 0).then(|| Arc::new(all)))
    }
}

/// The splats that a scene's parts place.
pub(crate) struct PlacedSplats {
    pub(in crate::render) splats: Arc<GpuSplats>,
    pub(in crate::render) sources: Vec<SplatSource>,
    /// For each source, its part and its page.
    pub(in crate::render) pages: Vec<(u32, SplatPage)>,
}

impl PlacedSplats {
    pub(crate) fn count(&self) -> u64 {
        self.sources.iter().map(|source| source.range.len() as u64).sum()
    }

    /// Returns the draws of one view. Nothing is sorted until they are first needed.
    pub(crate) fn select(self: &Arc<Self>, sorter: SplatSorter) -> Arc<SplatDraws> {
        Arc::new(SplatDraws { placed: self.clone(), sorter, sorted: Arc::default(), thread: OnceLock::new() })
    }
}

/// The splats that one view draws. All tiles and accumulated samples of an image share their order.
pub(crate) struct SplatDraws {
    pub(in crate::render) placed: Arc<PlacedSplats>,
    pub(in crate::render) sorter: SplatSorter,
    /// The order, and how long it took to find.
    sorted: Arc<OnceLock<(SplatOrder, Duration)>>,
    /// The thread that sorts for [`Self::poll`].
    thread: OnceLock<JoinHandle<()>>,
}

impl SplatDraws {
    /// Returns the order. The first call sorts, unless another thread is doing so.
    pub(crate) fn order(&self) -> &SplatOrder {
        let sort = || {
            let sorted = timed_sort(&self.sorter, &self.placed.sources);
            // The sort's buckets would otherwise add to an export's peak memory.
            if self.placed.count() > MIN_TRIMMED_SPLATS {
                crate::tasks::trim_heap();
            }
            sorted
        };
        &self.sorted.get_or_init(sort).0
    }

    /// How long sorting took, or zero if it has not ended.
    pub(crate) fn sorting_time(&self) -> Duration {
        self.sorted.get().map_or(Duration::ZERO, |&(_, time)| time)
    }

    /// Whether [`Self::order`] returns at once. The first call starts sorting on another thread.
    pub(in crate::render) fn poll(&self) -> bool {
        // The thread holds nothing of the device, so it may outlive that.
        let start = || {
            let (sorted, sorter, sources) =
                (self.sorted.clone(), self.sorter.clone(), self.placed.sources.clone());
            std::thread::spawn(move || _ = sorted.get_or_init(|| timed_sort(&sorter, &sources)))
        };
        self.sorted.get().is_some() || self.thread.get_or_init(start).is_finished()
    }

    /// Returns each part, with draws of its splats alone.
    pub(in crate::render) fn by_part(&self) -> Vec<(u32, Arc<Self>)> {
        let PlacedSplats { splats, sources, pages } = &*self.placed;
        let mut sources = sources.iter().cloned();
        let of_part = |pages: &[(u32, SplatPage)]| {
            let sources = sources.by_ref().take(pages.len()).collect();
            let placed = Arc::new(PlacedSplats { splats: splats.clone(), sources, pages: pages.into() });
            (pages[0].0, placed.select(self.sorter.clone()))
        };
        pages.chunk_by(|a, b| a.0 == b.0).map(of_part).collect()
    }
}

fn timed_sort(sorter: &SplatSorter, sources: &[SplatSource]) -> (SplatOrder, Duration) {
    let started = Instant::now();
    (sorter.sort(sources), started.elapsed())
}
