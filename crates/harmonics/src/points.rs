//! Transforms at scattered points.

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, s};
use rayon::prelude::*;
use sphaera_precision::simd::Level;

use crate::longitudes::Azimuths;
use crate::meridians::{Meridians, Sampling};
use crate::rings::{Pool, Rings};
use crate::window::{Gather, MAX_WIDTH, Scatter, Stencil, Window};
use crate::{
    Coefficients, Error, Grid, Longitudes, MAX_DEGREE, Poles, check_angles, check_degree, check_shape,
    check_size, fast_length, gradient,
};

/// Rows beyond each pole, and the rows of a band of points, which is at least a window high.
const MARGIN: usize = MAX_WIDTH / 2 + 1;
const BAND: usize = 32;

/// How scattered points are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Every harmonic at every point: exact, in O(L²) a point.
    Direct,
    /// A grid, extended over the poles and interpolated as in a non-uniform FFT: O(L³) once, then O(1) a point.
    Interpolated,
}

enum Plan {
    Empty,
    Direct(Box<Rings>),
    Interpolated(Box<Interpolated>),
}

/// A plan for transforms between coefficients and values at scattered points.
pub struct Points {
    max_degree: usize,
    angles: Vec<[f64; 2]>,
    plan: Plan,
}

impl std::fmt::Debug for Points {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Points")
            .field("max_degree", &self.max_degree)
            .field("count", &self.count())
            .field("method", &self.method())
            .finish()
    }
}

impl Points {
    /// Plans for these points, by the faster method that keeps every value within `tolerance` times the field's
    /// RMS. Rounding alone costs about L × 1e-14 of the RMS, whatever the tolerance. A field that is concentrated
    /// in one spot has errors there in proportion to its peak instead.
    pub fn new(
        max_degree: usize,
        colatitudes: &[f64],
        longitudes: &[f64],
        tolerance: f64,
    ) -> Result<Self, Error> {
        // The grid costs as much as about this many points.
        let method =
            if colatitudes.len() <= 150 + max_degree / 2 { Method::Direct } else { Method::Interpolated };
        Self::with_method(max_degree, colatitudes, longitudes, tolerance, method)
    }

    /// The same by a given method.
    pub fn with_method(
        max_degree: usize,
        colatitudes: &[f64],
        longitudes: &[f64],
        tolerance: f64,
        method: Method,
    ) -> Result<Self, Error> {
        check_degree(max_degree, MAX_DEGREE)?;
        check_shape(&[colatitudes.len()], &[longitudes.len()])?;
        check_size(colatitudes.len().max(1), 1)?;
        check_angles(colatitudes, 0.0..=PI)?;
        check_angles(longitudes, f64::MIN..=f64::MAX)?;
        if !(0.0..1.0).contains(&tolerance) {
            return Err(Error::Tolerance(tolerance));
        }
        let angles: Vec<[f64; 2]> =
            colatitudes.iter().zip(longitudes).map(|(&theta, &phi)| [theta, phi]).collect();
        let plan = match method {
            _ if angles.is_empty() => Plan::Empty,
            Method::Direct => Plan::Direct(Box::new(Rings::new(
                max_degree,
                colatitudes,
                false,
                Azimuths::Each(longitudes.to_vec()),
            )?)),
            Method::Interpolated => {
                Plan::Interpolated(Box::new(Interpolated::new(max_degree, &angles, tolerance)?))
            }
        };
        Ok(Self { max_degree, angles, plan })
    }

    /// Uses this instruction set instead of the widest.
    pub fn with_level(mut self, level: Level) -> Self {
        match &mut self.plan {
            Plan::Empty => {}
            Plan::Direct(rings) => rings.level = level,
            Plan::Interpolated(plan) => plan.coarse.rings.level = level,
        }
        self
    }

    /// The plan's degree.
    pub fn max_degree(&self) -> usize {
        self.max_degree
    }

    /// The number of points.
    pub fn count(&self) -> usize {
        self.angles.len()
    }

    /// The method in use.
    pub fn method(&self) -> Method {
        if matches!(self.plan, Plan::Interpolated(_)) { Method::Interpolated } else { Method::Direct }
    }

