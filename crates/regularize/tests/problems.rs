//! Solutions against their defining equations, and the smoothing rules against textbook formulas.

use ndarray::{Array1, Array2, arr1, aview1};
use proptest::prelude::*;
use sphaera_regularize::{
    Error, Kriging, LinearOperator, Operator, Penalty, Problem, Ridge, RowProduct, Smoothing, Solver,
    Spectrum, symmetric_eigen,
};
use sphaera_testkit::{close, gaussian, noise, seeded};

fn random(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    Array2::from_shape_vec((rows, columns), noise(seed).take(rows * columns).collect()).unwrap()
}

/// A matrix that shows only its products.
struct Hidden(Array2<f64>);

impl LinearOperator for Hidden {
    fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }
    fn apply(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.0.dot(&aview1(x)).to_vec());
    }
    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.0.t().dot(&aview1(y)).to_vec());
    }
}

fn storages(matrix: &Array2<f64>) -> [Operator; 3] {
    [
        matrix.clone().into(),
        sprs::CsMat::csr_from_dense(matrix.view(), 0.0).into(),
        Operator::matrix_free(Hidden(matrix.clone())),
    ]
}

/// A blurred bump with noise of 0.05.
fn blurred() -> (Array2<f64>, Vec<f64>) {
    let design =
        Array2::from_shape_fn((60, 40), |(i, j)| (-(i as f64 / 1.5 - j as f64).powi(2) / 8.0).exp() / 5.0);
    let truth = Array1::from_shape_fn(40, |j| (j as f64 / 4.0).sin());
    let data = design.dot(&truth).iter().zip(gaussian(1)).map(|(y, e)| y + 0.05 * e).collect();
    (design, data)
}

/// −2 ln p(y) for y ~ N(0, covariance), less a constant.
fn deviance(covariance: &Array2<f64>, data: &[f64]) -> f64 {
    let (values, vectors) = symmetric_eigen(covariance.view()).unwrap();
    vectors.t().dot(&aview1(data)).iter().zip(values).map(|(y, value)| y * y / value + value.ln()).sum()
}

#[test]
fn marginal_likelihood_peaks_in_each_of_two_lambdas() {
    let (design, data) = blurred();
    let problem = Problem::new(design.clone(), &data).with_sigmas(&[0.05; 60]);
    let problem = problem.with_penalty(Penalty::identity(40)).with_penalty(Penalty::differences(40, 2));
    let at = |lambdas: [f64; 2]| {
        let blind = Problem::new(Array2::zeros((1, 40)), &[0.0])
            .with_sigmas(&[1.0])
            .with_penalty(Penalty::identity(40));
        let prior = blind
            .with_penalty(Penalty::differences(40, 2))
            .solve(&Smoothing::Fixed(lambdas.into()))
            .unwrap()
            .covariance();
        deviance(&(design.dot(&prior).dot(&design.t()) + Array2::<f64>::eye(60) * 0.0025), &data)
    };
    let [a, b] = problem.solve(&Smoothing::MarginalLikelihood).unwrap().lambdas()[..] else { panic!() };
    for other in [[a * 1.1, b], [a / 1.1, b], [a, b * 1.1], [a, b / 1.1]] {
        assert!(at([a, b]) < at(other));
    }
}

#[test]
fn gcv_and_chi_square_meet_their_definitions() {
    let (design, data) = blurred();
    let problem = Problem::new(design.clone(), &data)
        .with_sigmas(&[0.05; 60])
        .with_penalty(Penalty::differences(40, 2));
    close(problem.solve(&Smoothing::ChiSquare).unwrap().chi_square(), 60.0, 1e-2);
    let score = |lambda: f64| {
        let solution = problem.solve(&Smoothing::Fixed(vec![lambda])).unwrap();
        let parameters = design.dot(&solution.covariance()).dot(&design.t()).diag().sum() / 0.0025;
        close(solution.effective_parameters(), parameters, 1e-6);
        solution.chi_square() / (60.0 - parameters).powi(2)
    };
    let best = problem.solve(&Smoothing::Gcv).unwrap().lambdas()[0];
    assert!([1e-3, 0.95, 1.05, 1e3].iter().all(|factor| score(best) < score(best * factor)));
}

