//! The materials of a stage.
//!
//! USD keeps sidedness and display colours on the geometry, and orbview in the material. So a `Material` prim is first
//! converted to a [`Look`], and each way in which gprims use that becomes one material of the scene.

pub(super) mod binding;
mod network;
mod surface;
mod texture;

use std::rc::Rc;

use foldhash::HashMap;
use glam::Vec3;

use super::stage::{Identity, MAX_DEPTH, Prim, Site, Stage};
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::scene::{AlphaMode, Material, TextureSlot};
use surface::SurfaceReader;
use texture::ConvertedImages;

/// The most prims in the network of one material.
const MAX_NETWORK_PRIMS: usize = 100_000;

/// A converted `Material` prim, with the primvars that it reads.
struct Look {
    material: Material,
    /// The primvar that has the UVs of each map.
    uv_names: Vec<(TextureSlot, String)>,
    /// The primvar that is its base colour. The material's own is then the fallback.
    color_primvar: Option<String>,
    reads_display_opacity: bool,
}

/// What a gprim adds to its material.
#[derive(Default)]
pub(super) struct Usage {
    pub is_double_sided: bool,
    /// The name of the mesh's second UV set.
    pub second_uvs: Option<String>,
    /// Its colour and opacity, where those are constant.
    pub color: Option<Vec3>,
    pub opacity: Option<f32>,
    pub has_vertex_colors: bool,
    /// Whether its display opacity is below 1 anywhere.
    pub is_translucent: bool,
}

/// All that tells two materials of the scene apart: the look, the bits of the base colour, whether it is one-sided,
/// has vertex colours and is opaque, and the maps that use the second UV set.
type MaterialKey = (Option<usize>, [u32; 4], [bool; 3], Vec<usize>);

#[derive(Default)]
pub(super) struct Materials {
    /// The materials of the scene.
    pub list: Vec<Material>,
    indices: HashMap<MaterialKey, u32>,
    looks: Vec<Look>,
    look_by_path: HashMap<String, Option<usize>>,
    /// Each reference to an asset has its materials at other paths, and they are converted only once.
    look_by_identity: HashMap<Identity, Option<usize>>,
    converted: ConvertedImages,
}

impl Materials {
    /// Returns the index of the look that is bound to a prim, if any is.
    pub fn look_of(
        &mut self,
        prim: &Prim,
        stage: &Stage,
        context: &mut ReadContext<'_>,
    ) -> Result<Option<usize>, String> {
        let Some(path) = binding::bound_material(prim, stage)? else { return Ok(None) };
        if let Some(&known) = self.look_by_path.get(&path) {
            return Ok(known);
        }
        let look = match stage.prim(&path)?.filter(|material| material.is_active()) {
            Some(material) => self.convert(&material, stage, context)?,
            None => {
                context.warn("lost material", format_args!("cannot find the material {path}"));
                None
            }
        };
        self.look_by_path.insert(path, look);
        Ok(look)
    }

    fn convert(
        &mut self,
        prim: &Rc<Prim>,
        stage: &Stage,
        context: &mut ReadContext<'_>,
    ) -> Result<Option<usize>, String> {
        let (mut identity, mut pending, mut count) = (Identity::new(), vec![(prim.clone(), 0)], 0);
        while let Some((node, depth)) = pending.pop() {
            count += 1;
            limits::check(count, MAX_NETWORK_PRIMS, "prims in one material")?;
            limits::check(depth, MAX_DEPTH, "levels of prims")?;
            identity.extend(
                node.sites.iter().filter(|site| !site.spec.properties.is_empty()).map(Site::content_identity),
            );
            pending.extend(stage.children(&node)?.into_iter().map(|child| (child, depth + 1)));
        }
        if let Some(&known) = self.look_by_identity.get(&identity).filter(|_| !identity.is_empty()) {
            return Ok(known);
        }
        let material = Material { name: Some(prim.name().into()), ..Material::plain(false) };
        let look = Look { material, uv_names: Vec::new(), color_primvar: None, reads_display_opacity: false };
        let look = SurfaceReader { stage, converted: &mut self.converted, context, look }.read(prim)?;
        let index = look.is_some().then_some(self.looks.len());
        self.looks.extend(look);
        self.look_by_identity.insert(identity, index);
        Ok(index)
    }

    /// Returns the names of the UV sets that a look reads, that of its base colour first.
    pub fn uv_names(&self, look: usize) -> impl Iterator<Item = &str> {
        self.looks[look].uv_names.iter().map(|(_, name)| name.as_str())
    }

    pub fn color_primvar(&self, look: usize) -> Option<String> {
        self.looks[look].color_primvar.clone()
    }

    /// Returns the index of the scene's material for a look, or for display colours, as one gprim uses it.
    pub fn index(&mut self, look_index: Option<usize>, usage: &Usage) -> u32 {
        let look = look_index.map(|index| &self.looks[index]);
        let mut material =
            look.map_or_else(|| Material::plain(usage.has_vertex_colors), |look| look.material.clone());
        material.is_one_sided = !usage.is_double_sided;
        material.vertex_colors =
            usage.has_vertex_colors && look.is_none_or(|look| look.color_primvar.is_some());
        if look.is_none_or(|look| look.color_primvar.is_some()) {
            let color = usage.color.or(usage.has_vertex_colors.then_some(Vec3::ONE));
            material.base_color =
                color.map_or(material.base_color, |color| color.extend(material.base_color.w));
        }
        if usage.is_translucent && look.is_none_or(|look| look.reads_display_opacity) {
            (material.alpha, material.alpha_means_glass) = (AlphaMode::Blend, false);
            material.base_color.w = usage.opacity.unwrap_or(1.0);
        }
        let mut second_uv_slots = Vec::new();
        for (slot, name) in look.into_iter().flat_map(|look| &look.uv_names) {
            if let Some(map) =
                material.maps.get_mut(*slot).filter(|_| Some(name) == usage.second_uvs.as_ref())
            {
                map.uses_second_uvs = true;
                second_uv_slots.push(*slot as usize);
            }
        }
        let flags = [material.is_one_sided, material.vertex_colors, material.alpha == AlphaMode::Opaque];
        let key = (look_index, material.base_color.to_array().map(f32::to_bits), flags, second_uv_slots);
        *self.indices.entry(key).or_insert_with(|| {
            self.list.push(material);
            self.list.len() as u32 - 1
        })
    }
}
