//! OFF, with normals, UVs, and colours of vertices or faces.

use glam::{DVec3, Vec2};

use super::common::limits;
use super::text::numbers::Numbers;
use super::text::{self, lines};
use super::{Input, Reading};
use crate::error::Result;
use crate::math::color;
use crate::scene::{Label, MISSING, Material, MeshDraft, SceneDraft};
use crate::text::grouped;

/// The letters before `OFF`, and what follows it in the same word, if a file starts so.
pub(super) fn keyword(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let first = text
        .split(|byte| b"\r\n".contains(byte))
        .map(lines::without_comment)
        .find(|line| !line.is_empty())?;
    let letters = first.iter().take_while(|byte| b"STCN4n".contains(byte)).count();
    let rest = first[letters..].strip_prefix(b"OFF")?;
    rest.first().is_none_or(|next| !next.is_ascii_alphabetic()).then_some((&first[..letters], rest))
}

/// Whole numbers are of 255, and others of 1.
fn color_of(values: &[f64], is_whole: bool) -> Option<[u8; 4]> {
    let scale = if is_whole || values.iter().any(|&value| value > 1.0) { 255.0 } else { 1.0 };
    let [red, green, blue] = values.first_chunk()?.map(|value| color::to_byte((value / scale) as f32));
    Some([red, green, blue, 255])
}

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = text::transcoded(input.into_bytes().map_err(|cause| reading.error(cause))?);
    let (letters, rest) = keyword(&file).unwrap_or_default();
    if letters.contains(&b'n') || lines::trim(rest).starts_with(b"BINARY") {
        return Err(
            reading.error("it is a binary OFF or one of more dimensions, which orbview does not read")
        );
    }
    let (mut numbers, mut counts_follow) = (Numbers::default(), keyword(&file).map(|_| rest));
    // Each line's numbers, and the words that those came from.
    let mut rows = (1..).zip(lines::each(&file).map(lines::without_comment)).filter_map(|(line, text)| {
        let text = counts_follow.take_if(|_| !text.is_empty()).unwrap_or(text);
        let row: Vec<_> = lines::words(text).map(|word| numbers.parse(word).unwrap_or(f64::NAN)).collect();
        (!row.is_empty()).then_some((line, row, text))
    });
    let is_count = |count: &f64| count.fract() == 0.0 && *count >= 0.0;
    let (line, counts, _) = rows.next().unwrap_or_default();
    let Some([vertices, faces]) = counts
        .first_chunk()
        .filter(|own: &&[f64; 2]| own.iter().all(is_count))
        .map(|own| own.map(|count| count as usize))
    else {
        return Err(reading.error_at(line, "this should be its counts of vertices and faces"));
    };
    let is_bright = |values: &[f64]| values.iter().take(3).any(|&value| value > 1.0);
    let (mut mesh, has) = (MeshDraft::default(), |letter| letters.contains(&letter));
    let (mut vertex_colors, mut face_colors) = (Vec::new(), Vec::new());
    for (_, mut row, _) in rows.by_ref().take(vertices.min(limits::ELEMENTS)) {
        let mut take =
            |count: usize| row.drain(..count.min(row.len())).chain([f64::NAN; 4]).collect::<Vec<_>>();
        let position = take(3 + usize::from(has(b'4')));
        mesh.positions.push(DVec3::from_slice(&position) / if has(b'4') { position[3] } else { 1.0 });
        mesh.normals.values.extend(has(b'N').then(|| DVec3::from_slice(&take(3)).as_vec3()));
        let uv = has(b'T').then(|| row.split_off(row.len().saturating_sub(2)));
        mesh.uvs.values.extend(
            uv.map(|uv| uv.first_chunk().map_or(Vec2::ZERO, |[u, v]| Vec2::new(*u as f32, 1.0 - *v as f32))),
        );
        vertex_colors.extend(has(b'C').then_some(row));
    }
    let is_whole = vertex_colors.iter().any(|own| is_bright(own));
    mesh.colors =
        vertex_colors.iter().map(|own| color_of(own, is_whole).unwrap_or([200, 200, 200, 255])).collect();
    let mut found = 0;
    for (line, row, text) in rows.take(faces.min(limits::ELEMENTS / 8)) {
        found += 1;
        let count = Some(row[0]).filter(is_count).map_or(usize::MAX, |count| count as usize);
        let Some((corners, rest)) =
            row[1..].split_at_checked(count).filter(|_| count <= limits::POLYGON_CORNERS)
        else {
            reading.warnings.add_distinct(
                "face",
                format!("{}:{line}: {} is no face", reading.path.display(), lines::quote(text)),
            );
            continue;
        };
        match corners
            .iter()
            .map(|index| if is_count(index) { *index as u32 } else { MISSING })
            .collect::<Vec<_>>()[..]
        {
            [] => {}
            [point] => mesh.points.extend(Label::default(), [[point]]),
            [from, to] => mesh.lines.extend(Label::default(), [[from, to]]),
            ref corners => mesh.add_polygon(corners),
        }
        face_colors.resize(mesh.triangles.len(), rest.first_chunk::<3>().copied());
    }
    if mesh.positions.len() < vertices || found < faces {
        let [vertices, faces, own, found] =
            [vertices, faces, mesh.positions.len(), found].map(|count| grouped(count as u64));
        let message = format!(
            "it is truncated: its header promises {vertices} vertices and {faces} faces, and it has {own} and {found}"
        );
        reading.damage(!mesh.positions.is_empty(), message)?;
    }
    if numbers.saw_decimal_comma {
        reading.warn("comma", text::DECIMAL_COMMA);
    }
    if mesh.colors.is_empty() && face_colors.iter().any(Option::is_some) {
        let is_whole = face_colors.iter().flatten().any(|own| is_bright(own));
        let of_face = |own: &Option<[f64; 3]>| {
            [own.and_then(|own| color_of(&own, is_whole)).unwrap_or([200, 200, 200, 255]); 3]
        };
        // Splitting vertices must leave these where they are.
        let corners = Some(mesh.triangles.indices.clone());
        (mesh.normals.corners, mesh.uvs.corners) =
            (corners.clone().filter(|_| has(b'N')), corners.filter(|_| has(b'T')));
        mesh.color_corners(&face_colors.iter().map(of_face).collect::<Vec<_>>());
    }
    mesh.show_lone_vertices();
    let material = Material::plain(!mesh.colors.is_empty());
    Ok(SceneDraft::of_one_mesh(mesh, vec![material], vec![Default::default()]))
}
