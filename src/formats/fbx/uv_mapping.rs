//! How an FBX texture is mapped: its UV set, and its tiling in each of the places where exporters state it.

use std::borrow::Cow;

use glam::{Affine2, Vec2};

/// The fields in which old and third-party exporters state a texture's tiling, with their neutral values.
const LEGACY_FIELDS: [(&str, f64); 2] = [("ModelUVScaling", 1.0), ("ModelUVTranslation", 0.0)];

/// The at most two UV sets of a mesh that are imported.
pub(super) struct UvSets<'a> {
    pub first: &'a ufbx::VertexVec2,
    pub second: Option<&'a ufbx::UvSet>,
    /// Whether the mesh's textures use more sets than these two.
    pub has_more: bool,
}

impl<'a> UvSets<'a> {
    /// Chooses the sets that the textures of `materials` name. A name that the mesh lacks means its first set.
    pub fn choose(mesh: &'a ufbx::Mesh, materials: &[ufbx::Ref<ufbx::Material>]) -> Self {
        let textures = materials.iter().flat_map(|material| material.textures.iter());
        let mut used: Vec<usize> = textures
            .flat_map(|used| used.texture.file_textures.iter())
            .map(|texture| {
                mesh.uv_sets.iter().position(|set| *set.name == *uv_set_name(texture)).unwrap_or(0)
            })
            .collect();
        used.sort_unstable();
        used.dedup();
        let set = |rank: usize| mesh.uv_sets.get(*used.get(rank)?);
        Self {
            first: set(0).map_or(&mesh.vertex_uv, |set| &set.vertex_uv),
            second: set(1),
            has_more: used.len() > 2,
        }
    }
}

/// Returns the name of the UV set that a texture uses. 3ds Max's OSL bitmaps give a map channel's number instead.
pub(super) fn uv_set_name(texture: &ufbx::Texture) -> Cow<'_, str> {
    match shader_input(texture, "UVSet") {
        Some(channel) => format!("UVChannel_{}", channel.x).into(),
        None => Cow::Borrowed(&texture.uv_set),
    }
}

/// Returns the transform from the mesh's UVs to the image's, in FBX's convention that v runs up.
pub(super) fn uv_transform(material: &ufbx::Material, texture: &ufbx::Texture) -> Affine2 {
    let ufbx::Matrix { m00, m10, m01, m11, m03, m13, .. } = texture.texture_to_uv;
    let own = if texture.has_uv_transform {
        Affine2::from_cols_array(&[m00, m10, m01, m11, m03, m13].map(|value| value as f32))
    } else {
        legacy_transform(texture)
    };
    let transform = own * shader_node_transform(texture) * stingray_transform(material);
    if transform.is_finite() && transform.matrix2.determinant() != 0.0 {
        transform
    } else {
        Affine2::IDENTITY
    }
}

fn scale_then_offset(scale: Option<Vec2>, offset: Option<Vec2>) -> Affine2 {
    Affine2::from_scale_angle_translation(scale.unwrap_or(Vec2::ONE), 0.0, offset.unwrap_or_default())
}

fn to_vec2(value: ufbx::Vec4) -> Vec2 {
    Vec2::new(value.x as f32, value.y as f32)
}

/// Returns the tiling of Maya's Stingray PBS material, which applies to all its textures.
fn stingray_transform(material: &ufbx::Material) -> Affine2 {
    let property = |name| material.element.props.find_prop(name).map(|property| to_vec2(property.value_vec4));
    scale_then_offset(property("Maya|uv_scale"), property("Maya|uv_offset"))
}

/// Returns the value of an input of a texture that is a node of 3ds Max's shader graph.
fn shader_input(texture: &ufbx::Texture, name: &str) -> Option<Vec2> {
    let input = texture.shader.as_ref()?.inputs.iter().find(|input| &*input.name == name)?;
    Some(to_vec2(input.value_vec4))
}

/// Returns the tiling of 3ds Max's OSL bitmap nodes and of Arnold's image node.
fn shader_node_transform(texture: &ufbx::Texture) -> Affine2 {
    let vector = |name| shader_input(texture, name);
    let scalar = |name| Some(vector(name)?.x);
    let pair = |u, v| Some(Vec2::new(scalar(u)?, scalar(v)?));
    if let Some(scale) = pair("sscale", "tscale") {
        return scale_then_offset(Some(scale), pair("soffset", "toffset"));
    }
    let mut tiling = vector("Tiling").unwrap_or(Vec2::ONE) / scalar("Scale").unwrap_or(1.0);
    if scalar("RealWorld").is_some_and(|is_on| is_on != 0.0) {
        tiling /= pair("RealWidth", "RealHeight").unwrap_or(Vec2::ONE);
    }
    let center = vector("RotCenter").unwrap_or_default();
    Affine2::from_scale(tiling)
        * Affine2::from_angle_translation(scalar("Rotate").unwrap_or(0.0).to_radians(), center)
        * Affine2::from_translation(-center - vector("Offset").unwrap_or_default())
}

/// Returns the tiling in [`LEGACY_FIELDS`], which ufbx offers only in its raw document tree.
fn legacy_transform(texture: &ufbx::Texture) -> Affine2 {
    let [scale, offset] = LEGACY_FIELDS.map(|(name, _)| {
        let field = texture.element.dom_node.as_ref()?.children.iter().find(|child| &*child.name == name)?;
        let &[u, v] = field.as_double_list().first_chunk()?;
        Some(Vec2::new(u as f32, v as f32))
    });
    scale_then_offset(scale, offset)
}

/// Whether some texture in the unparsed `file` has other than neutral values in [`LEGACY_FIELDS`]. Only then is
/// ufbx's raw document tree worth its memory.
pub(super) fn has_legacy_tiling(file: &[u8]) -> bool {
    LEGACY_FIELDS.into_iter().any(|(name, neutral)| {
        let as_text = format!(": {neutral},{neutral}");
        let as_binary = [b"D".as_slice(), &neutral.to_le_bytes()].concat().repeat(2);
        memchr::memmem::find_iter(file, name).any(|start| {
            let value = &file[start + name.len()..];
            let after_text = value.strip_prefix(as_text.as_bytes()).and_then(|rest| rest.first());
            !value.starts_with(&as_binary) && !after_text.is_some_and(u8::is_ascii_whitespace)
        })
    })
}
