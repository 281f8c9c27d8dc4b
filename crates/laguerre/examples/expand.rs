//! Expands a layer-shaped profile in weighted Laguerre functions and prints the error as terms are added.

use sphaera_laguerre::{Error, GaussLaguerre, functions, weighted};

fn main() -> Result<(), Error> {
    let profile = |z: f64| z * z * (-z).exp();
    let rule = GaussLaguerre::new(60, &0.0)?;
    let mut sum = 0.0;
    for (degree, function) in functions(&0.0, &2.0)?.take(24).enumerate() {
        let mut coefficient = 0.0;
        for (&z, weight) in rule.nodes().iter().zip(rule.scaled_weights()) {
            coefficient += weight * profile(z) * weighted(degree, &0.0, &z)?.value;
        }
        sum += coefficient * function.value;
        println!("{:2} terms: error at z = 2 is {:9.1e}", degree + 1, sum - profile(2.0));
    }
    Ok(())
}
