//! What a PLY's properties mean, under the names that different programs give them.

use glam::{DVec3, Vec2};

use super::header::{Element, Scalar};
use super::records::{Record, Records};
use crate::formats::common::limits;
use crate::math::color;
use crate::scene::{Label, MISSING, MeshDraft};

/// Gaussian splats store colour as the constant term of spherical harmonics.
const SPLAT_SCALE: f64 = 0.282_094_8;

#[derive(Default)]
pub(super) struct Geometry {
    pub mesh: MeshDraft,
    pub unusable_faces: u64,
    pub has_alpha: bool,
    vertex_colors: Colors,
    /// One for each triangle.
    face_colors: Colors,
    /// Three for each triangle, where faces have their own.
    corner_uvs: Vec<Vec2>,
}

/// From 0 to 1, or to 255 if a float property turns out to go that far.
#[derive(Default)]
struct Colors(Vec<[f32; 3]>);

impl Colors {
    fn reader(element: &Element) -> Option<impl Fn(&Record) -> [f32; 3] + use<>> {
        let plain = element.find_all([
            &["red", "r", "diffuse_red"],
            &["green", "g", "diffuse_green"],
            &["blue", "b", "diffuse_blue"],
        ]);
        let places = plain.or(element.find_all([&["f_dc_0"], &["f_dc_1"], &["f_dc_2"]]))?;
        let (scale, offset) = match element.properties[places[0]].kind {
            _ if plain.is_none() => (SPLAT_SCALE, 0.5),
            Scalar::F32 | Scalar::F64 => (1.0, 0.0),
            Scalar::U16 => (1.0 / 65535.0, 0.0),
            _ => (1.0 / 255.0, 0.0),
        };
        let highest = if plain.is_none() { 1.0 } else { 255.0 };
        Some(move |record: &Record| {
            places.map(|place| (record.scalar(place) * scale + offset).min(highest) as f32)
        })
    }

    fn into_bytes(self) -> Vec<[u8; 4]> {
        let brightest = self.0.as_flattened().iter().copied().fold(0.0, f32::max);
        // Bytes in floats, and bytes in sixteen bits.
        let scale = if brightest >= 2.0 {
            1.0 / 255.0
        } else if brightest <= 255.5 / 65535.0 && brightest != 1.0 / 255.0 {
            257.0
        } else {
            1.0
        };
        self.0
            .into_iter()
            .map(|[red, green, blue]| [red * scale, green * scale, blue * scale, 1.0].map(color::to_byte))
            .collect()
    }
}

/// Whether a record is partly transparent. An alpha of zero is what many writers mean by none.
fn alpha_reader(element: &Element) -> impl Fn(&Record) -> bool + use<> {
    let is_float = |place: usize| matches!(element.properties[place].kind, Scalar::F32 | Scalar::F64);
    let alpha = element
        .find(&["alpha", "diffuse_alpha"], false)
        .map(|place| (place, if is_float(place) { 1.0 } else { 255.0 }));
    move |record| alpha.is_some_and(|(place, full)| (0.01..0.98).contains(&(record.scalar(place) / full)))
}

