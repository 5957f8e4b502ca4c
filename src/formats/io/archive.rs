//! Models inside `.zip` and `.gz` files. They are unpacked into memory, and never onto a disk.
//!
//! A member's path is the archive's followed by its own, as if the archive were a folder.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use zip::ZipArchive;

use crate::formats::Format;
use crate::formats::common::limits;
use crate::formats::text::Names;

pub(crate) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";

trait Stream: Read + Seek + Send {}
impl<T: Read + Seek + Send> Stream for T {}

pub(crate) struct Archive {
    pub path: PathBuf,
    /// The number of each file in it.
    members: BTreeMap<PathBuf, usize>,
    /// With how many more bytes may be unpacked.
    zip: Mutex<(ZipArchive<Box<dyn Stream>>, u64)>,
}

impl Archive {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        Self::new(path, Box::new(BufReader::new(file)), length)
    }

    pub fn from_bytes(path: &Path, bytes: Vec<u8>) -> io::Result<Arc<Self>> {
        let length = bytes.len() as u64;
        Self::new(path, Box::new(Cursor::new(bytes)), length)
    }

    /// The archive that `path` is or leads into, if it does.
    pub fn around(path: &Path) -> Option<Arc<Self>> {
        let file = path.ancestors().find(|step| step.exists()).filter(|step| step.is_file())?;
        file.extension()
            .filter(|ending| ending.eq_ignore_ascii_case("zip"))
            .and_then(|_| Self::open(file).ok())
    }

    fn new(path: &Path, stream: Box<dyn Stream>, length: u64) -> io::Result<Arc<Self>> {
        let mut zip = ZipArchive::new(stream).map_err(|cause| {
            io::Error::other(format!("its ZIP archive is truncated or damaged ({cause})"))
        })?;
        let raw: Vec<_> = (0..zip.len())
            .filter_map(|index| Some((zip.by_index_raw(index).ok()?.name_raw().to_vec(), index)))
            .collect();
        let mut names = Names::default();
        names.learn_from(raw.iter().map(|(name, _)| name.as_slice()));
        let member = |(name, index): &(Vec<u8>, usize)| {
            let name = names.decode(name).replace('\\', "/");
            // No step may lead out of it, or be a drive: these names also go into those of outputs.
            let steps = name
                .split('/')
                .filter(|step| !["", ".", ".."].contains(step))
                .map(|step| step.replace(':', "_"));
            let inner: PathBuf = steps.collect();
            (!name.ends_with('/') && inner.file_name().is_some()).then(|| (path.join(inner), *index))
        };
        let members = raw.iter().filter_map(member).collect();
        Ok(Arc::new(Self {
            path: path.to_owned(),
            members,
            zip: Mutex::new((zip, limits::unpacked_bytes(length))),
        }))
    }

    /// In all of its folders, but for hidden ones and those that macOS adds.
    pub fn models(&self) -> Vec<PathBuf> {
        let is_hidden =
            |step: &std::ffi::OsStr| step.as_encoded_bytes().starts_with(b".") || step == "__MACOSX";
        let is_model = |member: &&PathBuf| {
            Format::is_listed(member, |bytes| {
                let (zip, _) = &mut *self.zip.lock().unwrap_or_else(PoisonError::into_inner);
                super::folders::head(zip.by_index(self.members[*member]).ok()?, bytes)
            }) && !member.strip_prefix(&self.path).is_ok_and(|inner| inner.iter().any(is_hidden))
        };
        self.members.keys().filter(is_model).cloned().collect()
    }

    pub fn is_3mf(&self) -> bool {
        self.members.keys().any(|member| crate::formats::format::ends_in(member, ["model"]))
    }

    /// The file at `path`, which may go up and down.
    pub fn member(&self, path: &Path) -> Option<PathBuf> {
        self.resolved(path).filter(|path| self.members.contains_key(path))
    }

    /// The first of its files with this name, in any folder and letter case.
    pub fn member_called(&self, name: &str) -> Option<PathBuf> {
        self.members
            .keys()
            .find(|member| member.file_name().is_some_and(|own| own.eq_ignore_ascii_case(name)))
            .cloned()
    }

    pub fn members(&self) -> impl Iterator<Item = &Path> {
        self.members.keys().map(PathBuf::as_path)
    }

    /// The names of the files and folders in one of its folders.
    pub fn listing(&self, folder: &Path) -> Vec<std::ffi::OsString> {
        let Some(folder) = self.resolved(folder) else { return Vec::new() };
        let within =
            self.members.range(folder.clone()..).map_while(|(member, _)| member.strip_prefix(&folder).ok());
        let mut names: Vec<_> = within.filter_map(|inner| Some(inner.iter().next()?.to_owned())).collect();
        names.dedup();
        names
    }

    fn resolved(&self, path: &Path) -> Option<PathBuf> {
        let mut inner = PathBuf::new();
        for step in path.strip_prefix(&self.path).ok()?.components() {
            match step {
                Component::ParentDir => inner.pop().then_some(())?,
                step => inner.push(step),
            }
        }
        Some(self.path.join(inner))
    }

    pub fn read(&self, member: &Path) -> io::Result<Vec<u8>> {
        let index = self.member(member).map(|member| self.members[&member]);
        let (zip, allowance) = &mut *self.zip.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = zip.by_index(index.ok_or_else(|| io::Error::other("its archive has no such file"))?);
        let entry = entry.map_err(|cause| io::Error::other(format!("cannot unpack it: {cause}")))?;
        if entry.size() > *allowance {
            return Err(past_the_limit());
        }
        unpack(entry, *allowance).inspect(|bytes| *allowance -= bytes.len() as u64)
    }
}

pub(crate) fn gunzip(packed: impl Read, length: u64) -> io::Result<Vec<u8>> {
    unpack(flate2::read::MultiGzDecoder::new(packed), limits::unpacked_bytes(length))
}

fn unpack(stream: impl Read, allowance: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let unpacked = stream.take(allowance + 1).read_to_end(&mut bytes);
    unpacked.map_err(|cause| {
        io::Error::other(format!("it is truncated or damaged, and cannot be unpacked ({cause})"))
    })?;
    if bytes.len() as u64 > allowance { Err(past_the_limit()) } else { Ok(bytes) }
}

fn past_the_limit() -> io::Error {
    io::Error::other(
        "it would unpack to more than the limit for an archive of this size; unpack it yourself if you trust it",
    )
}