    /// The field's value at each point.
    pub fn synthesize(&self, field: &Coefficients) -> Result<Vec<f64>, Error> {
        let mut values = vec![0.0; self.count()];
        self.synthesize_into(field, &mut values)?;
        Ok(values)
    }

    /// The same into the caller's buffer.
    pub fn synthesize_into(&self, field: &Coefficients, values: &mut [f64]) -> Result<(), Error> {
        check_degree(field.max_degree(), self.max_degree)?;
        check_shape(&[self.count()], &[values.len()])?;
        match &self.plan {
            Plan::Empty => Ok(()),
            Plan::Direct(rings) => rings.synthesize(field, values),
            Plan::Interpolated(plan) => plan.synthesize(field, values),
        }
    }

    /// The transpose of synthesis, to rounding and whatever the tolerance, as iterative solvers need it.
    pub fn adjoint(&self, values: &[f64]) -> Result<Coefficients, Error> {
        check_shape(&[self.count()], &[values.len()])?;
        let mut field = Coefficients::zeroed(self.max_degree);
        match &self.plan {
            Plan::Empty => Ok(field),
            Plan::Direct(rings) => rings.adjoint(values, None, &mut field).map(|()| field),
            Plan::Interpolated(plan) => plan.adjoint(values),
        }
    }

    /// ∂f/∂θ and (1/sin θ) ∂f/∂φ at each point. At a pole they are the limits along the point's meridian.
    pub fn gradient(&self, field: &Coefficients) -> Result<Vec<[f64; 2]>, Error> {
        check_degree(field.max_degree(), self.max_degree)?;
        let [x, y, z] = gradient::cartesian(field);
        let (x, y, z) = (self.synthesize(&x)?, self.synthesize(&y)?, self.synthesize(&z)?);
        Ok(self
            .angles
            .par_iter()
            .enumerate()
            .map(|(i, [theta, phi])| gradient::horizontal([x[i], y[i], z[i]], theta.sin_cos(), phi.sin_cos()))
            .collect())
    }
}

/// The field is divided by the window's transform in both directions, put on a grid finer than it needs, and
/// convolved with the window at the points.
struct Interpolated {
    /// Fine in longitude only; `meridians` makes it so in colatitude.
    coarse: Grid,
    meridians: Meridians,
    window: Window,
    corrections: Vec<f64>,
    /// By band and then by column, so that neighbours share the cache.
    stencils: Vec<Stencil>,
    buffers: Pool<(Array2<f64>, Array2<f64>, Vec<f64>)>,
}

