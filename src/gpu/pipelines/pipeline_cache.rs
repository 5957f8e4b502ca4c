//! The pipeline cache: the driver's compiled pipelines, kept in a file from one run to the next.

use std::hash::Hasher;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ash::vk;

use crate::error::Result;
use crate::gpu::Device;
use crate::gpu::resources::owned::Owned;

/// The size of `VkPipelineCacheHeaderVersionOne`. Software drivers return only this header, which is not worth
/// saving.
const HEADER_BYTES: usize = 32;
/// A larger cache mostly holds pipelines that are seldom needed, so it is discarded.
const MAX_CACHE_BYTES: usize = 32 << 20;

/// A `VkPipelineCache` that is loaded from the device's cache file, and saved on drop if it has grown.
pub(crate) struct PipelineCache {
    pub(in crate::gpu) handle: Owned<vk::PipelineCache>,
    /// Where the cache is saved, if anywhere.
    file: Option<PathBuf>,
    /// The size of the data that the cache started with.
    loaded_bytes: usize,
}

impl PipelineCache {
    /// Creates the cache, with the contents of the file for this device and these shaders, if they are intact and
    /// the driver accepts them. `shaders_hash` changes whenever any shader does.
    pub(crate) fn new(device: &Arc<Device>, shaders_hash: &str) -> Result<Arc<Self>> {
        let file = device.cache_path.as_ref().map(|path| path.with_extension(shaders_hash));
        let stored = file.as_ref().and_then(|file| std::fs::read(file).ok()).unwrap_or_default();
        let create = |data: &[u8]| {
            let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
            let created = if device.faults.rejects_pipeline_cache && !data.is_empty() {
                Err(vk::Result::ERROR_INITIALIZATION_FAILED)
            } else {
                // SAFETY: the data is exactly what a driver returned, and drivers ignore the data of other drivers.
                unsafe { device.raw.create_pipeline_cache(&info, None) }
            };
            Owned::new(device, created, "a pipeline cache").map(|handle| (handle, data.len()))
        };
        let (handle, loaded_bytes) =
            create(verified_data(&stored).unwrap_or_default()).or_else(|_| create(&[]))?;
        Ok(Arc::new(Self { handle, file, loaded_bytes }))
    }
}

impl Drop for PipelineCache {
    fn drop(&mut self) {
        let Some(file) = &self.file else { return };
        // SAFETY: a plain query.
        let data =
            unsafe { self.handle.device.raw.get_pipeline_cache_data(self.handle.raw) }.unwrap_or_default();
        if data.len() > self.loaded_bytes.max(HEADER_BYTES) {
            // A failure to save only makes the next start slower.
            let _ = save(file, &data);
        }
    }
}

fn checksum(data: &[u8]) -> [u8; 8] {
    let mut hasher = std::hash::DefaultHasher::new();
    hasher.write(data);
    hasher.finish().to_le_bytes()
}

/// Returns the cache data in a file's contents, if its checksum and size are right. Some drivers crash on damaged
/// data.
fn verified_data(stored: &[u8]) -> Option<&[u8]> {
    let (sum, data) = stored.split_first_chunk()?;
    (data.len() <= MAX_CACHE_BYTES && *sum == checksum(data)).then_some(data)
}

/// Writes a checksum and then `data` to `file`, atomically. Removes the same device's files for other shaders.
fn save(file: &Path, data: &[u8]) -> std::io::Result<()> {
    let folder = file.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    for other in std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()) {
        if other.file_stem() == file.file_stem() && other != file {
            // Another process may have removed it first.
            let _ = std::fs::remove_file(other);
        }
    }
    let mut temporary = tempfile::NamedTempFile::new_in(folder)?;
    temporary.write_all(&[&checksum(data), data].concat())?;
    temporary.persist(file).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::{DeviceOptions, InjectedFaults};

    #[test]
    fn a_file_is_used_only_for_its_shaders_and_only_if_the_driver_accepts_it() {
        let folder = tempfile::tempdir().unwrap();
        let open = |faults, shaders_hash| {
            let options = DeviceOptions {
                cache_folder: Some(folder.path().into()),
                faults: InjectedFaults::parse(faults).unwrap(),
                ..Default::default()
            };
            PipelineCache::new(&Device::headless(&options).unwrap(), shaders_hash).unwrap()
        };
        let [old, new] = ["old", "new"].map(|shaders_hash| open("", shaders_hash).file.clone().unwrap());
        save(&old, &[0; 100]).unwrap();
        let loaded = [("", "old"), ("cache", "old"), ("", "new")]
            .map(|(faults, hash)| open(faults, hash).loaded_bytes);
        assert_eq!(loaded, [100, 0, 0]);

        let other_device = folder.path().join("pipelines-other.old");
        save(&other_device, &[0; 100]).unwrap();
        save(&new, &[0; 100]).unwrap();
        assert_eq!([old, new, other_device].map(|file| file.exists()), [false, true, true]);
    }

    #[test]
    fn stored_data_comes_back_whole_or_not_at_all() {
        let (folder, data) = (tempfile::tempdir().unwrap(), [7; 100]);
        let file = folder.path().join("orbview/pipelines");
        save(&file, &data).unwrap();
        let mut stored = std::fs::read(file).unwrap();
        assert_eq!(verified_data(&stored), Some(&data[..]));
        assert!((0..stored.len()).all(|length| verified_data(&stored[..length]).is_none()));
        stored[50] ^= 1;
        assert_eq!(verified_data(&stored), None);
    }
}
