//! Models from files and from arrays.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::array::{Pixels, from_bytes};
use crate::camera::Rows;
use crate::options::LoadOptions;
use crate::worker;

/// The attributes of `orbview._mesh.PackedMaterial`.
#[derive(FromPyObject)]
struct PackedMaterial {
    name: String,
    base_color: [f32; 4],
    metallic: f32,
    roughness: f32,
    emissive: [f32; 3],
    alpha_cutoff: Option<f32>,
    textures: [Option<Pixels>; 5],
}

impl PackedMaterial {
    fn unpack(self) -> orbview::Material {
        let mut material = orbview::Material::default();
        material.name = self.name;
        material.base_color = self.base_color;
        material.metallic = self.metallic;
        material.roughness = self.roughness;
        material.emissive = self.emissive;
        material.alpha_cutoff = self.alpha_cutoff;
        [
            material.base_color_texture,
            material.metallic_roughness_texture,
            material.normal_texture,
            material.occlusion_texture,
            material.emissive_texture,
        ] = self.textures.map(|pixels| pixels.map(|pixels| pixels.0));
        material
    }
}

/// The attributes of `orbview._mesh.PackedMesh`.
#[derive(FromPyObject)]
struct PackedMesh {
    name: String,
    positions: PyBackedBytes,
    triangles: PyBackedBytes,
    lines: PyBackedBytes,
    normals: PyBackedBytes,
    colors: PyBackedBytes,
    alphas: PyBackedBytes,
    uvs: PyBackedBytes,
    material: Option<PackedMaterial>,
    instances: Vec<(String, Rows)>,
}

impl PackedMesh {
    fn unpack(self) -> PyResult<orbview::Mesh> {
        let mut mesh = orbview::Mesh::default();
        mesh.name = self.name;
        mesh.positions = from_bytes(&self.positions)?;
        mesh.triangles = from_bytes(&self.triangles)?;
        mesh.lines = from_bytes(&self.lines)?;
        mesh.normals = from_bytes(&self.normals)?;
        mesh.colors = from_bytes(&self.colors)?;
        mesh.alphas = from_bytes(&self.alphas)?;
        mesh.uvs = from_bytes(&self.uvs)?;
        mesh.material = self.material.map(PackedMaterial::unpack);
        mesh.instances = self.instances;
        Ok(mesh)
    }
}

/// A part's name, number of triangles, bounds and materials.
type Part = (String, u64, [[f64; 3]; 2], Vec<String>);

#[pyclass(frozen, module = "orbview._native")]
pub struct Model(pub orbview::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, options: LoadOptions) -> PyResult<Self> {
        let LoadOptions(mut options) = options;
        worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            orbview::Model::open_with(path, &options).map(Self)
        })
    }

    #[staticmethod]
    fn from_meshes(py: Python<'_>, meshes: Vec<PackedMesh>) -> PyResult<Self> {
        let meshes: Vec<_> = meshes.into_iter().map(PackedMesh::unpack).collect::<PyResult<_>>()?;
        worker::run(py, |_| orbview::Model::from_meshes(meshes).map(Self))
    }

    fn posed(&self, py: Python<'_>, clip: Option<String>, time: f64) -> PyResult<Self> {
        let model = self.0.clone();
        worker::run(py, move |_| model.posed(clip.as_deref(), time).map(Self))
    }

    fn to_json(&self, py: Python<'_>, check: bool) -> PyResult<String> {
        let model = self.0.clone();
        worker::run(py, move |_| Ok(model.to_json(check)))
    }

    fn parts(&self, py: Python<'_>) -> PyResult<Vec<Part>> {
        let model = self.0.clone();
        let as_tuple = |part: orbview::Part| (part.name, part.triangles, part.bounds, part.materials);
        worker::run(py, move |_| Ok(model.parts().into_iter().map(as_tuple).collect()))
    }

    fn clips(&self) -> Vec<(String, f64, f64)> {
        self.0.clips().into_iter().map(|clip| (clip.name, clip.start, clip.end)).collect()
    }

    fn bounds(&self) -> [[f64; 3]; 2] {
        self.0.bounds()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.0.files().into()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().into()
    }
}
