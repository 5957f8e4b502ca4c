//! Reads the primitives that `KHR_gaussian_splatting` makes Gaussian splats. Those of one mesh become one capture.

mod column;

use glam::{DVec3, Quat, Vec3, Vec4};
use serde_json::Value;

use super::accessors::Accessors;
use super::extensions::{GAUSSIAN_SPLATTING, SPZ_COMPRESSION, is_splat_primitive};
use super::json::{Fallible, index, items};
use super::nodes::InstancedMesh;
use crate::formats::ReadContext;
use crate::formats::splats::{Capture, MAX_COEFFICIENTS, PartialGaussian, degree_for, spz, stand_in_scale};
use crate::math::color;
use crate::scene::{Gaussian, ImportedMesh};
use crate::text::excerpt;
use column::Column;

/// Whether the file's generator puts a capture's front toward -Z. PlayCanvas's tools turn a PLY upright about Z, where
/// SPZ and orbview turn it about X.
pub(super) fn face_backward(json: &Value) -> bool {
    let generator = json["asset"]["generator"].as_str().unwrap_or_default().to_lowercase();
    ["splat-transform", "supersplat"].iter().any(|name| generator.contains(name))
}

/// Reads a mesh's splats. Returns them with a message for each primitive that had to be left out.
pub(super) fn read_mesh(
    accessors: &Accessors<'_>,
    instanced: &InstancedMesh,
    context: &mut ReadContext<'_>,
) -> Fallible<(ImportedMesh, Vec<String>)> {
    let all = items(&accessors.document.json["meshes"][instanced.mesh]["primitives"]);
    let primitives = || all.iter().enumerate().filter(|(_, primitive)| is_splat_primitive(primitive));
    let degree = primitives().map(|(_, primitive)| degree(accessors, primitive)).max().unwrap_or(0);
    let mut capture = Capture::new(degree, context.progress);
    if !instanced.joints.is_empty() || !instanced.morph_weights.is_empty() {
        capture.warn("its splats do not follow their skin or morph targets");
    }
    let mut errors = Vec::new();
    for (number, primitive) in primitives() {
        warn_of_other_methods(&primitive["extensions"][GAUSSIAN_SPLATTING], &mut capture);
        let outcome = match spz_file(accessors, primitive) {
            Some(file) => file.and_then(|file| read_spz(accessors, file, &mut capture)),
            None => read_attributes(accessors, primitive, &mut capture),
        };
        match outcome {
            Ok(()) => {}
            Err(cause) if accessors.is_exhausted() => return Err(cause),
            Err(cause) => errors.push(format!("mesh {}, primitive {number}: {cause}", instanced.mesh)),
        }
    }
    Ok((capture.into_mesh(context)?, errors))
}

/// Warns of each property of the extension that asks for a way of drawing other than the usual one.
fn warn_of_other_methods(extension: &Value, capture: &mut Capture<'_>) {
    for (property, usual) in [
        ("kernel", "ellipse"),
        ("colorSpace", "srgb_rec709_display"),
        ("projection", "perspective"),
        ("sortingMethod", "cameraDistance"),
    ] {
        match extension[property].as_str().filter(|stated| *stated != usual) {
            Some(LINEAR_COLOR_SPACE) => capture.warn(
                "its splats have linear colours, and may look different because they are blended in sRGB",
            ),
            Some(stated) => capture.warn(format!(
                "it may look different, because its splats' {property} is '{}' and is drawn as '{usual}'",
                excerpt(stated, 60)
            )),
            None => {}
        }
    }
}

/// The `colorSpace` of splats whose colours are linear light.
const LINEAR_COLOR_SPACE: &str = "lin_rec709_display";

/// Returns the SPZ file that holds a primitive's splats, if they are compressed.
fn spz_file<'a>(accessors: &'a Accessors<'_>, primitive: &Value) -> Option<Fallible<&'a [u8]>> {
    let compression = &primitive["extensions"][GAUSSIAN_SPLATTING]["extensions"][SPZ_COMPRESSION];
    index(&compression["bufferView"]).map(|view| accessors.buffer_view(view))
}

