//! The prior variance of each coefficient of the adaptive model.
//!
//! It is a product of Matérn-like spectra across and along the vertical, each with a length and a slope,
//! times gentle bumps that let a wave stand out. The horizontally uniform functions get a term of their own,
//! so that a layer which the profile lacks does not pass for horizontal structure.

use sphaera_regularize::Spectrum;

use crate::{CapBasis, EARTH_RADIUS, Shape};

/// The mean and width of each parameter's logarithm: the RMS, the two lengths, the two slopes, and the RMS
/// and vertical length of the uniform term. The bumps follow, with mean 0 and width 1.
const HYPERPRIOR: [(f64, f64); 7] =
    [(0.01, 2.5), (100e3, 1.0), (60e3, 1.0), (6.0, 0.7), (4.0, 0.7), (0.003, 2.5), (60e3, 1.0)];
const BUMPS: [usize; 2] = [7, 6];

#[derive(Clone)]
pub(crate) struct Structure {
    /// The squared wavenumbers of the harmonics, and of the rotated radial functions.
    wavenumbers: [Vec<f64>; 2],
    /// For each of those, the height of each bump.
    bumps: [Vec<Vec<f64>>; 2],
    fixed: [Option<f64>; 3],
    shape: Shape,
    /// Whether the gates share their errors.
    pub overlapping: bool,
}

impl Structure {
    pub fn new(basis: &CapBasis, shape: Shape, fixed: [Option<f64>; 3]) -> Self {
        let volume = basis.evaluator.volume();
        let across: Vec<f64> = volume
            .harmonics()
            .modes()
            .iter()
            .map(|mode| mode.eigenvalue() / (EARTH_RADIUS + 300e3).powi(2))
            .collect();
        let roughness = basis.rotation.t().dot(&volume.radial().roughness()).dot(&basis.rotation);
        let along: Vec<f64> = roughness.diag().iter().map(|fourth| fourth.max(0.0).sqrt()).collect();
        // The radial wavenumbers crowd towards zero, so their bumps are spaced on a root scale.
        let bumps = |squares: &[f64], count: usize, power: f64| -> Vec<Vec<f64>> {
            let top = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let heights = |square: &f64| {
                let place = (square / top).powf(power) * (count - 1) as f64;
                (0..count).map(|bump| (-0.5 * ((place - bump as f64) / 0.8).powi(2)).exp()).collect()
            };
            squares.iter().map(heights).collect()
        };
        Self {
            bumps: [bumps(&across, BUMPS[0], 0.5), bumps(&along, BUMPS[1], 0.25)],
            wavenumbers: [across, along],
            fixed,
            shape,
            overlapping: false,
        }
    }

    /// The parameters to start from, given a first guess at the RMS.
    pub fn start(&self, rms: f64) -> Vec<f64> {
        let mut parameters: Vec<f64> = self.hyperprior().iter().map(|prior| prior.0).collect();
        // Both terms start large enough to be informative, or nothing could be learned of them.
        let rms = if rms > 0.02 { rms.min(1.0) } else { 0.02 };
        (parameters[0], parameters[5]) = (self.fixed[0].unwrap_or(rms).ln(), rms.ln());
        parameters
    }

    /// The RMS and the two lengths that these parameters stand for.
    pub fn summary(parameters: &[f64]) -> Vec<f64> {
        parameters[..3].iter().map(|log| log.exp()).collect()
    }

    /// The spectrum along one axis, summing to 1.
    fn powers(&self, axis: usize, length: f64, slope: f64, heights: &[f64]) -> Vec<f64> {
        let power = |(square, bumps): (&f64, &Vec<f64>)| {
            let bump: f64 = bumps.iter().zip(heights).map(|(bump, height)| bump * height).sum();
            (bump - slope * (length * length * square / slope).ln_1p()).max(-200.0).exp()
        };
        let powers: Vec<f64> = self.wavenumbers[axis].iter().zip(&self.bumps[axis]).map(power).collect();
        let total: f64 = powers.iter().sum();
        powers.iter().map(|power| power / total).collect()
    }
}

impl Spectrum for Structure {
    fn hyperprior(&self) -> Vec<(f64, f64)> {
        const PINNED: f64 = 1e-7;
        let mut prior: Vec<(f64, f64)> = HYPERPRIOR.iter().map(|(mean, width)| (mean.ln(), *width)).collect();
        // Overlapping gates hold too little to learn both sizes from nothing, which would end at no structure and
        // hardly any sigma. They start from the tenth that is usual in real data.
        if self.overlapping {
            (prior[0], prior[5]) = ((0.1f64.ln(), 1.0), (0.1f64.ln(), 0.7));
        }
        // The other profiles are only convenient curves, so the truth is expected to depart from them.
        if self.shape != Shape::Chapman {
            (prior[5], prior[6]) = ((0.1f64.ln(), 1.0), (150e3f64.ln(), 1.0));
        }
        prior.resize(prior.len() + BUMPS[0] + BUMPS[1], (0.0, 1.0));
        // Slopes and bumps could undo what the user has fixed, so they stay put too.
        if self.fixed.iter().any(Option::is_some) {
            (3..prior.len())
                .filter(|index| !(5..7).contains(index))
                .for_each(|index| prior[index].1 = PINNED);
        }
        for (entry, value) in prior.iter_mut().zip(self.fixed) {
            *entry = value.map_or(*entry, |value| (value.ln(), PINNED));
        }
        prior
    }

    fn log_variances(&self, parameters: &[f64]) -> Vec<f64> {
        let [rms, wide, high, wide_slope, high_slope, layer_rms, layer_high] =
            std::array::from_fn(|index| parameters[index].exp());
        let (wide_bumps, high_bumps) = parameters[HYPERPRIOR.len()..].split_at(BUMPS[0]);
        let across = self.powers(0, wide, wide_slope, wide_bumps);
        let (along, layer) =
            (self.powers(1, high, high_slope, high_bumps), self.powers(1, layer_high, 2.0, &[]));
        // A radial function has unit energy, spread over about 3K units of z.
        let energy = 3.0 * along.len() as f64;
        let mut logs = Vec::with_capacity(along.len() * across.len());
        for (along, layer) in along.iter().zip(layer) {
            for (across, &square) in across.iter().zip(&self.wavenumbers[0]) {
                let uniform = if square == 0.0 { layer_rms * layer_rms * layer } else { 0.0 };
                logs.push((energy * (rms * rms * along * across + uniform)).ln());
            }
        }
        logs
    }
}
