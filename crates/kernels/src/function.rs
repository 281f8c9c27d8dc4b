//! Any function, by quadrature.

use sphaera_precision::Real;

use crate::piece::Sized;
use crate::quadrature::{self, Node};
use crate::{Error, Interval, Spectrum, check_degree, inverse};

/// The spectrum of any function that is zero outside the interval, at `precision` (`()` for the fixed types).
///
/// Panels are halved where the function is not smooth. The error is some hundred ε of ∫ |f| sin ψ at every
/// degree, so that small coefficients have few digits; the spectrum's error estimates say how few. A feature
/// narrower than the spacing of the first nodes, about a hundredth of the interval, can be missed.
pub fn transform<T: Real>(
    function: impl Fn(&T) -> T,
    interval: Interval,
    max_degree: usize,
    precision: T::Precision,
) -> Result<Spectrum<T>, Error> {
    check_degree(max_degree)?;
    let (edges, phase) = quadrature::panels(&interval.ends::<T>(precision), max_degree.max(8), 20.0);
    let (rule, epsilon) = (quadrature::rule::<T>(phase, 40, precision), edges[0].epsilon().to_f64());
    let sample = |from: &T, to: &T| {
        let samples: Vec<(Node<T>, T)> = rule
            .on(from, to)
            .map(quadrature::node)
            .map(|node| (node.clone(), function(&node.distance)))
            .collect();
        samples
            .iter()
            .map(|sample| sample.1.to_f64())
            .find(|value| !value.is_finite())
            .map_or(Ok(samples), |bad| Err(Error::NotFinite(bad)))
    };
    // A wave as fast as the highest degree probes a panel along with the constant.
    let moments = |samples: &[(Node<T>, T)]| {
        [0.0, max_degree as f64].map(|frequency| {
            let term = |(node, value): &(Node<T>, T)| {
                node.distance.clone().times(frequency).sin_cos().1 * value * &node.weight.value
            };
            samples.iter().map(term).fold(edges[0].constant(0.0), |sum, term| sum + term)
        })
    };
    let mut pending = edges
        .windows(2)
        .map(|panel| Ok((panel[0].clone(), panel[1].clone(), sample(&panel[0], &panel[1])?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let mass = |samples: &[(Node<T>, T)]| {
        samples.iter().map(|(node, value)| node.weight.size * value.to_f64().abs()).sum::<f64>()
    };
    let total: f64 = pending.iter().map(|panel| mass(&panel.2)).sum();
    let (mut accepted, mut truncation, mut splits) = (Vec::new(), 0.0, 0);
    while let Some((from, to, whole)) = pending.pop() {
        let middle = (from.clone() + &to).times(0.5);
        let halves = [sample(&from, &middle)?, sample(&middle, &to)?];
        let gaps = moments(&whole)
            .into_iter()
            .zip(moments(&halves.concat()))
            .map(|(coarse, fine)| (coarse - fine).to_f64().abs());
        let gap = gaps.fold(0.0, f64::max);
        // Rounding the probe's phase is an error too, which no halving removes.
        if gap <= epsilon * (4.0 * total + mass(&whole) * max_degree as f64 * to.to_f64())
            || splits > 2000
            || !(from < middle && middle < to)
        {
            truncation += gap;
            accepted.extend(whole);
        } else {
            let [left, right] = halves;
            pending.extend([(from, middle.clone(), left), (middle, to, right)]);
            splits += 1;
        }
    }
    let (nodes, values): (Vec<_>, Vec<_>) =
        accepted.into_iter().map(|(node, value)| (node, vec![Sized::new(value)])).unzip();
    let coefficients = quadrature::integrate(&nodes, &values, max_degree)?.remove(0);
    let (values, errors) = coefficients
        .into_iter()
        .map(|coefficient| (coefficient.value, coefficient.size * epsilon + 10.0 * truncation))
        .unzip();
    Ok(Spectrum { values, errors })
}

/// The spectrum of the function with these coefficients, set to zero outside the interval.
///
/// This is the double sum over Wigner 3-j symbols of Piretzidis et al. (2023), eq. A.7, with the window's
/// series not truncated. It is found by quadrature, in O(n²) rather than O(n³).
pub fn windowed<T: Real>(
    coefficients: &[T],
    interval: Interval,
    max_degree: usize,
    precision: T::Precision,
) -> Result<Vec<T>, Error> {
    check_degree(max_degree.max(coefficients.len()))?;
    if let Some(bad) = coefficients.iter().map(Real::to_f64).find(|value| !value.is_finite()) {
        return Err(Error::NotFinite(bad));
    }
    let nodes = quadrature::nodes(&interval.ends::<T>(precision), max_degree + coefficients.len(), 0);
    let values: Vec<_> =
        nodes.iter().map(|node| vec![Sized::new(inverse(coefficients, &node.distance))]).collect();
    Ok(quadrature::integrate(&nodes, &values, max_degree)?
        .remove(0)
        .into_iter()
        .map(|coefficient| coefficient.value)
        .collect())
}
