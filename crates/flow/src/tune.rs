//! The size of each layer and of the errors, chosen so that held-out observations are predicted best.
//!
//! Marginal likelihood believes that the errors are as modelled, and overfits when neighbours share errors in other
//! ways. Holding out whole instruments does not; holding out single observations as well keeps the fine detail.

use std::collections::BTreeMap;

use faer::Mat;
use rayon::prelude::*;
use sphaera_regularize::linalg::{Cholesky, add_scaled, dot, gram, multiply_vector};

use crate::model::transposed;
use crate::{Error, Model, Observations, check, check_length, check_size};

const FOLDS: usize = 5;
const ROUNDS: usize = 3;
/// Evidence that is worth no more than 200 independent observations meets the whole stiffness.
const DISPERSION: f64 = 1.0 / 200.0;

/// How well one held-out observation was predicted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOut {
    /// Which sample it is from.
    pub sample: usize,
    /// Its index there.
    pub index: usize,
    /// Whether all of its instrument was held out.
    pub with_instrument: bool,
    /// Observed less predicted.
    pub residual: f64,
    /// The variance of the predicted field, without that of a measurement.
    pub variance: f64,
}

/// Factors for standard deviations, from [`Model::tune`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// For each layer.
    pub layers: Vec<f64>,
    /// For the observations' own errors.
    pub own_errors: f64,
    /// For their shared errors.
    pub shared_errors: f64,
    /// The predictions with these factors, by which sigmas can be calibrated.
    pub held_out: Vec<HeldOut>,
}

struct Sample {
    values: Vec<f64>,
    /// The covariance of the observations from each layer, then from own and shared errors.
    parts: Vec<Part>,
    /// Who is held out; the last fold is of single observations.
    folds: Vec<Vec<bool>>,
}

enum Part {
    Dense(Mat<f64>),
    /// The lower triangle.
    Sparse(Vec<(usize, usize, f64)>),
}

impl Part {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let entries = match self {
            Self::Dense(design) => {
                return multiply_vector(design.as_ref(), &multiply_vector(design.transpose(), vector));
            }
            Self::Sparse(entries) => entries,
        };
        let mut out = vec![0.0; vector.len()];
        for &(a, b, entry) in entries {
            out[a] += entry * vector[b];
            out[b] += if a == b { 0.0 } else { entry * vector[a] };
        }
        out
    }

    fn add_to(&self, sum: &mut Mat<f64>, factor: f64) {
        match self {
            Self::Dense(design) => *sum += gram(design.transpose()) * factor,
            Self::Sparse(entries) => entries.iter().for_each(|&(a, b, entry)| {
                sum[(a, b)] += factor * entry;
                sum[(b, a)] = sum[(a, b)];
            }),
        }
    }
}

impl Sample {
    fn new(
        model: &Model,
        observations: &Observations,
        instruments: &[usize],
        turn: usize,
    ) -> Result<Self, Error> {
        let count = observations.count();
        check_length("instruments", count, instruments.len())?;
        check_size("observations in a sample", count)?;
        let part = |layer: &crate::Layer| {
            if layer.lifetime > 0.0 {
                return Part::Dense(layer.design(&observations.probes));
            }
            let rows: Vec<Vec<_>> =
                observations.probes.iter().map(|probe| layer.sparse_row(probe).collect()).collect();
            let (columns, mut entries) = (transposed(&rows, layer.rank()), Vec::new());
            for (a, row) in rows.iter().enumerate() {
                let mut sums = vec![0.0; count];
                for &(unknown, left) in row {
                    columns[unknown].iter().for_each(|&(b, right)| sums[b] += left * right);
                }
                entries.extend((0..=a).filter(|&b| sums[b] != 0.0).map(|b| (a, b, sums[b])));
            }
            Part::Sparse(entries)
        };
        let own = observations.variances.iter().enumerate().map(|(a, &variance)| (a, a, variance)).collect();
        let parts = model
            .layers
            .iter()
            .map(part)
            .chain([own, observations.shared.clone()].map(Part::Sparse))
            .collect();
        let mut names = instruments.to_vec();
        names.sort_unstable();
        names.dedup();
        // Each sample deals the instruments out in another order, so that none always goes with the same others.
        names.sort_by_key(|&name| {
            (name as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15u64.wrapping_pow(turn as u32 + 1))
        });
        let fold_of = |name: &usize| names.iter().position(|other| other == name).unwrap_or(0) % FOLDS;
        let mut folds: Vec<Vec<bool>> = (0..if names.len() > 1 { FOLDS.min(names.len()) } else { 0 })
            .map(|fold| instruments.iter().map(|name| fold_of(name) == fold).collect())
            .collect();
        folds.push((0..count).map(|index| (index + turn).is_multiple_of(FOLDS)).collect());
        Ok(Self { values: model.residuals(observations), parts, folds })
    }

