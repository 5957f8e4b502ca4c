//! The driver's compiled pipelines, kept in a file from one run to the next.

use std::hash::Hasher;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ash::vk;

use super::Device;
use super::owned::Owned;
use crate::error::Result;

/// Of `VkPipelineCacheHeaderVersionOne`. Software drivers give no more than that.
const HEADER_BYTES: usize = 32;
/// Beyond this it is mostly of earlier versions, and is started afresh.
const MOST_BYTES: usize = 32 << 20;

pub(crate) struct PipelineCache {
    pub(super) handle: Owned<vk::PipelineCache>,
    file: Option<PathBuf>,
    loaded_bytes: usize,
}

impl PipelineCache {
    pub(crate) fn new(device: &Arc<Device>) -> Result<Arc<Self>> {
        let stored = device.cache_file.as_ref().and_then(|file| std::fs::read(file).ok()).unwrap_or_default();
        let data = intact(&stored).unwrap_or_default();
        let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
        // SAFETY: the data is what a driver gave out, whole, and drivers ignore that of another.
        let handle =
            Owned::new(device, unsafe { device.raw.create_pipeline_cache(&info, None) }, "a pipeline cache")?;
        Ok(Arc::new(Self { handle, file: device.cache_file.clone(), loaded_bytes: data.len() }))
    }
}

impl Drop for PipelineCache {
    fn drop(&mut self) {
        let Some(file) = &self.file else { return };
        // SAFETY: a plain query.
        let data =
            unsafe { self.handle.device.raw.get_pipeline_cache_data(self.handle.raw) }.unwrap_or_default();
        if data.len() > self.loaded_bytes.max(HEADER_BYTES) {
            // Without it, the next start is only slower.
            let _ = store(file, &data);
        }
    }
}

fn checksum(data: &[u8]) -> [u8; 8] {
    let mut hasher = std::hash::DefaultHasher::new();
    hasher.write(data);
    hasher.finish().to_le_bytes()
}

/// Some drivers crash on damaged data, so it is stored behind a checksum.
fn intact(stored: &[u8]) -> Option<&[u8]> {
    let (sum, data) = stored.split_first_chunk()?;
    (data.len() <= MOST_BYTES && *sum == checksum(data)).then_some(data)
}

fn store(file: &Path, data: &[u8]) -> std::io::Result<()> {
    let folder = file.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut unfinished = tempfile::NamedTempFile::new_in(folder)?;
    unfinished.write_all(&[&checksum(data), data].concat())?;
    unfinished.persist(file).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_data_comes_back_whole_or_not_at_all() {
        let (folder, data) = (tempfile::tempdir().unwrap(), [7; 100]);
        let file = folder.path().join("orbview/pipelines");
        store(&file, &data).unwrap();
        let mut stored = std::fs::read(file).unwrap();
        assert_eq!(intact(&stored), Some(&data[..]));
        assert!((0..stored.len()).all(|length| intact(&stored[..length]).is_none()));
        stored[50] ^= 1;
        assert_eq!(intact(&stored), None);
    }
}
