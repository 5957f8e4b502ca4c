//! The specialization constants that compile a material's layers and texture maps into a pipeline.

use super::shaders::{MAX_PLAIN_SAMPLES, Shader};
use crate::scene::TextureSlot;

/// The width in bits of one field packed into a specialization constant: the sample count, or a slot's sample index.
const FIELD_BITS: usize = 5;
const FIELD_MASK: u32 = (1 << FIELD_BITS) - 1;
/// The number of texture slots that are packed into one constant.
const SLOTS_PER_WORD: usize = 6;

/// What a pipeline needs to know of a material: specialization constants 1 to 6 of `common.glsl` and
/// `texture_maps.glsl`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct MaterialSpecialization {
    /// The layer bits of `constants.glsl`.
    pub layers: u32,
    /// The number of texture samples in the low [`FIELD_BITS`] bits, and above those a bit for each sample that uses
    /// the second UV set.
    samples: u32,
    /// A field for each texture slot: the index of its sample plus one, or zero if the slot has no map.
    slots: [u32; 4],
}

impl MaterialSpecialization {
    /// The constants of a material with these layer bits and no texture maps.
    pub fn with_layers(layers: u32) -> Self {
        Self { layers, ..Self::default() }
    }

    /// Counts one more texture sample, and records whether it reads the second UV set.
    pub fn add_sample(&mut self, uses_second_uvs: bool) {
        if uses_second_uvs {
            self.samples |= 1 << (FIELD_BITS as u32 + self.sample_count());
        }
        self.samples += 1;
    }

    /// Makes the map in `slot` take its value from the texture sample with this index.
    pub fn assign_slot(&mut self, slot: TextureSlot, sample_index: usize) {
        let (word, shift) = slot_field(slot);
        self.slots[word] |= (sample_index as u32 + 1) << shift;
    }

    /// The values of specialization constants 1 to 6.
    pub fn words(self) -> impl Iterator<Item = u32> {
        [self.layers, self.samples].into_iter().chain(self.slots)
    }

    fn sample_count(self) -> u32 {
        self.samples & FIELD_MASK
    }

    /// Whether the material samples any texture.
    pub fn has_maps(self) -> bool {
        self.samples != 0
    }

    pub fn has_map(self, slot: TextureSlot) -> bool {
        let (word, shift) = slot_field(slot);
        (self.slots[word] >> shift) & FIELD_MASK != 0
    }

    /// Whether any texture sample uses the second UV set.
    pub fn uses_second_uvs(self) -> bool {
        self.samples >> FIELD_BITS != 0
    }

    /// The smallest fragment shader that can shade the material.
    pub fn fragment_shader(self) -> Shader {
        match (self.layers, self.sample_count()) {
            (0, 0) => Shader::MeshBareFragment,
            (0, ..=MAX_PLAIN_SAMPLES) => Shader::MeshFragment,
            _ => Shader::MeshLayeredFragment,
        }
    }

    pub fn without_maps(self) -> Self {
        Self::with_layers(self.layers)
    }
}

/// The index of the word that holds a slot's field, and the field's shift in that word.
fn slot_field(slot: TextureSlot) -> (usize, usize) {
    (slot as usize / SLOTS_PER_WORD, slot as usize % SLOTS_PER_WORD * FIELD_BITS)
}
