//! Finds and loads the layers and images that a stage names, on disk and in USDZ packages.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use crate::formats::common::limits;
use crate::formats::io::archive::{Archive, ZIP_MAGIC};
use crate::formats::io::encoded_image::ImageBudget;
use crate::formats::io::paths::has_extension;
use crate::formats::io::sidecars::{FoundFile, IMAGE_EXTENSIONS, Sidecars};
use crate::formats::textures::images;
use crate::formats::usd::layer::{Layer, ParseError, describe_damage};
use crate::scene::Texture;

/// The maximum number of layers in a stage.
const MAX_LAYERS: usize = 100_000;
/// The maximum nesting of packages in packages.
const MAX_PACKAGE_DEPTH: usize = 4;
pub(in crate::formats::usd) const LAYER_EXTENSIONS: [&str; 3] = ["usd", "usda", "usdc"];

/// Where a file is, and so where the names in it are looked up.
#[derive(Clone)]
pub(in crate::formats::usd) struct Location {
    /// The finder for the model's folder, or for the package that the file is in.
    finder: Rc<RefCell<Sidecars>>,
    pub path: PathBuf,
    package_depth: usize,
}

/// A layer that has been loaded.
pub(in crate::formats::usd) struct LayerFile {
    /// Its index in [`Files::layers`].
    pub index: usize,
    pub location: Location,
    pub layer: Layer,
}

