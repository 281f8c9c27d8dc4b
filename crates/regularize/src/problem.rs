//! The general penalised problem and its solution.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use crate::backend::{Backend, Factor, System, default_probes, trace};
use crate::dense::Dense;
use crate::iterative::{Iterative, Stop};
use crate::linalg::{add_scaled, dot, times, to_faer};
use crate::operator::{coimage, probes};
use crate::penalty::common_nullity;
use crate::smoothing::{Line, Trial};
use crate::sparse::Sparse;
use crate::{Error, LinearOperator, Operator, Penalty, Smoothing, check_shape, check_values};

/// How the equations are solved. Any solver takes any storage, converting it if need be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// Conjugate gradients if anything is matrix-free, sparse Cholesky if all is sparse, and else dense.
    #[default]
    Auto,
    /// Cholesky on the dense normal matrix, with exact traces.
    DenseCholesky,
    /// Cholesky on the sparse normal matrix.
    SparseCholesky,
    /// LSQR on the design and the penalties stacked, with scaled columns.
    Lsqr,
    /// Conjugate gradients on the normal equations, preconditioned by their diagonal.
    ConjugateGradient,
}

/// Data, a design and penalties. Everything is checked by [`solve`](Self::solve).
///
/// Directions that neither the data nor a penalty can see get no amplitude (after scaling each unknown to
/// equal influence) and no posterior variance.
#[derive(Clone, Debug)]
pub struct Problem {
    design: Operator,
    data: Vec<f64>,
    sigmas: Option<Vec<f64>>,
    noise_is_known: bool,
    penalties: Vec<Penalty>,
    solver: Solver,
    stop: Stop,
    probes: Option<usize>,
    seed: u64,
    start: Option<Vec<f64>>,
    block: Option<Arc<faer::Mat<f64>>>,
    gram: Option<Operator>,
}

impl Problem {
    /// Fits `design` × c to `data`, whose noise is the same everywhere and of unknown size.
    pub fn new(design: impl Into<Operator>, data: &[f64]) -> Self {
        Self {
            design: design.into(),
            data: data.to_vec(),
            sigmas: None,
            noise_is_known: false,
            penalties: Vec::new(),
            solver: Solver::Auto,
            stop: Stop { tolerance: 1e-10, max_iterations: 10_000 },
            probes: None,
            seed: 0,
            start: None,
            block: None,
            gram: None,
        }
    }

    /// Gives the standard deviation of each datum.
    pub fn with_sigmas(self, sigmas: &[f64]) -> Self {
        Self { sigmas: Some(sigmas.to_vec()), noise_is_known: true, ..self }
    }

    /// Gives the standard deviations up to a common factor, which is estimated.
    pub fn with_relative_sigmas(self, sigmas: &[f64]) -> Self {
        Self { noise_is_known: false, ..self.with_sigmas(sigmas) }
    }

    /// Adds a penalty with a λ of its own.
    pub fn with_penalty(mut self, penalty: Penalty) -> Self {
        self.penalties.push(penalty);
        self
    }

    /// Picks the solver.
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// The relative residual at which an iterative solver stops (1e-10), and its most iterations (10 000).
    pub fn with_stopping(self, tolerance: f64, max_iterations: usize) -> Self {
        Self { stop: Stop { tolerance, max_iterations }, ..self }
    }

    /// The number of random probes that estimate a trace, and their seed. The default is seed 0 and from 1 to
    /// 64 probes, fewer for more data. As many probes as data give the exact trace.
    pub fn with_probes(self, count: usize, seed: u64) -> Self {
        Self { probes: Some(count.max(1)), seed, ..self }
    }

    /// Starts the search for λ from these, one for each penalty.
    pub fn with_start(self, lambdas: &[f64]) -> Self {
        Self { start: Some(lambdas.to_vec()), ..self }
    }

    /// Gives AᵀWA, with W the inverse squares of the sigmas, for conjugate gradients to use in place of A and Aᵀ.
    pub fn with_gram(self, gram: impl Into<Operator>) -> Self {
        Self { gram: Some(gram.into()), ..self }
    }

