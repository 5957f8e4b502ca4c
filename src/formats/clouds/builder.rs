//! Collects points, in batches, into the clouds of an imported scene.

use glam::{DAffine3, DVec3};

use crate::formats::common::color_range::ColorRange;
use crate::formats::common::{limits, part_names};
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Material, Placement, PointCloud, ScalarField};
use crate::text::grouped;

/// How many points a reader that decodes them one at a time collects before it appends them to a cloud.
pub(super) const BATCH_POINTS: usize = 1 << 14;

/// Points that have been decoded and not yet appended to a [`CloudBuilder`].
#[derive(Default)]
pub(super) struct PointBatch {
    positions: Vec<DVec3>,
    /// A colour for each point in the file's own range, or empty.
    colors: Vec<[f32; 3]>,
    /// For each scalar field, a value for each point.
    fields: Vec<Vec<f64>>,
}

impl PointBatch {
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    /// Adds a point with a value for each scalar field. Skips it and returns false if its position is NaN or
    /// out of range, which scanners write for a ray that hit nothing.
    #[inline]
    pub fn push(
        &mut self,
        position: DVec3,
        color: Option<[f32; 3]>,
        values: impl IntoIterator<Item = f64>,
    ) -> bool {
        if !PointCloud::can_hold(position) {
            return false;
        }
        self.positions.push(position);
        self.colors.extend(color);
        values.into_iter().enumerate().for_each(|(field, value)| {
            if field == self.fields.len() {
                self.fields.push(Vec::new());
            }
            self.fields[field].push(value);
        });
        true
    }
}

/// A point cloud that is being read, with its colours and scalar fields.
pub(super) struct CloudBuilder {
    cloud: PointCloud,
    /// A colour for each point, or empty.
    colors: Vec<[u8; 4]>,
    /// The range that holds the file's colours so far.
    color_range: ColorRange,
    fields: Vec<ScalarField>,
    /// The number of points that memory is reserved for.
    expected_points: usize,
}

impl CloudBuilder {
    /// Starts a cloud. Memory is reserved for `expected_points`, so the file must be large enough to hold that
    /// many.
    pub fn new(field_names: Vec<String>, expected_points: usize) -> Self {
        let fields = field_names.into_iter().map(ScalarField::new).collect();
        Self {
            cloud: PointCloud::with_capacity(expected_points),
            colors: Vec::new(),
            color_range: ColorRange::Fraction,
            fields,
            expected_points,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.cloud.len() == 0
    }

    /// Moves the batch's points into the cloud, and leaves the batch empty. Fails past the limit on points.
    pub fn append(&mut self, batch: &mut PointBatch) -> Result<(), String> {
        self.cloud.extend(&batch.positions);
        batch.positions.clear();
        self.append_colors(&batch.colors);
        batch.colors.clear();
        for (field, values) in self.fields.iter_mut().zip(&mut batch.fields) {
            field.extend(values.drain(..));
        }
        limits::check(self.cloud.len(), limits::MAX_ELEMENTS, "points")
    }

    /// Appends colours as bytes. If they show that the file's range is wider than it seemed, it corrects the earlier.
    fn append_colors(&mut self, colors: &[[f32; 3]]) {
        if self.colors.is_empty() && !colors.is_empty() {
            // If this fails, the vector grows as it is filled.
            let _ = self.colors.try_reserve_exact(self.expected_points);
        }
        let range = ColorRange::of(colors).max(self.color_range);
        if range > self.color_range {
            self.colors.iter_mut().for_each(|color| *color = self.color_range.widen(*color, range));
            self.color_range = range;
        }
        self.colors.extend(colors.iter().map(|&color| range.to_rgba8(color)));
    }

    /// Finishes the cloud. Formats have room for attributes that were never measured, so this drops scalar
    /// fields that are all zero or missing, and a uniform colour if it is black or there is an intensity to show instead.
    fn into_mesh(mut self) -> ImportedMesh {
        self.fields.retain(|field| field.values().any(|value| value != 0.0 && !value.is_nan()));
        let is_uniform = self.colors.iter().all(|color| *color == self.colors[0]);
        let has_intensity = self.fields.iter().any(|field| field.name == "intensity");
        if is_uniform && (has_intensity || self.colors.first() == Some(&[0, 0, 0, 255])) {
            self.colors = Vec::new();
        }
        ImportedMesh {
            cloud: Some(self.cloud),
            colors: self.colors,
            scalar_fields: self.fields,
            ..ImportedMesh::default()
        }
    }
}

/// Makes an imported scene with a part for each named cloud.
pub(super) fn scene_of_clouds(clouds: impl IntoIterator<Item = (String, CloudBuilder)>) -> ImportedScene {
    let mut imported = ImportedScene::default();
    for (index, (name, cloud)) in (0..).zip(clouds) {
        let mut mesh = cloud.into_mesh();
        mesh.points.label_from(0, ElementLabel { material: index, part: 0 });
        imported.materials.push(Material::plain(!mesh.colors.is_empty()));
        let node = imported.tree.add(name, None, DAffine3::IDENTITY);
        imported.placements.push(Placement::new(node, index));
        imported.meshes.push(mesh);
    }
    part_names::make_distinct(&mut imported.tree, &imported.placements);
    imported
}

/// Words the warning for a file that has fewer points than it states.
pub(super) fn truncation_message(stated: u64, found: u64) -> String {
    format!(
        "it is truncated or damaged: its header promises {} points, and it has {}",
        grouped(stated),
        grouped(found)
    )
}

/// Decodes a little-endian number of up to eight bytes. `type_letter` is `f` for a float, `i` for a signed integer,
/// and any other for an unsigned one.
#[inline]
pub(super) fn decode_number(bytes: &[u8], type_letter: u8) -> f64 {
    let mut word = [0; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    let bits = u64::from_le_bytes(word);
    let unused_bits = 64 - 8 * bytes.len();
    match (type_letter, bytes.len()) {
        (b'f', 4) => f32::from_bits(bits as u32).into(),
        (b'f', 8) => f64::from_bits(bits),
        // Shifting up and back extends the sign.
        (b'i', _) => ((bits << unused_bits) as i64 >> unused_bits) as f64,
        _ => bits as f64,
    }
}
