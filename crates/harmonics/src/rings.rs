//! The transform between coefficients and rows of values on any set of rings.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Mutex;

use rayon::prelude::*;
use sphaera_precision::simd::Level;

use crate::legendre::{Adjoint, Amplitudes, Synthesis};
use crate::longitudes::Azimuths;
use crate::meridians::Meridians;
use crate::plan::{BLOCK, Block, Order, Planner};
use crate::{Coefficients, Error, MAX_DEGREE, check_angles, check_degree, check_size};

/// Work space that is kept between calls, so that its pages are not faulted in again. Calls at the same time
/// each get their own.
#[derive(Default)]
pub(crate) struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut item = self.0.lock().ok().and_then(|mut spare| spare.pop()).unwrap_or_default();
        let result = work(&mut item);
        self.0.lock().map(|mut spare| spare.push(item)).unwrap_or_default();
        result
    }
}

pub(crate) struct Rings {
    pub level: Level,
    blocks: Vec<Block>,
    orders: Vec<Order>,
    azimuths: Azimuths,
    amplitudes: Pool<Vec<Amplitudes>>,
    pairs: Pool<Vec<Amplitudes>>,
    spectra: Pool<Vec<rustfft::num_complex::Complex64>>,
    weights: Pool<Vec<[f64; 4]>>,
    sums: Pool<Vec<f64>>,
}

impl Rings {
    /// With `symmetric`, the second half of the rings is taken to mirror the first exactly.
    pub fn new(
        max_degree: usize,
        colatitudes: &[f64],
        symmetric: bool,
        azimuths: Azimuths,
    ) -> Result<Self, Error> {
        check_degree(max_degree, MAX_DEGREE)?;
        check_size(colatitudes.len(), max_degree + 1)?;
        check_angles(colatitudes, 0.0..=PI)?;
        let (blocks, level) = (blocks(colatitudes, symmetric), Level::best());
        let runs = (0..max_degree + 1).into_par_iter().step_by(16).with_max_len(1);
        let orders = runs
            .flat_map_iter(|first| {
                level.run(Planner {
                    max_degree,
                    orders: first..(first + 16).min(max_degree + 1),
                    blocks: &blocks,
                })
            })
            .collect();
        Ok(Self {
            level,
            blocks,
            orders,
            azimuths,
            amplitudes: Pool::default(),
            pairs: Pool::default(),
            spectra: Pool::default(),
            weights: Pool::default(),
            sums: Pool::default(),
        })
    }

    pub fn max_degree(&self) -> usize {
        self.orders.len() - 1
    }

    fn with_amplitudes(&self, count: usize, work: impl FnOnce(&mut [Amplitudes])) {
        self.amplitudes.with(|amplitudes| {
            amplitudes.resize(count.max(amplitudes.len()), [[0.0; BLOCK]; 4]);
            work(&mut amplitudes[..count]);
        });
    }

    /// Fills `values`, which holds the rings one after another.
    pub fn synthesize(&self, field: &Coefficients, values: &mut [f64]) -> Result<(), Error> {
        self.synthesize_through(None, field, values, self.azimuths.count())
    }

    /// The same for rows that are `stride` apart, on the rings of `meridians` if there are any.
    pub fn synthesize_through(
        &self,
        meridians: Option<&Meridians>,
        field: &Coefficients,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), Error> {
        check_degree(field.max_degree(), self.max_degree())?;
        let (blocks, count) = (meridians.map_or(&self.blocks[..], Meridians::rows), field.max_degree() + 1);
        let mut rows: Vec<_> =
            values.chunks_mut(stride).map(|row| row.get_mut(..self.azimuths.count())).collect();
        let rows: Vec<_> =
            blocks.iter().map(|block| block.rings.map(|pair| pair.map(|ring| rows[ring?].take()))).collect();
        let sum_degrees = |first: usize, pair: &mut [Amplitudes]| {
            for (m, out) in (first..).zip(pair.chunks_mut(self.blocks.len())) {
                let (order, blocks, pairs) = (&self.orders[m.min(count - 1)], &self.blocks, field.order(m));
                self.weights.with(|scratch| self.level.run(Synthesis { order, blocks, pairs, out, scratch }));
            }
        };
        self.with_amplitudes(blocks.len() * count.next_multiple_of(2), |amplitudes| {
            amplitudes.par_chunks_mut(2 * blocks.len()).enumerate().with_max_len(4).for_each(
                |(half, out)| {
                    let Some(meridians) = meridians else { return sum_degrees(2 * half, out) };
                    self.with_pair(|pair| {
                        sum_degrees(2 * half, pair);
                        meridians.refine(pair, out);
                    });
                },
            );
            rows.into_par_iter().enumerate().with_max_len(1).for_each(|(index, rows)| {
                let orders = amplitudes[index..].iter().step_by(blocks.len()).take(count);
                self.spectra.with(|buffer| {
                    self.azimuths.synthesize(self.level, &blocks[index], orders, rows, buffer)
                });
            });
        });
        Ok(())
    }

    /// Work space for two orders on the rings.
    fn with_pair(&self, work: impl FnOnce(&mut [Amplitudes])) {
        self.pairs.with(|pair| {
            pair.resize(2 * self.blocks.len(), [[0.0; BLOCK]; 4]);
            work(pair);
        });
    }

