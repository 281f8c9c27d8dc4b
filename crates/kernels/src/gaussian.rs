//! The spectrum of the Gaussian filter.

use sphaera_precision::{DoubleDouble, Real, Scaled};

use crate::Spectrum;

/// I(n + ½, b)/I(½, b). The usual forward recurrence loses a factor exp(n²/b), so beyond a few digits of that the
/// ratios of neighbours are run backward, from a degree so high that its start is forgotten.
pub(crate) fn spectrum(b: DoubleDouble, max_degree: usize) -> Spectrum {
    let (top, one, mut ratios) = (max_degree as f64, b.constant(1.0), vec![b.constant(1.0); max_degree + 1]);
    if top * top < 10.0 * b.to_f64() && b.to_f64() > 50.0 {
        // coth b is 1 to the precision.
        for n in 1..=max_degree {
            ratios[n] = one / ratios[n - 1] - one.times(2.0 * n as f64 - 1.0) / b;
        }
    } else {
        let mut ratio = b.constant(0.0);
        for n in (1..=(top * top + 80.0 * b.to_f64()).sqrt() as usize + 40).rev() {
            ratio = one / (one.times(2.0 * n as f64 + 1.0) / b + ratio);
            if n <= max_degree {
                ratios[n] = ratio;
            }
        }
    }
    let running = |product: &mut Scaled<DoubleDouble>, ratio| {
        *product = product.product(&Scaled::new(ratio, 0));
        Some(product.mantissa.to_f64().ldexp(product.exponent))
    };
    let values: Vec<f64> = ratios.into_iter().scan(Scaled::new(one, 0), running).collect();
    Spectrum { errors: values.iter().map(|value| value * f64::EPSILON).collect(), values }
}
