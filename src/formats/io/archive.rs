//! Reads ZIP archives and gzip files. They are decompressed into memory, and never onto a disk.
//!
//! A ZIP member's path is the archive's path followed by its own, as if the archive were a folder.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::input::HEAD_BYTES;
use super::paths::has_extension;
use crate::formats::common::limits;
use crate::formats::text::NameDecoder;

/// The first bytes of a ZIP archive: the signature of a local file header.
pub(crate) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// The first bytes of a gzip file: its signature, and the DEFLATE method.
pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";

/// A file or a buffer that a ZIP can be read from.
trait SeekableStream: Read + Seek + Send {}
impl<T: Read + Seek + Send> SeekableStream for T {}

/// An open ZIP archive, which threads may share.
pub(crate) struct Archive {
    pub path: PathBuf,
    /// Maps the path of each file in the archive to its index in the ZIP's directory.
    members: BTreeMap<PathBuf, usize>,
    reader: Mutex<LimitedZipReader>,
}

/// A ZIP reader with a limit on its total output, as a defence against zip bombs.
struct LimitedZipReader {
    zip: ZipArchive<Box<dyn SeekableStream>>,
    /// How many more bytes may be decompressed, from all members together.
    bytes_left: u64,
}

impl Archive {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        Self::new(path, Box::new(BufReader::new(file)), length)
    }

    /// Opens a ZIP that is in memory. `path` only names it and its members.
    pub fn from_bytes(path: &Path, bytes: Vec<u8>) -> io::Result<Arc<Self>> {
        let length = bytes.len() as u64;
        Self::new(path, Box::new(Cursor::new(bytes)), length)
    }

    /// Opens a ZIP that is in memory, and also says whether it is whole. One that has lost the directory at its end is
    /// rebuilt from the members that are intact, as far as their own headers give their lengths.
    pub fn salvage(path: &Path, bytes: Vec<u8>) -> io::Result<(Arc<Self>, bool)> {
        if ZipArchive::new(Cursor::new(&bytes)).is_ok() {
            return Ok((Self::from_bytes(path, bytes)?, true));
        }
        let mut bytes_left = limits::max_decompressed_bytes(bytes.len() as u64);
        let mut rebuilt = ZipWriter::new(Cursor::new(Vec::new()));
        let mut rest = &bytes[..];
        while let Ok(Some(entry)) = zip::read::read_zipfile_from_stream(&mut rest) {
            let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
            let Ok(content) = read_limited(entry, bytes_left) else { break };
            bytes_left -= content.len() as u64;
            rebuilt.start_file(
                name,
                SimpleFileOptions::default().compression_method(CompressionMethod::Stored),
            )?;
            rebuilt.write_all(&content)?;
        }
        Ok((Self::from_bytes(path, rebuilt.finish()?.into_inner())?, false))
    }

    /// Opens the `.zip` file that `path` is, or leads into. `None` if there is none, or it cannot be read.
    pub fn enclosing(path: &Path) -> Option<Arc<Self>> {
        let existing = path.ancestors().find(|ancestor| ancestor.exists())?;
        if existing.is_file() && has_extension(existing, ["zip"]) { Self::open(existing).ok() } else { None }
    }

    /// Reads the directory of a ZIP of `length` bytes, decodes its members' names, and sets its limit on decompression.
    fn new(path: &Path, stream: Box<dyn SeekableStream>, length: u64) -> io::Result<Arc<Self>> {
        let mut zip = ZipArchive::new(stream).map_err(|cause| {
            io::Error::other(format!("its ZIP archive is truncated or damaged ({cause})"))
        })?;
        let raw_names: Vec<_> = (0..zip.len())
            .filter_map(|index| Some((zip.by_index_raw(index).ok()?.name_raw().to_vec(), index)))
            .collect();
        let mut decoder = NameDecoder::default();
        decoder.learn_from(raw_names.iter().map(|(name, _)| name.as_slice()));
        let mut members = BTreeMap::new();
        for (name, index) in raw_names {
            if let Some(inner_path) = sanitized_file_path(&decoder.decode(&name)) {
                members.insert(path.join(inner_path), index);
            }
        }
        let reader = Mutex::new(LimitedZipReader { zip, bytes_left: limits::max_decompressed_bytes(length) });
        Ok(Arc::new(Self { path: path.to_owned(), members, reader }))
    }

    /// Returns the path of the file that `path` refers to, with any `..` resolved, if the archive has that file.
    pub fn member(&self, path: &Path) -> Option<PathBuf> {
        self.normalize(path).filter(|path| self.members.contains_key(path))
    }

    /// Returns the path of the first file called `name`, in any folder and letter case.
    pub fn member_named(&self, name: &str) -> Option<PathBuf> {
        self.members
            .keys()
            .find(|member| member.file_name().is_some_and(|file_name| file_name.eq_ignore_ascii_case(name)))
            .cloned()
    }

    /// Returns the paths of all files in the archive, sorted.
    pub fn members(&self) -> impl Iterator<Item = &Path> {
        self.members.keys().map(PathBuf::as_path)
    }

    /// Returns the path of the first file, in the archive's own order, that `accept` passes.
    #[cfg(feature = "usd")]
    pub fn first_stored(&self, accept: impl Fn(&Path) -> bool) -> Option<&Path> {
        let accepted = self.members.iter().filter(|(member, _)| accept(member));
        accepted.min_by_key(|(_, index)| **index).map(|(member, _)| member.as_path())
    }

    /// Returns the names of the files and folders directly inside one of the archive's folders.
    pub fn list_folder(&self, folder: &Path) -> Vec<OsString> {
        let Some(folder) = self.normalize(folder) else { return Vec::new() };
        let within =
            self.members.range(folder.clone()..).map_while(|(member, _)| member.strip_prefix(&folder).ok());
        let mut names: Vec<_> = within.filter_map(|inner| Some(inner.iter().next()?.to_owned())).collect();
        names.dedup();
        names
    }

    /// Resolves the `..` components of `path`. `None` if it is not inside the archive, or leads out of it.
    fn normalize(&self, path: &Path) -> Option<PathBuf> {
        let mut inner_path = PathBuf::new();
        for component in path.strip_prefix(&self.path).ok()?.components() {
            if component != Component::ParentDir {
                inner_path.push(component);
            } else if !inner_path.pop() {
                return None;
            }
        }
        Some(self.path.join(inner_path))
    }

    /// Decompresses a whole member, and counts its size against the archive's limit.
    pub fn read(&self, member: &Path) -> io::Result<Vec<u8>> {
        let member = self.member(member).ok_or_else(|| io::Error::other("its archive has no such file"))?;
        let LimitedZipReader { zip, bytes_left } = &mut *self.lock();
        let entry = zip
            .by_index(self.members[&member])
            .map_err(|cause| io::Error::other(format!("cannot unpack it: {cause}")))?;
        if entry.size() > *bytes_left {
            return Err(too_large_error());
        }
        let bytes = read_limited(entry, *bytes_left)?;
        *bytes_left -= bytes.len() as u64;
        Ok(bytes)
    }

    /// Decompresses up to [`HEAD_BYTES`] of a member, for format detection. They do not count against the limit.
    pub fn read_head(&self, member: &Path) -> Option<Vec<u8>> {
        let mut reader = self.lock();
        let entry = reader.zip.by_index(*self.members.get(member)?).ok()?;
        let mut head = Vec::new();
        entry.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
        Some(head)
    }

    /// Locks the reader, even if another thread panicked while it held the lock.
    fn lock(&self) -> MutexGuard<'_, LimitedZipReader> {
        self.reader.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Turns the name of a ZIP entry into a relative path. `None` for a folder.
