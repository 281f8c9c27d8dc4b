//! Undoes the blur of a slow thermometer, choosing the smoothing in each of four ways.

use ndarray::Array2;
use sphaera_regularize::{Error, Penalty, Problem, Smoothing};

fn main() -> Result<(), Error> {
    let count = 200;
    let truth: Vec<f64> =
        (0..count).map(|i| 20.0 + 5.0 * (-(i as f64 - 80.0).powi(2) / 200.0).exp()).collect();
    let mut blur = Array2::from_shape_fn((count, count), |(i, j)| {
        if j <= i { ((j as f64 - i as f64) / 12.0).exp() } else { 0.0 }
    });
    blur.rows_mut().into_iter().for_each(|mut row| row /= row.sum());
    let blurred = blur.dot(&ndarray::aview1(&truth));
    let readings: Vec<f64> =
        blurred.iter().enumerate().map(|(i, t)| t + 0.07 * ((i * i) as f64).sin()).collect();

    let problem = Problem::new(blur, &readings)
        .with_sigmas(&vec![0.05; count])
        .with_penalty(Penalty::differences(count, 2));
    for smoothing in [Smoothing::MarginalLikelihood, Smoothing::Gcv, Smoothing::ChiSquare, Smoothing::LCurve]
    {
        let solution = problem.solve(&smoothing)?;
        let worst =
            solution.coefficients().iter().zip(&truth).map(|(c, t)| (c - t).abs()).fold(0.0, f64::max);
        println!("{smoothing:?}: λ = {:.3e}, worst error {worst:.3} °C", solution.lambdas()[0]);
    }
    Ok(())
}
