//! Converts a gprim, a prim that is drawn: its geometry, with the materials and the primvars that those read.

use std::rc::Rc;

use glam::{Vec3, Vec4};

use super::geometry::primvar::Primvar;
use super::geometry::{Geometry, Polygons, mesh, shapes, strokes};
use super::importer::Importer;
use super::layer::Value;
use super::shading::Usage;
use super::stage::{Identity, Prim, Site};
use crate::formats::common::limits;
use crate::scene::ImportedMesh;

const STROKE_TYPES: [&str; 3] = ["Points", "BasisCurves", "NurbsCurves"];
/// The names that exporters give the main UV set, for a material that names none or one that the mesh lacks.
const USUAL_UV_NAMES: [&str; 5] = ["st", "st0", "st_0", "UVMap", "uv"];

/// Whether prims of this type are converted to geometry.
pub(super) fn is_drawn(type_name: &str) -> bool {
    type_name == "Mesh" || STROKE_TYPES.contains(&type_name) || shapes::TYPES.contains(&type_name)
}

/// Some faces of a mesh that have a material of their own.
struct Subset {
    prim: Rc<Prim>,
    look: usize,
}

impl Importer<'_, '_> {
    /// Returns the index of the mesh of a gprim. Prims that differ only in where they are share one.
    pub fn mesh_of(&mut self, prim: &Rc<Prim>) -> Result<u32, String> {
        let look = self.materials.look_of(prim, self.stage, self.context)?;
        let mut subsets = Vec::new();
        for child in self.stage.children(prim)? {
            if child.type_name() == "GeomSubset"
                && child.is_active()
                && child.text("elementType").is_none_or(|element| element == "face")
                && let Some(own) =
                    self.materials.look_of(&child, self.stage, self.context)?.filter(|&own| Some(own) != look)
            {
                subsets.push(Subset { prim: child, look: own });
            }
        }
        let identity = identity_of(prim, look, &subsets);
        if let Some(&mesh) = self.shared_meshes.get(&identity) {
            return Ok(mesh);
        }

        let index = self.meshes.len() as u32;
        let geometry = if STROKE_TYPES.contains(&prim.type_name()) {
            Geometry::Strokes(Box::new(self.read_strokes(prim, look)?))
        } else {
            let mut polygons = self.read_polygons(prim, look, &subsets)?;
            let (stage, timeline) = (self.stage, &mut self.timeline);
            self.skeletons.deform(stage, prim, index, &mut polygons, timeline, self.context)?;
            Geometry::Polygons(Box::new(polygons))
        };
        self.element_count += geometry.element_count();
        limits::check(self.element_count, limits::MAX_INSTANCED_ELEMENTS, "vertices and corners")?;
        if matches!(&geometry, Geometry::Polygons(polygons) if polygons.deformer.is_used()) {
            self.unshareable_count += 1;
        } else {
            self.shared_meshes.insert(identity, index);
        }
        self.meshes.push(geometry);
        Ok(index)
    }

    fn read_polygons(
        &mut self,
        prim: &Prim,
        look: Option<usize>,
        subsets: &[Subset],
    ) -> Result<Polygons, String> {
        let is_mesh = prim.type_name() == "Mesh";
        let mut polygons = if is_mesh { mesh::read(prim, self.context)? } else { shapes::read(prim) };
        let looks: Vec<_> = look.into_iter().chain(subsets.iter().map(|subset| subset.look)).collect();
        let uv_names = self.choose_uv_sets(prim, &looks);
        for name in &uv_names {
            let uvs = Primvar::find(prim, name).and_then(|uvs| uvs.on_polygons(&polygons, self.context));
            polygons.uvs.extend(uvs);
        }

        let read_by_material = looks.iter().find_map(|&look| self.materials.color_primvar(look));
        let mut usage = Usage {
            is_double_sided: prim
                .number("doubleSided")
                .map_or(prim.type_name() == "Plane", |flag| flag != 0.0),
            second_uvs: uv_names.into_iter().nth(1),
            ..Usage::default()
        };
        if look.is_none() || read_by_material.is_some() {
            let (color, opacity) = colors_of(prim, read_by_material, &mut usage);
            let [color, opacity] =
                [color, opacity].map(|primvar| primvar?.on_polygons(&polygons, self.context));
            polygons.set_colors(color, opacity);
            usage.has_vertex_colors = polygons.colors.is_some();
        }

        polygons.materials = vec![self.materials.index(look, &usage); polygons.counts.len()];
        for subset in subsets {
            let material = self.materials.index(Some(subset.look), &usage);
            for face in subset.prim.list("indices", Value::indices) {
                if let Some(slot) = polygons.materials.get_mut(face as usize) {
                    *slot = material;
                }
            }
        }
        mesh::cut_holes(prim, &mut polygons, self.context);
        Ok(polygons)
    }

