//! What the solvers have in common.

use crate::linalg::{add_scaled, times};
use crate::operator::{coimage, image, probes};
use crate::{Error, Operator, Penalty};

/// The design, the data's weights and the penalties.
#[derive(Clone, Debug)]
pub(crate) struct System {
    pub design: Operator,
    /// 1/σ.
    pub roots: Vec<f64>,
    pub penalties: Vec<Penalty>,
    /// AᵀWA, where there is a faster way to it than through A.
    pub gram: Option<Operator>,
}

impl System {
    /// A c / σ.
    pub fn forward(&self, coefficients: &[f64]) -> Vec<f64> {
        times(&image(&self.design, coefficients), &self.roots)
    }

    /// Aᵀ (y / σ).
    pub fn backward(&self, whitened: &[f64]) -> Vec<f64> {
        coimage(&self.design, &times(whitened, &self.roots))
    }

    /// The right side of the normal equations.
    pub fn right_side(&self, whitened: &[f64], lambdas: &[f64]) -> Vec<f64> {
        let mut right = self.backward(whitened);
        for (penalty, &lambda) in self.penalties.iter().zip(lambdas) {
            add_scaled(&mut right, lambda, &coimage(&penalty.root, &penalty.target));
        }
        right
    }

    /// H c, for the normal matrix H.
    pub fn normal(&self, coefficients: &[f64], lambdas: &[f64]) -> Vec<f64> {
        let mut out = self
            .gram
            .as_ref()
            .map_or_else(|| self.backward(&self.forward(coefficients)), |gram| image(gram, coefficients));
        for (penalty, &lambda) in self.penalties.iter().zip(lambdas) {
            add_scaled(&mut out, lambda, &coimage(&penalty.root, &image(&penalty.root, coefficients)));
        }
        out
    }
}

/// The outcome of one linear solve.
pub(crate) struct Solved {
    pub x: Vec<f64>,
    pub iterations: usize,
    pub converged: bool,
}

impl Solved {
    pub fn direct(x: Vec<f64>) -> Self {
        Self { converged: x.iter().all(|value| value.is_finite()), x, iterations: 0 }
    }
}

/// A solver, set up for one system.
pub(crate) trait Backend {
    fn factor(&self, lambdas: &[f64]) -> Result<Box<dyn Factor>, Error>;

    /// λₖ tr(S⁺Pₖ) with S = Σ λP, where the solver can afford it: each penalty's share of the rank of S.
    fn rank_shares(&self, _lambdas: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        Ok(None)
    }
}

/// The normal matrix H at one set of λ, ready to solve with.
pub(crate) trait Factor: Send + Sync {
    /// H⁻¹ b.
    fn solve(&self, right: &[f64]) -> Solved;

    /// The minimiser for these whitened data.
    fn minimize(&self, system: &System, whitened: &[f64], lambdas: &[f64]) -> Solved {
        self.solve(&system.right_side(whitened, lambdas))
    }

    /// tr(H⁻¹AᵀWA) and each λₖ tr(H⁻¹Pₖ), where the solver has them exactly.
    fn traces(&self) -> Option<(f64, Vec<f64>)> {
        None
    }

    /// H⁻¹ b for traces and samples, which need few digits.
    fn solve_roughly(&self, right: &[f64]) -> Vec<f64> {
        self.solve(right).x
    }
}

/// The more data, the less an estimated trace varies.
pub(crate) fn default_probes(data_count: usize) -> usize {
    (20_000 / data_count).clamp(1, 64)
}

/// Hutchinson's estimate of the trace of a matrix from its quadratic form. With `count` probes or more for
/// each row, unit vectors give it exactly.
pub(crate) fn trace(size: usize, count: usize, seed: u64, form: impl Fn(&[f64]) -> f64) -> f64 {
    if count >= size {
        return (0..size)
            .map(|i| form(&(0..size).map(|j| f64::from(u8::from(i == j))).collect::<Vec<_>>()))
            .sum();
    }
    probes(seed, size).take(count).map(|probe| form(&probe)).sum::<f64>() / count as f64
}
