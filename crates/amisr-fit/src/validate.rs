//! Leave-one-beam-out validation.

use std::path::Path;

use crate::pipeline::outside_span;
use crate::source::Source;
use crate::{Error, Settings, quantile};
use rayon::prelude::*;
use sphaera_isr::Screened;

/// How well each beam is predicted from the others.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The records used.
    pub records: usize,
    /// The beams.
    pub beams: usize,
    /// The gates predicted.
    pub gates: usize,
    /// The RMS of (predicted − measured) over the gate's error.
    pub rms_sigma: f64,
    /// The median of |predicted − measured| over |measured|.
    pub median_relative_error: f64,
    /// The RMS of the miss over the gate's error and the fit's sigma together; 1 if both are honest.
    pub calibrated_rms: f64,
    /// The share of misses within that combined sigma; 0.68 if both are honest.
    pub within_one_sigma: f64,
    /// The share within twice that; 0.95 if both are honest.
    pub within_two_sigma: f64,
}

/// Refits each record once for each beam, without that beam, and predicts its gates between `altitudes`.
///
/// At most `records` records are used, spread evenly. The profile and the smoothing are found afresh each time;
/// only the basis, which depends on positions alone, is kept.
pub fn validate(
    path: &Path,
    settings: &Settings,
    altitudes: [f64; 2],
    records: usize,
    progress: impl Fn(usize, usize),
) -> Result<Validation, Error> {
    settings.check()?;
    let source = Source::open(path, settings)?;
    let radar = &source.radar;
    let selected = settings.select(radar.times());
    if selected.is_empty() {
        return Err(outside_span(path, radar.times().iter().copied()));
    }
    source.geometry.fitter.prepare()?;
    let (geometry, refuse) = (&source.geometry, |cause: String| Error::Content(path.to_owned(), cause));
    let beams: Vec<usize> =
        crate::geometry::beams(&geometry.gates).iter().map(|gates| gates[0].beam).collect();
    if beams.len() < 2 {
        return Err(refuse("it has one beam, so none is left when that is taken out".into()));
    }
    let (count, mut misses, mut done) = (records.min(selected.len()), Vec::new(), 0);
    let chosen: Vec<usize> = (0..count).map(|step| selected[step * selected.len() / count]).collect();
    let mut score = |Screened { values, errors, redundancy, .. }| {
        let without = |&beam: &usize| -> Result<Vec<[f64; 4]>, Error> {
            let (own, positions) = (|gate: usize| geometry.gates[gate].beam == beam, geometry.positions());
            let held: Vec<usize> = (0..values.len())
                .filter(|&gate| {
                    own(gate)
                        && values[gate].is_finite()
                        && (altitudes[0]..=altitudes[1]).contains(&positions[gate].altitude)
                })
                .collect();
            let rest: Vec<f64> =
                (0..values.len()).map(|gate| if own(gate) { f64::NAN } else { values[gate] }).collect();
            let Some(Ok(fitted)) =
                (!held.is_empty()).then(|| geometry.fitter.fit(&rest, &errors, &redundancy))
            else {
                return Ok(Vec::new());
            };
            let estimates = geometry.fitter.evaluate(
                &fitted,
                &held.iter().map(|&gate| positions[gate]).collect::<Vec<_>>(),
                false,
                true,
            )?;
            Ok(held
                .iter()
                .zip(estimates)
                .map(|(&gate, estimate)| {
                    [
                        (estimate.value - values[gate]).abs(),
                        values[gate],
                        errors[gate],
                        errors[gate].hypot(estimate.sigma),
                    ]
                })
                .collect())
        };
        misses.extend(beams.par_iter().map(without).collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        done += 1;
        progress(done, count);
        Ok(())
    };
    source.blocks(&chosen, |_, block| block.into_iter().try_for_each(&mut score))?;
    if misses.is_empty() {
        return Err(refuse(format!(
            "no usable gate between {} and {} km could be predicted; score other altitudes",
            altitudes[0] / 1e3,
            altitudes[1] / 1e3
        )));
    }
    let mean = |term: &dyn Fn([f64; 4]) -> f64| {
        misses.iter().map(|&miss| term(miss)).sum::<f64>() / misses.len() as f64
    };
    let within = |sigmas: f64| mean(&|[miss, .., both]| f64::from(u8::from(miss <= sigmas * both)));
    Ok(Validation {
        records: count,
        beams: beams.len(),
        gates: misses.len(),
        rms_sigma: mean(&|[miss, _, error, _]| (miss / error).powi(2)).sqrt(),
        median_relative_error: quantile(misses.iter().map(|[miss, value, ..]| miss / value.abs()), 0.5),
        calibrated_rms: mean(&|[miss, .., both]| (miss / both).powi(2)).sqrt(),
        within_one_sigma: within(1.0),
        within_two_sigma: within(2.0),
    })
}