    /// Returns the names of the one or two primvars that become the mesh's UV sets.
    fn choose_uv_sets(&mut self, prim: &Prim, looks: &[usize]) -> Vec<String> {
        let present = prim.property_names("primvars:");
        let is_present = |name: &&str| present.contains(&*format!("primvars:{name}"));
        let mut names: Vec<String> = Vec::new();
        for name in looks.iter().flat_map(|&look| self.materials.uv_names(look)).filter(is_present) {
            if !names.iter().any(|known| known == name) {
                names.push(name.into());
            }
        }
        if names.len() > 2 {
            self.context.warn(
                "UV set",
                format_args!("{} needs more than two UV sets; the first stands in", prim.path),
            );
            names.truncate(2);
        }
        if names.is_empty() {
            let has_pairs = |name: &&&str| prim.value(name).is_some_and(|value| value.width() == 2);
            let any = || present.iter().find(has_pairs)?.strip_prefix("primvars:");
            names.extend(USUAL_UV_NAMES.into_iter().find(is_present).or_else(any).map(String::from));
        }
        names
    }

    fn read_strokes(&mut self, prim: &Prim, look: Option<usize>) -> Result<ImportedMesh, String> {
        if prim.attribute("primvars:skel:jointIndices").is_some() {
            self.context.warn("skin", "points and curves do not follow their skeleton");
        }
        let mut usage = Usage { is_double_sided: true, ..Usage::default() };
        let read_by_material = look.and_then(|look| self.materials.color_primvar(look));
        let has_colors = look.is_none() || read_by_material.is_some();
        let colors = has_colors.then(|| colors_of(prim, read_by_material, &mut usage).0).flatten();
        usage.has_vertex_colors = colors.is_some();
        strokes::read(prim, colors.as_ref(), self.materials.index(look, &usage), self.context)
    }
}

/// Finds the primvars of colour and opacity: the display ones, unless the material reads `name`. A constant goes
/// into `usage`, and the others are returned.
fn colors_of(prim: &Prim, name: Option<String>, usage: &mut Usage) -> (Option<Primvar>, Option<Primvar>) {
    let mut color = Primvar::find(prim, name.as_deref().unwrap_or("displayColor"));
    let mut opacity = Primvar::find(prim, "displayOpacity");
    let constant =
        |primvar: &mut Option<Primvar>| primvar.take_if(|primvar| primvar.is_constant())?.element(0);
    usage.is_translucent =
        opacity.as_ref().is_some_and(|opacity| opacity.values.iter().any(|alpha| alpha.x < 1.0));
    usage.color = constant(&mut color).map(Vec4::truncate).map(|color| color.max(Vec3::ZERO).min(Vec3::ONE));
    usage.opacity = constant(&mut opacity).map(|alpha| alpha.x.clamp(0.0, 1.0));
    (color, opacity)
}

/// Returns all that the mesh of a gprim depends on.
fn identity_of(prim: &Prim, look: Option<usize>, subsets: &[Subset]) -> Identity {
    let own = prim.sites.iter().filter(|site| site.shapes_geometry());
    let above = prim.ancestry().skip(1).flat_map(|ancestor| &ancestor.sites);
    let inherited = above.filter(|site| site.has_inherited_properties());
    let mut identity: Identity = own.chain(inherited).map(Site::content_identity).collect();
    for subset in subsets {
        identity.extend(subset.prim.sites.iter().map(Site::content_identity).chain([[
            subset.look as u64,
            0,
            0,
        ]]));
    }
    let shape = shapes::TYPES.iter().chain(&STROKE_TYPES).position(|name| *name == prim.type_name());
    identity.push([look, shape, None].map(|index| index.map_or(0, |index| index as u64 + 1)));
    identity
}
