//! Finds and reads the files that a model names.
//!
//! Names come from another computer, in another code page and letter case, so they are hints and
//! not paths. Only regular local files are ever opened: of a URL or a network share, just the last
//! components are used, to look beside the model.

use std::borrow::Cow;
use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use glam::UVec2;
use unicode_normalization::UnicodeNormalization;

use super::archive::Archive;
use super::{built_in, input};
use crate::formats::common::limits;
use crate::formats::text::Names;
use crate::formats::textures::encoded::{Allowance, Encoded};
use crate::formats::textures::udim;

const TEXTURE_FOLDERS: [&str; 10] = [
    "textures",
    "texture",
    "tex",
    "maps",
    "images",
    "materials",
    "sourceimages",
    "../textures",
    "../maps",
    "../sourceimages",
];
pub(crate) const IMAGE_ENDINGS: [&str; 9] =
    ["png", "jpg", "jpeg", "tga", "bmp", "tif", "tiff", "webp", "dds"];
/// Longer than any system allows a path to be.
const LONGEST_NAME: usize = 4096;
/// So many trailing components of a path are tried beside the model.
const DEEPEST_TAIL: usize = 6;

pub(crate) struct Sidecars {
    /// `None` for the built-in model, whose files are embedded.
    model: Option<PathBuf>,
    /// If the model is in one, nothing outside it is looked at.
    archive: Option<Arc<Archive>>,
    pub names: Names,
    /// For each folder looked into, its entries by folded name.
    listings: HashMap<PathBuf, HashMap<String, OsString>>,
    found: Vec<PathBuf>,
    missing: Vec<PathBuf>,
}

#[derive(Clone)]
pub(crate) struct Found {
    pub path: PathBuf,
    /// The reading of the name that led there.
    pub name: String,
    /// Of a UDIM name, each tile's place and file. `path` is then the first of those.
    pub tiles: Vec<(UVec2, PathBuf)>,
}

impl Sidecars {
    pub fn beside(model: &Path) -> Self {
        Self { model: Some(model.to_owned()), ..Self::built_in() }
    }

    pub fn within(archive: Arc<Archive>, model: &Path) -> Self {
        Self { archive: Some(archive), ..Self::beside(model) }
    }

    pub fn renamed(self, model: &Path) -> Self {
        Self { model: self.model.map(|_| model.to_owned()), ..self }
    }

