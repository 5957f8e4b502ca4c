//! Rigid alignment with no first guess.
//!
//! No one way of guessing suits every part, so the candidates of several are pooled: the pose as it is, matched
//! centres, matched principal axes, and [point pair voting](point_pairs). They go through rounds of [ICP](icp) with ever
//! more points, and only the best distinct ones go on to the next.

mod eigen;
mod icp;
mod point_pairs;
mod sampling;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

use super::shape::Shape;
use crate::tasks::Progress;
use crate::text::rounded;
use icp::{Icp, Schedule};
use sampling::Sample;

/// The number of points that the larger shape is thinned to for voting.
const VOTING_POINTS: f64 = 600.0;
/// Two poses are the same if they put the points this share of the size apart, or less.
const SAME_POSE: f64 = 0.03;
/// A fit is poor unless the first share of the points is within the second share of the size.
const GOOD_FIT: (f64, f64) = (0.7, 0.015);
/// The progress that alignment makes in all, in the unit of one distance query.
pub(super) const WORK: u64 = 5 * WORK_PER_STEP;
const WORK_PER_STEP: u64 = 400_000;

/// One round of the contest between candidates.
struct Round {
    schedule: Schedule,
    /// The number of points that the result is judged by.
    judged_points: usize,
    /// Distances beyond this share of the size, or beyond the noise if that is more, are all equally bad.
    resolution: f64,
    survivors: usize,
}

const COARSE: Round = Round {
    schedule: Schedule { points: 128, iterations: 10, first_cutoff: 0.3, last_cutoff: 4.0 },
    judged_points: 256,
    resolution: 0.02,
    survivors: 32,
};
const MEDIUM: Round = Round {
    schedule: Schedule { points: 500, iterations: 12, first_cutoff: 0.05, last_cutoff: 3.0 },
    judged_points: 3000,
    resolution: 0.005,
    survivors: 4,
};
/// This trims hard, to shake off a local change that has dragged the fit.
const FINE: Round = Round {
    schedule: Schedule { points: 4000, iterations: 30, first_cutoff: 0.02, last_cutoff: 2.5 },
    judged_points: usize::MAX,
    resolution: 0.002,
    survivors: usize::MAX,
};
/// This trims little, so that all of a noisy scan averages out.
const POLISH: Schedule = Schedule { points: usize::MAX, iterations: 10, first_cutoff: 0.0, last_cutoff: 6.0 };

/// The result of alignment.
pub(super) struct Fit {
    /// The rigid motion that lays the model on the reference.
    pub motion: DAffine3,
    pub warnings: Vec<String>,
}

/// A pose from the source to the target, and how badly it fits, from 0 to 1.
#[derive(Clone, Copy)]
struct Candidate {
    pose: DAffine3,
    cost: f64,
}

/// Finds the motion that lays `model` on `reference`. Returns `None` if it is cancelled.
pub(super) fn align(model: &Shape, reference: &Shape, progress: &Progress) -> Option<Fit> {
    let samples = rayon::join(|| Sample::new(model), || Sample::new(reference));
    let mut sides = [(model, samples.0), (reference, samples.1)];
    if sides.iter().any(|(_, sample)| sample.size == 0.0) {
        let motion = DAffine3::from_translation(sides[1].1.center - sides[0].1.center);
        return Some(Fit {
            motion,
            warnings: vec!["a single point cannot be aligned, and is only centred".into()],
        });
    }
    let mut spacing = sides[0].1.size.max(sides[1].1.size) / 25.0;
    for _ in 0..2 {
        let most = sides.iter().map(|(_, sample)| sample.thinned(spacing).len()).max().unwrap_or(1);
        spacing *= (most as f64 / VOTING_POINTS).sqrt().max(0.5);
    }
    let mut thinned = sides.each_ref().map(|(_, sample)| sample.thinned(spacing));

    // A fragment is fitted to the whole, since all of its points have a partner there. Between equals, a surface
    // is the better target.
    let margin = if reference.is_cloud() && !model.is_cloud() { 1.2 } else { 0.7 };
    let is_swapped = (thinned[1].len() as f64) < margin * thinned[0].len() as f64;
    if is_swapped {
        sides.swap(0, 1);
        thinned.swap(0, 1);
    }
    let [(_, source), (target_shape, target)] = &sides;
    let contest = Contest { icp: Icp::new(source, target_shape, target), progress };

    let mut poses = vec![DAffine3::IDENTITY, DAffine3::from_translation(target.center - source.center)];
    let (to_target, from_source) = (target.principal_frame(), source.principal_frame().inverse());
    poses.extend(quarter_turns().map(|turn| to_target * turn * from_source));
    poses.extend(point_pairs::propose((source, &thinned[0]), (target, &thinned[1]), spacing));
    progress.advance(WORK_PER_STEP);

    let (best, is_tied) = contest.run(poses, to_target)?;
    let pose = contest.icp.refine(best, POLISH);
    let warnings = contest.warning(pose, is_tied).into_iter().collect();
    Some(Fit { motion: if is_swapped { pose.inverse() } else { pose }, warnings })
}

/// The 24 rotations that map the axes onto each other.
fn quarter_turns() -> impl Iterator<Item = DAffine3> {
    let directions = || DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    directions().flat_map(move |x| {
        let across = directions().filter(move |y| x.dot(*y) == 0.0);
        across.map(move |y| DAffine3::from_mat3(DMat3::from_cols(x, y, x.cross(y))))
    })
}

