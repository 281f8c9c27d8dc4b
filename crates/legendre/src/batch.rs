//! One function at many points, with SIMD.

use std::f64::consts::{FRAC_PI_2, PI};

use sphaera_precision::simd::{Kernel, Level, Pack, Simd};

use crate::function::{difference_weight, split};
use crate::recurrence::{Angle, coefficients, derivatives, polar_value, series_ratio};
use crate::{Derivatives, Error, check_length, ferrers};

/// π minus its nearest double.
const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
/// The vector path keeps its start above 1/`LARGE` and checks for growth past `LARGE` after each run of steps.
const SHIFT: i32 = 400;
const LARGE: f64 = f64::from_bits((1023 + SHIFT as u64) << 52);
const RUN: usize = 32;

/// A plan for one normalised function, to evaluate at many colatitudes. It gives what [`ferrers`] gives.
///
/// For a degree that is not whole, points south of the equator take the scalar path.
#[derive(Clone, Debug)]
pub struct Ferrers {
    degree: f64,
    order: usize,
    /// The start pair as series in the versine.
    p_series: Vec<f64>,
    d_series: Vec<f64>,
    exponent: i64,
    steps: Vec<[f64; 3]>,
    level: Level,
}

impl Ferrers {
    /// Plans the function of real `degree` ≥ `order`.
    pub fn new(degree: f64, order: usize) -> Result<Self, Error> {
        let (steps, fraction) = split(&degree, order)?;
        let (m, start) = (order as f64, polar_value(order, &fraction));
        let (mut p_series, mut d_series, mut term) = (Vec::new(), Vec::new(), 1f64);
        while term.abs() * (p_series.len() + 1) as f64 > 1e-17 {
            let k = p_series.len() as f64;
            p_series.push(term * start.mantissa);
            d_series.push(term * start.mantissa * difference_weight(m, &fraction, k));
            term *= series_ratio(m, &fraction, k);
        }
        let steps = (0..steps).map(|step| coefficients(&(fraction + m + step as f64), m)).collect();
        Ok(Self { degree, order, p_series, d_series, exponent: start.exponent, steps, level: Level::best() })
    }

    /// Uses this instruction set instead of the widest.
    pub fn with_level(self, level: Level) -> Self {
        Self { level, ..self }
    }

    /// The values at colatitudes in [0, π].
    pub fn values(&self, colatitudes: &[f64], values: &mut [f64]) -> Result<(), Error> {
        check_length(colatitudes.len(), values.len())?;
        self.run(colatitudes, |i, all| values[i] = all.value)
    }

    /// The values and their first and second derivatives by colatitude.
    pub fn derivatives(
        &self,
        colatitudes: &[f64],
        values: &mut [f64],
        first: &mut [f64],
        second: &mut [f64],
    ) -> Result<(), Error> {
        for length in [values.len(), first.len(), second.len()] {
            check_length(colatitudes.len(), length)?;
        }
        self.run(colatitudes, |i, all| (values[i], first[i], second[i]) = (all.value, all.first, all.second))
    }

    fn run(&self, colatitudes: &[f64], keep: impl FnMut(usize, Derivatives<f64>)) -> Result<(), Error> {
        if let Some(&bad) = colatitudes.iter().find(|theta| !(0.0..=PI).contains(*theta)) {
            return Err(Error::Colatitude(bad));
        }
        self.level.run(Batch { plan: self, colatitudes, keep })
    }
}

struct Batch<'a, F> {
    plan: &'a Ferrers,
    colatitudes: &'a [f64],
    keep: F,
}

impl<F: FnMut(usize, Derivatives<f64>)> Kernel for Batch<'_, F> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        use sphaera_precision::{Real, Scaled};
        let (plan, lanes) = (self.plan, Pack::<S, 4>::LANES);
        let power = plan.order.saturating_sub(2);
        for (chunk, colatitudes) in self.colatitudes.chunks(lanes).enumerate() {
            let mut half = Pack::<S, 4>::load_or(simd, colatitudes, 1.0);
            for theta in half.lanes_mut() {
                *theta = 0.5 * if *theta > FRAC_PI_2 { (PI - *theta) + PI_REST } else { *theta };
            }
            let (sin, cos) = half.sin_cos_reduced();
            let (u, sin) = (sin * sin * 2.0, sin * cos * 2.0);

            let (mut start, mut square) = (u.constant(1.0), sin);
            for bit in 0..usize::BITS - power.leading_zeros() {
                if (power >> bit) & 1 == 1 {
                    start = start * square;
                }
                square = square * square;
            }
            let mut exponents = [plan.exponent; 32];
            let mut scaled = plan.exponent != 0;
            for (lane, start) in start.lanes_mut().iter_mut().enumerate() {
                if *start * LARGE < 1.0 {
                    let exact = Scaled::power(sin.lanes()[lane], power);
                    (*start, scaled) = (exact.mantissa, true);
                    exponents[lane] += exact.exponent;
                }
            }

            let (mut p, mut d) = (u.polynomial(&plan.p_series) * start, u.polynomial(&plan.d_series) * start);
            for run in plan.steps.chunks(RUN) {
                for &[r, a, b] in run {
                    d = p.mul_add(p.constant(-b), d * a);
                    p = u.mul_add(d, p * r);
                }
                if scaled && p.max_abs() > LARGE {
                    let mut factor = p.constant(1.0);
                    for lane in (0..lanes).filter(|&lane| p.lanes()[lane].abs() > LARGE) {
                        factor.lanes_mut()[lane] = 1.0 / LARGE;
                        exponents[lane] += i64::from(SHIFT);
                    }
                    (p, d) = (p * factor, d * factor);
                }
            }

            for (lane, theta) in colatitudes.iter().enumerate() {
                let angle =
                    Angle { sin: sin.lanes()[lane], versine: u.lanes()[lane], mirrored: *theta > FRAC_PI_2 };
                let mut all =
                    derivatives(&plan.degree, plan.order, &angle, &p.lanes()[lane], &d.lanes()[lane]);
                if scaled {
                    all = all.map(|x| x.ldexp(exponents[lane]));
                }
                if angle.mirrored {
                    let whole = plan.degree == (plan.order + plan.steps.len()) as f64;
                    all = if whole {
                        all.mirror(plan.steps.len())
                    } else {
                        ferrers(&plan.degree, plan.order, theta)?
                    };
                }
                (self.keep)(chunk * lanes + lane, all);
            }
        }
        Ok(())
    }
}
