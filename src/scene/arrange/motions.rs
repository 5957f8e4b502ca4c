//! Moves named parts by transforms that a program supplies.

use foldhash::HashMap;
use glam::{DAffine3, Vec3};
use rayon::prelude::*;

use crate::scene::{Bounds, Scene};

impl Scene {
    /// Returns, for each part, the product of the transforms in `moved` that name it, and also the first name that
    /// selects nothing, if any. Names are matched as by [`Self::find_parts`].
    pub(crate) fn part_motions<'a>(
        &self,
        moved: &'a [(String, DAffine3)],
    ) -> (Vec<DAffine3>, Option<&'a str>) {
        let (mut motions, mut unknown) = (vec![DAffine3::IDENTITY; self.parts.len()], None);
        if moved.is_empty() {
            return (motions, unknown);
        }
        // A simulation names every part in each frame, so a part's own name is found without a search.
        let by_name: HashMap<_, _> = self.part_names().zip(0..).collect();
        for (name, transform) in moved {
            let parts = by_name.get(name.as_str()).map(|&part| vec![part]).unwrap_or_else(|| {
                let is_named = self.find_parts(std::slice::from_ref(name)).is_named;
                (0..is_named.len()).filter(|&part| is_named[part]).collect()
            });
            if parts.is_empty() {
                unknown.get_or_insert(name.as_str());
            }
            for part in parts {
                motions[part] = *transform * motions[part];
            }
        }
        (motions, unknown)
    }

    /// Moves the parts that `moved` names. A turned part's bounds are measured anew, so that the ground touches it.
    pub(super) fn move_parts(&mut self, moved: &[(String, DAffine3)]) {
        let (motions, _) = self.part_motions(moved);
        self.parts.par_iter_mut().zip(motions).for_each(|(part, motion)| {
            part.transform = motion * part.transform;
            if motion.matrix3 == glam::DMat3::IDENTITY {
                part.bounds = part.bounds.translated(motion.translation);
                return;
            }
            let place = |position: &Vec3| part.transform.transform_point3(position.as_dvec3());
            let of_chunk = |chunk: &[Vec3]| chunk.iter().map(place).fold(Bounds::EMPTY, Bounds::including);
            let positions = &self.meshes[part.mesh as usize].positions;
            let measured = positions.par_chunks(1 << 16).map(of_chunk).reduce_with(Bounds::union);
            part.bounds = measured.unwrap_or_else(|| part.bounds.transformed(&motion));
        });
    }
}
