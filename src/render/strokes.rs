//! Lines and points in device memory, as storage buffers for `stroke.vert` to pull from.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::Vec3;
use rayon::prelude::*;

use super::Context;
use super::deformation::{Deformation, Element};
use super::instances::{Placed, Transfer, upload_records};
use super::shaders::STORAGE_SET;
use super::uniforms::StrokeVertex;
use super::vertex_buffers::joined;
use super::vertex_layout::InstanceRecord;
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Resource, Staging};
use crate::lod::Density;
use crate::math::{Sphere, largest_stretch};
use crate::options::{Lod, RenderOptions};
use crate::scene::Deformer;
use crate::visibility::{Eye, InSight};

/// Shapes are culled and thinned in runs of this many.
pub(crate) const RUN_SHAPES: usize = 1 << 15;
/// So few cost nothing, and would be missed.
pub(crate) const NEVER_THINNED: u64 = 20_000;

/// Even a lasting picture thins a cloud of more, to where its points overlap.
const ALWAYS_THINNED: u64 = 2_000_000;
/// A point is usually much nearer to those that it stands for than its cell is wide.
const CELL_TO_ERROR: f32 = 1.3;

/// Discs of this radius close a surface of points that are 1 apart, and not quite evenly.
const COVERING_RADIUS: f32 = 0.85;

/// What a set of strokes stands for, which decides how it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Points,
    Lines,
    /// The outlines of the file's polygons.
    Edges,
    CutOutline,
    DefectEdges,
    DefectFaces,
    BoundingBox,
}

impl Role {
    pub(super) fn is_opaque(self) -> bool {
        self == Self::Points
    }

    pub(crate) fn is_drawn(self, options: &RenderOptions) -> bool {
        match self {
            Self::Points | Self::Lines | Self::CutOutline => true,
            Self::Edges => options.edges || options.wireframe,
            Self::DefectEdges | Self::DefectFaces => options.defects,
            Self::BoundingBox => options.bounding_box,
        }
    }

    /// How many plain triangles take as long to draw as one shape.
    fn cost(self) -> u64 {
        if self == Self::Points { 2 } else { 4 }
    }

