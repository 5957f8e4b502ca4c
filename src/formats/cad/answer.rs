//! What the helper writes, as `cad/main.cpp` lays it out.

use bytemuck::Pod;
use glam::{DAffine3, DVec3, Vec3};

/// Linear, with an alpha below zero where there is none.
pub(super) type Color = [f32; 4];

/// Lengths are in millimetres.
pub(super) struct Answer {
    /// In the file's own unit.
    pub millimetres: f64,
    pub lost_faces: u32,
    pub damaged_records: u32,
    /// The last is the root.
    pub nodes: Vec<Node>,
    pub bodies: Vec<Body>,
}

pub(super) struct Node {
    pub name: String,
    pub transform: DAffine3,
    pub instance_color: Color,
    pub color: Color,
    pub children: Vec<u32>,
    /// Past the end if it has none.
    pub body: u32,
}

pub(super) struct Body {
    pub positions: Vec<DVec3>,
    pub normals: Vec<Vec3>,
    /// Positions, and normals.
    pub triangles: Vec<[[u32; 3]; 2]>,
    pub faces: Vec<Face>,
    pub edges: Vec<[u32; 2]>,
    pub corners: Vec<u32>,
}

#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Face {
    pub color: Color,
    pub triangles: u32,
}

struct Rest<'a>(&'a [u8]);

impl Rest<'_> {
    fn value<T: Pod>(&mut self) -> Option<T> {
        self.0.split_off(..size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    fn list<T: Pod>(&mut self) -> Option<Vec<T>> {
        let bytes = size_of::<T>().checked_mul(self.value::<u32>()? as usize)?;
        self.0.split_off(..bytes).map(bytemuck::pod_collect_to_vec)
    }

    fn each<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.value::<u32>()?).map(|_| read(self)).collect()
    }
}

impl Answer {
    /// `None` if it is of another version, or not whole.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut rest = Rest(bytes.strip_prefix(b"orbcad01")?);
        Some(Self {
            millimetres: rest.value().filter(|unit: &f64| unit.is_normal())?,
            lost_faces: rest.value()?,
            damaged_records: rest.value()?,
            nodes: rest.each(|rest| {
                Some(Node {
                    name: String::from_utf8_lossy(&rest.list()?).trim().to_owned(),
                    transform: DAffine3::from_cols_array(&rest.value()?),
                    instance_color: rest.value()?,
                    color: rest.value()?,
                    children: rest.list()?,
                    body: rest.value()?,
                })
            })?,
            bodies: rest.each(|rest| {
                Some(Body {
                    positions: rest.list()?,
                    normals: rest.list()?,
                    triangles: rest.list()?,
                    faces: rest.list()?,
                    edges: rest.list()?,
                    corners: rest.list()?,
                })
            })?,
        })
    }
}
