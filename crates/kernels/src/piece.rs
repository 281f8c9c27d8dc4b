//! Polynomials on an interval, at the working precision.

use sphaera_precision::Real;

/// A number, with the sum of the magnitudes of the terms that made it. Its rounding error is a few ε times that.
#[derive(Clone, Debug)]
pub(crate) struct Sized<T> {
    pub value: T,
    pub size: f64,
}

impl<T: Real> Sized<T> {
    pub fn new(value: T) -> Self {
        Self { size: value.to_f64().abs(), value }
    }
}

/// Σ cₖ (ψ − origin)ᵏ between two ends.
#[derive(Clone, Debug)]
pub(crate) struct Piece<T> {
    pub ends: [T; 2],
    /// Whether each end is short of its pole.
    pub open_ends: [bool; 2],
    pub origin: T,
    pub coefficients: Vec<T>,
}

impl<T: Real> Piece<T> {
    pub fn at(&self, distance: &T) -> Sized<T> {
        let offset = distance.clone() - &self.origin;
        let (reach, mut sum) = (offset.to_f64().abs(), Sized::new(offset.constant(0.0)));
        for coefficient in self.coefficients.iter().rev() {
            sum = Sized {
                value: sum.value * &offset + coefficient,
                size: sum.size * reach + coefficient.to_f64().abs(),
            };
        }
        sum
    }

    pub fn derivative(&self) -> Self {
        let coefficients =
            self.coefficients.iter().enumerate().skip(1).map(|(k, c)| c.clone().times(k as f64)).collect();
        Self { coefficients, ends: self.ends.clone(), origin: self.origin.clone(), ..*self }
    }

    /// The coefficients of the powers of ψ itself.
    pub fn expanded(&self) -> Vec<T> {
        let mut coefficients = self.coefficients.clone();
        for low in 0..coefficients.len() {
            for k in (low + 1..coefficients.len()).rev() {
                let carried = coefficients[k].clone() * &self.origin;
                coefficients[k - 1] -= carried;
            }
        }
        coefficients
    }
}
