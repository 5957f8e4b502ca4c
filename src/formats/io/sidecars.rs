//! Finds and reads sidecar files: the material libraries, images and buffers that a model refers to.
//!
//! Their names come from another computer, perhaps in another code page and letter case, so they are treated as
//! hints and not as paths. Only regular local files are ever opened: of a URL or a network share, just the last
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
use super::{built_in, input, udim_names};
use crate::formats::common::limits;
use crate::formats::io::encoded_image::{EncodedImage, ImageBudget};
use crate::formats::text::NameDecoder;

/// The names of folders in which exporters commonly put images, besides any name with "textur" in it.
const TEXTURE_FOLDERS: [&str; 6] = ["tex", "maps", "images", "materials", "sourceimages", "media"];
/// The folders whose subfolders are searched, relative to the model's own.
const SEARCHED_LEVELS: [&str; 3] = ["", "../", "../../"];
/// At most this many texture folders inside one folder are searched.
const MAX_TEXTURE_FOLDERS: usize = 16;
/// The extensions of texture images, in the order that they are tried when a named image is missing.
pub(crate) const IMAGE_EXTENSIONS: [&str; 9] =
    ["png", "jpg", "jpeg", "tga", "bmp", "tif", "tiff", "webp", "dds"];
/// Longer file names are not looked for, as no system allows such a path.
const MAX_NAME_BYTES: usize = 4096;
/// At most this many trailing components of a path are tried beside the model.
const MAX_SUFFIX_COMPONENTS: usize = 6;

/// Finds and reads the files that one model refers to: on disk, in the model's archive, or embedded in the
/// program.
pub(crate) struct Sidecars {
    /// The model's path. `None` for the built-in model, whose files are embedded.
    model: Option<PathBuf>,
    /// The ZIP that the model is in, if any. Nothing outside it is then looked at.
    archive: Option<Arc<Archive>>,
    /// Decodes the model's names, of files and of anything else, from their unknown code page.
    pub name_decoder: NameDecoder,
    /// For each folder that has been searched, its entries by their [`lookup_key`].
    listings: HashMap<PathBuf, HashMap<String, OsString>>,
    /// For each folder that has been searched, the result of [`Self::texture_folders`].
    texture_folders: HashMap<PathBuf, Vec<String>>,
    /// Every file that was found.
    found: Vec<PathBuf>,
    /// For each file that was not found, where it was expected.
    missing: Vec<PathBuf>,
}

/// A sidecar file that was found, or all the tiles of a UDIM image.
#[derive(Clone)]
pub(crate) struct FoundFile {
    pub path: PathBuf,
    /// The name that the model gives, decoded in the code page that led to the file.
    pub name: String,
    /// For a UDIM name, each tile's column and row, and its file; `path` is then the first of those. Otherwise
    /// empty.
    pub tiles: Vec<(UVec2, PathBuf)>,
}

impl Sidecars {
    /// Makes a finder for a model on disk.
    pub fn beside(model: &Path) -> Self {
        Self { model: Some(model.to_owned()), ..Self::built_in() }
    }

    /// Makes a finder for a model in a ZIP, which looks only inside that ZIP.
    pub fn within(archive: Arc<Archive>, model: &Path) -> Self {
        Self { archive: Some(archive), ..Self::beside(model) }
    }

    /// Replaces the model's path, as when `a.obj.gz` has been decompressed to `a.obj`.
    pub fn with_model_path(self, model: &Path) -> Self {
        Self { model: self.model.map(|_| model.to_owned()), ..self }
    }

