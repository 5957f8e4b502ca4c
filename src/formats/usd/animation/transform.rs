//! Evaluates a prim's stack of transform operations, and bakes its animation to translation, rotation and scale.

use glam::{DAffine3, DMat3, DQuat, DVec3};

use super::{Timeline, sorted_times};
use crate::formats::context::ReadContext;
use crate::formats::usd::layer::matrix;
use crate::formats::usd::stage::{Attribute, Prim};
use crate::scene::Trs;

/// Keys are added until no rotation turns by more than this between two of them. A spherical interpolation would
/// otherwise take the short way round, and a straight one would cut the arc about a pivot.
const MAX_DEGREES_PER_KEY: f64 = 3.0;
/// The most keys that are made of one interval between samples.
const MAX_KEYS_PER_INTERVAL: usize = 1200;
/// The numbers in one key.
const KEY_WIDTH: usize = 10;

/// One entry of `xformOpOrder`.
struct Operation {
    /// Its type, such as `rotateXYZ`.
    kind: String,
    attribute: Attribute,
    is_inverse: bool,
}

/// A prim's transform to its parent's space, at any time.
pub(in crate::formats::usd) struct LocalTransform {
    /// From the outermost to the innermost.
    operations: Vec<Operation>,
    /// Whether the operations lead to the stage's space instead.
    pub ignores_parents: bool,
    /// A transform that is applied after all operations.
    pub prefix: DAffine3,
}

impl Operation {
    /// Returns its matrix, or `None` if it is of no known type or its value does not fit that.
    fn at(&self, time: f64) -> Option<DAffine3> {
        let axis = |letter: u8| DVec3::AXES.get(usize::from(letter.wrapping_sub(b'X'))).copied();
        let turn =
            |letter, degrees: f64| Some(DAffine3::from_axis_angle(axis(letter)?, degrees.to_radians()));
        let numbers = self.attribute.numbers_at(time);
        let transform = match (self.kind.as_bytes(), &numbers[..]) {
            (_, []) => DAffine3::IDENTITY,
            (b"transform", all) => matrix(all.try_into().ok()?),
            (b"translate", &[x, y, z]) => DAffine3::from_translation(DVec3::new(x, y, z)),
            (b"scale", &[x, y, z]) => DAffine3::from_scale(DVec3::new(x, y, z)),
            (b"orient", _) => DAffine3::from_quat(*self.attribute.rotations_at(time).first()?),
            ([name @ .., letter], &[amount]) => match name {
                b"translate" => DAffine3::from_translation(axis(*letter)? * amount),
                b"scale" => DAffine3::from_scale(DVec3::ONE + axis(*letter)? * (amount - 1.0)),
                b"rotate" => turn(*letter, amount)?,
                _ => return None,
            },
            // The letters are in the order of application, and the angles are always those about X, Y and Z.
            (kind, &[x, y, z]) => {
                let turn = |&letter: &u8| turn(letter, axis(letter)?.dot(DVec3::new(x, y, z)));
                kind.strip_prefix(b"rotate")?
                    .iter()
                    .try_fold(DAffine3::IDENTITY, |inner, letter| Some(turn(letter)? * inner))?
            }
            _ => return None,
        };
        Some(if self.is_inverse { transform.inverse() } else { transform })
    }

    /// Returns how far it turns between two times.
    fn degrees_between(&self, start: f64, end: f64) -> f64 {
        if !self.attribute.is_animated() {
            0.0
        } else if self.kind.starts_with("rotate") {
            let [from, to] = [start, end].map(|time| self.attribute.numbers_at(time));
            from.iter().zip(to).map(|(from, to)| (to - from).abs()).sum()
        } else if self.kind == "orient" {
            let [from, to] =
                [start, end].map(|time| self.attribute.rotations_at(time).pop().unwrap_or_default());
            from.angle_between(to).to_degrees()
        } else {
            0.0
        }
    }
}

