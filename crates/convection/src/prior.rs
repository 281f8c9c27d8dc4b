//! The layers of the flow and the errors of its measurement: the poster's, or learnt from the records.

use sphaera_coords::Frame;
use sphaera_coords::Vector as Place;
use sphaera_coords::vector::dot;
use sphaera_flow::{Basis, HeldOut, Kind, Layer, Model, Observations, nodes};
use sphaera_superdarn::{Archive, Record, Vector};

use crate::view::View;
use crate::{BOUNDARY, Background, Error, RADIUS};

/// Where the layers' speeds are stated: the auroral zone.
const AURORAL: [f64; 2] = [1.25, 0.0];
/// The stated error of a vector that has none, in m/s.
const USUAL_SIGMA: f64 = 60.0;
/// The most records from which the prior is learnt, and the most vectors of each.
const SAMPLES: usize = 8;
const SAMPLE_VECTORS: usize = 1500;

/// See [`Model::tune`]. Some twenty radars are few cases to learn from, so the starting values keep much weight
/// unless the radars agree.
const DETAIL: f64 = 0.25;
const STIFFNESS: f64 = 0.4;

pub(crate) fn eddies(eta: f64, count: usize) -> Result<Basis, sphaera_flow::Error> {
    Basis::new(Kind::DivergenceFree, eta, &nodes::fibonacci(count, BOUNDARY))?.with_radius(RADIUS)
}

/// The sizes that were learnt, as standard deviations in m/s where the flow is as lively as its average.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Learnt {
    /// A component of the flow at scales of about 3000 km, in east-west bands of 500 km, and at 250 km.
    pub speeds: [f64; 3],
    /// The error of a typical vector that is its own.
    pub own_error: f64,
    /// The error that neighbouring vectors of one radar share.
    pub shared_error: f64,
}

/// How lively the flow is at each degree of latitude, as a variance over the mean.
#[derive(Clone, Debug)]
pub(crate) struct Profile([f64; 91]);

impl Profile {
    /// The profile of the departures from the background, their RMS, and the RMS of the stated errors up to 300 m/s.
    fn of(archive: &Archive, background: &Background) -> Result<(Self, f64, f64), Error> {
        let (mut squares, mut counts, mut stated) = ([0.0; 91], [0.0; 91], 0.0);
        let records = archive.spans().len();
        for index in (0..records).step_by(records.div_ceil(120)) {
            let record = archive.record(index)?.gridded();
            let view = View::new(archive.is_southern(), record.start);
            for vector in &record.vectors {
                let degree = vector.latitude.abs().to_degrees().round() as usize;
                squares[degree] += (vector.velocity - background.value(&view.probe(vector))).powi(2).min(4e6);
                counts[degree] += 1.0;
                stated += stated_sigma(vector).min(300.0).powi(2);
            }
        }
        // Twenty imagined vectors of the usual size steady a thin run.
        let total = counts.iter().sum::<f64>() + 20.0;
        let mean = (squares.iter().sum::<f64>() + 20.0 * 250f64.powi(2)) / total;
        let profile = std::array::from_fn(|degree| {
            let near = |values: &[f64; 91]| {
                (0..91).map(|i| values[i] * (-(i as f64 - degree as f64).powi(2) / 18.0).exp()).sum::<f64>()
            };
            let usual = (0.1 + 0.045 * (degree as f64 - 45.0)).clamp(0.1, 1.0);
            (near(&squares) / mean + 0.01 * total * usual) / (near(&counts) + 0.01 * total)
        });
        Ok((Self(profile), mean.sqrt(), ((stated + 20.0 * USUAL_SIGMA.powi(2)) / total).sqrt()))
    }

    fn at(&self, latitude: f64) -> f64 {
        let degrees = latitude.abs().to_degrees().min(89.999);
        self.0[degrees as usize] * (1.0 - degrees.fract()) + self.0[degrees as usize + 1] * degrees.fract()
    }
}

fn stated_sigma(vector: &Vector) -> f64 {
    if vector.sigma.is_nan() { USUAL_SIGMA } else { vector.sigma.min(1e6) }
}

/// The errors of measurement.
#[derive(Clone, Debug)]
pub(crate) enum Errors {
    /// 400 m/s, shared along a beam where its gates are known.
    Poster,
    Learnt {
        profile: Box<Profile>,
        /// In m/s.
        own: f64,
        shared: f64,
        /// The factor of a vector's stated error.
        stated: f64,
        /// The stated error expected of a new vector.
        typical: f64,
    },
}

