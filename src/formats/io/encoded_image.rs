//! The encoded bytes of images: kept in memory, or left in their files once a model's budget is used up.

use std::borrow::Cow;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::formats::io::input;
use crate::formats::io::input::FileStamp;

/// A model keeps up to this many bytes of encoded images in memory. Those survive changes to their files.
const DEFAULT_BUDGET_BYTES: u64 = 64 << 20;

/// The bytes of an image file, not yet decoded.
pub(crate) enum EncodedImage {
    InMemory(Cow<'static, [u8]>),
    /// A byte range of a file on disk, which is valid only while the file still has `stamp`.
    InFile {
        path: PathBuf,
        range: Range<u64>,
        stamp: FileStamp,
    },
}

/// How many more bytes of encoded images a model may keep in memory. Threads may share it.
pub(crate) struct ImageBudget(AtomicU64);

impl ImageBudget {
    pub fn new(is_unlimited: bool) -> Self {
        Self(AtomicU64::new(if is_unlimited { u64::MAX } else { DEFAULT_BUDGET_BYTES }))
    }

    /// Deducts `bytes` from the budget and returns true, or returns false if too little is left.
    pub fn try_reserve(&self, bytes: u64) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }
}

impl EncodedImage {
    /// Refers to a byte range of a file. The path is made absolute, in case the current folder changes.
    pub fn in_file(path: &Path, range: Range<u64>, stamp: FileStamp) -> Self {
        Self::InFile { path: std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), range, stamp }
    }

    /// Returns the bytes, reading them from their file if need be. Fails if that file has changed.
    pub fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Self::InMemory(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::InFile { path, stamp, .. } if input::file_stamp(path) != Some(*stamp) => {
                Err(io::Error::other("its file has changed since the model was read"))
            }
            Self::InFile { path, range, .. } => {
                let mut file = std::fs::File::open(path).map_err(input::with_advice)?;
                let mut bytes = Vec::new();
                bytes.try_reserve_exact((range.end - range.start) as usize)?;
                file.seek(SeekFrom::Start(range.start))?;
                file.take(range.end - range.start).read_to_end(&mut bytes)?;
                Ok(Cow::Owned(bytes))
            }
        }
    }
}
