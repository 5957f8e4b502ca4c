//! A comparison as JSON, which the command line prints and Python returns.

use serde_json::{Value, json};

use super::comparison::Comparison;
use super::deviations::Deviations;
use super::placement::to_rows;
use super::statistics::Statistics;

/// The `comparison` object of `--json`. Its keys are promised to scripts.
pub(crate) fn as_json(comparison: &Comparison) -> Value {
    let direction = |deviations: &Deviations| {
        let Statistics { samples, min, max, mean, rms, std, p95 } = deviations.statistics;
        json!({
            "samples": samples,
            "min": min.distance,
            "max": max.distance,
            "min_at": min.position.to_array(),
            "max_at": max.position.to_array(),
            "mean": mean,
            "rms": rms,
            "std": std,
            "p95": p95,
            "share_within": comparison.within.map(|within| deviations.share_within(within)),
            "signed": deviations.is_signed,
        })
    };
    json!({
        "reference": comparison.reference.model.source.path().to_string_lossy(),
        "unit": comparison.unit,
        "unit_scale": comparison.unit_scale,
        "transform": to_rows(comparison.motion),
        "to_reference": direction(&comparison.to_reference),
        "from_reference": direction(&comparison.from_reference),
        "coverage": comparison.coverage,
        "within": comparison.within,
        "passed": comparison.within.map(|within| comparison.passes(within)),
    })
}