impl Errors {
    /// The record as the filter takes it.
    pub fn prepare(&self, record: Record) -> Record {
        if matches!(self, Self::Poster) { record } else { record.gridded() }
    }

    pub fn observations(&self, vectors: &[Vector], view: View) -> Result<Observations, Error> {
        let probes: Vec<_> = vectors.iter().map(|vector| view.probe(vector)).collect();
        let values = vectors.iter().map(|vector| vector.velocity).collect();
        let Self::Learnt { profile, own, shared, stated, .. } = self else {
            // A gate that is seen twice in a record would make R singular, so a hundredth of the variance is its own.
            let beam = |(index, vector): (usize, &Vector)| {
                vector.beam_gate.map(|pair| (vector.radar, pair[0])).ok_or(index)
            };
            let beams: Vec<_> = vectors.iter().enumerate().map(beam).collect();
            let gates: Vec<f64> =
                vectors.iter().map(|vector| vector.beam_gate.map_or(0.0, |pair| pair[1].into())).collect();
            let observations = Observations::new(probes, values, &vec![40.0; vectors.len()])?;
            return Ok(observations.with_gate_errors(400.0 * 0.99f64.sqrt(), &beams, &gates)?);
        };
        let lively: Vec<f64> = vectors.iter().map(|vector| profile.at(vector.latitude).powf(0.07)).collect();
        let sigmas: Vec<f64> = vectors
            .iter()
            .zip(&lively)
            .map(|(v, lively)| (own * lively).hypot(stated * stated_sigma(v)))
            .collect();
        // The product of the look directions carries the sign, since grids turn a vector round to keep it positive.
        let sight = |v: &Vector| {
            let frame = Frame::at(v.latitude, v.longitude);
            [[0.0, 0.0, 1.0], [v.azimuth.sin(), v.azimuth.cos(), 0.0]].map(|local| frame.to_global(local))
        };
        let sights: Vec<[Place; 2]> = vectors.iter().map(sight).collect();
        let radars: Vec<u32> = vectors.iter().map(|vector| vector.radar).collect();
        Ok(Observations::new(probes, values, &sigmas)?.with_shared_errors(&radars, |a, b| {
            match 5000.0 * (dot(sights[a][0], sights[b][0]) - 1.0) {
                ..-20.0 => 0.0,
                power => {
                    shared * shared * lively[a] * lively[b] * power.exp() * dot(sights[a][1], sights[b][1])
                }
            }
        })?)
    }

    /// The variance of a new measurement's error.
    pub fn variance(&self, latitude: f64) -> f64 {
        match self {
            Self::Poster => 400.0 * 400.0,
            Self::Learnt { profile, own, shared, stated, typical } => {
                (own * own + shared * shared) * profile.at(latitude).powf(0.14) + (stated * typical).powi(2)
            }
        }
    }

    fn scaled(mut self, own_factor: f64, shared_factor: f64) -> Self {
        if let Self::Learnt { own, shared, stated, .. } = &mut self {
            (*own, *stated, *shared) = (*own * own_factor, *stated * own_factor, *shared * shared_factor);
        }
        self
    }
}

/// The poster's layer: 2500 random nodes, η = 131.4, κ = 14.7, and α = 0.9 in two minutes. It does not state σ_Q;
/// here a component has 100 m/s at the pole.
pub(crate) fn poster() -> Result<Vec<Layer>, Error> {
    let basis =
        Basis::new(Kind::DivergenceFree, 131.4, &nodes::random(2500, BOUNDARY, 0))?.with_radius(RADIUS)?;
    let layer =
        Layer::poster(basis, 14.7, BOUNDARY, 1e-6)?.with_speed(100.0, [std::f64::consts::FRAC_PI_2, 0.0])?;
    Ok(vec![layer.with_lifetime(-120.0 / 0.9f64.ln())?])
}