    /// Gives the first rows and columns of AᵀWA. Conjugate gradients then precondition those unknowns with a dense
    /// factor, which helps greatly where the data leave the smoothest of them poorly determined.
    pub fn with_leading_block(self, block: ArrayView2<f64>) -> Self {
        Self { block: Some(Arc::new(to_faer(block))), ..self }
    }

    /// Chooses the λ and solves.
    pub fn solve(&self, smoothing: &Smoothing) -> Result<Solution, Error> {
        let system = self.system()?;
        let mut diagonals = vec![system.design.column_energies(&times(&system.roots, &system.roots))];
        diagonals.extend(
            self.penalties
                .iter()
                .map(|penalty| penalty.root.column_energies(&vec![1.0; penalty.target.len()])),
        );
        diagonals
            .iter()
            .try_for_each(|diagonal| check_values("a matrix's column norms", diagonal, |_| true))?;
        let sums: Vec<f64> = diagonals.iter().map(|diagonal| diagonal.iter().sum()).collect();
        let mut lambdas = match (smoothing, &self.start) {
            (Smoothing::Fixed(lambdas), _) | (_, Some(lambdas)) => lambdas.clone(),
            _ => sums[1..]
                .iter()
                .map(|&sum| if sum > 0.0 && sums[0] > 0.0 { sums[0] / sum } else { 1.0 })
                .collect(),
        };
        let fixed = matches!(smoothing, Smoothing::Fixed(_)) || self.penalties.is_empty();
        check_shape("the list of λ", self.penalties.len(), lambdas.len())?;
        check_values("the list of λ", &lambdas, |lambda| lambda > 0.0 || (fixed && lambda == 0.0))?;

        let operators = || self.penalties.iter().map(|penalty| &penalty.root).chain([&self.design]);
        let solver = match self.solver {
            Solver::Auto if operators().any(Operator::is_free) => Solver::ConjugateGradient,
            Solver::Auto if operators().all(Operator::is_sparse) => Solver::SparseCholesky,
            Solver::Auto => Solver::DenseCholesky,
            chosen => chosen,
        };
        let likelihood = *smoothing == Smoothing::MarginalLikelihood && !fixed;
        let backend: Box<dyn Backend> = match solver {
            Solver::DenseCholesky => Box::new(Dense::new(&system, &lambdas, likelihood)?),
            Solver::SparseCholesky => Box::new(Sparse::new(&system)),
            _ => Box::new(Iterative {
                system: system.clone(),
                diagonals,
                block: self.block.clone(),
                use_lsqr: solver == Solver::Lsqr,
                stop: self.stop,
            }),
        };

        let mut rule_met = true;
        if !fixed {
            let apart = self.penalties.len() > 1
                && (*smoothing == Smoothing::Gcv || (likelihood && solver == Solver::DenseCholesky));
            let direct = matches!(solver, Solver::DenseCholesky | Solver::SparseCholesky);
            let (origin, cheap) = (lambdas.clone(), direct && self.design.shape().1 <= 400);
            let together = [(0..lambdas.len()).collect::<Vec<_>>()];
            let singly: Vec<Vec<usize>> = (0..lambdas.len()).map(|k| vec![k]).collect();
            for round in 0..if apart { 20 } else { 1 } {
                let mut furthest = 0f64;
                for moving in if round == 0 { &together[..] } else { &singly } {
                    let moved = |at: f64| -> Vec<f64> {
                        lambdas
                            .iter()
                            .enumerate()
                            .map(|(k, lambda)| lambda * if moving.contains(&k) { at.exp() } else { 1.0 })
                            .collect()
                    };
                    let offset = (lambdas[moving[0]] / origin[moving[0]]).ln();
                    let mut trial = |at: f64| self.trial(&system, &*backend, &moved(at), moving, smoothing);
                    let bounds = (-REACH - offset, REACH - offset);
                    let choice = Line {
                        trial: &mut trial,
                        data_count: self.data.len() as f64,
                        bounds,
                        cheap,
                        global: cheap && round < 2,
                    }
                    .choose(smoothing)?;
                    rule_met = choice.met || (round > 0 && rule_met);
                    (lambdas, furthest) = (moved(choice.at), furthest.max(choice.at.abs()));
                }
                if round > 0 && furthest < 0.02 {
                    break;
                }
            }
        }

        let (factor, whitened) = (backend.factor(&lambdas)?, times(&self.data, &system.roots));
        let solved = factor.minimize(&system, &whitened, &lambdas);
        Ok(Solution {
            chi_square: misfit(&system, &solved.x, &whitened),
            coefficients: solved.x,
            iterations: solved.iterations,
            converged: solved.converged,
            noise_is_known: self.noise_is_known,
            probes: self.probe_plan(),
            parameters: Default::default(),
            lambdas,
            rule_met,
            system,
            factor,
        })
    }

