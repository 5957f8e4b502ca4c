//! The bytes of an image: in memory, or left in their file once a model has many.

use std::borrow::Cow;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::formats::io::input;
use crate::formats::io::input::Stamp;

/// A model holds so many bytes of images. It is unharmed if their files change.
pub(crate) const HELD_BYTES: u64 = 64 << 20;

pub(crate) enum Encoded {
    Held(Cow<'static, [u8]>),
    InFile { path: PathBuf, range: Range<u64>, stamp: Stamp },
}

/// How many more bytes may be held.
pub(crate) struct Allowance(AtomicU64);

impl Allowance {
    pub fn new(is_unlimited: bool) -> Self {
        Self(AtomicU64::new(if is_unlimited { u64::MAX } else { HELD_BYTES }))
    }

    pub fn take(&self, bytes: u64) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }
}

impl Encoded {
    pub fn in_file(path: &Path, range: Range<u64>, stamp: Stamp) -> Self {
        Self::InFile { path: std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), range, stamp }
    }

    pub fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Self::Held(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::InFile { path, stamp, .. } if input::stamp(path) != Some(*stamp) => {
                Err(io::Error::other("its file has changed since the model was read"))
            }
            Self::InFile { path, range, .. } => {
                let (mut file, mut bytes) =
                    (std::fs::File::open(path).map_err(input::explained)?, Vec::new());
                bytes.try_reserve_exact((range.end - range.start) as usize)?;
                file.seek(SeekFrom::Start(range.start))?;
                file.take(range.end - range.start).read_to_end(&mut bytes)?;
                Ok(Cow::Owned(bytes))
            }
        }
    }
}