#[test]
fn every_rule_gives_one_answer_on_every_solver() {
    let (design, data) = blurred();
    for rule in [Smoothing::MarginalLikelihood, Smoothing::Gcv, Smoothing::ChiSquare, Smoothing::LCurve] {
        let solve = |solver, probes| {
            let problem = Problem::new(design.clone(), &data)
                .with_sigmas(&[0.05; 60])
                .with_penalty(Penalty::differences(40, 2));
            problem.with_solver(solver).with_probes(probes, 7).solve(&rule).unwrap()
        };
        let want = solve(Solver::DenseCholesky, 60);
        let error = want
            .coefficients()
            .iter()
            .enumerate()
            .map(|(j, c)| (c - (j as f64 / 4.0).sin()).powi(2))
            .sum::<f64>()
            / 40.0;
        assert!(want.rule_met() && error.sqrt() < 0.12, "{rule:?}: {}", error.sqrt());
        for solver in [Solver::SparseCholesky, Solver::Lsqr, Solver::ConjugateGradient] {
            let tolerance = if rule == Smoothing::LCurve { 1.0 } else { 0.15 };
            close(solve(solver, 60).lambdas()[0].ln(), want.lambdas()[0].ln(), tolerance);
            close(solve(solver, 30).lambdas()[0].ln(), want.lambdas()[0].ln(), 1.0);
        }
    }
}

#[test]
fn failures_are_reported() {
    let (design, data) = blurred();
    let problem = Problem::new(design.clone(), &data).with_penalty(Penalty::identity(40));
    assert!(!problem.clone().with_sigmas(&[1e-4; 60]).solve(&Smoothing::ChiSquare).unwrap().rule_met());
    for solver in [Solver::Lsqr, Solver::ConjugateGradient] {
        let short = problem.clone().with_solver(solver).with_stopping(1e-10, 2);
        assert!(!short.solve(&Smoothing::Fixed(vec![1e-3])).unwrap().converged());
    }
    assert!(matches!(
        problem.clone().with_sigmas(&[0.0; 60]).solve(&Smoothing::Gcv),
        Err(Error::Value { .. })
    ));
    assert!(matches!(
        problem.with_penalty(Penalty::identity(3)).solve(&Smoothing::Gcv),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        Problem::new(design * f64::NAN, &data).solve(&Smoothing::Gcv),
        Err(Error::Value { .. })
    ));
    assert!(matches!(Penalty::from_matrix((-Array2::<f64>::eye(2)).view()), Err(Error::Indefinite(_))));
}

#[test]
fn penalties_measure_what_they_say() {
    let c = [1.0, 4.0, 9.0, 16.0, 25.0, 36.0];
    let value = |penalty: Penalty| penalty.value(&c).unwrap();
    close(value(Penalty::differences(6, 2)), 16.0, 1e-12);
    close(value(Penalty::graph_laplacian(6, &[(0, 2, 2.0), (5, 4, 1.0)]).unwrap()), 249.0, 1e-12);
    close(Penalty::degree_wise(1, |l| l as f64).unwrap().value(&c[..4]).unwrap(), 353.0, 1e-12);
    let down = Penalty::differences(2, 1).kronecker(&Penalty::identity(3));
    let across = Penalty::from_operator(Array2::eye(2)).kronecker(&Penalty::differences(3, 1));
    close(value(down.clone()), 225.0 + 441.0 + 729.0, 1e-10);
    close(value(across.clone()), 9.0 + 25.0 + 81.0 + 121.0, 1e-10);
    let sum = Penalty::sum(&[(2.0, down), (1.0, across)]).unwrap();
    close(value(sum.clone()), 2.0 * 1395.0 + 236.0, 1e-10);
    let solve = |solver| {
        let problem = Problem::new(Array2::eye(6), &c).with_penalty(sum.clone()).with_solver(solver);
        problem.solve(&Smoothing::Fixed(vec![1.0])).unwrap().coefficients()[1]
    };
    close(solve(Solver::Lsqr), solve(Solver::DenseCholesky), 1e-8);
    let matrix = random(6, 6, 1).t().dot(&random(6, 6, 1));
    let pulled = Penalty::from_matrix(matrix.view())
        .unwrap()
        .with_linear_term(&matrix.dot(&arr1(&c)).to_vec())
        .unwrap();
    close(pulled.value(&[0.0; 6]).unwrap() / arr1(&c).dot(&matrix.dot(&arr1(&c))), 1.0, 1e-10);
    close(value(pulled), 0.0, 1e-12);
}

