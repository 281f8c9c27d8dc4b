//! The addition theorem at degree 5400, where a plain recurrence underflows: Σₘ P̄² = 2n + 1.

use sphaera_legendre::{Error, ferrers};

fn main() -> Result<(), Error> {
    let (degree, colatitude) = (5400, 0.4_f64);
    let mut sum = 0.0;
    for order in 0..=degree {
        sum += ferrers(&(degree as f64), order, &colatitude)?.value.powi(2);
    }
    println!("sum over orders / (2n + 1) - 1 = {:e}", sum / (2 * degree + 1) as f64 - 1.0);
    Ok(())
}