/// The three layers of [`Learnt::speeds`], at 1 m/s. The shapes come from cross-validation on 2015-03-01 and 2018-04-11.
fn layers(profile: &Profile) -> Result<[Layer; 3], Error> {
    let rho = |node: Place| (node[2] - BOUNDARY.sin()) / (1.0 - BOUNDARY.sin());
    let lively = |node: Place| profile.at(node[2].asin()).powf(0.2);
    let smooth = |kappa: f64, degrees: f64, power: f64, minutes: f64| {
        let covariance = |a: Place, b: Place| {
            let across = (a[2].asin() - b[2].asin()).to_degrees() / degrees;
            (rho(a) * rho(b)).powf(power) * (kappa * (dot(a, b) - 1.0) - across * across / 2.0).exp()
        };
        Layer::correlated(eddies(400.0, 700)?, covariance, 3e-3)?
            .with_speed(1.0, AURORAL)?
            .with_lifetime(60.0 * minutes)
    };
    let fine = Layer::independent(eddies(1640.0, 3000)?).with_speed(1.0, AURORAL)?.with_lifetime(0.0)?;
    Ok([
        smooth(4.6, f64::INFINITY, 4.8, 23.0)?,
        smooth(37.0, 3.5, 0.5, 14.0)?.with_envelope(lively)?,
        fine.with_envelope(lively)?,
    ])
}

/// The factor of all sigmas that puts 72 % of the held-out vectors within theirs, on average over both ways of holding out.
fn calibration(held_out: &[HeldOut], error_variance: impl Fn(&HeldOut) -> f64) -> f64 {
    let factor = |with_instrument| {
        let chosen = held_out.iter().filter(|each| each.with_instrument == with_instrument);
        let mut ratios: Vec<f64> =
            chosen.map(|each| each.residual.abs() / (each.variance + error_variance(each)).sqrt()).collect();
        ratios.sort_by(f64::total_cmp);
        ratios.get(ratios.len() * 72 / 100).filter(|_| ratios.len() >= 20).map(|ratio| ratio.max(0.02).ln())
    };
    let logs: Vec<f64> = [true, false].into_iter().filter_map(factor).collect();
    (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp()
}

pub(crate) fn learn(
    archive: &Archive,
    background: &Background,
) -> Result<(Vec<Layer>, Errors, Learnt), Error> {
    let (profile, rms, typical) = Profile::of(archive, background)?;
    let (shapes, size) = (layers(&profile)?, rms / 250.0);
    let layers = |speeds: [f64; 3]| {
        shapes
            .iter()
            .zip(speeds)
            .map(|(layer, speed)| layer.clone().with_envelope(|_| speed))
            .collect::<Result<Vec<_>, _>>()
    };
    let speeds = [68.0, 41.0, 100.0].map(|speed| speed * size);
    let errors = Errors::Learnt {
        profile: profile.into(),
        own: 54.0 * size,
        shared: 130.0 * size,
        stated: 0.38 * size.sqrt(),
        typical,
    };

    // Thin records are cheap, so more of them are taken.
    let (records, mut samples, mut latitudes, mut work) = (archive.spans().len(), Vec::new(), Vec::new(), 0);
    let mut order: Vec<usize> = (0..records).collect();
    order.sort_by_key(|&index| (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    for index in order {
        if samples.len() >= 8 * SAMPLES || samples.len() >= SAMPLES && work > SAMPLES * 400 {
            break;
        }
        let record = archive.record(index)?.gridded();
        let vectors: Vec<Vector> = record
            .vectors
            .iter()
            .copied()
            .step_by(record.vectors.len().div_ceil(SAMPLE_VECTORS).max(1))
            .collect();
        if vectors.len() >= 5 {
            let observations =
                errors.observations(&vectors, View::new(archive.is_southern(), record.start))?;
            samples.push((observations, vectors.iter().map(|vector| vector.radar as usize).collect()));
            latitudes.push(vectors.iter().map(|vector| vector.latitude).collect::<Vec<_>>());
            work += vectors.len();
        }
    }
    let base = background.clone();

    let tuning = Model::new(layers(speeds)?)
        .with_background(move |probe| base.value(probe))
        .tune(&samples, DETAIL, STIFFNESS)?;
    let errors = errors.scaled(tuning.own_errors, tuning.shared_errors);
    let scale = calibration(&tuning.held_out, |each| errors.variance(latitudes[each.sample][each.index]));
    let (speeds, errors) =
        ([0, 1, 2].map(|k| scale * tuning.layers[k] * speeds[k]), errors.scaled(scale, scale));
    let (own_error, shared_error) = match errors {
        Errors::Learnt { own, shared, stated, .. } => (own.hypot(stated * typical), shared),
        Errors::Poster => (0.0, 0.0),
    };
    Ok((layers(speeds)?, errors, Learnt { speeds, own_error, shared_error }))
}