#[test]
fn kriging_is_the_problem_with_a_free_constant_under_every_rule() {
    let (design, data) = blurred();
    let sigmas: Vec<f64> = noise(5).take(60).map(|x| 0.05 + 0.01 * x).collect();
    let (covariance, widened) =
        (design.dot(&design.t()), ndarray::concatenate![ndarray::Axis(1), Array2::ones((60, 1)), design]);
    let penalty = Penalty::diagonal(&[vec![0.0], vec![1.0; 40]].concat()).unwrap();
    let problem = Problem::new(widened.clone(), &data).with_relative_sigmas(&sigmas).with_penalty(penalty);
    for rule in [Smoothing::MarginalLikelihood, Smoothing::Gcv, Smoothing::ChiSquare, Smoothing::LCurve] {
        let want = problem.solve(&rule).unwrap().lambdas()[0].ln();
        let [_, sparse, free] = storages(&covariance).map(|storage| Kriging::iterative(storage, &data));
        // The matrix-free form is slow, and differs from the sparse one only in its preconditioner.
        let forms = [Kriging::dense(&[covariance.view()], &data), sparse, free];
        for kriging in forms.into_iter().take(if rule == Smoothing::MarginalLikelihood { 3 } else { 2 }) {
            close(
                kriging.with_sigmas(&sigmas).solve(&rule).unwrap().lambda().ln(),
                want,
                if rule == Smoothing::LCurve { 0.3 } else { 0.02 },
            );
        }
    }
    let fixed = Smoothing::Fixed(vec![2.0]);
    let (kriged, want) = (
        Kriging::dense(&[covariance.view()], &data).with_sigmas(&sigmas).solve(&fixed).unwrap(),
        problem.solve(&fixed).unwrap(),
    );
    close(kriged.mean(), want.coefficients()[0], 1e-9);
    close(design.t().dot(&aview1(kriged.weights()))[7], want.coefficients()[8], 1e-9);
    let variance = want.variances(widened.view()).unwrap()[30];
    close(
        kriged.variances(covariance.view(), covariance[[30, 30]]).unwrap().unwrap()[30] / 2.0
            * want.noise_scale().powi(2),
        variance,
        1e-10,
    );
    let sampled = want
        .deviations(1)
        .take(4000)
        .map(|deviation| widened.row(30).dot(&aview1(&deviation)).powi(2))
        .sum::<f64>()
        / 4000.0;
    close(sampled / variance, 1.0, 0.08);
}

#[test]
fn a_leading_block_saves_iterations_and_changes_nothing() {
    let (design, data) = blurred();
    let problem = Problem::new(design.clone(), &data)
        .with_penalty(Penalty::identity(40))
        .with_solver(Solver::ConjugateGradient);
    let [plain, helped] = [problem.clone(), problem.with_leading_block(design.t().dot(&design).view())]
        .map(|problem| problem.solve(&Smoothing::Fixed(vec![1e-3])).unwrap());
    assert!(helped.iterations() <= 3 && plain.iterations() > 20);
    close(helped.coefficients()[9], plain.coefficients()[9], 1e-7);
}

/// Variances a j^(−b), from the logarithm of a and from b.
struct PowerLaw(usize);

impl Spectrum for PowerLaw {
    fn hyperprior(&self) -> Vec<(f64, f64)> {
        vec![(0.0, 1e3), (1.0, 1e3)]
    }
    fn log_variances(&self, parameters: &[f64]) -> Vec<f64> {
        (1..=self.0).map(|j| parameters[0] - parameters[1] * (j as f64).ln()).collect()
    }
}

