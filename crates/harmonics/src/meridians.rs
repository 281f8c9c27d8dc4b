//! Resampling along great circles through the poles: the double Fourier sphere.
//!
//! A meridian and the one opposite make a circle, on which a field of degree L is a trigonometric polynomial
//! of that degree. So FFTs carry it from one equiangular set of rings to another.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::Poles;
use crate::longitudes::stride;
use crate::rings::Pool;

/// Columns that are read and written together; each two share a complex FFT.
const COLUMNS: usize = 32;

/// Equiangular rings, as points of the great circle.
pub(crate) struct Sampling {
    poles: Poles,
    /// Rows beyond each pole, which continue down the opposite meridian.
    margin: usize,
    /// Forward and inverse, over the whole circle.
    ffts: [Arc<dyn Fft<f64>>; 2],
}

impl Sampling {
    pub fn new(rings: usize, poles: Poles, margin: usize) -> Self {
        let (mut planner, period) = (FftPlanner::new(), poles.period(rings));
        Self { poles, margin, ffts: [planner.plan_fft_forward(period), planner.plan_fft_inverse(period)] }
    }

    pub fn period(&self) -> usize {
        self.ffts[0].len()
    }

    /// Where a row lies on the circle, for the near meridian and for the opposite one.
    fn places(&self, row: usize) -> [usize; 2] {
        let period = self.period() as isize;
        let near = row as isize - self.margin as isize;
        [near, -near - isize::from(self.poles == Poles::Excluded)]
            .map(|place| place.rem_euclid(period) as usize)
    }

    fn first_colatitude(&self) -> f64 {
        self.poles.offset() * TAU / self.period() as f64
    }

    /// The quadrature weights of the rings, summing to 2: Clenshaw and Curtis's, or Fejér's first rule.
    pub fn weights(&self) -> Vec<f64> {
        let period = self.period();
        let mut series = vec![Complex64::ZERO; period];
        for k in (0..=period / 2).step_by(2) {
            let term = if k == 0 || 2 * k == period { 1.0 } else { 2.0 } / (1.0 - (k * k) as f64);
            series[k] = Complex64::from_polar(4.0 * term / period as f64, k as f64 * self.first_colatitude());
        }
        self.ffts[1].process(&mut series);
        let weight = |row: usize| series[row].re * if self.places(row)[1] == row { 0.5 } else { 1.0 };
        (0..period / 2 + usize::from(self.poles == Poles::Included)).map(weight).collect()
    }
}

/// Carries grids between two samplings, multiplying wavenumber k by a real factor. The one way is the transpose of
/// the other.
pub(crate) struct Meridians {
    pub coarse: Sampling,
    pub fine: Sampling,
    /// From coarse to fine, with the shift between their first rings and the FFTs' scale.
    factors: Vec<Complex64>,
    buffers: Pool<Vec<Complex64>>,
}

impl Meridians {
    /// Both periods must be above twice the last wavenumber.
    pub fn new(coarse: Sampling, fine: Sampling, factors: &[f64]) -> Self {
        let shift = fine.first_colatitude() - coarse.first_colatitude();
        let factors = factors
            .iter()
            .enumerate()
            .map(|(k, factor)| Complex64::from_polar(factor / coarse.period() as f64, k as f64 * shift))
            .collect();
        Self { coarse, fine, factors, buffers: Pool::default() }
    }

    /// From the coarse grid to the fine one, or with `transposed` the other way. Both have the same even number of columns.
    pub fn resample(&self, input: ArrayView2<f64>, output: ArrayViewMut2<f64>, transposed: bool) {
        let (from, to) = if transposed { (&self.fine, &self.coarse) } else { (&self.coarse, &self.fine) };
        let half = input.ncols() / 2;
        let (inputs, (mut near, mut far)) = (input.split_at(Axis(1), half), output.split_at(Axis(1), half));
        let inputs =
            inputs.0.axis_chunks_iter(Axis(1), COLUMNS).zip(inputs.1.axis_chunks_iter(Axis(1), COLUMNS));
        let jobs: Vec<_> = inputs
            .zip(near.axis_chunks_iter_mut(Axis(1), COLUMNS).zip(far.axis_chunks_iter_mut(Axis(1), COLUMNS)))
            .collect();
        let [sources, targets] = [(from, input.nrows()), (to, jobs[0].1.0.nrows())]
            .map(|(sampling, rows)| (0..rows).map(|row| sampling.places(row)).collect::<Vec<_>>());
        let stride = stride(from.period().max(to.period()));
        let scratch = from.ffts[0].get_inplace_scratch_len().max(to.ffts[1].get_inplace_scratch_len());
        jobs.into_par_iter().for_each(|(inputs, outputs)| {
            self.buffers.with(|buffer| {
                buffer.resize((COLUMNS / 2 + 1) * stride + scratch, Complex64::ZERO);
                let (circles, rest) = buffer.split_at_mut(COLUMNS / 2 * stride);
                let (spectrum, scratch) = rest.split_at_mut(stride);
                circles.chunks_mut(stride).for_each(|circle| circle[..from.period()].fill(Complex64::ZERO));
                for (side, input) in [inputs.0, inputs.1].iter().enumerate() {
                    for (row, places) in input.outer_iter().zip(&sources) {
                        // A pole lies on both meridians.
                        let weight = if places[0] == places[1] { 0.5 } else { 1.0 };
                        for (pair, circle) in
                            row.as_slice().unwrap_or_default().chunks(2).zip(circles.chunks_exact_mut(stride))
                        {
                            circle[places[side]] += Complex64::new(pair[0], pair[pair.len() - 1]) * weight;
                        }
                    }
                }
                for circle in circles.chunks_exact_mut(stride).take(inputs.0.ncols().div_ceil(2)) {
                    spectrum[..from.period()].copy_from_slice(&circle[..from.period()]);
                    from.ffts[0].process_with_scratch(&mut spectrum[..from.period()], scratch);
                    circle[..to.period()].fill(Complex64::ZERO);
                    circle[0] = spectrum[0] * self.factors[0];
                    for (k, &factor) in self.factors.iter().enumerate().skip(1) {
                        let factor = if transposed { factor.conj() } else { factor };
                        (circle[k], circle[to.period() - k]) =
                            (spectrum[k] * factor, spectrum[from.period() - k] * factor.conj());
                    }
                    to.ffts[1].process_with_scratch(&mut circle[..to.period()], scratch);
                }
                for (side, mut output) in [outputs.0, outputs.1].into_iter().enumerate() {
                    for (mut row, places) in output.outer_iter_mut().zip(&targets) {
                        for (pair, circle) in row
                            .as_slice_mut()
                            .unwrap_or_default()
                            .chunks_mut(2)
                            .zip(circles.chunks_exact(stride))
                        {
                            pair[pair.len() - 1] = circle[places[side]].im;
                            pair[0] = circle[places[side]].re;
                        }
                    }
                }
            });
        });
    }
}

impl Poles {
    /// The points on a great circle, for this many rings.
    pub(crate) fn period(self, rings: usize) -> usize {
        2 * (rings - usize::from(self == Self::Included))
    }

    fn offset(self) -> f64 {
        if self == Self::Included { 0.0 } else { 0.5 }
    }

    pub(crate) fn colatitudes(self, rings: usize) -> Vec<f64> {
        (0..rings)
            .map(|ring| (TAU * (ring as f64 + self.offset()) / self.period(rings) as f64).min(PI))
            .collect()
    }
}