    pub fn built_in() -> Self {
        Self {
            model: None,
            archive: None,
            names: Names::default(),
            listings: HashMap::default(),
            found: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// The files that were found, and where the others were expected.
    pub fn into_files(self) -> (Vec<PathBuf>, Vec<PathBuf>) {
        self.archive.map_or((self.found, self.missing), |archive| (vec![archive.path.clone()], Vec::new()))
    }

    /// Looks beside the file that gives the name, `named_by`, and beside the model.
    pub fn find(&mut self, name: &[u8], named_by: &Path) -> Option<Found> {
        let missing = self.missing.len();
        let tile = |(place, name): (UVec2, Vec<u8>)| Some((place, self.find_one(&name, named_by)?.path));
        let tiles: Vec<_> = udim::tile_names(name).into_iter().filter_map(tile).collect();
        self.missing.truncate(missing);
        match tiles.first() {
            Some((_, first)) => Some(Found { path: first.clone(), name: self.names.decode(name), tiles }),
            None => self.find_one(name, named_by),
        }
    }

    fn find_one(&mut self, name: &[u8], named_by: &Path) -> Option<Found> {
        let Some(model) = self.model.clone() else {
            let name = String::from_utf8_lossy(name).into_owned();
            return built_in::file(&name).map(|_| Found {
                path: name.clone().into(),
                name,
                tiles: Vec::new(),
            });
        };
        if name.is_empty() || name.len() > LONGEST_NAME {
            return None;
        }
        let mut folders = vec![folder_of(named_by), folder_of(&model)];
        folders.dedup();
        let stem = model.file_stem().unwrap_or_default().to_string_lossy();
        for (encoding, reading) in self.names.readings(name) {
            let unescaped = percent_encoding::percent_decode_str(&reading).decode_utf8_lossy();
            let mut spellings = vec![&*reading, &*unescaped];
            spellings.dedup();
            if let Some(path) = spellings
                .into_iter()
                .find_map(|spelling| self.search(&spelling.replace('\\', "/"), &folders, &stem))
            {
                self.names.confirm(encoding);
                self.found.push(path.clone());
                return Some(Found { path, name: reading, tiles: Vec::new() });
            }
        }
        let shown = self.names.decode(name);
        self.missing.push(folders[0].join(shown.rsplit(['/', '\\']).next().unwrap_or_default()));
        None
    }

    /// The file with the model's own name and this ending, or else, if `any` is set, the only
    /// one with this ending in the model's folder.
    pub fn companion(&mut self, ending: &str, any: bool) -> Option<Found> {
        let model = self.model.clone()?;
        let own =
            self.descend(folder_of(&model), &model.with_extension(ending).file_name()?.to_string_lossy());
        let path = own.or_else(|| {
            let ending = format!(".{ending}");
            let listing = self.listing(folder_of(&model));
            let mut all =
                listing.iter().filter(|(name, _)| name.ends_with(&ending) && !name.starts_with('.'));
            all.next().filter(|_| any && all.next().is_none()).map(|(_, name)| folder_of(&model).join(name))
        })?;
        self.found.push(path.clone());
        Some(Found { name: path.file_name()?.to_string_lossy().into_owned(), path, tiles: Vec::new() })
    }

    pub fn read(&self, path: &Path) -> io::Result<Cow<'static, [u8]>> {
        match (&self.archive, &self.model) {
            (Some(archive), _) => archive.read(path).map(Cow::Owned),
            (None, Some(_)) => read_regular(path).map(Cow::Owned),
            (None, None) => Ok(Cow::Borrowed(built_in::file(&path.to_string_lossy()).unwrap_or_default())),
        }
    }

    /// Like [`Self::read`], but it may leave the bytes where they are.
    pub fn image(&self, path: &Path, allowance: &Allowance) -> io::Result<Encoded> {
        let stamp =
            input::stamp(path).filter(|_| self.archive.is_none() && self.model.is_some() && path.is_file());
        match stamp.filter(|&(length, _)| length <= limits::BUFFERED_BYTES && !allowance.take(length)) {
            Some(stamp) => Ok(Encoded::in_file(path, 0..stamp.0, stamp)),
            None => self.read(path).map(Encoded::Held),
        }
    }

    fn search(&mut self, name: &str, folders: &[&Path], model_stem: &str) -> Option<PathBuf> {
        let is_remote = name.starts_with("//") || name.contains("://");
        let is_absolute = name.starts_with('/') || name.contains(':');
        let steps: Vec<&str> = name.split('/').filter(|step| !["", "."].contains(step)).collect();
        let file = *steps.last()?;
        let as_written = (!is_absolute).then(|| steps.join("/"));
        let tails =
            (steps.len().saturating_sub(DEEPEST_TAIL)..steps.len()).map(|first| steps[first..].join("/"));
        let own_folders = [model_stem.to_owned(), format!("{model_stem}.fbm")];
        let subfolders = || TEXTURE_FOLDERS.into_iter().chain(own_folders.iter().map(String::as_str));
        let places: Vec<String> = as_written
            .into_iter()
            .chain(tails)
            .chain(subfolders().map(|folder| format!("{folder}/{file}")))
            .collect();
        if let Some(found) = self.first_of(folders, &places) {
            return Some(found);
        }
        if let Some(found) = self.archive.as_ref().and_then(|archive| archive.member_called(file)) {
            return Some(found);
        }
        if self.archive.is_none()
            && !is_remote
            && Path::new(name).is_absolute()
            && is_plain_local_file(Path::new(name))
        {
            return Some(name.into());
        }
        // Images are often converted, say from PSD or DDS, without the model being told.
        let (stem, ending) = file
            .rsplit_once('.')
            .filter(|(_, ending)| !["mtl", "bin"].contains(&&*ending.to_ascii_lowercase()))?;
        let others = IMAGE_ENDINGS.into_iter().filter(|other| !other.eq_ignore_ascii_case(ending));
        let places: Vec<_> = others
            .flat_map(|other| [format!("{stem}.{other}"), format!("textures/{stem}.{other}")])
            .collect();
        self.first_of(folders, &places)
    }

    fn first_of(&mut self, folders: &[&Path], places: &[String]) -> Option<PathBuf> {
        places.iter().find_map(|place| folders.iter().find_map(|folder| self.descend(folder, place)))
    }

    /// Follows `relative` from `folder`, in the exact letter case where that exists and else in any.
    fn descend(&mut self, folder: &Path, relative: &str) -> Option<PathBuf> {
        let mut path = folder.to_owned();
        for step in relative.split('/') {
            // Going by the listing means that no step can be a drive, a device or a share.
            let listed =
                if step == ".." { step.into() } else { self.listing(&path).get(&folded(step))?.clone() };
            let exact = path.join(step);
            path = if listed != step && self.exists(&exact) { exact } else { path.join(listed) };
        }
        self.archive
            .as_ref()
            .map_or_else(|| is_plain_local_file(&path).then(|| path.clone()), |archive| archive.member(&path))
    }

    fn exists(&self, path: &Path) -> bool {
        self.archive.as_ref().map_or_else(|| path.exists(), |archive| archive.member(path).is_some())
    }

    fn listing(&mut self, folder: &Path) -> &HashMap<String, OsString> {
        if !self.listings.contains_key(folder) {
            let on_disk = || {
                Path::new(".")
                    .join(folder)
                    .read_dir()
                    .into_iter()
                    .flatten()
                    .flatten()
                    .map(|entry| entry.file_name())
                    .collect()
            };
            let entries: Vec<_> =
                self.archive.as_ref().map_or_else(on_disk, |archive| archive.listing(folder));
            // An archive from another system may have left names on disk in a legacy code page too.
            let spellings = |name: OsString| {
                self.names
                    .readings(name.as_encoded_bytes())
                    .into_iter()
                    .map(move |(_, reading)| (folded(&reading), name.clone()))
            };
            let listing = entries.into_iter().flat_map(spellings).collect();
            self.listings.insert(folder.to_owned(), listing);
        }
        &self.listings[folder]
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// Ignores letter case, and whether accents are composed (macOS splits them off).
fn folded(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}

fn is_plain_local_file(path: &Path) -> bool {
    // The kernel's made-up files, and the folders where a mere look mounts a share.
    let is_special = |path: &Path| {
        let mut steps = path.components();
        let special = |top: Component<'_>| {
            ["proc", "sys", "net", "smb", "Network"].iter().any(|name| top.as_os_str() == *name)
        };
        steps.next() == Some(Component::RootDir) && steps.next().is_some_and(special)
    };
    !is_special(path) && path.is_file() && path.canonicalize().is_ok_and(|real| !is_special(&real))
}

/// Reads a whole file, and refuses anything that could block or never end.
pub(crate) fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    let mut options = std::fs::OpenOptions::new();
    // Opening a pipe would wait for a writer.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    let file = options.read(true).open(path).map_err(input::explained)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() || metadata.len() > limits::BUFFERED_BYTES {
        return Err(io::Error::other("it is not a regular file of at most 8 GiB"));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(metadata.len() as usize)?;
    file.take(metadata.len()).read_to_end(&mut bytes)?;
    Ok(bytes)
}
