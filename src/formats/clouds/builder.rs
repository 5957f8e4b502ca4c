//! Collects points, in batches, into the clouds of an imported scene.

use glam::{DAffine3, DVec3};

use crate::formats::common::{limits, part_names};
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Material, Placement, PointCloud};
use crate::text::grouped;

/// How many points a reader that decodes them one at a time collects before it appends them to a cloud.
pub(super) const BATCH_POINTS: usize = 1 << 14;

/// Points that have been decoded and not yet appended to a [`CloudBuilder`].
#[derive(Default)]
pub(super) struct PointBatch {
    positions: Vec<DVec3>,
    /// A colour for each point, or empty.
    colors: Vec<[u8; 4]>,
    /// For each scalar field, a value for each point.
    fields: Vec<Vec<f32>>,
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
        color: Option<[u8; 3]>,
        values: impl IntoIterator<Item = f32>,
    ) -> bool {
        if !position.abs().cmple(DVec3::splat(PointCloud::MAX_COORDINATE)).all() {
            return false;
        }
        self.positions.push(position);
        if let Some([red, green, blue]) = color {
            self.colors.push([red, green, blue, 255]);
        }
        for (field, value) in values.into_iter().enumerate() {
            if field == self.fields.len() {
                self.fields.push(Vec::new());
            }
            self.fields[field].push(value);
        }
        true
    }
}

/// A point cloud that is being read, with its colours and scalar fields.
pub(super) struct CloudBuilder {
    cloud: PointCloud,
    /// A colour for each point, or empty.
    pub colors: Vec<[u8; 4]>,
    /// Each scalar field's name, such as "intensity", and its value for each point.
    fields: Vec<(String, Vec<f32>)>,
    /// The number of points that memory is reserved for.
    expected_points: usize,
}

impl CloudBuilder {
    /// Starts a cloud. Memory is reserved for `expected_points`, so the file must be large enough to hold that
    /// many.
    pub fn new(field_names: Vec<String>, expected_points: usize) -> Self {
        let fields = field_names.into_iter().map(|name| (name, Vec::new())).collect();
        Self {
            cloud: PointCloud::with_capacity(expected_points),
            colors: Vec::new(),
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
        append_reserving(&mut self.colors, &mut batch.colors, self.expected_points);
        for ((_, all), new) in self.fields.iter_mut().zip(&mut batch.fields) {
            append_reserving(all, new, self.expected_points);
        }
        limits::check(self.cloud.len(), limits::MAX_ELEMENTS, "points")
    }

    /// Finishes the cloud. Formats have room for attributes that were never measured, so this drops scalar
    /// fields that are all zero, and a uniform colour if it is black or there is an intensity to show instead.
    fn into_mesh(mut self) -> ImportedMesh {
        self.fields.retain(|(_, values)| values.iter().any(|&value| value != 0.0));
        let is_uniform = self.colors.iter().all(|color| *color == self.colors[0]);
        let has_intensity = self.fields.iter().any(|(name, _)| name == "intensity");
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

/// Moves `new` to the end of `all`. With the first items, it tries to reserve room for `expected` of them.
fn append_reserving<T>(all: &mut Vec<T>, new: &mut Vec<T>, expected: usize) {
    if all.is_empty() && !new.is_empty() {
        // If that fails, the vector grows as it is filled.
        let _ = all.try_reserve_exact(expected);
    }
    all.append(new);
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