    fn system(&self) -> Result<System, Error> {
        let (rows, columns) = self.design.shape();
        if rows == 0 || columns == 0 {
            return Err(Error::Empty);
        }
        let sigmas = self.sigmas.clone().unwrap_or_else(|| vec![1.0; rows]);
        let gram_sides = self.gram.iter().flat_map(|gram| <[usize; 2]>::from(gram.shape()));
        gram_sides.into_iter().try_for_each(|side| check_shape("the Gram matrix", columns, side))?;
        if let Some(block) = &self.block {
            check_shape("the leading block", block.nrows().min(columns), block.nrows().max(block.ncols()))?;
            check_shape("the leading block", block.nrows(), block.ncols())?;
        }
        check_shape("the data", rows, self.data.len())?;
        check_shape("the sigmas", rows, sigmas.len())?;
        check_values("the data", &self.data, |_| true)?;
        check_values("the sigmas", &sigmas, |sigma| sigma > 0.0)?;
        self.penalties.iter().try_for_each(|penalty| check_shape("a penalty", columns, penalty.size()))?;
        let roots = sigmas.iter().map(|sigma| 1.0 / sigma).collect();
        Ok(System {
            design: self.design.clone(),
            roots,
            penalties: self.penalties.clone(),
            gram: self.gram.clone(),
        })
    }

    fn probe_plan(&self) -> (usize, u64) {
        (self.probes.unwrap_or(default_probes(self.data.len())), self.seed)
    }

    fn trial(
        &self,
        system: &System,
        backend: &dyn Backend,
        lambdas: &[f64],
        moving: &[usize],
        rule: &Smoothing,
    ) -> Result<Trial, Error> {
        let (factor, whitened) = (backend.factor(lambdas)?, times(&self.data, &system.roots));
        let coefficients = factor.minimize(system, &whitened, lambdas).x;
        let terms = self
            .penalties
            .iter()
            .zip(lambdas)
            .map(|(penalty, lambda)| Ok(lambda * penalty.value(&coefficients)?));
        let terms = terms.collect::<Result<Vec<f64>, Error>>()?;
        let over_moving = |values: &[f64]| moving.iter().map(|&k| values[k]).sum::<f64>();
        let chi_square = misfit(system, &coefficients, &whitened);
        let mut trial = Trial { chi_square, moving_penalty: over_moving(&terms), ..Trial::default() };
        if !matches!(rule, Smoothing::Gcv | Smoothing::MarginalLikelihood) {
            return Ok(trial);
        }
        let traces = factor.traces();
        trial.parameters = traces
            .as_ref()
            .map_or_else(|| estimated_parameters(system, &*factor, self.probe_plan()), |traces| traces.0);
        if *rule == Smoothing::MarginalLikelihood {
            let free;
            (free, trial.push) = if let (Some((parameters, posterior)), Some(prior)) =
                (&traces, backend.rank_shares(lambdas)?)
            {
                let seen = parameters + posterior.iter().sum::<f64>();
                (seen - prior.iter().sum::<f64>(), over_moving(&prior) - over_moving(posterior))
            } else {
                let free = common_nullity(self.penalties.iter()).ok_or(Error::UnknownNullity)? as f64;
                (free, trial.parameters - free)
            };
            let estimate =
                (chi_square + terms.iter().sum::<f64>()) / (self.data.len() as f64 - free).max(1.0);
            trial.pull = trial.moving_penalty
                / if self.noise_is_known { 1.0 } else { estimate.max(f64::MIN_POSITIVE) };
        }
        Ok(trial)
    }
}

/// How far a search goes from its start, in ln λ: ten decades. Beyond that, rounding decides.
const REACH: f64 = 23.0;