/// The files of one stage. Each is read once.
#[derive(Default)]
pub(in crate::formats::usd) struct Files {
    /// The root layer is the first.
    pub layers: Vec<Rc<LayerFile>>,
    /// The layer for each name in each layer, or `None` if it is lost.
    by_name: HashMap<(usize, String), Option<usize>>,
    /// For each name that led to no layer, the warning that is due if the engine asks for it.
    losses: HashMap<(usize, String), String>,
    by_path: HashMap<PathBuf, Option<usize>>,
    /// The first layer of each package.
    packages: HashMap<PathBuf, Location>,
    textures: HashMap<PathBuf, Option<Arc<Texture>>>,
    /// Whether any layer renames prims, so that a prim's children cannot be told from its specs alone.
    pub has_relocates: bool,
    /// The kind and text of each warning so far.
    pub warnings: Vec<(&'static str, String)>,
}

/// Returns one spelling for all paths to a file. Those in archives have only one.
fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Files {
    /// Loads the root layer from the bytes of the model, which may be a package.
    pub fn open(bytes: Vec<u8>, path: &Path, finder: Rc<RefCell<Sidecars>>) -> Result<Self, ParseError> {
        let mut files = Self::default();
        files.add_layer(bytes, Location { finder, path: path.to_owned(), package_depth: 0 })?;
        files.by_path.insert(canonical(path), Some(0));
        Ok(files)
    }

    /// Parses a layer, or the first layer of a package, and returns its index.
    fn add_layer(&mut self, mut bytes: Vec<u8>, mut location: Location) -> Result<usize, ParseError> {
        let without_line = |cause| ParseError { line: None, cause };
        limits::check(self.layers.len() + 1, MAX_LAYERS, "layers").map_err(without_line)?;
        if bytes.starts_with(ZIP_MAGIC) {
            location = self.open_package(bytes, &location).map_err(without_line)?;
            bytes = location.read().map_err(without_line)?;
        }
        let layer = Layer::parse(bytes)?;
        self.has_relocates |= layer.metadata("layerRelocates").is_some();
        let index = self.layers.len();
        self.by_path.insert(canonical(&location.path), Some(index));
        self.layers.push(Rc::new(LayerFile { index, location, layer }));
        Ok(index)
    }

    /// Opens a package, and returns where its first layer is.
    fn open_package(&mut self, bytes: Vec<u8>, package: &Location) -> Result<Location, String> {
        limits::check(package.package_depth + 1, MAX_PACKAGE_DEPTH, "levels of packages")?;
        let archive = Archive::from_bytes(&package.path, bytes).map_err(|cause| cause.to_string())?;
        let is_layer = |member: &Path| has_extension(member, LAYER_EXTENSIONS);
        let path = archive.first_stored(is_layer).ok_or("its package has no USD layer")?.to_owned();
        let finder = Rc::new(RefCell::new(Sidecars::within(archive, &path)));
        let first = Location { finder, path, package_depth: package.package_depth + 1 };
        self.packages.insert(package.path.clone(), first.clone());
        Ok(first)
    }

    /// Finds the file that `from` calls `name`, which may lead into a package, as `a.usdz[b.png]` does.
    fn find(&mut self, name: &str, from: &Location) -> Option<(Location, FoundFile)> {
        if let Some((package, inner)) = name.strip_suffix(']').and_then(|name| name.split_once('[')) {
            let (package, _) = self.find(package, from)?;
            let first = match self.packages.get(&package.path) {
                Some(first) => first.clone(),
                None => self.open_package(package.read().ok()?, &package).ok()?,
            };
            return self.find(inner, &first);
        }
        let found = from.finder.borrow_mut().find(name.as_bytes(), &from.path)?;
        Some((Location { path: found.path.clone(), ..from.clone() }, found))
    }

    /// Returns the index of the layer that layer `from` calls `name`.
    pub fn layer(&mut self, name: &str, from: usize) -> Option<usize> {
        let key = (from, name.to_owned());
        if let Some(known) = self.by_name.get(&key) {
            return *known;
        }
        let index = self.load_layer(name, from).unwrap_or_else(|warning| {
            self.losses.insert(key.clone(), warning);
            None
        });
        self.by_name.insert(key, index);
        index
    }

    /// As [`Self::layer`], for a layer that the stage really uses. Warns, once, if it is lost.
    pub fn needed_layer(&mut self, name: &str, from: usize) -> Option<usize> {
        let index = self.layer(name, from);
        self.warnings.extend(self.losses.remove(&(from, name.to_owned())).map(|warning| ("layer", warning)));
        index
    }

    /// The error is a warning. `None` is a file that has failed before, under another name.
    fn load_layer(&mut self, name: &str, from: usize) -> Result<Option<usize>, String> {
        let from = self.layers[from].location.clone();
        // The search is lenient, and must not take an image of that name for the layer, or the file that names it.
        let names_another_folder = name.trim_start_matches("./").contains(['/', '\\']);
        let is_mistaken = |found: &Location| {
            has_extension(&found.path, IMAGE_EXTENSIONS) || (names_another_folder && found.path == from.path)
        };
        let Some((location, _)) = self.find(name, &from).filter(|(found, _)| !is_mistaken(found)) else {
            return Err(format!("cannot find the layer {name}; what it holds is missing"));
        };
        let key = canonical(&location.path);
        if let Some(known) = self.by_path.get(&key) {
            return Ok(*known);
        }
        let bytes = location.read().map_err(|cause| ParseError { line: None, cause });
        let index = bytes.and_then(|bytes| self.add_layer(bytes, location));
        self.by_path.insert(key, index.as_ref().ok().copied());
        index.map(Some).map_err(|error| {
            let line = error.line.map(|line| format!(":{line}")).unwrap_or_default();
            format!("cannot use the layer {name}{line}: {}", error.cause)
        })
    }

    /// Loads the image that `from` calls `name`. Warns if it is lost.
    pub fn texture(&mut self, name: &str, from: &LayerFile, budget: &ImageBudget) -> Option<Arc<Texture>> {
        let Some((location, found)) = self.find(name, &from.location) else {
            let warning = ("image", format!("cannot find the image {name}; put it beside the model"));
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
            return None;
        };
        let load = || {
            let texture = images::load(&location.finder.borrow(), &found, budget);
            texture.map_err(|cause| self.warnings.push(("image", format!("cannot use {name}: {cause}")))).ok()
        };
        // The first tile of a UDIM image may also be used alone.
        let key = canonical(&found.path).join(found.tiles.len().to_string());
        self.textures.entry(key).or_insert_with(load).clone()
    }

    /// Describes the first damage that was found in decoding values.
    pub fn damage(&self) -> Option<String> {
        self.layers.iter().find_map(|file| {
            let cause = describe_damage(file.layer.damage.get()?);
            Some(if file.index == 0 { cause } else { format!("{}: {cause}", file.name()) })
        })
    }
}

impl Location {
    fn read(&self) -> Result<Vec<u8>, String> {
        self.finder
            .borrow()
            .read(&self.path)
            .map(|bytes| bytes.into_owned())
            .map_err(|cause| cause.to_string())
    }
}

impl LayerFile {
    /// The file's name, for messages.
    pub fn name(&self) -> String {
        self.location.path.file_name().unwrap_or_default().to_string_lossy().into()
    }
}
