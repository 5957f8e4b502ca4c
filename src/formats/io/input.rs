//! A model's bytes, as a stream whose length and first bytes are known.
//!
//! Files are read and never mapped: a mapped file that someone truncates kills the process.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::time::SystemTime;

use crate::formats::common::limits;
use crate::tasks::Progress;

const HEAD_BYTES: u64 = 4096;

/// Changes when a file does.
pub(crate) type Stamp = (u64, Option<SystemTime>);

pub(crate) struct Input<'a> {
    pub head: Vec<u8>,
    pub length: u64,
    pub stamp: Option<Stamp>,
    /// From the first byte on.
    stream: Box<dyn Read + Send + 'a>,
    progress: &'a Progress,
}

impl<'a> Input<'a> {
    pub fn open(path: &Path, progress: &'a Progress) -> io::Result<Self> {
        let file = File::open(path).map_err(explained)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            return Ok(Self { stamp: stamp(path), ..Self::new(file, metadata.len(), progress)? });
        }
        #[cfg(unix)]
        if std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type()) {
            return Self::from_bytes(read_pipe(file)?, progress);
        }
        Err(io::Error::other(if metadata.is_dir() {
            "this is a folder, not a model"
        } else {
            "this is a device, not a model"
        }))
    }

    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'a, progress: &'a Progress) -> io::Result<Self> {
        let length = bytes.as_ref().len() as u64;
        Self::new(Cursor::new(bytes), length, progress)
    }

    /// For the formats that need all of the file at once.
    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        if self.length > limits::BUFFERED_BYTES {
            return Err(io::Error::other("it is larger than 8 GiB, which is the limit for its format"));
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(self.length as usize)?;
        // In pieces, so that progress shows and cancelling works.
        while self.by_ref().take(8 << 20).read_to_end(&mut bytes)? > 0 {}
        Ok(bytes)
    }

    fn new(stream: impl Read + Send + 'a, length: u64, progress: &'a Progress) -> io::Result<Self> {
        // Stopping at the first length ends the read even if the file keeps growing.
        let (mut stream, mut head) = (stream.take(length), Vec::new());
        stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        progress.set_total(length);
        Ok(Self {
            stream: Box::new(Cursor::new(head.clone()).chain(stream)),
            head,
            length,
            stamp: None,
            progress,
        })
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.progress.is_cancelled() {
            return Err(io::Error::other("cancelled"));
        }
        self.stream.read(buffer).inspect(|&count| self.progress.advance(count as u64))
    }
}

pub(crate) fn read_pipe(pipe: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if pipe.take(limits::BUFFERED_BYTES).read_to_end(&mut bytes)? as u64 == limits::BUFFERED_BYTES {
        return Err(io::Error::other(
            "more than 8 GiB came through the pipe; save it to a file and open that",
        ));
    }
    Ok(bytes)
}

pub(crate) fn stamp(path: &Path) -> Option<Stamp> {
    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// Adds what to do about the two everyday failures.
pub(crate) fn explained(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("no such file; check the name and the folder"),
        io::ErrorKind::PermissionDenied => io::Error::other("permission denied; check who may read it"),
        _ => error,
    }
}