fn misfit(system: &System, coefficients: &[f64], whitened: &[f64]) -> f64 {
    system.forward(coefficients).iter().zip(whitened).map(|(fit, datum)| (fit - datum).powi(2)).sum()
}

fn estimated_parameters(system: &System, factor: &dyn Factor, (count, seed): (usize, u64)) -> f64 {
    trace(system.roots.len(), count, seed, |probe| {
        let right = system.backward(probe);
        dot(&right, &factor.solve_roughly(&right))
    })
}

/// The coefficients, how they were reached, and their posterior spread.
pub struct Solution {
    coefficients: Vec<f64>,
    lambdas: Vec<f64>,
    chi_square: f64,
    iterations: usize,
    converged: bool,
    rule_met: bool,
    noise_is_known: bool,
    probes: (usize, u64),
    parameters: std::sync::OnceLock<f64>,
    system: System,
    factor: Box<dyn Factor>,
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution")
            .field("lambdas", &self.lambdas)
            .field("chi_square", &self.chi_square)
            .finish_non_exhaustive()
    }
}

impl Solution {
    /// The minimiser.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The weight of each penalty.
    pub fn lambdas(&self) -> &[f64] {
        &self.lambdas
    }

    /// Σ (residual / σ)².
    pub fn chi_square(&self) -> f64 {
        self.chi_square
    }

    /// Whether the final linear solve reached its tolerance.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The iterations of the final solve; none for a direct solver.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Whether the smoothing rule was met. If not, as when no λ gives χ² = N, λ is at the end of the range
    /// searched, ten decades to either side of the start.
    pub fn rule_met(&self) -> bool {
        self.rule_met
    }

    /// The trace of the influence matrix: exact from the dense solver, and estimated by probes otherwise.
    pub fn effective_parameters(&self) -> f64 {
        let estimate = || estimated_parameters(&self.system, &*self.factor, self.probes);
        *self.parameters.get_or_init(|| self.factor.traces().map_or_else(estimate, |traces| traces.0))
    }

    /// The factor on the sigmas: 1 if they were given outright, and otherwise estimated from the residuals.
    pub fn noise_scale(&self) -> f64 {
        if self.noise_is_known {
            return 1.0;
        }
        (self.chi_square / (self.system.roots.len() as f64 - self.effective_parameters()).max(1e-6)).sqrt()
    }

    /// The posterior variance of each row's product with the coefficients, at one linear solve a row.
    pub fn variances(&self, rows: ArrayView2<f64>) -> Result<Vec<f64>, Error> {
        check_shape("the rows' second axis", self.coefficients.len(), rows.ncols())?;
        let scale = self.noise_scale().powi(2);
        Ok(rows
            .outer_iter()
            .map(|row| row.to_vec())
            .map(|row| scale * dot(&row, &self.factor.solve(&row).x).max(0.0))
            .collect())
    }

    /// Seeded random departures from the coefficients that have the posterior covariance, at one linear solve each. The
    /// spread of any number of predictions can be estimated from a few dozen.
    pub fn deviations(&self, seed: u64) -> impl Iterator<Item = Vec<f64>> {
        let Self { system, lambdas, .. } = self;
        let rows =
            system.roots.len() + system.penalties.iter().map(|penalty| penalty.target.len()).sum::<usize>();
        probes(seed, rows).map(move |signs| {
            let mut rest = &signs[..];
            let mut take = |count: usize| rest.split_off(..count).unwrap_or_default();
            let mut right = system.backward(take(system.roots.len()));
            for (penalty, lambda) in system.penalties.iter().zip(lambdas) {
                add_scaled(&mut right, lambda.sqrt(), &coimage(&penalty.root, take(penalty.target.len())));
            }
            let scale = self.noise_scale();
            self.factor.solve(&right).x.iter().map(|x| scale * x).collect()
        })
    }

    /// The whole posterior covariance.
    pub fn covariance(&self) -> Array2<f64> {
        let mut covariance = Array2::eye(self.coefficients.len()) * self.noise_scale().powi(2);
        for mut row in covariance.outer_iter_mut() {
            let solved = self.factor.solve(&row.to_vec()).x;
            row.assign(&ndarray::aview1(&solved));
        }
        covariance
    }
}