/// The name and place of each property that points can be coloured by.
fn other_values(element: &Element) -> Vec<(String, usize)> {
    const KNOWN: [&str; 13] =
        ["x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "r", "g", "b", "alpha"];
    const KNOWN_STARTS: [&str; 6] = ["normal_", "diffuse_", "f_dc_", "f_rest_", "rot_", "scale_"];
    let scalars = element.properties.iter().enumerate().filter(|(_, property)| property.length.is_none());
    let named = scalars.map(|(place, property)| (String::from_utf8_lossy(&property.name), place));
    let others = named.filter(|(name, _)| {
        !KNOWN.contains(&&**name) && !KNOWN_STARTS.iter().any(|start| name.starts_with(start))
    });
    // CloudCompare puts this before each name.
    others
        .map(|(name, place)| (name.trim_start_matches("scalar_").to_owned(), place))
        .take(limits::POINT_VALUES)
        .collect()
}

fn index(value: f64) -> u32 {
    if value >= 0.0 { value as u32 } else { MISSING }
}

/// PLY counts `v` from the bottom of the image, and a scene from the top.
fn uv(u: f64, v: f64) -> Vec2 {
    Vec2::new(u as f32, (1.0 - v) as f32)
}

impl Geometry {
    pub fn read_vertices(
        &mut self,
        element: &Element,
        records: &mut Records<'_>,
        is_cloud: bool,
    ) -> Option<u64> {
        let ([x, y], z) = (element.find_all([&["x"], &["y"]])?, element.find(&["z"], false));
        let normal = element.find_all([&["nx", "normal_x"], &["ny", "normal_y"], &["nz", "normal_z"]]);
        let uvs =
            element.find_all([&["s", "u", "texture_u", "texture_s"], &["t", "v", "texture_v", "texture_t"]]);
        let (color, mesh) = (Colors::reader(element), &mut self.mesh);
        let (values, is_clear) =
            (if is_cloud { other_values(element) } else { Vec::new() }, alpha_reader(element));
        mesh.values =
            values.iter().map(|(name, _)| (name.clone(), vec![f32::NAN; mesh.positions.len()])).collect();
        Some(records.each(element, |record| {
            mesh.values
                .iter_mut()
                .zip(&values)
                .for_each(|((_, list), (_, place))| list.push(record.scalar(*place) as f32));
            self.has_alpha |= is_clear(record);
            mesh.positions.push(DVec3::new(
                record.scalar(x),
                record.scalar(y),
                z.map_or(0.0, |z| record.scalar(z)),
            ));
            mesh.normals
                .values
                .extend(normal.map(|places| DVec3::from(places.map(|place| record.scalar(place))).as_vec3()));
            mesh.uvs.values.extend(uvs.map(|[u, v]| uv(record.scalar(u), record.scalar(v))));
            self.vertex_colors.0.extend(color.as_ref().map(|color| color(record)));
        }))
    }

    pub fn read_faces(&mut self, element: &Element, records: &mut Records<'_>) -> u64 {
        let first_list = element.properties.iter().position(|property| property.length.is_some());
        let Some(indices) = element.find(&["vertex_indices", "vertex_index"], true).or(first_list) else {
            return records.each(element, |_| ());
        };
        let (uvs, texture, color) =
            (element.find(&["texcoord"], true), element.find(&["texnumber"], false), Colors::reader(element));
        let (are_strips, mut corners) = (element.name == b"tristrips", Vec::new());
        let is_clear = alpha_reader(element);
        let plain =
            if are_strips { 0 } else { records.plain_triangles(element, &mut self.mesh.triangles.indices) };
        records.each_after(plain, element, |record| {
            self.has_alpha |= is_clear(record);
            corners.clear();
            corners.extend(record.list(indices).iter().copied().map(index));
            let (before, mesh) = (self.mesh.triangles.len(), &mut self.mesh);
            if let Some(texture) = texture {
                mesh.triangles.label_from(before, Label { material: index(record.scalar(texture)), part: 0 });
            }
            if are_strips {
                mesh.triangles.indices.extend(
                    corners.split(|&vertex| vertex == MISSING).flat_map(crate::formats::strip_triangles),
                );
            } else if (3..=limits::POLYGON_CORNERS).contains(&corners.len()) {
                mesh.add_polygon(&corners);
            } else {
                self.unusable_faces += 1;
            }
            if let Some(pairs) =
                uvs.map(|uvs| record.list(uvs).as_chunks::<2>().0).filter(|pairs| !pairs.is_empty())
            {
                let at = |corner: usize| pairs.get(corner).map_or(Vec2::ZERO, |&[u, v]| uv(u, v));
                self.corner_uvs.resize(3 * before, Vec2::ZERO);
                self.corner_uvs.extend(
                    (0..mesh.triangles.len() - before).flat_map(|fan| [at(0), at(fan + 1), at(fan + 2)]),
                );
            }
            if let Some(color) = &color {
                self.face_colors.0.resize(mesh.triangles.len(), color(record));
            }
        })
    }

    pub fn read_edges(&mut self, element: &Element, records: &mut Records<'_>) -> u64 {
        let (ends, list) = (
            element.find_all([&["vertex1"], &["vertex2"]]),
            element.find(&["vertex_indices", "vertex_index"], true),
        );
        records.each(element, |record| {
            self.mesh.lines.indices.extend(ends.map(|ends| ends.map(|end| index(record.scalar(end)))));
            self.mesh.lines.indices.extend(
                list.into_iter()
                    .flat_map(|list| record.list(list).array_windows().map(|ends| ends.map(index))),
            );
        })
    }

    pub fn finish(self) -> MeshDraft {
        let mut mesh = self.mesh;
        mesh.colors = self.vertex_colors.into_bytes();
        if !self.corner_uvs.is_empty() {
            mesh.set_corner_uvs(self.corner_uvs);
        }
        // Scanners that measure no colour still write one.
        if mesh.values.iter().any(|(name, _)| name == "intensity")
            && mesh.colors.iter().all(|color| *color == mesh.colors[0])
        {
            mesh.colors.clear();
        }
        // MeshLab writes both kinds, with one colour all over in whichever it did not have.
        let is_even = mesh.colors.iter().all(|color| *color == mesh.colors[0]);
        let faces_say_more = mesh.colors.first().is_none_or(|color| *color == [255; 4])
            || self.face_colors.0.iter().any(|color| *color != self.face_colors.0[0]);
        if is_even && faces_say_more && !self.face_colors.0.is_empty() {
            for (values, corners) in [
                (mesh.uvs.values.len(), &mut mesh.uvs.corners),
                (mesh.normals.values.len(), &mut mesh.normals.corners),
            ] {
                if values > 0 {
                    corners.get_or_insert_with(|| mesh.triangles.indices.clone());
                }
            }
            mesh.color_corners(
                &self.face_colors.into_bytes().into_iter().map(|color| [color; 3]).collect::<Vec<_>>(),
            );
        }
        mesh
    }
}