    /// The share to keep of shapes that are `spacing` apart, for gaps of about `error`.
    fn share(self, spacing: f32, error: f32) -> f32 {
        let share = match self {
            Self::Points => (spacing / error).powi(2),
            Self::Lines => spacing / error,
            // Crowded edges are only a tint.
            Self::Edges => (spacing / error / 2.0).powi(2),
            _ => 1.0,
        };
        if error > 0.0 { share.min(1.0) } else { 1.0 }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Dot<'a> {
    pub position: Vec3,
    /// sRGB with straight alpha.
    pub color: [u8; 4],
    /// With the vertex's number in it.
    pub deformer: Option<(&'a Deformer, u32)>,
}

#[derive(Clone)]
pub(super) enum StrokePage {
    Fixed(Arc<DescriptorSet>),
    /// Each picture makes its own from this.
    Deformed(Arc<Deformation>),
}

/// What one mesh has of a role.
#[derive(Default)]
pub(crate) struct MeshStrokes {
    /// Of points, segments or triangles.
    pub count: usize,
    /// Between neighbouring lines, if that is not their own length.
    pub spacing: Option<f32>,
    /// For each run, if they are points that come in that order.
    pub densities: Vec<Density>,
}

/// The strokes of one role for all meshes, each in its mesh's own space.
pub(crate) struct StrokeSet {
    role: Role,
    /// Each within the device's largest storage range.
    pages: Vec<StrokePage>,
    /// For each mesh.
    runs: Vec<Vec<Run>>,
    /// For each mesh, the usual length of a line.
    lengths: Vec<f32>,
}

#[derive(Clone)]
struct Run {
    page: usize,
    /// In an order whose every start is an even sample.
    shapes: Range<u32>,
    bounds: Sphere,
    /// With how many of its points come before these, in another page.
    density: Option<(Density, u32)>,
}

impl StrokeSet {
    /// `shape` gives one of a mesh's.
    pub(crate) fn upload<'a, const N: usize>(
        context: &Context,
        staging: &mut Staging,
        role: Role,
        meshes: &[MeshStrokes],
        shape: impl Fn(usize, usize) -> [Dot<'a>; N] + Sync,
    ) -> Result<Arc<Self>> {
        let (stride, counts): (_, Vec<_>) =
            (N * size_of::<StrokeVertex>(), meshes.iter().map(|mesh| mesh.count).collect());
        let most = context.device.capabilities.limits.storage_bytes as usize / stride;
        // Each is some places of one mesh's scattered order, which does not depend on the device.
        let of_mesh = |(mesh, &count): (usize, &usize)| {
            let runs = (0..count).step_by(RUN_SHAPES).map(move |first| first..count.min(first + RUN_SHAPES));
            runs.flat_map(move |run| {
                run.clone().step_by(most).map(move |first| (mesh, first..run.end.min(first + most)))
            })
        };
        let sources: Vec<(usize, Range<usize>)> = counts.iter().enumerate().flat_map(of_mesh).collect();
        let whole_run = |mesh: usize, places: &Range<usize>| {
            let first = places.start / RUN_SHAPES * RUN_SHAPES;
            first..counts[mesh].min(first + RUN_SHAPES)
        };
        let corners = |mesh, index| shape(mesh, index).map(|dot| dot.position);
        let bounds = |(mesh, shapes): &(usize, Range<usize>)| {
            Sphere::around_points(whole_run(*mesh, shapes).flat_map(|index| corners(*mesh, index)))
        };
        let mut bounds = sources.par_iter().map(bounds).collect::<Vec<_>>().into_iter();
        let usual_length = |(mesh, &count): (usize, &usize)| {
            let (scatter, samples) = (Scatter::new(count), count.min(1000));
            let ends = (0..samples).map(|index| corners(mesh, scatter.at(index)));
            ends.map(|ends| ends[0].distance(ends[N - 1])).sum::<f32>() / samples.max(1) as f32
        };
        let lengths = counts
            .par_iter()
            .enumerate()
            .map(|own| meshes[own.0].spacing.unwrap_or_else(|| usual_length(own)))
            .collect();

        let mut set = Self { role, lengths, pages: Vec::new(), runs: vec![Vec::new(); counts.len()] };
        let mut rest = sources.as_slice();
        while !rest.is_empty() {
            let mut used = 0;
            let fitting = rest.iter().take_while(|(_, shapes)| {
                used += shapes.len();
                used <= most
            });
            let in_page;
            (in_page, rest) = rest.split_at(fitting.count());
            let mut first = 0;
            for ((mesh, shapes), bounds) in in_page.iter().zip(&mut bounds) {
                let density = meshes[*mesh]
                    .densities
                    .get(shapes.start / RUN_SHAPES)
                    .map(|own| (own.clone(), (shapes.start % RUN_SHAPES) as u32));
                let shapes = first..first + shapes.len() as u32;
                first = shapes.end;
                set.runs[*mesh].push(Run { page: set.pages.len(), shapes, bounds, density });
            }
            let in_order = |(mesh, shapes): &(usize, Range<usize>), places: Range<usize>| {
                let (mesh, run, shape) = (*mesh, whole_run(*mesh, shapes), &shape);
                let (scatter, skipped) = (
                    meshes[mesh].densities.is_empty().then(|| Scatter::new(run.len())),
                    shapes.start - run.start,
                );
                places.map(move |place| {
                    shape(
                        mesh,
                        run.start + scatter.as_ref().map_or(skipped + place, |own| own.at(skipped + place)),
                    )
                })
            };
            if in_page.iter().any(|(mesh, _)| shape(*mesh, 0)[0].deformer.is_some()) {
                let element = |Dot { position, color, deformer }| Element {
                    position,
                    normal: Vec3::ZERO,
                    tangent_or_color: [u32::from_le_bytes(color), 0],
                    deformer,
                };
                let dots = in_page.iter().flat_map(|run| in_order(run, 0..run.1.len())).flatten();
                set.pages.push(StrokePage::Deformed(Deformation::upload(staging, dots.map(element))?));
                continue;
            }
            let pack = |run: usize, places: Range<usize>, bytes: &mut [u8]| {
                let vertex = |dot: Dot<'_>| StrokeVertex {
                    position: dot.position,
                    color: u32::from_le_bytes(dot.color),
                };
                for (dots, slot) in in_order(&in_page[run], places).zip(bytes.chunks_exact_mut(stride)) {
                    slot.copy_from_slice(bytemuck::cast_slice(&dots.map(vertex)));
                }
            };
            let counts = in_page.iter().map(|(_, shapes)| shapes.len());
            let buffer =
                joined(staging, "lines or points", BufferUsageFlags::STORAGE_BUFFER, counts, stride, pack)?;
            set.pages.push(StrokePage::Fixed(DescriptorSet::new(
                context.set_layout(STORAGE_SET),
                vec![Resource::Buffer(buffer)],
            )?));
        }
        Ok(Arc::new(set))
    }

    /// `None` if those meshes have no strokes.
    pub(crate) fn place(
        self: &Arc<Self>,
        transfer: &mut Transfer<'_>,
        placed: impl Iterator<Item = Placed>,
    ) -> Result<Option<Strokes>> {
        let placed: Arc<[_]> = placed.filter(|own| !self.runs[own.mesh as usize].is_empty()).collect();
        if placed.is_empty() {
            return Ok(None);
        }
        let runs = placed.iter().flat_map(|own| &self.runs[own.mesh as usize]);
        let shapes = runs.map(|run| run.shapes.len() as u64).sum();
        let instances =
            upload_records(transfer, placed.iter().map(|own| InstanceRecord::new(&own.transform)))?;
        Ok(Some(Strokes { set: self.clone(), placed, instances, shapes }))
    }
}

/// A set of strokes, with the places that its meshes are drawn at.
#[derive(Clone)]
pub(crate) struct Strokes {
    set: Arc<StrokeSet>,
    placed: Arc<[Placed]>,
    instances: Arc<Buffer>,
    shapes: u64,
}

/// The strokes of one role that a picture draws.
pub(crate) struct StrokeDraws {
    pub(super) role: Role,
    pub(super) instances: Arc<Buffer>,
    pub(super) placed: Arc<[Placed]>,
    pub(super) ranges: Vec<StrokeRange>,
    pub(crate) is_thinned: bool,
}

pub(super) struct StrokeRange {
    pub page: StrokePage,
    page_number: usize,
    pub shapes: Range<u32>,
    pub instances: Range<u32>,
    /// Between neighbours, in unit space.
    pub spacing: f32,
}

impl Strokes {
    pub(crate) fn role(&self) -> Role {
        self.set.role
    }