    /// Makes a finder that knows only the embedded files of the built-in model.
    pub fn built_in() -> Self {
        Self {
            model: None,
            archive: None,
            name_decoder: NameDecoder::default(),
            listings: HashMap::default(),
            texture_folders: HashMap::default(),
            found: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// Returns the files that were found, and the paths where the missing ones were expected. For a model in an
    /// archive, the archive is the only file.
    pub fn into_files(self) -> (Vec<PathBuf>, Vec<PathBuf>) {
        match self.archive {
            Some(archive) => (vec![archive.path.clone()], Vec::new()),
            None => (self.found, self.missing),
        }
    }

    /// Finds the file, or the UDIM tiles, that `name` refers to. Looks near `named_by`, the file that gives the
    /// name, and near the model.
    pub fn find(&mut self, name: &[u8], named_by: &Path) -> Option<FoundFile> {
        let missing_before = self.missing.len();
        let mut tiles = Vec::new();
        for (cell, tile_name) in udim_names::tile_names(name) {
            if let Some(found) = self.find_file(&tile_name, named_by) {
                tiles.push((cell, found.path));
            }
        }
        // Most of the possible tiles are not meant to exist.
        self.missing.truncate(missing_before);
        match tiles.first() {
            Some((_, first)) => {
                Some(FoundFile { path: first.clone(), name: self.name_decoder.decode(name), tiles })
            }
            None => self.find_file(name, named_by),
        }
    }

    /// Finds a single file, trying `name` in each code page, and with and without percent-decoding.
    fn find_file(&mut self, name: &[u8], named_by: &Path) -> Option<FoundFile> {
        let Some(model) = self.model.clone() else {
            let name = String::from_utf8_lossy(name).into_owned();
            built_in::file(&name)?;
            return Some(FoundFile { path: name.clone().into(), name, tiles: Vec::new() });
        };
        if name.is_empty() || name.len() > MAX_NAME_BYTES {
            return None;
        }
        let mut folders = vec![folder_of(named_by), folder_of(&model)];
        folders.dedup();
        let stem = model.file_stem().unwrap_or_default().to_string_lossy();
        for (encoding, decoded) in self.name_decoder.decodings(name) {
            let unescaped = percent_encoding::percent_decode_str(&decoded).decode_utf8_lossy();
            let mut spellings = vec![&*decoded, &*unescaped];
            spellings.dedup();
            if let Some(path) = spellings
                .into_iter()
                .find_map(|spelling| self.search(&spelling.replace('\\', "/"), &folders, &stem))
            {
                self.name_decoder.confirm(encoding);
                self.found.push(path.clone());
                return Some(FoundFile { path, name: decoded, tiles: Vec::new() });
            }
        }
        let decoded = self.name_decoder.decode(name);
        self.missing.push(folders[0].join(decoded.rsplit(['/', '\\']).next().unwrap_or_default()));
        None
    }

    /// Finds the file with the model's own name and `extension`. Failing that, and if `allow_other_name` is
    /// set, it takes the only file with that extension in the model's folder.
    pub fn find_companion(&mut self, extension: &str, allow_other_name: bool) -> Option<FoundFile> {
        let model = self.model.clone()?;
        let folder = folder_of(&model);
        let path = match self.resolve(folder, &model.with_extension(extension).file_name()?.to_string_lossy())
        {
            Some(path) => path,
            None if allow_other_name => self.only_file_with_extension(folder, extension)?,
            None => return None,
        };
        self.found.push(path.clone());
        Some(FoundFile { name: path.file_name()?.to_string_lossy().into_owned(), path, tiles: Vec::new() })
    }

    /// Returns the entry of `folder` that has `extension` and is not hidden, if there is exactly one.
    fn only_file_with_extension(&mut self, folder: &Path, extension: &str) -> Option<PathBuf> {
        let suffix = format!(".{extension}");
        let mut matches =
            self.listing(folder).iter().filter(|(key, _)| key.ends_with(&suffix) && !key.starts_with('.'));
        match (matches.next(), matches.next()) {
            (Some((_, name)), None) => Some(folder.join(name)),
            _ => None,
        }
    }

    /// Reads the whole of a file that was found.
    pub fn read(&self, path: &Path) -> io::Result<Cow<'static, [u8]>> {
        match (&self.archive, &self.model) {
            (Some(archive), _) => archive.read(path).map(Cow::Owned),
            (None, Some(_)) => read_regular_file(path).map(Cow::Owned),
            (None, None) => Ok(Cow::Borrowed(built_in::file(&path.to_string_lossy()).unwrap_or_default())),
        }
    }

    /// Reads an image file that was found, without decoding it. One on disk that exceeds `budget` is left there.
    pub fn read_image(&self, path: &Path, budget: &ImageBudget) -> io::Result<EncodedImage> {
        let is_on_disk = self.archive.is_none() && self.model.is_some() && path.is_file();
        if is_on_disk
            && let Some(stamp @ (length, _)) = input::file_stamp(path)
            && length <= limits::MAX_BUFFERED_BYTES
            && !budget.try_reserve(length)
        {
            return Ok(EncodedImage::in_file(path, 0..length, stamp));
        }
        self.read(path).map(EncodedImage::InMemory)
    }

    /// Looks for one spelling of a name, with forward slashes, in every likely place under `folders`.
    fn search(&mut self, name: &str, folders: &[&Path], model_stem: &str) -> Option<PathBuf> {
        let is_remote = name.starts_with("//") || name.contains("://");
        let is_absolute = name.starts_with('/') || name.contains(':');
        let components: Vec<&str> =
            name.split('/').filter(|component| !["", "."].contains(component)).collect();
        let file_name = *components.last()?;

        // The path as written, then ever shorter suffixes of it, then the usual subfolders.
        let mut candidates = Vec::new();
        if !is_absolute {
            candidates.push(components.join("/"));
        }
        for first in components.len().saturating_sub(MAX_SUFFIX_COMPONENTS)..components.len() {
            candidates.push(components[first..].join("/"));
        }
        // A path with folders in it is specific enough to try further out, as for Gazebo's `model://other/a.png`.
        for suffix in
            candidates.clone().iter().filter(|suffix| suffix.contains('/') && !suffix.contains(".."))
        {
            candidates.extend(SEARCHED_LEVELS[1..].iter().map(|level| format!("{level}{suffix}")));
        }
        let mut subfolders: Vec<_> = folders.iter().flat_map(|folder| self.texture_folders(folder)).collect();
        // The FBX SDK extracts embedded images to a `.fbm` folder.
        let first_outside = subfolders.iter().take_while(|folder| !folder.starts_with("..")).count();
        subfolders
            .splice(first_outside..first_outside, [format!("{model_stem}/"), format!("{model_stem}.fbm/")]);
        candidates.extend(subfolders.iter().map(|subfolder| format!("{subfolder}{file_name}")));
        // A texture folder may have subfolders of its own, which the path names.
        if let [.., parent, _] = components[..] {
            candidates.extend(subfolders.iter().map(|subfolder| format!("{subfolder}{parent}/{file_name}")));
        }
        if let Some(found) = self.first_existing(folders, &candidates) {
            return Some(found);
        }

        if let Some(archive) = &self.archive {
            if let Some(found) = archive.member_named(file_name) {
                return Some(found);
            }
        } else if !is_remote && Path::new(name).is_absolute() && is_regular_local_file(Path::new(name)) {
            return Some(name.into());
        }

        // Images are often converted, say from PSD or DDS, without the model being updated.
        let (stem, extension) = file_name.rsplit_once('.')?;
        if ["mtl", "bin"].contains(&&*extension.to_ascii_lowercase()) {
            return None;
        }
        let others = IMAGE_EXTENSIONS.into_iter().filter(|other| !other.eq_ignore_ascii_case(extension));
        let other_names: Vec<_> = others.map(|other| format!("{stem}.{other}")).collect();
        let mut converted = Vec::new();
        for folder in candidates.iter().filter_map(|candidate| candidate.strip_suffix(file_name)) {
            converted.extend(other_names.iter().map(|name| format!("{folder}{name}")));
        }
        self.first_existing(folders, &converted)
    }

    /// Returns the paths from `folder`, each ending in a slash, of the folders near it that are named as if they
    /// held textures. Other neighbours are not searched, since they may be other models with images of the same names.
    fn texture_folders(&mut self, folder: &Path) -> Vec<String> {
        if let Some(known) = self.texture_folders.get(folder) {
            return known.clone();
        }
        let mut found = Vec::new();
        for level in SEARCHED_LEVELS {
            for outer in self.texture_folders_in(&folder.join(level)) {
                let inner = self.texture_folders_in(&folder.join(level).join(&outer));
                found.push(format!("{level}{outer}/"));
                found.extend(inner.iter().map(|inner| format!("{level}{outer}/{inner}/")));
            }
        }
        self.texture_folders.insert(folder.to_owned(), found.clone());
        found
    }

    /// Returns the names of the texture folders directly inside `folder`, those called "textures" first.
    fn texture_folders_in(&mut self, folder: &Path) -> Vec<String> {
        let is_for_textures =
            |key: &str| TEXTURE_FOLDERS.contains(&key) || (key.contains("textur") && !key.contains('.'));
        let listing = self.listing(folder).iter().filter(|(key, _)| is_for_textures(key));
        let mut names: Vec<_> = listing.map(|(_, name)| name.to_string_lossy().into_owned()).collect();
        names.sort_by_cached_key(|name| (!name.to_lowercase().starts_with("textur"), name.clone()));
        names.dedup();
        names.truncate(MAX_TEXTURE_FOLDERS);
        names
    }

    /// Returns the first of the relative paths in `candidates` that is a file under one of `folders`.
    fn first_existing(&mut self, folders: &[&Path], candidates: &[String]) -> Option<PathBuf> {
        for candidate in candidates {
            for folder in folders {
                if let Some(path) = self.resolve(folder, candidate) {
                    return Some(path);
                }
            }
        }
        None
    }

    /// Follows `relative` from `folder` to a file: in the exact letter case where that exists, and otherwise in
    /// any.
    fn resolve(&mut self, folder: &Path, relative: &str) -> Option<PathBuf> {
        let mut path = folder.to_owned();
        for component in relative.split('/') {
            // Going by the listing means that no component can be a drive, a device or a network share.
            let listed = if component == ".." {
                component.into()
            } else {
                self.listing(&path).get(&lookup_key(component))?.clone()
            };
            let exact = path.join(component);
            path = if listed != component && self.exists(&exact) { exact } else { path.join(listed) };
        }
        match &self.archive {
            Some(archive) => archive.member(&path),
            None => is_regular_local_file(&path).then_some(path),
        }
    }

    /// Whether `path` is a file in the model's archive or, if there is no archive, exists on disk.
    fn exists(&self, path: &Path) -> bool {
        match &self.archive {
            Some(archive) => archive.member(path).is_some(),
            None => path.exists(),
        }
    }

    /// Returns the entries of `folder` by their [`lookup_key`]. Each folder is read only once.
    fn listing(&mut self, folder: &Path) -> &HashMap<String, OsString> {
        if !self.listings.contains_key(folder) {
            let entries = match &self.archive {
                Some(archive) => archive.list_folder(folder),
                None => list_folder_on_disk(folder),
            };
            let mut listing = HashMap::default();
            for name in entries {
                // An archive from another system may have left names on disk in a legacy code page too.
                for (_, decoded) in self.name_decoder.decodings(name.as_encoded_bytes()) {
                    listing.insert(lookup_key(&decoded), name.clone());
                }
            }
            self.listings.insert(folder.to_owned(), listing);
        }
        &self.listings[folder]
    }
}

/// Returns the names of the entries in a folder, or none if it cannot be read. The empty path is the current
/// folder.
fn list_folder_on_disk(folder: &Path) -> Vec<OsString> {
    let Ok(entries) = Path::new(".").join(folder).read_dir() else { return Vec::new() };
    entries.flatten().map(|entry| entry.file_name()).collect()
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// Normalises a file name for comparison: to lower case, and to Unicode NFC, because macOS decomposes accents.
fn lookup_key(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}

/// Whether `path` is a regular file that is outside the special folders, both before and after following links.
fn is_regular_local_file(path: &Path) -> bool {
    !is_in_special_folder(path)
        && path.is_file()
        && path.canonicalize().is_ok_and(|real| !is_in_special_folder(&real))
}

/// Whether `path` is in one of the kernel's virtual file systems, or in a folder where any access mounts a
/// network share.
fn is_in_special_folder(path: &Path) -> bool {
    let mut components = path.components();
    let (Some(Component::RootDir), Some(top)) = (components.next(), components.next()) else { return false };
    ["proc", "sys", "net", "smb", "Network"].iter().any(|name| top.as_os_str() == *name)
}

/// Reads a whole regular file. Fails for anything that could block or never end, such as a pipe or a device.
pub(crate) fn read_regular_file(path: &Path) -> io::Result<Vec<u8>> {
    let mut options = std::fs::OpenOptions::new();
    // Opening a pipe would otherwise wait for a writer.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    let file = options.read(true).open(path).map_err(input::with_advice)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() || metadata.len() > limits::MAX_BUFFERED_BYTES {
        return Err(io::Error::other("it is not a regular file of at most 8 GiB"));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(metadata.len() as usize)?;
    file.take(metadata.len()).read_to_end(&mut bytes)?;
    Ok(bytes)
}
