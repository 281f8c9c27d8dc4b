//! The linear model of Lamarche (2020), with its mathematics corrected.

use std::ops::Range;

use ndarray::{Array2, Axis};
use sphaera_cap::Laplacian;
use sphaera_regularize::{self as regularize, Operator, Problem, Smoothing};

use crate::geometry::{EARTH_RADIUS, Geometry};
use crate::profile::Profile;
use crate::record::Fitted;
use crate::{Error, Penalty};

#[derive(Debug)]
pub(crate) struct Solver {
    design: Array2<f64>,
    penalties: Vec<(Penalty, regularize::Penalty)>,
    rule: Smoothing,
    /// From the radial floor to the highest gate.
    radii: Range<f64>,
}

impl Solver {
    pub fn new(geometry: &Geometry, penalties: &[Penalty], rule: Smoothing) -> Result<Self, Error> {
        let volume = geometry.basis.volume();
        let radii = volume.radial().origin()..EARTH_RADIUS + geometry.layout().altitudes[1];
        let build = |&kind: &Penalty| -> Result<_, Error> {
            let matrix = match kind {
                Penalty::Curvature => volume.curvature(Laplacian::Horizontal, radii.clone()),
                Penalty::FullCurvature => volume.curvature(Laplacian::Full, radii.clone()),
                Penalty::ZerothOrder => volume.gram(radii.clone()),
            }?;
            Ok((kind, regularize::Penalty::from_matrix(matrix.view())?))
        };
        let penalties = penalties.iter().map(build).collect::<Result<_, _>>()?;
        Ok(Self {
            design: Operator::matrix_free(geometry.design(&geometry.positions())?).to_dense(),
            penalties,
            rule,
            radii,
        })
    }

    /// The problem over the gates that have a weight, without its penalties.
    fn problem(&self, values: &[f64], weights: &[f64]) -> Problem {
        let used: Vec<usize> = (0..weights.len()).filter(|&gate| weights[gate] > 0.0).collect();
        let (data, sigmas): (Vec<f64>, Vec<f64>) =
            used.iter().map(|&gate| (values[gate], weights[gate].sqrt().recip())).unzip();
        Problem::new(self.design.select(Axis(0), &used), &data).with_sigmas(&sigmas)
    }

    pub fn fit(
        &self,
        geometry: &Geometry,
        profile: &Profile,
        values: &[f64],
        errors: &[f64],
    ) -> Result<Fitted, Error> {
        let weights: Vec<f64> = values
            .iter()
            .zip(errors)
            .map(|(value, error)| if value.is_finite() { error.powi(-2) } else { 0.0 })
            .collect();
        let mut problem = self.problem(values, &weights);
        for (kind, penalty) in &self.penalties {
            let mut penalty = penalty.clone();
            if *kind == Penalty::ZerothOrder {
                let pull = geometry
                    .basis
                    .volume()
                    .projection(|radius| profile.value(radius - EARTH_RADIUS), self.radii.clone())?;
                penalty = penalty.with_linear_term(&pull.to_vec())?;
            }
            problem = problem.with_penalty(penalty);
        }
        let mut solution = problem.solve(&self.rule)?;
        let fell_back = !solution.rule_met() && self.rule != Smoothing::MarginalLikelihood;
        if fell_back {
            solution = problem.solve(&Smoothing::MarginalLikelihood)?;
        }
        Ok(Fitted {
            coefficients: solution.coefficients().to_vec(),
            smoothing: solution.lambdas().to_vec(),
            chi_square: solution.chi_square() / weights.iter().filter(|&&weight| weight > 0.0).count() as f64,
            weights,
            fell_back,
            ..Fitted::default()
        })
    }

    /// The posterior covariance of a stored record.
    pub fn covariance(&self, fitted: &Fitted) -> Result<Array2<f64>, Error> {
        let problem = self.problem(&vec![0.0; fitted.weights.len()], &fitted.weights);
        let problem = self
            .penalties
            .iter()
            .fold(problem, |problem, (_, penalty)| problem.with_penalty(penalty.clone()));
        Ok(problem.solve(&Smoothing::Fixed(fitted.smoothing.clone()))?.covariance())
    }
}