    /// Of all of them, in plain triangles.
    pub(crate) fn work(&self) -> u64 {
        self.shapes * self.role().cost()
    }

    /// Those in sight. Where they are closer together than `error` pixels, they are thinned to that.
    pub(crate) fn select(&self, eye: &Eye, error: f32, options: &RenderOptions) -> StrokeDraws {
        let is_crowd =
            self.role() == Role::Points && self.shapes > ALWAYS_THINNED && options.lod != Some(Lod::Off);
        let radius =
            options.point_size.map_or(options.pixel_scale(), |size| size / 2.0).min(options.pixel_scale());
        let error = if is_crowd && error == 0.0 { 0.8 * radius } else { error };
        let (role, error) = (self.role(), if self.shapes > NEVER_THINNED { error } else { 0.0 });
        let mut draws = StrokeDraws {
            role,
            instances: self.instances.clone(),
            placed: self.placed.clone(),
            ranges: Vec::new(),
            is_thinned: false,
        };
        for (instance, Placed { mesh, transform, posed_bounds, .. }) in (0..).zip(&*self.placed) {
            let scale = largest_stretch(transform);
            for run in &self.set.runs[*mesh as usize] {
                let bounds = posed_bounds.unwrap_or(run.bounds).moved(transform, scale);
                if eye.sees(bounds) == InSight::No {
                    continue;
                }
                // A few points are taken to cover a surface about as large as the model.
                let spacing = if role == Role::Points {
                    1.3 / (self.shapes as f32).sqrt()
                } else {
                    self.set.lengths[*mesh as usize] * scale
                };
                let (kept, spacing) = match &run.density {
                    Some((density, skipped)) => {
                        let (kept, gap) =
                            density.thinned(CELL_TO_ERROR * error / (eye.magnification(bounds) * scale));
                        (
                            kept.saturating_sub(*skipped).clamp(1, run.shapes.len() as u32),
                            COVERING_RADIUS * gap * scale,
                        )
                    }
                    None => {
                        let share = role.share(spacing * eye.magnification(bounds), error);
                        (
                            ((run.shapes.len() as f32 * share).ceil() as u32).max(1),
                            if role == Role::Points { spacing / share.sqrt() } else { spacing },
                        )
                    }
                };
                draws.is_thinned |= kept < run.shapes.len() as u32;
                draws.add(StrokeRange {
                    page: self.set.pages[run.page].clone(),
                    page_number: run.page,
                    shapes: run.shapes.start..run.shapes.start + kept,
                    instances: instance..instance + 1,
                    spacing,
                });
            }
        }
        draws
    }
}

impl StrokeDraws {
    /// Copies that look alike are one draw.
    fn add(&mut self, next: StrokeRange) {
        let is_followed = |last: &&mut StrokeRange| {
            last.page_number == next.page_number
                && (&last.shapes, last.instances.end) == (&next.shapes, next.instances.start)
                && (last.spacing - next.spacing).abs() <= 0.01 * next.spacing
                && last.shapes.len() * last.instances.len() < RUN_SHAPES
        };
        match self.ranges.last_mut().filter(is_followed) {
            Some(last) => last.instances.end += 1,
            None => self.ranges.push(next),
        }
    }