///
/// No component may lead out of the archive or be a drive, because these paths also go into the names of outputs.
fn sanitized_file_path(name: &str) -> Option<PathBuf> {
    let name = name.replace('\\', "/");
    let path: PathBuf = name
        .split('/')
        .filter(|component| !["", ".", ".."].contains(component))
        .map(|component| component.replace(':', "_"))
        .collect();
    (!name.ends_with('/') && path.file_name().is_some()).then_some(path)
}

/// Decompresses a gzip stream of `length` bytes, up to the limit for that size.
pub(crate) fn gunzip(compressed: impl Read, length: u64) -> io::Result<Vec<u8>> {
    read_limited(flate2::read::MultiGzDecoder::new(compressed), limits::max_decompressed_bytes(length))
}

/// Reads a decompressor to its end, and fails if it yields more than `max_bytes`.
fn read_limited(decompressor: impl Read, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    decompressor.take(max_bytes + 1).read_to_end(&mut bytes).map_err(|cause| {
        io::Error::other(format!("it is truncated or damaged, and cannot be unpacked ({cause})"))
    })?;
    if bytes.len() as u64 > max_bytes { Err(too_large_error()) } else { Ok(bytes) }
}

/// Makes the error for an archive that decompresses to more than its limit.
fn too_large_error() -> io::Error {
    io::Error::other(
        "it would unpack to more than the limit for an archive of this size; unpack it yourself if you trust it",
    )
}
