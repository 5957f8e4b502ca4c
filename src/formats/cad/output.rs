//! Parses the binary output of the CAD helper, in the layout that `cad/main.cpp` writes.

use bytemuck::Pod;
use glam::{DAffine3, DVec3, Vec3};

/// The first bytes of the output. They change whenever its layout does.
const SIGNATURE: &[u8] = b"orbcad02";

/// A linear RGBA colour. A negative alpha means that no colour is set.
pub(super) type Color = [f32; 4];

/// A tessellated CAD assembly. All its lengths are in millimetres.
pub(super) struct HelperOutput {
    /// The length of the file's own unit, in millimetres.
    pub millimeters_per_unit: f64,
    /// How many faces could not be read or tessellated.
    pub lost_faces: u32,
    /// How many of the file's entities OpenCASCADE could not parse.
    pub damaged_records: u32,
    /// The assembly graph. The last node is its root.
    pub nodes: Vec<AssemblyNode>,
    pub bodies: Vec<Body>,
}

/// An assembly, a part or a body's placement. Several parents may share one node.
pub(super) struct AssemblyNode {
    pub name: String,
    /// The transform to the parent's space.
    pub transform: DAffine3,
    /// The colour of this instance, which overrides the colours of the parts below it but not those of faces.
    pub instance_color: Color,
    /// The colour of the part or body itself.
    pub color: Color,
    /// Indices in [`HelperOutput::nodes`].
    pub children: Vec<u32>,
    /// Index in [`HelperOutput::bodies`], or out of range if the node has no body.
    pub body: u32,
    /// Whether the file hides this node, and so everything below it.
    pub is_hidden: bool,
}

/// The mesh of one solid, shell, or group of loose faces or curves.
pub(super) struct Body {
    pub positions: Vec<DVec3>,
    pub normals: Vec<Vec3>,
    /// The triangles of each of `faces` in turn.
    pub triangles: Vec<Triangle>,
    pub faces: Vec<Face>,
    /// The line segments that make up the CAD edges, as indices in `positions`.
    pub edges: Vec<[u32; 2]>,
    /// The curves that `edges` make up in turn, in a body that has no faces.
    pub curves: Vec<Curve>,
    /// The CAD vertices, where edges end, as indices in `positions`.
    pub corners: Vec<u32>,
}

/// A triangle, as its corners' indices in a [`Body`]'s positions and normals.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Triangle {
    pub positions: [u32; 3],
    pub normals: [u32; 3],
}

/// A CAD face: a run of a [`Body`]'s triangles with one colour.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Face {
    pub color: Color,
    pub triangle_count: u32,
}

/// A curve that bounds no face: a run of a [`Body`]'s edges with one colour.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Curve {
    pub color: Color,
    pub segment_count: u32,
}

/// Reads native-endian values from the bytes that remain. Each method returns `None` if they run out.
struct ByteReader<'a>(&'a [u8]);

impl ByteReader<'_> {
    fn value<T: Pod>(&mut self) -> Option<T> {
        self.0.split_off(..size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    /// Reads a `u32` count and then that many fixed-size values.
    fn list<T: Pod>(&mut self) -> Option<Vec<T>> {
        let bytes = size_of::<T>().checked_mul(self.value::<u32>()? as usize)?;
        self.0.split_off(..bytes).map(bytemuck::pod_collect_to_vec)
    }

    /// Reads a `u32` count and then that many variable-size records, each with `read`.
    fn records<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.value::<u32>()?).map(|_| read(self)).collect()
    }
}

impl HelperOutput {
    /// Returns `None` if the output is truncated or comes from another version of the helper.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut reader = ByteReader(bytes.strip_prefix(SIGNATURE)?);
        Some(Self {
            millimeters_per_unit: reader.value().filter(|unit: &f64| unit.is_normal())?,
            lost_faces: reader.value()?,
            damaged_records: reader.value()?,
            nodes: reader.records(|reader| {
                Some(AssemblyNode {
                    name: String::from_utf8_lossy(&reader.list()?).trim_ascii().to_owned(),
                    transform: DAffine3::from_cols_array(&reader.value()?),
                    instance_color: reader.value()?,
                    color: reader.value()?,
                    children: reader.list()?,
                    body: reader.value()?,
                    is_hidden: reader.value::<u8>()? != 0,
                })
            })?,
            bodies: reader.records(|reader| {
                Some(Body {
                    positions: reader.list()?,
                    normals: reader.list()?,
                    triangles: reader.list()?,
                    faces: reader.list()?,
                    edges: reader.list()?,
                    curves: reader.list()?,
                    corners: reader.list()?,
                })
            })?,
        })
    }
}