    /// In plain triangles.
    pub(crate) fn work(&self) -> u64 {
        self.ranges.iter().map(|range| (range.shapes.len() * range.instances.len()) as u64).sum::<u64>()
            * self.role.cost()
    }
}

/// An order of `0..count` in which every stretch is an even sample of the whole, so that drawing
/// only the start of a buffer thins it out.
struct Scatter {
    count: u64,
    step: u64,
}

impl Scatter {
    fn new(count: usize) -> Self {
        let count = count.max(1) as u64;
        let shares_no_factor = |step: &u64| {
            let (mut a, mut b) = (count, *step);
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a == 1
        };
        // The golden ratio never falls into step with the rows of a scan.
        Self { count, step: ((count as f64 * 0.618_033_988_75) as u64..).find(shares_no_factor).unwrap_or(1) }
    }

    fn at(&self, index: usize) -> usize {
        (index as u64 * self.step % self.count) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattering_is_a_permutation_whose_start_reaches_everywhere() {
        for count in [1, 2, 6, 1000, 4096] {
            let mut order: Vec<_> = (0..count).map(|index| Scatter::new(count).at(index)).collect();
            assert!(
                count < 1000
                    || (0..10)
                        .all(|tenth| order[..count / 20].iter().any(|index| index * 10 / count == tenth))
            );
            order.sort_unstable();
            assert!(order.into_iter().eq(0..count));
        }
    }
}
