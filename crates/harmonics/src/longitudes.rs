//! From the amplitudes of each order to values along the rings, and back.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use sphaera_precision::simd::{Kernel, Level, Pack, Simd};

use crate::legendre::Amplitudes;
use crate::plan::{BLOCK, Block};

/// Where on each ring a grid has its points, in radians.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Longitudes {
    /// This many, evenly around the circle from the given first one. These go through FFTs.
    Circle(usize, f64),
    /// Any, as for a regional grid. These are summed directly.
    List(Vec<f64>),
}

impl Longitudes {
    /// This many, evenly around the circle from 0.
    pub fn circle(count: usize) -> Self {
        Self::Circle(count, 0.0)
    }

    /// The circle from 0 with this many or a few more, so that its FFTs are fast.
    pub fn at_least(count: usize) -> Self {
        Self::circle(crate::fast_length(count.min(crate::MAX_VALUES)))
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        match self {
            Self::Circle(count, _) => *count,
            Self::List(list) => list.len(),
        }
    }

    /// Each of them.
    pub fn to_vec(&self) -> Vec<f64> {
        match self {
            Self::Circle(count, first) => {
                (0..*count).map(|index| first + TAU * index as f64 / *count as f64).collect()
            }
            Self::List(list) => list.clone(),
        }
    }
}

/// The rows of a block's rings: north and south of each lane.
pub(crate) type Rows<T> = [[Option<T>; 2]; BLOCK];

/// Rings whose spectra are gathered at once: a cache line of each amplitude.
const BATCH: usize = 8;

pub(crate) enum Azimuths {
    /// A northern and a southern ring go through one complex FFT, as its real and imaginary parts.
    Circle {
        /// Forward and inverse.
        ffts: [Arc<dyn Fft<f64>>; 2],
        /// Half the sine and cosine of m times the first longitude.
        turns: Vec<(f64, f64)>,
    },
    /// The same longitudes on every ring.
    List(Vec<f64>),
    /// One longitude for each ring.
    Each(Vec<f64>),
}

impl Azimuths {
    pub fn new(longitudes: &Longitudes, max_degree: usize) -> Self {
        match longitudes {
            Longitudes::List(list) => Self::List(list.clone()),
            &Longitudes::Circle(count, first) => {
                Self::circle(count, (0..=max_degree).map(|m| (m as f64 * first).sin_cos()))
            }
        }
    }

    /// A circle from longitude 0, on which each order is multiplied by its factor.
    pub fn filtering(count: usize, factors: &[f64]) -> Self {
        Self::circle(count, factors.iter().map(|&factor| (0.0, factor)))
    }

    fn circle(count: usize, turns: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut planner = FftPlanner::new();
        Self::Circle {
            ffts: [planner.plan_fft_forward(count), planner.plan_fft_inverse(count)],
            turns: turns.map(|(sin, cos)| (0.5 * sin, 0.5 * cos)).collect(),
        }
    }

    /// The points on a ring.
    pub fn count(&self) -> usize {
        match self {
            Self::Circle { ffts, .. } => ffts[0].len(),
            Self::List(list) => list.len(),
            Self::Each(_) => 1,
        }
    }

