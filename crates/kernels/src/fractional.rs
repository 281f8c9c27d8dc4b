//! Covariances whose exponent τ is not whole.
//!
//! Their derivatives never end, so the chain stops at the last even one that is bounded, the sixth at most.
//! That one is transformed by quadrature, on panels that shrink towards its singular end, and each step of the
//! recurrence above it gains a factor n² in accuracy.

use std::f64::consts::PI;

use sphaera_precision::{DoubleDouble, Real};

use crate::chain::{Chain, Link};
use crate::piece::Sized;
use crate::{Error, Family, quadrature};

pub(crate) fn chain<T: Real>(
    family: Family,
    radius: f64,
    max_degree: usize,
    precision: T::Precision,
) -> Result<Chain<T>, Error> {
    // Rounding at the low degrees is what limits the high ones. So on a first escalation only those get the new
    // precision, whose quadrature is a hundred times slower.
    let (bits, low) = (T::bits(precision), (100.0 / radius) as usize + 100);
    if !(129..=320).contains(&bits) || max_degree <= low {
        return chain_at(family, radius, max_degree, precision);
    }
    let mut chain = chain_at::<T>(family, radius, low, precision)?;
    let widened = |coefficient: &Sized<DoubleDouble>| {
        let high = coefficient.value.to_f64();
        let size = coefficient.size.ldexp(i64::from(bits - DoubleDouble::bits(())));
        Sized { value: T::from_f64(high, precision).plus(coefficient.value.plus(-high).to_f64()), size }
    };
    chain.links[0]
        .known
        .extend(chain_at(family, radius, max_degree, ())?.links[0].known[low + 1..].iter().map(widened));
    Ok(chain)
}

/// The chain of v^τ Σ qₖ vᵏ, with v = 1 − ψ/`radius`.
fn chain_at<T: Real>(
    family: Family,
    radius: f64,
    max_degree: usize,
    precision: T::Precision,
) -> Result<Chain<T>, Error> {
    let (tau, series) = family.factored::<T>(precision).ok_or(Error::NotPolynomial)?;
    let (max_degree, depth) = (max_degree.max(1), ((tau / 2.0) as usize).min(3));
    let (end, bits) = (T::from_f64(radius, precision), f64::from(T::bits(precision)));

    // The panels run over the offset from the radius, where the singularity is.
    let nearest = if radius <= PI { end.constant(0.0) } else { end.clone() - T::pi(precision) };
    let (mut edges, phase) = quadrature::panels(&[nearest.clone(), end.clone()], max_degree, 100.0);
    // On a panel from x/4 to x the error falls like 9^−N, and what lies below x is a power of x of the whole.
    let rules = [phase, phase / 16.0]
        .map(|phase| quadrature::rule::<T>(phase, (0.65 * bits + tau) as usize, precision));
    let (mut graded, mut share) = (0, 0.0);
    while share > -bits - 8.0 && edges[1].clone().times(0.25) > nearest {
        edges.insert(1, edges[1].clone().times(0.25));
        (graded, share) = (graded + 1, share - 2.0 * (tau - 2.0 * depth as f64 + 1.0));
    }

    // The function and its even derivatives, the highest first.
    let derivatives = |offset: &T| {
        let v = offset.clone() / &end;
        let log = v.clone().ln().times(tau);
        let (spread, mut power) = (1.0 + log.to_f64().abs(), log.exp());
        let mut sums = vec![Sized::new(v.constant(0.0)); depth + 1];
        for (k, coefficient) in series.iter().enumerate() {
            let (mut term, mut exponent) = (power.clone() * coefficient, v.constant(tau).plus(k as f64));
            for sum in sums.iter_mut().rev() {
                sum.size += spread * term.to_f64().abs();
                sum.value += &term;
                term = term * exponent.clone().plus(-1.0) * &exponent / offset / offset;
                exponent = exponent.plus(-2.0);
            }
            power *= &v;
        }
        sums
    };
    let points = edges
        .windows(2)
        .enumerate()
        .flat_map(|(index, panel)| rules[usize::from(index + 2 <= graded)].on(&panel[0], &panel[1]));
    let (nodes, values): (Vec<_>, Vec<_>) = points
        .map(|(offset, weight)| (quadrature::node((end.clone() - &offset, weight)), derivatives(&offset)))
        .unzip();

    let start = (((tau + 4.0) / radius) as usize).clamp(1, max_degree);
    let mut spectra = quadrature::integrate(&nodes, &values, start)?;
    if start < max_degree {
        let highest: Vec<_> = values.iter().map(|all| all[..1].to_vec()).collect();
        spectra[0] = quadrature::integrate(&nodes, &highest, max_degree)?.remove(0);
    }
    let link = |(index, known): (usize, _)| Link {
        source: index.checked_sub(1).map(|source| (source, 1.0)),
        jumps: Vec::new(),
        known,
        wanted: index == depth,
    };
    Ok(Chain { edges: Vec::new(), links: spectra.into_iter().enumerate().map(link).collect() })
}
