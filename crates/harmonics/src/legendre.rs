//! The Legendre transform of one order, with the rings side by side in vector lanes.

use sphaera_precision::simd::{Kernel, Pack, Simd};

use crate::plan::{BLOCK, Block, Lanes, Order, Start, Step};

/// One order on one block: the amplitudes of cos mφ and sin mφ in the north, then in the south.
pub(crate) type Amplitudes = [Lanes; 4];

/// From one order's coefficients to its amplitudes on every block.
pub(crate) struct Synthesis<'a> {
    pub order: &'a Order,
    pub blocks: &'a [Block],
    pub pairs: &'a [[f64; 2]],
    pub out: &'a mut [Amplitudes],
    /// For each step, the weights of pₖ in the even cosine and sine, then the odd.
    pub scratch: &'a mut Vec<[f64; 4]>,
}

impl Kernel for Synthesis<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { order, blocks, pairs, out, scratch } = self;
        let pair = |index: usize| pairs.get(index).copied().unwrap_or_default();
        scratch.clear();
        scratch.extend(order.shares[..pairs.len().div_ceil(2).next_multiple_of(2)].iter().enumerate().map(
            |(k, share)| {
                let (low, odd, high) = (pair(2 * k), pair(2 * k + 1), pair(2 * k + 2));
                [
                    share[0] * low[0] + share[2] * high[0],
                    share[0] * low[1] + share[2] * high[1],
                    share[1] * odd[0],
                    share[1] * odd[1],
                ]
            },
        ));
        out.fill([[0.0; BLOCK]; 4]);
        for start in order.starts.iter().filter(|start| start.step < scratch.len()) {
            let (block, steps, weights) =
                (&blocks[start.block], &order.steps[start.step..], &scratch[start.step..]);
            for lane in (0..BLOCK).step_by(Pack::<S, 2>::LANES) {
                let sums = match block.polar {
                    false => sum_degrees::<S, 1>(simd, block, start, lane, steps, weights),
                    true => sum_degrees::<S, 2>(simd, block, start, lane, steps, weights),
                };
                let cos = Pack::<S, 2>::load(simd, &block.cos[lane..]);
                for part in 0..2 {
                    let (even, odd) = (sums[part], sums[part + 2] * cos);
                    for (lanes, value) in [(part, even + odd), (part + 2, even - odd)] {
                        let lanes = &mut out[start.block][lanes][lane..];
                        (Pack::load(simd, lanes) + value).store(lanes);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn load_state<S: Simd, const N: usize>(
    simd: S,
    block: &Block,
    start: &Start,
    lane: usize,
) -> [Pack<S, N>; 3] {
    [
        Pack::load(simd, &block.argument[lane..]),
        Pack::load(simd, &start.previous[lane..]),
        Pack::load(simd, &start.current[lane..]),
    ]
}

/// pₖ₊₁ from pₖ₋₁ and pₖ; `B` picks the form of bₖ.
#[inline(always)]
fn advance<S: Simd, const N: usize, const B: usize>(
    argument: Pack<S, N>,
    step: &Step,
    previous: Pack<S, N>,
    current: Pack<S, N>,
) -> Pack<S, N> {
    argument.mul_add(argument.constant(step[0]), argument.constant(step[B])).mul_add(current, previous)
}

#[inline(always)]
fn sum_degrees<S: Simd, const B: usize>(
    simd: S,
    block: &Block,
    start: &Start,
    lane: usize,
    steps: &[Step],
    weights: &[[f64; 4]],
) -> [Pack<S, 2>; 4] {
    let [argument, mut p, mut q] = load_state::<S, 2>(simd, block, start, lane);
    let mut sums = [q.constant(0.0); 4];
    for (steps, weights) in steps.as_chunks::<2>().0.iter().zip(weights.as_chunks::<2>().0) {
        for part in 0..4 {
            sums[part] = q.mul_add(q.constant(weights[0][part]), sums[part]);
        }
        p = advance::<S, 2, B>(argument, &steps[0], p, q);
        for part in 0..4 {
            sums[part] = p.mul_add(p.constant(weights[1][part]), sums[part]);
        }
        q = advance::<S, 2, B>(argument, &steps[1], q, p);
    }
    sums
}

/// The transpose of [`Synthesis`].
pub(crate) struct Adjoint<'a, F> {
    pub order: &'a Order,
    pub blocks: &'a [Block],
    /// The amplitudes on a block, by its index.
    pub amplitudes: F,
    pub pairs: &'a mut [[f64; 2]],
    pub scratch: &'a mut Vec<f64>,
}

impl<'a, F: Fn(usize) -> &'a Amplitudes> Kernel for Adjoint<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { order, blocks, amplitudes, pairs, scratch } = self;
        // Sums stay a register wide until every block has been added.
        let sums = Pack::<S, 1>::zeroed_registers(scratch, 4 * order.steps.len()).as_chunks_mut::<4>().0;
        for start in &order.starts {
            let (block, steps, sums) =
                (&blocks[start.block], &order.steps[start.step..], &mut sums[start.step..]);
            let amplitudes = amplitudes(start.block);
            match (S::F64_LANES, block.polar) {
                (8, false) => sum_rings::<S, 2, 1>(simd, block, start, amplitudes, steps, sums),
                (8, true) => sum_rings::<S, 2, 2>(simd, block, start, amplitudes, steps, sums),
                (_, false) => sum_rings::<S, 4, 1>(simd, block, start, amplitudes, steps, sums),
                (_, true) => sum_rings::<S, 4, 2>(simd, block, start, amplitudes, steps, sums),
            }
        }
        let mut carried = [0.0; 2];
        for ((pairs, share), sums) in pairs.chunks_mut(2).zip(&order.shares).zip(sums) {
            let mut totals = [0.0; 4];
            for part in 0..4 {
                totals[part] = simd.reduce_sum_f64s(sums[part]);
            }
            pairs[0] = [carried[0] + share[0] * totals[0], carried[1] + share[0] * totals[1]];
            if let Some(odd) = pairs.get_mut(1) {
                *odd = [share[1] * totals[2], share[1] * totals[3]];
            }
            carried = [share[2] * totals[0], share[2] * totals[1]];
        }
    }
}

#[inline(always)]
fn sum_rings<S: Simd, const N: usize, const B: usize>(
    simd: S,
    block: &Block,
    start: &Start,
    amplitudes: &Amplitudes,
    steps: &[Step],
    sums: &mut [[S::f64s; 4]],
) {
    for lane in (0..BLOCK).step_by(Pack::<S, N>::LANES) {
        let [argument, mut p, mut q] = load_state::<S, N>(simd, block, start, lane);
        let (cos, mut inputs) = (Pack::load(simd, &block.cos[lane..]), [q; 4]);
        for part in 0..2 {
            let (north, south) = (
                Pack::<S, N>::load(simd, &amplitudes[part][lane..]),
                Pack::load(simd, &amplitudes[part + 2][lane..]),
            );
            (inputs[part], inputs[part + 2]) = (north + south, (north - south) * cos);
        }
        for (steps, sums) in steps.as_chunks::<2>().0.iter().zip(sums.as_chunks_mut::<2>().0) {
            for part in 0..4 {
                q.add_products(&inputs[part], &mut sums[0][part]);
            }
            p = advance::<S, N, B>(argument, &steps[0], p, q);
            for part in 0..4 {
                p.add_products(&inputs[part], &mut sums[1][part]);
            }
            q = advance::<S, N, B>(argument, &steps[1], q, p);
        }
    }
}