    /// Each held-out observation, with the slopes of its prediction by the logarithms of the factors. Variances are
    /// found instead of slopes if `last`.
    fn predict(&self, sample: usize, logs: &[f64], last: bool) -> Result<Vec<(HeldOut, Vec<f64>)>, Error> {
        let (count, layers) = (self.values.len(), logs.len() - 2);
        let factors: Vec<f64> = logs.iter().map(|log| (2.0 * log).exp()).collect();
        let [mut signal, mut noise] = [(); 2].map(|()| Mat::zeros(count, count));
        for (k, part) in self.parts.iter().enumerate() {
            part.add_to(if k < layers { &mut signal } else { &mut noise }, factors[k]);
        }
        let mut out = Vec::new();
        for (fold, held) in self.folds.iter().enumerate() {
            let (test, train): (Vec<usize>, Vec<usize>) = (0..count).partition(|&index| held[index]);
            let total = Mat::from_fn(train.len(), train.len(), |a, b| {
                signal[(train[a], train[b])] + noise[(train[a], train[b])]
            });
            let total = Cholesky::new(total, "the covariance of a sample")?;
            let mut cross = Mat::from_fn(train.len(), test.len(), |a, b| signal[(train[a], test[b])]);
            let solve = |right: &[f64]| total.solve(train.iter().map(|&index| right[index]).collect());
            let (pull, mut padded) = (solve(&self.values), vec![0.0; count]);
            train.iter().zip(&pull).for_each(|(&index, &entry)| padded[index] = entry);
            let predicted = multiply_vector(cross.transpose(), &pull);
            let mut slopes = vec![Vec::new(); test.len()];
            if last {
                total.whiten(cross.as_mut());
            } else {
                for (k, part) in self.parts.iter().enumerate() {
                    let direct = part.times(&padded);
                    let through = multiply_vector(cross.transpose(), &solve(&direct));
                    for (place, &index) in test.iter().enumerate() {
                        slopes[place].push(
                            2.0 * factors[k]
                                * (if k < layers { direct[index] } else { 0.0 } - through[place]),
                        );
                    }
                }
            }
            out.extend(test.iter().zip(slopes).enumerate().map(|(place, (&index, slopes))| {
                let variance = if last {
                    (signal[(index, index)] - cross.col(place).squared_norm_l2()).max(0.0)
                } else {
                    0.0
                };
                let with_instrument = fold + 1 < self.folds.len();
                (
                    HeldOut {
                        sample,
                        index,
                        with_instrument,
                        residual: self.values[index] - predicted[place],
                        variance,
                    },
                    slopes,
                )
            }));
        }
        Ok(out)
    }
}