    /// The transpose of [`synthesize`](Self::synthesize), up to the degree of `field`.
    pub fn adjoint(&self, values: &[f64], field: &mut Coefficients) -> Result<(), Error> {
        self.adjoint_through(None, values, self.azimuths.count(), None, field)
    }

    /// The same for [`synthesize_through`](Self::synthesize_through), with a weight on each ring.
    pub fn adjoint_through(
        &self,
        meridians: Option<&Meridians>,
        values: &[f64],
        stride: usize,
        weights: Option<&[f64]>,
        field: &mut Coefficients,
    ) -> Result<(), Error> {
        check_degree(field.max_degree(), self.max_degree())?;
        let (blocks, count) = (meridians.map_or(&self.blocks[..], Meridians::rows), field.max_degree() + 1);
        // The amplitudes of order m on a block are at `start + block * step`.
        let sum_rings = |m: usize, pairs: &mut [[f64; 2]], all: &[Amplitudes], start: usize, step: usize| {
            let (order, blocks, amplitudes) =
                (&self.orders[m], &self.blocks, |block| &all[start + block * step]);
            self.sums.with(|scratch| self.level.run(Adjoint { order, blocks, amplitudes, pairs, scratch }));
        };
        self.with_amplitudes(blocks.len() * count, |amplitudes| {
            amplitudes.par_chunks_mut(count).zip(blocks).with_max_len(1).for_each(|(orders, block)| {
                let row = |ring: usize| {
                    (
                        &values[ring * stride..][..self.azimuths.count()],
                        weights.map_or(1.0, |weights| weights[ring]),
                    )
                };
                let rows = block.rings.map(|pair| pair.map(|ring| ring.map(row)));
                self.spectra.with(|buffer| self.azimuths.adjoint(self.level, block, rows, orders, buffer));
            });
            field.orders_mut().par_chunks_mut(2).enumerate().with_max_len(4).for_each(|(half, orders)| {
                let orders = (2 * half..).zip(orders);
                let Some(meridians) = meridians else {
                    return orders.for_each(|(m, pairs)| sum_rings(m, pairs, amplitudes, m, count));
                };
                self.with_pair(|pair| {
                    let at = |block: usize, m: usize| {
                        amplitudes[block * count..][..count].get(m).unwrap_or(&[[0.0; BLOCK]; 4])
                    };
                    meridians.coarsen(|block| [at(block, 2 * half), at(block, 2 * half + 1)], pair);
                    orders.for_each(|(m, pairs)| sum_rings(m, pairs, pair, m % 2 * self.blocks.len(), 1));
                });
            });
        });
        Ok(())
    }
}

/// The sine and cosine of a colatitude, and the northern and southern rings that lie there.
type Lane = ((f64, f64), [Option<usize>; 2]);

/// Pairs rings with their mirror images and groups the pairs, from the equator to the pole.
pub(crate) fn blocks(colatitudes: &[f64], symmetric: bool) -> Vec<Block> {
    let count = colatitudes.len();
    let mut lanes: Vec<Lane> = Vec::new();
    if symmetric {
        lanes.extend((0..count.div_ceil(2)).rev().map(|ring| {
            (colatitudes[ring].sin_cos(), [Some(ring), Some(count - 1 - ring).filter(|&south| south != ring)])
        }));
    } else {
        let from_pole = |ring: usize| colatitudes[ring].min(PI - colatitudes[ring]);
        let mut sorted: Vec<usize> = (0..count).collect();
        sorted.sort_by(|&a, &b| from_pole(b).total_cmp(&from_pole(a)));
        for ring in sorted {
            let ((sin, cos), side) =
                (colatitudes[ring].sin_cos(), usize::from(colatitudes[ring] > FRAC_PI_2));
            // Mirror images agree only to the rounding of an angle near π.
            let mirrors = |rings: &[Option<usize>; 2]| {
                rings[side].is_none()
                    && rings[1 - side].is_some_and(|other| from_pole(other) - from_pole(ring) < 5e-16)
            };
            if !lanes.last().is_some_and(|lane| mirrors(&lane.1)) {
                lanes.push(((sin, cos.abs()), [None; 2]));
            }
            lanes.last_mut().into_iter().for_each(|lane| lane.1[side] = Some(ring));
        }
    }
    let block = |lanes: &[Lane]| {
        // Spare lanes repeat the last ring, and go to no row.
        let angle = |lane: usize| lanes[lane.min(lanes.len() - 1)].0;
        let (sin, cos): ([f64; BLOCK], [f64; BLOCK]) =
            (std::array::from_fn(|lane| angle(lane).0), std::array::from_fn(|lane| angle(lane).1));
        // Rounding x² hurts near a pole, and rounding x² − 1 as much near the equator.
        let polar = sin[BLOCK - 1] < cos[0];
        let argument = if polar { sin.map(|sin| -sin * sin) } else { cos.map(|cos| cos * cos) };
        Block {
            cos,
            sin,
            argument,
            polar,
            rings: std::array::from_fn(|lane| lanes.get(lane).map_or([None; 2], |lane| lane.1)),
        }
    };
    // No block may span from one of those regions to the other.
    let polar = lanes
        .partition_point(|lane| lane.0.0 > 0.5)
        .next_multiple_of(BLOCK)
        .min(lanes.partition_point(|lane| lane.0.0 > 0.1));
    lanes[..polar].chunks(BLOCK).chain(lanes[polar..].chunks(BLOCK)).map(block).collect()
}
