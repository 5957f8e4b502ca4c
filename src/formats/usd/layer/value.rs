//! The value of an attribute, in the few forms that the rest of the reader needs.

use glam::{DAffine3, DMat4, DVec3, DVec4, Vec3, Vec4};

/// An attribute's value. A single value is an array of one, and a quaternion is in the order x, y, z, w.
#[derive(Debug, PartialEq)]
pub(in crate::formats::usd) enum Value {
    /// No value: the file blocks weaker opinions with `None`, or uses a type that is never drawn.
    Blocked,
    /// Integers or booleans.
    Ints(Vec<i32>),
    /// The number of components in an element, and the components of all elements.
    Floats(usize, Vec<f32>),
    Doubles(usize, Vec<f64>),
    /// Strings, tokens or asset paths.
    Texts(Vec<String>),
}

impl Value {
    /// The number of components in each element, such as 3 for points.
    pub fn width(&self) -> usize {
        match self {
            Self::Floats(width, _) | Self::Doubles(width, _) => *width,
            _ => 1,
        }
    }

    /// Returns all components of all elements.
    pub fn numbers(&self) -> Vec<f64> {
        self.elements(1, |number| number[0])
    }

    /// Returns integers as indices. Negative ones are out of any range.
    pub fn indices(&self) -> Vec<u32> {
        match self {
            Self::Ints(ints) => bytemuck::cast_slice(ints).to_vec(),
            _ => self.elements(1, |number| number[0] as i32 as u32),
        }
    }

    pub fn texts(&self) -> &[String] {
        if let Self::Texts(texts) = self { texts } else { &[] }
    }

    pub fn points(&self) -> Vec<DVec3> {
        match self {
            Self::Floats(_, all) => all.as_chunks().0.iter().map(|&xyz| Vec3::from(xyz).as_dvec3()).collect(),
            _ => self.elements(3, |number| DVec3::from_slice(number)),
        }
    }

    /// Returns elements of any width, cut or padded with zeros to four components.
    pub fn vectors(&self) -> Vec<Vec4> {
        match self {
            Self::Floats(2, all) => {
                all.as_chunks().0.iter().map(|&[x, y]| Vec4::new(x, y, 0.0, 0.0)).collect()
            }
            Self::Floats(3, all) => {
                all.as_chunks().0.iter().map(|&xyz| Vec3::from(xyz).extend(0.0)).collect()
            }
            _ => self.elements(self.width(), |number| DVec4::from_slice(number).as_vec4()),
        }
    }

    pub fn matrices(&self) -> Vec<DAffine3> {
        self.elements(16, matrix)
    }

    /// Calls `convert` on each group of `width` components, which is at most 16, padded with zeros.
    fn elements<T>(&self, width: usize, convert: impl Fn(&[f64; 16]) -> T) -> Vec<T> {
        fn each<N: Copy + Into<f64>, T>(
            all: &[N],
            width: usize,
            convert: impl Fn(&[f64; 16]) -> T,
        ) -> Vec<T> {
            let mut padded = [0.0; 16];
            let element = |components: &[N]| {
                for (slot, &component) in padded.iter_mut().zip(components) {
                    *slot = component.into();
                }
                convert(&padded)
            };
            all.chunks_exact(width).map(element).collect()
        }
        match self {
            Self::Ints(all) => each(all, width, convert),
            Self::Floats(_, all) => each(all, width, convert),
            Self::Doubles(_, all) => each(all, width, convert),
            Self::Blocked | Self::Texts(_) => Vec::new(),
        }
    }
}

/// Converts a matrix. USD stores rows and multiplies row vectors, so its rows are glam's columns.
pub(in crate::formats::usd) fn matrix(numbers: &[f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(numbers))
}
