//! One formula at three precisions: Γ(1/2)² − π.

use sphaera_precision::{DoubleDouble, Real, gamma};

fn residual<T: Real<Precision = ()>>() -> f64 {
    (gamma(&T::from_f64(0.5, ())).powi(2) - T::pi(())).to_f64()
}

fn main() {
    println!("f32           {:e}", residual::<f32>());
    println!("f64           {:e}", residual::<f64>());
    println!("double-double {:e}", residual::<DoubleDouble>());
}
