//! The gamma and digamma functions at the working precision.

use crate::Real;

/// Γ(s) and ψ(s) for 1 ≤ s ≤ 2.
///
/// Γ(s) is the incomplete gamma function at a cut so far out that the rest is below the precision. Its
/// series has only positive terms and needs no table of constants, so it serves every precision.
fn near_one<T: Real>(s: &T) -> (T, T) {
    let cut = (f64::from(T::bits(s.precision())) * std::f64::consts::LN_2).ceil() + 10.0;
    let epsilon = s.epsilon().times(0.01);
    let start = s.constant(-cut).exp();
    let (mut term, mut harmonic) = (start, s.constant(0.0));
    let (mut sum, mut weighted) = (s.constant(0.0), s.constant(0.0));
    let mut k = 0.0;
    while k <= cut || term > sum.clone() * &epsilon {
        let shifted = s.clone().plus(k);
        term = term.times(cut) / &shifted;
        harmonic += s.constant(1.0) / shifted;
        sum += &term;
        weighted += term.clone() * &harmonic;
        k += 1.0;
    }
    let log_cut = s.constant(cut).ln();
    ((s.clone().plus(-1.0) * &log_cut).exp() * &sum, log_cut - weighted / sum)
}

/// Γ(x) and ψ(x), by stepping the argument to [1, 2].
fn both<T: Real>(x: &T) -> (T, T) {
    let rough = x.to_f64();
    if !(rough > 0.0 && rough <= 1e6) {
        return (x.constant(f64::NAN), x.constant(f64::NAN));
    }
    let steps = rough.floor() - 1.0;
    let base = x.clone().plus(-steps);
    let (mut gamma, mut digamma) = near_one(&base);
    if steps < 0.0 {
        return (gamma / x, digamma - x.constant(1.0) / x);
    }
    for step in 0..steps as usize {
        let argument = base.clone().plus(step as f64);
        gamma *= &argument;
        digamma += x.constant(1.0) / argument;
    }
    (gamma, digamma)
}

/// Γ(x) for 0 < x ≤ 10⁶, to some tens of units in the last place; NaN elsewhere.
pub fn gamma<T: Real>(x: &T) -> T {
    both(x).0
}

/// ψ(x) = Γ′(x)/Γ(x) for 0 < x ≤ 10⁶, to some tens of units in the last place of 1; NaN elsewhere.
pub fn digamma<T: Real>(x: &T) -> T {
    both(x).1
}
