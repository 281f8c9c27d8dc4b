//! Legendre spectra.

use sphaera_legendre::Polynomials;
use sphaera_precision::Real;

/// Legendre coefficients from degree 0, each with a bound on its error.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum<T = f64> {
    pub(crate) values: Vec<T>,
    pub(crate) errors: Vec<f64>,
}

/// What a spectrum shows of Schoenberg's (1942) condition for a covariance, that no coefficient is negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schoenberg {
    /// None is negative, up to the spectrum's last degree.
    Passes,
    /// The coefficient of this degree, the first such, is negative by more than its error.
    Fails(usize),
    /// None is surely negative, but from this degree on some are smaller than their errors.
    Undecided(usize),
}

impl<T: Real> Spectrum<T> {
    /// The coefficients.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The bounds on their absolute errors.
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    /// Tells a truly negative coefficient from one lost in rounding.
    pub fn schoenberg(&self) -> Schoenberg {
        let first = |sign: f64| {
            self.values
                .iter()
                .zip(&self.errors)
                .position(|(value, error)| value.to_f64() + sign * error < 0.0)
        };
        first(1.0)
            .map(Schoenberg::Fails)
            .or(first(-1.0).map(Schoenberg::Undecided))
            .unwrap_or(Schoenberg::Passes)
    }
}

/// The inverse transform: Σ (2n + 1) Fₙ Pₙ(cos ψ).
pub fn inverse<T: Real>(coefficients: &[T], distance: &T) -> T {
    let terms = Polynomials::of_colatitude(distance).zip(coefficients).enumerate();
    terms.fold(distance.constant(0.0), |sum, (n, (polynomial, coefficient))| {
        sum + (polynomial * coefficient).times(2.0 * n as f64 + 1.0)
    })
}
