//! Converts `Points` to points, and `BasisCurves` and `NurbsCurves` to lines. Their widths are not used.

use glam::{DVec3, DVec4, Vec4};

use super::polygons::vertex_color;
use super::primvar::{Interpolation, Primvar};
use crate::formats::common::limits;
use crate::formats::common::warnings::BAD_GEOMETRY;
use crate::formats::context::ReadContext;
use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::Prim;
use crate::scene::{ElementLabel, Elements, ImportedMesh};

/// The most lines that one span of a curve is drawn with.
const MAX_STEPS: usize = 8;
/// Spans get fewer lines where a prim would otherwise have more than this many, as hair would.
const LINE_BUDGET: usize = 4_000_000;
/// The highest order of a NURBS curve that is evaluated.
const MAX_ORDER: usize = 16;

pub(in crate::formats::usd) fn read(
    prim: &Prim,
    colors: Option<&Primvar>,
    material: u32,
    context: &mut ReadContext<'_>,
) -> Result<ImportedMesh, String> {
    let (points, label) = (prim.list("points", Value::points), ElementLabel { material, part: 0 });
    limits::check(points.len(), limits::MAX_INSTANCED_ELEMENTS, "points")?;
    let color = |index| Some(vertex_color(colors?.element(index).unwrap_or(Vec4::ONE).with_w(1.0)));
    let mut mesh = ImportedMesh::default();
    if prim.type_name() == "Points" {
        mesh.points = Elements::new((0..points.len() as u32).map(|index| [index]).collect(), label);
        mesh.colors = (0..points.len()).map_while(color).collect();
        mesh.positions = points;
        return Ok(mesh);
    }

    let steps = (LINE_BUDGET / points.len().max(1)).clamp(1, MAX_STEPS);
    let (basis, wrap) = (prim.text("basis").unwrap_or_default(), prim.text("wrap").unwrap_or_default());
    let is_linear = prim.text("type").is_some_and(|kind| kind == "linear");
    let (orders, knots) = (prim.list("order", Value::indices), prim.list("knots", Value::numbers));
    let weights = prim.list("pointWeights", Value::numbers);
    let (mut first_point, mut first_varying, mut knots) = (0, 0, &knots[..]);
    for (curve, count) in prim.list("curveVertexCounts", Value::indices).into_iter().enumerate() {
        let range = first_point..first_point + count as usize;
        let line = points.get(range.clone()).and_then(|controls| match prim.type_name() {
            "NurbsCurves" => {
                let order = *orders.get(curve)? as usize;
                let knots = knots.split_off(..controls.len() + order)?;
                nurbs(controls, weights.get(range.clone()), order, knots, steps)
            }
            _ if is_linear => {
                Some([controls, if wrap == "periodic" { controls.get(..1)? } else { &[] }].concat())
            }
            _ => Some(cubic(controls, &basis, &wrap, steps)),
        });
        let Some(line) = line else {
            context.warn(BAD_GEOMETRY, format_args!("{} has curves that lack points or knots", prim.path));
            break;
        };
        // A point takes the colour of the nearest element along its curve.
        let spans = line.len().saturating_sub(1) / if is_linear { 1 } else { steps };
        let elements = match colors.map(|colors| colors.interpolation) {
            Some(Interpolation::Vertex) => range.clone(),
            Some(Interpolation::Uniform) => curve..curve + 1,
            _ => first_varying..first_varying + spans + usize::from(wrap != "periodic"),
        };
        let per_point = elements.len().saturating_sub(1) as f64 / line.len().saturating_sub(1).max(1) as f64;
        mesh.colors.extend(
            (0..line.len()).map_while(|at| color(elements.start + (at as f64 * per_point).round() as usize)),
        );
        let start = mesh.positions.len() as u32;
        mesh.lines.extend(label, (1..line.len() as u32).map(|at| [start + at - 1, start + at]));
        mesh.positions.extend(line);
        (first_point, first_varying) = (range.end, elements.end);
    }
    Ok(mesh)
}

/// Returns points along a cubic curve, `steps` for each span and one more.
fn cubic(controls: &[DVec3], basis: &str, wrap: &str, steps: usize) -> Vec<DVec3> {
    let is_bezier = !matches!(basis, "bspline" | "catmullRom");
    let controls = match (wrap, controls) {
        ("periodic", _) => {
            controls.iter().cycle().take(controls.len() + if is_bezier { 1 } else { 3 }).copied().collect()
        }
        // A mirrored point beyond each end makes the curve reach that end.
        ("pinned", &[first, second, ..]) if !is_bezier && let &[.., before, last] = controls => {
            [&[2.0 * first - second], controls, &[2.0 * last - before]].concat()
        }
        _ => controls.to_vec(),
    };
    let weights = |t: f64| {
        let (u, t2, t3) = (1.0 - t, t * t, t * t * t);
        match basis {
            "bspline" => {
                DVec4::new(u * u * u, 3.0 * t3 - 6.0 * t2 + 4.0, 3.0 * (t + t2 - t3) + 1.0, t3) / 6.0
            }
            "catmullRom" => {
                DVec4::new(-t * u * u, 3.0 * t3 - 5.0 * t2 + 2.0, t + 4.0 * t2 - 3.0 * t3, -t2 * u) / 2.0
            }
            _ => DVec4::new(u * u * u, 3.0 * t * u * u, 3.0 * t2 * u, t3),
        }
    };
    let mut line = Vec::new();
    for span in controls.array_windows::<4>().step_by(if is_bezier { 3 } else { 1 }) {
        for step in usize::from(!line.is_empty())..=steps {
            let weights = weights(step as f64 / steps as f64).to_array();
            line.push(span.iter().zip(weights).map(|(point, weight)| point * weight).sum());
        }
    }
    line
}

/// Returns points along a NURBS curve, by de Boor's algorithm. There are `order` more knots than control points.
fn nurbs(
    controls: &[DVec3],
    weights: Option<&[f64]>,
    order: usize,
    knots: &[f64],
    steps: usize,
) -> Option<Vec<DVec3>> {
    if !(2..=MAX_ORDER).contains(&order) {
        return None;
    }
    let degree = order - 1;
    let homogeneous =
        |index: usize| controls[index].extend(1.0) * weights.map_or(1.0, |weights| weights[index]);
    let mut line = Vec::new();
    for span in (degree..controls.len()).filter(|&span| knots[span] < knots[span + 1]) {
        for step in usize::from(!line.is_empty())..=steps {
            let t = knots[span] + (knots[span + 1] - knots[span]) * step as f64 / steps as f64;
            let mut points: Vec<_> = (span - degree..=span).map(homogeneous).collect();
            for round in 1..order {
                for at in (round..order).rev() {
                    let (low, high) = (knots[span - degree + at], knots[span + 1 + at - round]);
                    points[at] = points[at - 1].lerp(points[at], (t - low) / (high - low));
                }
            }
            line.push(points[degree].truncate() / points[degree].w);
        }
    }
    Some(line)
}