    /// Fills the rows from the amplitudes of order 0, 1, 2, ….
    pub fn synthesize<'a>(
        &self,
        level: Level,
        block: &Block,
        orders: impl Iterator<Item = &'a Amplitudes> + Clone,
        mut rows: Rows<&mut [f64]>,
        buffer: &mut Vec<Complex64>,
    ) {
        let Self::Circle { ffts: [_, fft], turns } = self else {
            let orders: Vec<Amplitudes> = orders.copied().collect();
            for column in 0..self.count() {
                let values = level.run(Sum { orders: &orders, turns: self.turns(block, column) });
                each_row(&mut rows, |lane, side, row| row[column] = values[side][lane]);
            }
            return;
        };
        let (count, stride) = (fft.len(), stride(fft.len()));
        buffer.resize(BATCH * stride + fft.get_inplace_scratch_len(), Complex64::ZERO);
        let (spectra, scratch) = buffer.split_at_mut(BATCH * stride);
        for (batch, rows) in
            rows.chunks_mut(BATCH).enumerate().filter(|(_, rows)| rows.iter().flatten().any(Option::is_some))
        {
            spectra.fill(Complex64::ZERO);
            for ((amplitudes, &(sin, cos)), [plus, minus]) in orders.clone().zip(turns).zip(bins(count)) {
                for (lane, spectrum) in (batch * BATCH..).zip(spectra.chunks_exact_mut(stride)) {
                    let [a, b, c, d] =
                        [amplitudes[0][lane], amplitudes[1][lane], amplitudes[2][lane], amplitudes[3][lane]];
                    let [a, b, c, d] =
                        [a * cos + b * sin, b * cos - a * sin, c * cos + d * sin, d * cos - c * sin];
                    spectrum[plus] += Complex64::new(a + d, c - b);
                    spectrum[minus] += Complex64::new(a - d, c + b);
                }
            }
            for ([north, south], spectrum) in rows.iter_mut().zip(spectra.chunks_exact_mut(stride)) {
                fft.process_with_scratch(&mut spectrum[..count], scratch);
                if let Some(row) = north {
                    row.iter_mut().zip(&*spectrum).for_each(|(value, z)| *value = z.re);
                }
                if let Some(row) = south {
                    row.iter_mut().zip(&*spectrum).for_each(|(value, z)| *value = z.im);
                }
            }
        }
    }

    /// The transpose of [`synthesize`](Self::synthesize), with a weight on each row.
    pub fn adjoint(
        &self,
        level: Level,
        block: &Block,
        mut rows: Rows<(&[f64], f64)>,
        orders: &mut [Amplitudes],
        buffer: &mut Vec<Complex64>,
    ) {
        let Self::Circle { ffts: [fft, _], turns } = self else {
            orders.fill([[0.0; BLOCK]; 4]);
            for column in 0..self.count() {
                let mut values = [[0.0; BLOCK]; 2];
                each_row(&mut rows, |lane, side, (row, weight)| values[side][lane] = row[column] * *weight);
                level.run(Spread { orders, turns: self.turns(block, column), values });
            }
            return;
        };
        let (count, stride) = (fft.len(), stride(fft.len()));
        buffer.resize(BATCH * stride + fft.get_inplace_scratch_len(), Complex64::ZERO);
        let (spectra, scratch) = buffer.split_at_mut(BATCH * stride);
        for (batch, rows) in rows.chunks(BATCH).enumerate() {
            for (pair, spectrum) in rows.iter().zip(spectra.chunks_exact_mut(stride)) {
                match *pair {
                    [Some((north, up)), Some((south, down))] => spectrum
                        .iter_mut()
                        .zip(north)
                        .zip(south)
                        .for_each(|((z, n), s)| *z = Complex64::new(n * up, s * down)),
                    [Some((north, up)), None] => {
                        spectrum.iter_mut().zip(north).for_each(|(z, n)| *z = Complex64::new(n * up, 0.0))
                    }
                    [None, Some((south, down))] => {
                        spectrum.iter_mut().zip(south).for_each(|(z, s)| *z = Complex64::new(0.0, s * down))
                    }
                    [None, None] => spectrum.fill(Complex64::ZERO),
                }
                fft.process_with_scratch(&mut spectrum[..count], scratch);
            }
            for ((amplitudes, &(sin, cos)), [plus, minus]) in orders.iter_mut().zip(turns).zip(bins(count)) {
                for (lane, spectrum) in (batch * BATCH..).zip(spectra.chunks_exact(stride)) {
                    let (sum, difference) =
                        (spectrum[plus] + spectrum[minus], spectrum[plus] - spectrum[minus]);
                    let [a, b, c, d] = [sum.re, -difference.im, sum.im, difference.re];
                    [amplitudes[0][lane], amplitudes[1][lane], amplitudes[2][lane], amplitudes[3][lane]] =
                        [a * cos - b * sin, b * cos + a * sin, c * cos - d * sin, d * cos + c * sin];
                }
            }
        }
    }

    /// The cosine and sine of a column's longitude on each ring, laid out like amplitudes.
    fn turns(&self, block: &Block, column: usize) -> Amplitudes {
        let mut turns = [[0.0; BLOCK]; 4];
        let common = if let Self::List(list) = self { list[column].sin_cos() } else { (0.0, 1.0) };
        each_row(&mut block.rings.clone(), |lane, side, &mut ring| {
            (turns[2 * side + 1][lane], turns[2 * side][lane]) =
                if let Self::Each(own) = self { own[ring].sin_cos() } else { common };
        });
        turns
    }
}

