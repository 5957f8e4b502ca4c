//! A model's bytes, as a stream whose length and first bytes are known.
//!
//! Files are read and never memory-mapped: truncating a mapped file would kill the process.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::time::SystemTime;

use crate::formats::common::limits;
use crate::tasks::Progress;

/// How much of a file's start format detection looks at.
pub(crate) const HEAD_BYTES: u64 = 4096;
/// A whole file is read in steps of this size, so that progress shows and cancelling works.
const READ_STEP_BYTES: u64 = 8 << 20;

/// A file's length and modification time, which are compared to notice that it has changed.
pub(crate) type FileStamp = (u64, Option<SystemTime>);

/// A model's bytes, as a stream that reports progress and can be cancelled.
pub(crate) struct Input<'a> {
    /// A copy of the first [`HEAD_BYTES`], for format detection. Reading the stream yields them too.
    pub head: Vec<u8>,
    /// The length of the whole stream, in bytes.
    pub length: u64,
    /// The file's length and modification time when it was opened. `None` unless it is a regular file.
    pub stamp: Option<FileStamp>,
    /// The bytes that have not been read yet; at first, all of them.
    stream: Box<dyn Read + Send + 'a>,
    progress: &'a Progress,
}

impl<'a> Input<'a> {
    /// Opens a regular file, or reads a named pipe into memory. Fails for a folder or a device.
    pub fn open(path: &Path, progress: &'a Progress) -> io::Result<Self> {
        let file = File::open(path).map_err(with_advice)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            return Ok(Self { stamp: file_stamp(path), ..Self::new(file, metadata.len(), progress)? });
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

    /// Returns up to `length` of the next bytes, which reading the stream will yield again.
    pub fn peek(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.stream.by_ref().take(length).read_to_end(&mut bytes)?;
        let rest = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(Cursor::new(bytes.clone()).chain(rest));
        Ok(bytes)
    }

    /// Reads the rest of the stream into memory, for the formats that need the whole file at once.
    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        if self.length > limits::MAX_BUFFERED_BYTES {
            return Err(io::Error::other("it is larger than 8 GiB, which is the limit for its format"));
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(self.length as usize)?;
        while self.by_ref().take(READ_STEP_BYTES).read_to_end(&mut bytes)? > 0 {}
        Ok(bytes)
    }

    /// Wraps the first `length` bytes of `stream`, reads its head, and sets the total of `progress`.
    fn new(stream: impl Read + Send + 'a, length: u64, progress: &'a Progress) -> io::Result<Self> {
        // Stopping at the initial length ends the read even if the file keeps growing.
        let mut stream = stream.take(length);
        let mut head = Vec::new();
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

/// Reads a pipe to its end. Fails once it reaches the limit for data in memory.
pub(crate) fn read_pipe(pipe: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if pipe.take(limits::MAX_BUFFERED_BYTES).read_to_end(&mut bytes)? as u64 == limits::MAX_BUFFERED_BYTES {
        return Err(io::Error::other(
            "more than 8 GiB came through the pipe; save it to a file and open that",
        ));
    }
    Ok(bytes)
}

/// Returns the current length and modification time of the file at `path`, if it exists.
pub(crate) fn file_stamp(path: &Path) -> Option<FileStamp> {
    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// Rewords "not found" and "permission denied" to say what to do about them. Other errors pass through.
pub(crate) fn with_advice(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("no such file; check the name and the folder"),
        io::ErrorKind::PermissionDenied => io::Error::other("permission denied; check who may read it"),
        _ => error,
    }
}