/// Appends the splats of an embedded SPZ file, which is in the mesh's own axes.
fn read_spz(accessors: &Accessors<'_>, file: &[u8], capture: &mut Capture<'_>) -> Fallible<()> {
    /// About as many numbers as one splat has without harmonics.
    const SPLAT_COST: usize = 14;
    let before = capture.len();
    spz::read_into(capture, file)?;
    accessors.charge(file.len() + SPLAT_COST * (capture.len() - before))
}

/// Returns the accessor of one of the extension's attributes. Its drafts began their names with an underscore.
fn accessor_of(primitive: &Value, name: &str) -> Option<usize> {
    let attributes = &primitive["attributes"];
    index(&attributes[format!("{GAUSSIAN_SPLATTING}:{name}")])
        .or_else(|| index(&attributes[format!("_{name}")]))
}

/// Returns the accessors of the harmonics from degree 1 up, as far as there is one for every coefficient.
fn harmonics_accessors(primitive: &Value) -> Vec<usize> {
    let coefficients = (1..=4).flat_map(|degree| (0..=2 * degree).map(move |order| (degree, order)));
    coefficients
        .map_while(|(degree, order)| accessor_of(primitive, &format!("SH_DEGREE_{degree}_COEF_{order}")))
        .collect()
}

fn degree(accessors: &Accessors<'_>, primitive: &Value) -> u8 {
    match spz_file(accessors, primitive) {
        Some(file) => file.and_then(spz::degree).unwrap_or(0),
        None => degree_for(harmonics_accessors(primitive).len()),
    }
}

/// The attributes of one primitive. Any but the positions may end early or be empty.
struct Attributes<'a> {
    positions: Column<'a>,
    rotations: Column<'a>,
    scales: Column<'a>,
    opacities: Column<'a>,
    /// The harmonic coefficients of degree 0.
    base_colors: Column<'a>,
    /// `COLOR_0`, which drafts of the extension had in place of the opacities and the coefficients of degree 0.
    fallback_colors: Column<'a>,
    harmonics: Vec<Column<'a>>,
}

impl<'a> Attributes<'a> {
    fn open(accessors: &'a Accessors<'_>, primitive: &Value) -> Fallible<Self> {
        if primitive["extensions"].get("KHR_draco_mesh_compression").is_some() {
            return Err("its splats are compressed with Draco, which is read only for meshes".into());
        }
        let open = |accessor: Option<usize>, components| {
            accessor.map_or(Ok(Column::EMPTY), |accessor| Column::open(accessors, accessor, components))
        };
        let positions = index(&primitive["attributes"]["POSITION"]).ok_or("it has no positions")?;
        let mut attributes = Self {
            positions: Column::open(accessors, positions, 3)?,
            rotations: open(accessor_of(primitive, "ROTATION"), 4)?,
            scales: open(accessor_of(primitive, "SCALE"), 3)?,
            opacities: open(accessor_of(primitive, "OPACITY"), 1)?,
            base_colors: open(accessor_of(primitive, "SH_DEGREE_0_COEF_0"), 3)?,
            fallback_colors: Column::EMPTY,
            harmonics: Vec::new(),
        };
        if attributes.opacities.len().min(attributes.base_colors.len()) < attributes.positions.len() {
            attributes.fallback_colors = open(index(&primitive["attributes"]["COLOR_0"]), 3)?;
        }
        for accessor in harmonics_accessors(primitive).into_iter().take(MAX_COEFFICIENTS) {
            attributes.harmonics.push(Column::open(accessors, accessor, 3)?);
        }
        Ok(attributes)
    }

    /// Whether the scales are logarithms, as in a draft of the extension. No true scale is negative.
    fn have_log_scales(&self) -> bool {
        let scales = self.scales.read(0..64);
        2 * scales.iter().filter(|scale| scale.truncate().max_element() < 0.0).count() > scales.len()
    }

    /// Warns of the attributes that some of the splats lack.
    fn check(&self, capture: &mut Capture<'_>) {
        let count = self.positions.len();
        capture.check_attributes(
            count,
            &[
                ("opacities", self.opacities.len().max(self.fallback_colors.len())),
                ("colours", self.base_colors.len().max(self.fallback_colors.len())),
                ("scales", self.scales.len()),
                ("rotations", self.rotations.len()),
                ("harmonics", self.harmonics.iter().map(Column::len).min().unwrap_or(count)),
            ],
        );
    }
}