impl LocalTransform {
    pub fn of(prim: &Prim, context: &mut ReadContext<'_>) -> Self {
        let mut local = Self { operations: Vec::new(), ignores_parents: false, prefix: DAffine3::IDENTITY };
        if ["", "Scope"].contains(&prim.type_name()) {
            return local;
        }
        for entry in prim.texts("xformOpOrder") {
            if entry == "!resetXformStack!" {
                local.operations.clear();
                local.ignores_parents = true;
            }
            let name = entry.strip_prefix("!invert!").unwrap_or(&entry);
            let (Some(kind), Some(attribute)) = (name.split(':').nth(1), prim.attribute(name)) else {
                continue;
            };
            let operation = Operation { kind: kind.into(), attribute, is_inverse: name != entry };
            if operation.at(prim.rest_time()).is_some() {
                local.operations.push(operation);
            } else {
                context.warn(
                    "transform",
                    format_args!("ignored {}.{name}, which is no valid transform", prim.path),
                );
            }
        }
        local
    }

    pub fn at(&self, time: f64) -> DAffine3 {
        self.operations
            .iter()
            .filter_map(|operation| operation.at(time))
            .fold(self.prefix, |outer, inner| outer * inner)
    }

    /// Adds the keys of `node`, if any operation is animated.
    pub fn animate(&self, prim: &Prim, node: u32, timeline: &mut Timeline) -> Result<(), String> {
        let samples = sorted_times(self.operations.iter().flat_map(|operation| operation.attribute.times()));
        let Some(&last) = samples.last() else { return Ok(()) };
        let mut times = Vec::new();
        for &[start, end] in samples.array_windows() {
            let degrees: f64 =
                self.operations.iter().map(|operation| operation.degrees_between(start, end)).sum();
            let count = ((degrees / MAX_DEGREES_PER_KEY).ceil() as usize).clamp(1, MAX_KEYS_PER_INTERVAL);
            timeline.reserve(count * KEY_WIDTH)?;
            times.extend((0..count).map(|step| start + (end - start) * step as f64 / count as f64));
        }
        times.push(last);

        let matrices: Vec<_> = times.iter().map(|&time| self.at(time)).collect();
        // A key that is scaled to nothing has no rotation of its own, and keeps that of a neighbour.
        let mut rotation = matrices.iter().find_map(rotation_of).unwrap_or_default();
        let rest = decompose(&self.at(prim.rest_time()), rotation);
        let mut keys = Vec::new();
        for matrix in &matrices {
            let key = decompose(matrix, rotation);
            rotation = key.rotation;
            if !key.transform().matrix3.abs_diff_eq(matrix.matrix3, 0.01 * key.scale.abs().max_element()) {
                prim.note_frozen("shear");
            }
            keys.push(key);
        }
        timeline.add_transforms(prim, node, &timeline.seconds(&times), &keys, rest);
        Ok(())
    }
}

/// Returns the rotation of a matrix, taking a mirroring to be along X. `None` if it collapses an axis.
fn rotation_of(transform: &DAffine3) -> Option<DQuat> {
    let DMat3 { x_axis, y_axis, z_axis } = transform.matrix3;
    let x_axis = x_axis * transform.matrix3.determinant().signum();
    let axes = DMat3::from_cols(x_axis.try_normalize()?, y_axis.try_normalize()?, z_axis.try_normalize()?);
    Some(DQuat::from_mat3(&axes).normalize()).filter(|rotation| rotation.is_finite())
}

/// Splits a matrix into translation, rotation and scale. `near` is the rotation of a matrix that has none, and
/// decides the quaternion's sign.
pub(super) fn decompose(transform: &DAffine3, near: DQuat) -> Trs {
    let rotation = rotation_of(transform).map_or(near, |own| if own.dot(near) < 0.0 { -own } else { own });
    let unrotated = DMat3::from_quat(rotation.inverse()) * transform.matrix3;
    let scale = DVec3::new(unrotated.x_axis.x, unrotated.y_axis.y, unrotated.z_axis.z);
    Trs { scale, rotation, translation: transform.translation }
}
