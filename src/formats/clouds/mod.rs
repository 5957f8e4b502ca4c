//! Point clouds: what their readers share.

mod columns;
pub(super) mod e57;
pub(super) mod las;
mod laz;
mod lzf;
pub(super) mod pcd;
pub(super) mod table;

use glam::{DAffine3, DVec3};

use super::common::{limits, part_names};
use crate::scene::{Cloud, Label, Material, MeshDraft, Placement, SceneDraft};

/// Points on their way into a cloud. Colours and each list of values have one for each, or none.
#[derive(Default)]
struct Batch {
    positions: Vec<DVec3>,
    colors: Vec<[u8; 4]>,
    values: Vec<Vec<f32>>,
}

impl Batch {
    /// Returns false for a point that is nowhere, as scanners write for a ray that met nothing.
    #[inline]
    fn push(
        &mut self,
        position: DVec3,
        color: Option<[u8; 3]>,
        values: impl IntoIterator<Item = f32>,
    ) -> bool {
        let is_somewhere = position.abs().cmple(DVec3::splat(Cloud::REACH)).all();
        if is_somewhere {
            self.positions.push(position);
            self.colors.extend(color.map(|[red, green, blue]| [red, green, blue, 255]));
            for (place, value) in values.into_iter().enumerate() {
                if place == self.values.len() {
                    self.values.push(Vec::new());
                }
                self.values[place].push(value);
            }
        }
        is_somewhere
    }
}

struct Points {
    cloud: Cloud,
    colors: Vec<[u8; 4]>,
    values: Vec<(String, Vec<f32>)>,
    expected: usize,
}

impl Points {
    /// `expected` must be a count that the file has the bytes for.
    fn new(value_names: Vec<String>, expected: usize) -> Self {
        let values = value_names.into_iter().map(|name| (name, Vec::new())).collect();
        Self { cloud: Cloud::with_room(expected), colors: Vec::new(), values, expected }
    }

    /// Empties the batch.
    fn take(&mut self, batch: &mut Batch) -> Result<(), String> {
        fn join<T>(all: &mut Vec<T>, more: &mut Vec<T>, expected: usize) {
            if all.is_empty() && !more.is_empty() {
                drop(all.try_reserve_exact(expected));
            }
            all.append(more);
        }
        self.cloud.extend(&batch.positions);
        batch.positions.clear();
        join(&mut self.colors, &mut batch.colors, self.expected);
        self.values
            .iter_mut()
            .zip(&mut batch.values)
            .for_each(|((_, all), more)| join(all, more, self.expected));
        limits::check(self.cloud.len(), limits::ELEMENTS, "points")
    }

    /// Formats have room for what was never measured, and fill that with zeros.
    fn into_mesh(mut self) -> MeshDraft {
        self.values.retain(|(_, values)| values.iter().any(|&value| value != 0.0));
        let is_even = self.colors.iter().all(|color| *color == self.colors[0]);
        let has_intensity = self.values.iter().any(|(name, _)| name == "intensity");
        if is_even && (has_intensity || self.colors.first() == Some(&[0, 0, 0, 255])) {
            self.colors = Vec::new();
        }
        MeshDraft {
            cloud: Some(self.cloud),
            colors: self.colors,
            values: self.values,
            ..MeshDraft::default()
        }
    }
}

/// A part for each, by its name.
fn scene(clouds: impl IntoIterator<Item = (String, Points)>) -> SceneDraft {
    let mut draft = SceneDraft::default();
    for (number, (name, points)) in (0..).zip(clouds) {
        let mut mesh = points.into_mesh();
        mesh.points.label_from(0, Label { material: number, part: 0 });
        draft.materials.push(Material::plain(!mesh.colors.is_empty()));
        draft.placements.push(Placement::new(draft.tree.add(name, None, DAffine3::IDENTITY), number));
        draft.meshes.push(mesh);
    }
    part_names::make_distinct(&mut draft.tree, &draft.placements);
    draft
}

fn truncated(promised: u64, found: u64) -> String {
    let [promised, found] = [promised, found].map(crate::text::grouped);
    format!("it is truncated or damaged: its header promises {promised} points, and it has {found}")
}