/// How much the instruments disagree on the way to go, as a share of [`DISPERSION`] and at most 1. Each has its part of
/// the gradient, `total`, and of the curvature's trace.
fn disagreement(votes: &BTreeMap<usize, (Vec<f64>, f64)>, total: &[f64]) -> f64 {
    let curvature: f64 = votes.values().map(|vote| vote.1).sum();
    let (mut scatter, mut crowding) = (0.0, 0.0);
    for (gradient, own) in votes.values() {
        let (share, mut off) = (own / curvature, gradient.clone());
        add_scaled(&mut off, -share, total);
        (scatter, crowding) = (scatter + dot(&off, &off), crowding + share * share);
    }
    // The dispersion of a quasi-likelihood: 1/N for N independent observations. Few instruments say little about it.
    let (dispersion, freedom) = (scatter / (curvature * (1.0 - crowding)), 1.0 / crowding - 1.0);
    if !(freedom > 0.01 && dispersion >= 0.0) {
        return 1.0;
    }
    (dispersion / DISPERSION).powf(freedom / (freedom + 2.0)).clamp(0.01, 1.0)
}

impl Model {
    /// Finds factors for the layers and the errors from samples of the observations, each with the instrument that
    /// made every one. A sample is treated as one moment alone.
    ///
    /// Gauss–Newton steps lower ln(mean square with the instrument held out) + `detail` × ln(mean square with single
    /// observations held out) + `stiffness` × Σ ln²(factor). The last term keeps thin data from being overfitted, and
    /// fixes the common scale, on which predictions do not depend. It gives way, by up to a hundredfold, as far as the
    /// instruments agree on what should change.
    pub fn tune(
        &self,
        samples: &[(Observations, Vec<usize>)],
        detail: f64,
        stiffness: f64,
    ) -> Result<Tuning, Error> {
        check("the weight of detail", detail, detail >= 0.0)?;
        check("the stiffness", stiffness, stiffness > 0.0)?;
        let instrument = |held: &HeldOut| samples[held.sample].1[held.index];
        let samples = samples
            .par_iter()
            .enumerate()
            .map(|(turn, sample)| Sample::new(self, &sample.0, &sample.1, turn));
        let samples = samples.collect::<Result<Vec<_>, _>>()?;
        let predict = |logs: &[f64], last| -> Result<Vec<_>, Error> {
            let parts =
                samples.par_iter().enumerate().map(|(index, sample)| sample.predict(index, logs, last));
            Ok(parts.collect::<Result<Vec<_>, _>>()?.concat())
        };
        let size = self.layers.len() + 2;
        let mut logs = vec![0.0; size];
        for _ in 0..ROUNDS {
            let predictions = predict(&logs, false)?;
            let (mut normal, mut right, mut votes) =
                (Mat::<f64>::zeros(size, size), vec![0.0; size], BTreeMap::new());
            for (with_instrument, weight) in [(true, 1.0), (false, detail)] {
                let chosen = || predictions.iter().filter(|each| each.0.with_instrument == with_instrument);
                let residuals: Vec<f64> = chosen().map(|each| each.0.residual).collect();
                let weight = weight / dot(&residuals, &residuals).max(1e-200);
                for (held, slopes) in chosen() {
                    add_scaled(&mut right, weight * held.residual, slopes);
                    let vote = votes.entry(instrument(held)).or_insert_with(|| (vec![0.0; size], 0.0));
                    add_scaled(&mut vote.0, weight * held.residual, slopes);
                    vote.1 += weight * dot(slopes, slopes);
                    (0..size)
                        .for_each(|k| add_scaled(normal.col_as_slice_mut(k), weight * slopes[k], slopes));
                }
            }
            let stiffness = stiffness * disagreement(&votes, &right);
            (0..size).for_each(|k| normal[(k, k)] += stiffness);
            add_scaled(&mut right, -stiffness, &logs);
            let step = Cholesky::new(normal, "the tuning's normal matrix")?.solve(right);
            logs.iter_mut().zip(step).for_each(|(log, step)| *log += step.clamp(-0.7, 0.7));
        }
        Ok(Tuning {
            layers: logs[..size - 2].iter().map(|log| log.exp()).collect(),
            own_errors: logs[size - 2].exp(),
            shared_errors: logs[size - 1].exp(),
            held_out: predict(&logs, true)?.into_iter().map(|each| each.0).collect(),
        })
    }
}
