//! Collects the materials that a glTF's meshes use, and loads only the images that those need.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;
use serde_json::Value;

use super::accessors::Accessors;
use super::buffers;
use super::container::DeferredImages;
use super::document::Document;
use super::json::{Fallible, index, items, name_or_default};
use super::materials::{self, UvSets};
use crate::formats::ReadContext;
use crate::formats::io::encoded_image::EncodedImage;
use crate::formats::textures::images;
use crate::scene::{Material, Texture};

/// Assigns scene material indices to the glTF materials in use, and then converts those materials.
pub(super) struct MaterialLibrary {
    /// The index of the selected `KHR_materials_variants` variant.
    variant: Option<usize>,
    /// The materials in use, in order of first use, which is their order in the scene.
    used: Vec<MaterialSource>,
    /// What [`Self::register`] returns for each material in `used`.
    registered: HashMap<MaterialSource, PrimitiveMaterial>,
}

/// Where a scene material comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum MaterialSource {
    /// The material with this index in the file's `materials`.
    File(usize),
    /// orbview's default material, for a primitive that has no valid one.
    Default { has_vertex_colors: bool },
}

/// What the mesh reader needs to know about a primitive's material.
#[derive(Clone, Copy)]
pub(super) struct PrimitiveMaterial {
    /// Index in the scene's materials.
    pub index: u32,
    pub uv_sets: UvSets,
}

impl MaterialLibrary {
    pub fn new(variant: Option<usize>) -> Self {
        Self { variant, used: Vec::new(), registered: HashMap::default() }
    }

    /// Marks as used the material that `primitive` has in the selected variant.
    pub fn register(&mut self, document: &Document, primitive: &Value) -> PrimitiveMaterial {
        let mappings = items(&primitive["extensions"]["KHR_materials_variants"]["mappings"]);
        let is_selected = |mapping: &&Value| {
            items(&mapping["variants"]).iter().filter_map(index).any(|variant| Some(variant) == self.variant)
        };
        let mapping = mappings.iter().find(is_selected).unwrap_or(primitive);
        let file_materials = &document.json["materials"];
        let source = match index(&mapping["material"]) {
            Some(material) if file_materials[material].is_object() => MaterialSource::File(material),
            _ => MaterialSource::Default {
                has_vertex_colors: primitive["attributes"].get("COLOR_0").is_some(),
            },
        };
        *self.registered.entry(source).or_insert_with(|| {
            let uv_sets = match source {
                MaterialSource::File(material) => materials::uv_sets(&file_materials[material]),
                MaterialSource::Default { .. } => UvSets::default(),
            };
            self.used.push(source);
            PrimitiveMaterial { index: self.used.len() as u32 - 1, uv_sets }
        })
    }

    /// Loads the registered materials with their textures. An unusable image is a warning.
    pub fn load(
        self,
        document: &Document,
        accessors: &Accessors<'_>,
        deferred_images: &DeferredImages,
        context: &mut ReadContext<'_>,
    ) -> Vec<Material> {
        let textures =
            load_textures(document, self.used_images(document), accessors, deferred_images, context);
        let convert = |&source: &MaterialSource| match source {
            MaterialSource::File(material) => materials::convert(document, material, &textures, context),
            MaterialSource::Default { has_vertex_colors } => Material::plain(has_vertex_colors),
        };
        self.used.iter().map(convert).collect()
    }

    /// Returns the sorted indices of the images that the registered materials refer to.
    fn used_images(&self, document: &Document) -> Vec<usize> {
        let mut image_indices = Vec::new();
        for &source in &self.used {
            if let MaterialSource::File(material) = source {
                let references = materials::texture_references(&document.json["materials"][material]);
                image_indices.extend(
                    references
                        .iter()
                        .filter_map(|reference| materials::image_index(document, reference.info)),
                );
            }
        }
        image_indices.sort_unstable();
        image_indices.dedup();
        image_indices
    }
}

/// Fetches the given images and opens them in parallel. Returns the usable ones by image index.
fn load_textures(
    document: &Document,
    image_indices: Vec<usize>,
    accessors: &Accessors<'_>,
    deferred_images: &DeferredImages,
    context: &mut ReadContext<'_>,
) -> HashMap<usize, Arc<Texture>> {
    let mut encoded = Vec::new();
    for &image_index in &image_indices {
        let image = &document.json["images"][image_index];
        encoded.push(fetch_encoded_image(image, image_index, accessors, deferred_images, context));
    }
    let open = |encoded: Fallible<(String, EncodedImage)>| {
        let (name, bytes) = encoded?;
        images::open(&name, bytes).map_err(|cause| format!("cannot use {name}: {cause}"))
    };
    let opened: Vec<_> = encoded.into_par_iter().map(open).collect();
    let mut textures = HashMap::default();
    for (image_index, outcome) in image_indices.into_iter().zip(opened) {
        match outcome {
            Ok(texture) => _ = textures.insert(image_index, texture),
            Err(cause) => context.warn("image", cause),
        }
    }
    textures
}

/// Returns an image's name for messages, and its still encoded data from a URI or a buffer view.
fn fetch_encoded_image(
    image: &Value,
    image_index: usize,
    accessors: &Accessors<'_>,
    deferred_images: &DeferredImages,
    context: &mut ReadContext<'_>,
) -> Fallible<(String, EncodedImage)> {
    let uri = image["uri"].as_str();
    let name = match uri {
        Some(uri) if !uri.starts_with("data:") => {
            percent_encoding::percent_decode_str(uri).decode_utf8_lossy().into_owned()
        }
        _ => name_or_default(image, "image", image_index),
    };
    match (uri, index(&image["bufferView"])) {
        (Some(uri), _) => Ok((name, buffers::fetch_image(uri, context)?)),
        (None, Some(view)) => match deferred_images.get(&view) {
            Some((range, stamp)) => Ok((name, EncodedImage::in_file(context.path, range.clone(), *stamp))),
            None => Ok((name, EncodedImage::InMemory(accessors.buffer_view(view)?.to_vec().into()))),
        },
        (None, None) => Err(format!("{name} has no data")),
    }
}