/// Chooses among candidate poses.
struct Contest<'a> {
    icp: Icp<'a>,
    progress: &'a Progress,
}

impl Contest<'_> {
    /// Returns the best pose, and whether another fits about as well. `frame` has the target's principal axes.
    fn run(&self, poses: Vec<DAffine3>, frame: DAffine3) -> Option<(DAffine3, bool)> {
        let poses_of = |candidates: Vec<Candidate>| {
            candidates.iter().map(|candidate| candidate.pose).collect::<Vec<_>>()
        };
        let mut leaders = poses_of(self.round(poses_of(self.round(poses, &COARSE)?), &MEDIUM)?);

        // On a nearly symmetric part, the leader may be a turn away from the pose that also matches the details.
        let about = |axis: DVec3| {
            (1..36).map(move |step| DAffine3::from_axis_angle(axis, f64::from(step) / 36.0 * TAU))
        };
        let turns = quarter_turns().chain(DVec3::AXES.into_iter().flat_map(about));
        let turned: Vec<_> = turns.map(|turn| frame * turn * frame.inverse() * leaders[0]).collect();
        let turned = self.rank(&turned, &COARSE);
        let plausible = turned.iter().filter(|candidate| candidate.cost < turned[0].cost + 0.3);
        leaders.extend(plausible.map(|candidate| candidate.pose));
        let mut finalists = poses_of(self.round(leaders, &MEDIUM)?);

        // A model that is in place already should stay there, so that pose is always in the final, and wins a draw.
        let hold = Schedule { first_cutoff: 0.0, ..MEDIUM.schedule };
        finalists = finalists.par_iter().map(|&pose| self.icp.refine(pose, FINE.schedule)).collect();
        finalists.insert(0, self.icp.refine(DAffine3::IDENTITY, hold));
        let ranked = self.rank(&finalists, &FINE);
        self.progress.advance(WORK_PER_STEP);
        let lowest = ranked[0].cost;
        let motion = |candidate: &&Candidate| self.separation(candidate.pose, DAffine3::IDENTITY);
        let drawn = ranked.iter().filter(|candidate| candidate.cost <= 1.005 * lowest + 1e-4);
        let best = drawn.min_by(|a, b| motion(a).total_cmp(&motion(b)))?;
        let is_tied = ranked.get(1).is_some_and(|second| second.cost <= 1.03 * lowest + 1e-3);
        (!self.progress.is_cancelled()).then_some((best.pose, is_tied))
    }

    /// Refines and ranks `poses`. Returns `None` if it is cancelled.
    fn round(&self, poses: Vec<DAffine3>, round: &Round) -> Option<Vec<Candidate>> {
        let refine = |pose| (!self.progress.is_cancelled()).then(|| self.icp.refine(pose, round.schedule));
        let refined: Vec<_> = poses.into_par_iter().map(refine).collect::<Option<_>>()?;
        self.progress.advance(WORK_PER_STEP);
        Some(self.rank(&refined, round))
    }

    /// Returns the best distinct ones of `poses`, the best first.
    fn rank(&self, poses: &[DAffine3], round: &Round) -> Vec<Candidate> {
        let distances: Vec<_> =
            poses.par_iter().map(|&pose| self.icp.distances(pose, round.judged_points)).collect();
        let noise = distances.iter().map(|sorted| sorted[sorted.len() / 2]).fold(f64::INFINITY, f64::min);
        let cap = (4.0 * noise).max(round.resolution * self.icp.source.size);
        let judge = |(&pose, distances): (&DAffine3, Vec<f64>)| {
            let sum: f64 = distances.iter().map(|distance| (distance / cap).min(1.0).powi(2)).sum();
            Candidate { pose, cost: sum / distances.len() as f64 }
        };
        let mut candidates: Vec<_> = poses.iter().zip(distances).map(judge).collect();
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut distinct: Vec<Candidate> = Vec::new();
        for candidate in candidates {
            let is_new =
                distinct.iter().all(|better| self.separation(better.pose, candidate.pose) > SAME_POSE);
            if is_new && distinct.len() < round.survivors {
                distinct.push(candidate);
            }
        }
        distinct
    }

    /// How far apart two poses put a point at most, as a share of the size.
    fn separation(&self, a: DAffine3, b: DAffine3) -> f64 {
        let apart = |&point: &DVec3| a.transform_point3(point).distance(b.transform_point3(point));
        self.icp.source.first(32).iter().map(apart).fold(0.0, f64::max) / self.icp.source.size
    }

    /// What the user should know of the final pose, if it is poor or ambiguous.
    fn warning(&self, pose: DAffine3, is_tied: bool) -> Option<String> {
        let distances = self.icp.distances(pose, MEDIUM.judged_points);
        let near = GOOD_FIT.1 * self.icp.source.size;
        let share = distances.partition_point(|&distance| distance <= near) as f64 / distances.len() as f64;
        if share < GOOD_FIT.0 {
            Some(format!(
                "the alignment is a poor fit: only {:.0}% lies within {}; check that these are the same part, in the same unit",
                100.0 * share,
                rounded(near, 2)
            ))
        } else if self.icp.can_slide(pose) {
            Some("the alignment is ambiguous: the shape is symmetric, and can slide or turn without fitting worse".into())
        } else {
            is_tied.then(|| {
                "the alignment is ambiguous: the shape is symmetric, and another pose fits about as well"
                    .into()
            })
        }
    }
}