fn each_row<T>(rows: &mut Rows<T>, mut visit: impl FnMut(usize, usize, &mut T)) {
    for (lane, pair) in rows.iter_mut().enumerate() {
        pair.iter_mut()
            .enumerate()
            .for_each(|(side, row)| row.iter_mut().for_each(|row| visit(lane, side, row)));
    }
}

/// Spectra a power of two apart would fight over the same cache sets.
fn stride(length: usize) -> usize {
    length.next_multiple_of(8) + 4
}

/// The FFT bins of the orders 0, 1, 2, … and of their negatives. On a coarse ring they alias.
fn bins(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).cycle().map(move |bin| [bin, if bin == 0 { 0 } else { count - bin }])
}

/// Σ A cos mφ + B sin mφ on each ring, by Horner's rule in e^(iφ).
struct Sum<'a> {
    orders: &'a [Amplitudes],
    turns: Amplitudes,
}

impl Kernel for Sum<'_> {
    type Output = [[f64; BLOCK]; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut values = [[0.0; BLOCK]; 2];
        for (side, lane) in
            (0..2).flat_map(|side| (0..BLOCK).step_by(Pack::<S, 2>::LANES).map(move |lane| (side, lane)))
        {
            let (cos, sin) = (
                Pack::<S, 2>::load(simd, &self.turns[2 * side][lane..]),
                Pack::load(simd, &self.turns[2 * side + 1][lane..]),
            );
            let (mut a, mut b) = (cos.constant(0.0), cos.constant(0.0));
            for amplitudes in self.orders.iter().rev() {
                let (next_a, next_b) = (
                    Pack::load(simd, &amplitudes[2 * side][lane..]),
                    Pack::load(simd, &amplitudes[2 * side + 1][lane..]),
                );
                (a, b) =
                    (a.mul_add(cos, b.mul_add(sin, next_a)), b.mul_add(cos, a.mul_add(sin * -1.0, next_b)));
            }
            a.store(&mut values[side][lane..]);
        }
        values
    }
}

/// The transpose of [`Sum`], added to the amplitudes.
struct Spread<'a> {
    orders: &'a mut [Amplitudes],
    turns: Amplitudes,
    values: [[f64; BLOCK]; 2],
}

impl Kernel for Spread<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (side, lane) in
            (0..2).flat_map(|side| (0..BLOCK).step_by(Pack::<S, 2>::LANES).map(move |lane| (side, lane)))
        {
            let (cos, sin) = (
                Pack::<S, 2>::load(simd, &self.turns[2 * side][lane..]),
                Pack::load(simd, &self.turns[2 * side + 1][lane..]),
            );
            let (mut a, mut b) = (Pack::load(simd, &self.values[side][lane..]), cos.constant(0.0));
            for amplitudes in self.orders.iter_mut() {
                for (part, term) in [(2 * side, a), (2 * side + 1, b)] {
                    (Pack::load(simd, &amplitudes[part][lane..]) + term).store(&mut amplitudes[part][lane..]);
                }
                (a, b) = (a * cos - b * sin, b.mul_add(cos, a * sin));
            }
        }
    }
}