/// Appends the splats of a primitive that has them in accessors.
fn read_attributes(accessors: &Accessors<'_>, primitive: &Value, capture: &mut Capture<'_>) -> Fallible<()> {
    let attributes = Attributes::open(accessors, primitive)?;
    let count = attributes.positions.len();
    let is_indexed = used_vertices(accessors, primitive, count)?;
    let is_linear = primitive["extensions"][GAUSSIAN_SPLATTING]["colorSpace"] == LINEAR_COLOR_SPACE;
    let has_log_scales = attributes.have_log_scales();
    let center = |position: Vec4| position.truncate().as_dvec3();
    let center_of = |splat| attributes.positions.read(splat..splat + 1).pop().map_or(DVec3::NAN, center);
    let stand_in_scale = if attributes.scales.len() < count { stand_in_scale(count, center_of) } else { 0.0 };

    capture.reserve(count);
    capture.extend_by_runs(0..count, |run, block| {
        let read = |column: &Column<'_>| column.read(run.clone());
        let (rotations, scales) = (read(&attributes.rotations), read(&attributes.scales));
        let (opacities, base_colors) = (read(&attributes.opacities), read(&attributes.base_colors));
        let fallback_colors = read(&attributes.fallback_colors);
        let harmonics: Vec<_> = attributes.harmonics.iter().map(read).collect();
        for (at, position) in read(&attributes.positions).into_iter().enumerate() {
            if is_indexed.as_ref().is_some_and(|is_indexed| !is_indexed[run.start + at]) {
                continue;
            }
            let fallback = fallback_colors.get(at);
            let opacity = opacities.get(at).map(|opacity| opacity.x).or(fallback.map(|color| color.w));
            let color = base_colors.get(at).map(|rgb| Gaussian::color_from_harmonic(rgb.truncate()));
            let gaussian = PartialGaussian {
                scale: scales
                    .get(at)
                    .map(|scale| if has_log_scales { scale.exp() } else { *scale }.truncate()),
                rotation: rotations.get(at).copied().map(Quat::from_vec4),
                opacity: opacity.map(|opacity| opacity.clamp(0.0, 1.0)),
                color: color.or(fallback.map(|color| color.truncate())),
            };
            let mut gaussian = gaussian.complete(stand_in_scale);
            let mut coefficients = [Vec3::ZERO; MAX_COEFFICIENTS];
            for (coefficient, values) in coefficients.iter_mut().zip(&harmonics) {
                *coefficient = values.get(at).map_or(Vec3::ZERO, |rgb| rgb.truncate());
            }
            if is_linear {
                encode_as_srgb(&mut gaussian.color, &mut coefficients);
            }
            block.push(center(position), &gaussian, &coefficients);
        }
    });

    let positions = index(&primitive["attributes"]["POSITION"]).unwrap_or(0);
    capture
        .check_count(accessors.document.json["accessors"][positions]["count"].as_u64().unwrap_or(0), count);
    attributes.check(capture);
    Ok(())
}

/// Returns, if the primitive has indices, whether each of its `count` vertices is among them.
fn used_vertices(accessors: &Accessors<'_>, primitive: &Value, count: usize) -> Fallible<Option<Vec<bool>>> {
    let Some(accessor) = index(&primitive["indices"]) else { return Ok(None) };
    let mut is_used = vec![false; count];
    for vertex in accessors.read(accessor, |[vertex]| vertex as u32)? {
        if let Some(is_used) = is_used.get_mut(vertex as usize) {
            *is_used = true;
        }
    }
    Ok(Some(is_used))
}

/// Converts a splat's linear colour to sRGB, and scales its harmonics by the slope of that curve around the colour.
fn encode_as_srgb(base: &mut Vec3, harmonics: &mut [Vec3]) {
    /// The slope is the mean over this much to either side, since it is steep near black.
    const REACH: f32 = 0.05;
    let around = base.max(Vec3::splat(REACH));
    let slope = ((around + REACH).map(color::to_srgb) - (around - REACH).map(color::to_srgb)) / (2.0 * REACH);
    harmonics.iter_mut().for_each(|coefficient| *coefficient *= slope);
    *base = base.map(color::to_srgb);
}