#[test]
fn a_ridge_learns_the_most_likely_spectrum() {
    let (design, spectrum) = (random(50, 80, 2), PowerLaw(80));
    let variances = |parameters: &[f64]| Array1::from(spectrum.log_variances(parameters)).exp();
    let truth = variances(&[3.0, 2.0]).sqrt() * gaussian(3).take(80).collect::<Array1<f64>>();
    let data: Vec<f64> = design.dot(&truth).iter().zip(gaussian(4)).map(|(y, e)| y + 0.1 * e).collect();
    let (operator, mut best) = (Operator::from(design.clone()), [0.0, 1.0]);
    let mut ridge = Ridge::new(&operator, &[100.0; 50], &variances(&best).to_vec(), 0.0).unwrap();
    while ridge.learn(&spectrum, &mut best, &data).unwrap().gain > 1e-8 {}
    let at = |p: [f64; 2]| {
        deviance(&((&design * &variances(&p)).dot(&design.t()) + Array2::<f64>::eye(50) * 0.01), &data)
    };
    for [da, db] in [[0.02, 0.0], [-0.02, 0.0], [0.0, 0.01], [0.0, -0.01]] {
        assert!(at(best) < at([best[0] + da, best[1] + db]));
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    /// Shapes include fewer data than unknowns; a repeated column and a partial penalty make it singular.
    #[test]
    fn every_storage_and_solver_zeroes_the_gradient(rows in 1..30usize, columns in 3..20usize, singular: bool, seed: u64) {
        let (mut design, mut root) = (random(rows, columns, seed), random(columns + 2, columns, seed ^ 1));
        if singular {
            for matrix in [&mut design, &mut root] {
                let first = matrix.column(0).to_owned();
                matrix.column_mut(1).assign(&first);
                matrix.column_mut(2).fill(0.0);
            }
        }
        let [data, sigmas, mean] = [(rows, 0.0), (rows, 1.5), (columns, 0.5)].map(|(n, shift)| noise(seed ^ 2).take(n).map(|x| x + shift).collect::<Array1<f64>>());
        let mut first: Option<Array1<f64>> = None;
        for (design_form, root_form) in storages(&design).into_iter().zip(storages(&root)) {
            for solver in [Solver::Auto, Solver::DenseCholesky, Solver::SparseCholesky, Solver::Lsqr, Solver::ConjugateGradient] {
                let penalty = Penalty::from_operator(root_form.clone()).with_mean(&mean.to_vec()).unwrap();
                let problem = Problem::new(design_form.clone(), &data.to_vec()).with_sigmas(&sigmas.to_vec()).with_penalty(penalty);
                let solution = problem.with_solver(solver).solve(&Smoothing::Fixed(vec![0.3])).unwrap();
                prop_assert!(solution.converged());
                let c = arr1(solution.coefficients());
                let gradient = design.t().dot(&((design.dot(&c) - &data) / sigmas.pow2())) + root.t().dot(&root.dot(&(&c - &mean))) * 0.3;
                gradient.iter().for_each(|&g| close(g, 0.0, 1e-7));
                let seen = if singular { root.dot(&c) } else { c };
                first.get_or_insert(seen.clone()).iter().zip(&seen).for_each(|(want, got)| close(*got, *want, 1e-6));
            }
        }
    }

    #[test]
    fn a_ridge_is_the_general_problem(rows in 1..40usize, threshold in 0.0..1.0, seed: u64) {
        let design = RowProduct::new(random(rows, 4, seed).view(), random(rows, 7, seed ^ 1).view()).unwrap();
        let dense = Operator::matrix_free(design.clone()).to_dense();
        let (data, variances) = (noise(seed ^ 2).take(rows).collect::<Vec<_>>(), (0..28).map(|j| 0.7f64.powi(j)).collect::<Vec<_>>());
        let penalty = Penalty::diagonal(&variances.iter().map(|v| 1.0 / v).collect::<Vec<_>>()).unwrap();
        let general = Problem::new(dense.clone(), &data).with_sigmas(&vec![0.5; rows]).with_penalty(penalty).solve(&Smoothing::Fixed(vec![1.0])).unwrap();
        let weights = vec![4.0; rows];
        let pruned = Ridge::new(&design, &weights, &variances, threshold).unwrap().solve(&weights, &data, &[0.1; 28], 1e-12).unwrap();
        pruned.iter().zip(general.coefficients()).for_each(|(got, want)| close(*got, *want, 1e-7));
        let spread = Ridge::new(&design, &weights, &variances, 0.0).unwrap().variances(&design).unwrap();
        spread.iter().zip(general.variances(dense.view()).unwrap()).for_each(|(got, want)| close(*got, want, 1e-10));
    }
}