impl Interpolated {
    fn new(max_degree: usize, angles: &[[f64; 2]], tolerance: f64) -> Result<Self, Error> {
        let window = Window::new(tolerance, angles.len() < 4 * max_degree * max_degree);
        let period =
            fast_length(((2.0 * window.oversampling * max_degree as f64).ceil() as usize).max(2 * MAX_WIDTH));
        let coarse = Grid::equiangular(
            max_degree,
            fast_length(2 * max_degree + 1) / 2,
            Poles::Excluded,
            Longitudes::circle(period),
        )?;
        let corrections = window.corrections(max_degree, period);
        let meridians = Meridians::new(
            Sampling::new(coarse.shape().0, Poles::Excluded, 0),
            Sampling::new(period / 2, Poles::Excluded, MARGIN),
            &corrections,
        );
        let stencil = |(index, [theta, phi]): (usize, &[f64; 2])| {
            let steps = period as f64 / TAU;
            let phi = if phi.abs() <= TAU { *phi } else { phi.sin().atan2(phi.cos()) };
            let (row, column) = (window.place(theta * steps - 0.5), window.place(phi * steps));
            let corner = [(row.0 + MARGIN as i32) as u32, column.0.rem_euclid(period as i32) as u32];
            Stencil { index: index as u32, corner, offset: [row.1, column.1] }
        };
        // A counting sort by tile. Working out each stencil twice is cheaper than storing it twice.
        let across = period.div_ceil(BAND);
        let tile = |stencil: &Stencil| {
            stencil.corner[0] as usize / BAND * across + stencil.corner[1] as usize / BAND
        };
        let mut places = vec![0; (period / 2 + 2 * MARGIN).div_ceil(BAND) * across];
        angles.iter().enumerate().for_each(|point| places[tile(&stencil(point))] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        let mut stencils = vec![Stencil::default(); angles.len()];
        for stencil in angles.iter().enumerate().map(stencil) {
            stencils[places[tile(&stencil)]] = stencil;
            places[tile(&stencil)] += 1;
        }
        Ok(Self { coarse, meridians, window, corrections, stencils, buffers: Pool::default() })
    }

    /// Runs `work` with the coarse grid, the fine grid, whose last columns repeat its first, and a list of values.
    fn with_buffers<R>(
        &self,
        work: impl FnOnce(&mut Array2<f64>, &mut Array2<f64>, &mut Vec<f64>) -> R,
    ) -> R {
        self.buffers.with(|(coarse, fine, sorted)| {
            if coarse.is_empty() {
                let period = self.coarse.shape().1;
                // An odd number of cache lines to a row keeps a window's rows out of each other's way.
                let stride = ((period + MAX_WIDTH).div_ceil(8) | 1) * 8;
                (*coarse, *fine) =
                    (Array2::zeros(self.coarse.shape()), Array2::zeros((period / 2 + 2 * MARGIN, stride)));
            }
            work(coarse, fine, sorted)
        })
    }

    fn corrected(&self, field: Coefficients) -> Coefficients {
        field.mapped(|_, order, pair| pair.map(|x| x * self.corrections[order]))
    }

    fn synthesize(&self, field: &Coefficients, values: &mut [f64]) -> Result<(), Error> {
        self.with_buffers(|coarse, fine, sorted| {
            let (period, stride, window) = (coarse.ncols(), fine.ncols(), &self.window);
            self.coarse.synthesize_into(&self.corrected(field.clone()), coarse.view_mut())?;
            self.meridians.resample(coarse.view(), fine.slice_mut(s![.., ..period]), false);
            let grid = fine.as_slice_mut().unwrap_or_default();
            grid.chunks_mut(stride).for_each(|row| row.copy_within(..MAX_WIDTH, period));
            sorted.resize(values.len(), 0.0);
            let jobs = self.stencils.par_chunks(2048).zip(sorted.par_chunks_mut(2048));
            jobs.for_each(|(stencils, values)| {
                self.coarse.rings.level.run(Gather { window, stencils, grid, stride, values })
            });
            self.stencils
                .iter()
                .zip(sorted)
                .for_each(|(stencil, value)| values[stencil.index as usize] = *value);
            Ok(())
        })
    }

    fn adjoint(&self, values: &[f64]) -> Result<Coefficients, Error> {
        self.with_buffers(|coarse, fine, _| {
            let (period, stride, window) = (coarse.ncols(), fine.ncols(), &self.window);
            let grid = fine.as_slice_mut().unwrap_or_default();
            grid.fill(0.0);
            // A band's windows reach into the next band, so the even bands go first and then the odd.
            for parity in 0..2 {
                let skipped = (parity * BAND * stride).min(grid.len());
                grid[skipped..].par_chunks_mut(2 * BAND * stride).enumerate().for_each(|(pair, grid)| {
                    let first_row = (2 * pair + parity) * BAND;
                    let [start, end] = [first_row, first_row + BAND].map(|row| {
                        self.stencils.partition_point(|stencil| (stencil.corner[0] as usize) < row)
                    });
                    self.coarse.rings.level.run(Scatter {
                        window,
                        stencils: &self.stencils[start..end],
                        grid,
                        first_row,
                        stride,
                        values,
                    });
                });
            }
            grid.chunks_mut(stride)
                .for_each(|row| (0..MAX_WIDTH).for_each(|column| row[column] += row[period + column]));
            self.meridians.resample(fine.slice(s![.., ..period]), coarse.view_mut(), true);
            Ok(self.corrected(self.coarse.adjoint(coarse.view())?))
        })
    }
}
