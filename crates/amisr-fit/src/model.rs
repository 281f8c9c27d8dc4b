//! One record's field, at any points.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use sphaera_coords::Geodetic;
use sphaera_regularize::{Operator, Ridge, Smoothing};

use crate::geometry::Geometry;
use crate::profile::{Link, Profile, Shape};
use crate::record::Fitted;
use crate::{Error, Penalty, memo};

/// Coefficients with less information than this keep their prior variance in a sigma.
const INFORMATIVE: f64 = 1e-4;
/// Points in one parallel job.
const CHUNK: usize = 512;

type Pick = fn(&Estimate) -> f64;

/// What to work out at each point. The default is the value alone, within the measured volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Request {
    gradient: bool,
    sigma: bool,
    extrapolate: bool,
    pub(crate) interpolate: bool,
}

impl Request {
    /// Adds the gradient.
    pub fn with_gradient(self) -> Self {
        Self { gradient: true, ..self }
    }

    /// Adds the standard deviation, which costs some hundred times the value.
    pub fn with_sigma(self) -> Self {
        Self { sigma: true, ..self }
    }

    /// Gives values outside the measured volume too. They tend to the altitude profile.
    pub fn extrapolating(self) -> Self {
        Self { extrapolate: true, ..self }
    }

    /// Interpolates linearly between the mid-times of neighbouring records.
    pub fn interpolating(self) -> Self {
        Self { interpolate: true, ..self }
    }

    /// The name of each thing asked for, as tables and grids call it, and where an estimate holds it.
    pub fn columns(&self) -> Vec<(&'static str, Pick)> {
        let all: [(bool, &str, Pick); 5] = [
            (true, "value", |at| at.value),
            (self.sigma, "sigma", |at| at.sigma),
            (self.gradient, "d_east", |at| at.gradient[0]),
            (self.gradient, "d_north", |at| at.gradient[1]),
            (self.gradient, "d_up", |at| at.gradient[2]),
        ];
        all.into_iter().filter(|column| column.0).map(|column| (column.1, column.2)).collect()
    }
}

/// The field at one point, in SI units. What is unknown or was not asked for is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub value: f64,
    /// Its posterior standard deviation.
    pub sigma: f64,
    /// Its change per metre east, north and up.
    pub gradient: [f64; 3],
}

impl Estimate {
    pub(crate) const UNKNOWN: Self = Self { value: f64::NAN, sigma: f64::NAN, gradient: [f64::NAN; 3] };
}

/// The fit of one record.
#[derive(Debug)]
pub struct Model<'a> {
    pub(crate) geometry: &'a Geometry,
    pub(crate) shape: Shape,
    /// The penalties, if this is the memo's model.
    pub(crate) memo: Option<&'a [Penalty]>,
    pub(crate) fitted: Fitted,
}

enum Posterior<'a> {
    Ridge(Box<Ridge<'a>>),
    Covariance(Array2<f64>),
}

impl Model<'_> {
    /// The field at each point. A point that is not valid gives NaN.
    pub fn evaluate(&self, points: &[Geodetic], request: Request) -> Result<Vec<Estimate>, Error> {
        let gates;
        let posterior = match (request.sigma, self.memo) {
            (false, _) => None,
            (true, Some(penalties)) => Some(Posterior::Covariance(
                memo::Solver::new(self.geometry, penalties, Smoothing::Gcv)?.covariance(&self.fitted)?,
            )),
            (true, None) => {
                gates = self.geometry.design(&self.geometry.positions())?;
                Some(Posterior::Ridge(Box::new(Ridge::new(
                    &gates,
                    &self.fitted.weights,
                    &self.fitted.variances,
                    INFORMATIVE,
                )?)))
            }
        };
        let mut estimates = vec![Estimate::UNKNOWN; points.len()];
        let jobs = points.par_chunks(CHUNK).zip(estimates.par_chunks_mut(CHUNK));
        jobs.try_for_each(|(points, estimates)| self.fill(points, request, posterior.as_ref(), estimates))?;
        Ok(estimates)
    }

    fn fill(
        &self,
        points: &[Geodetic],
        request: Request,
        posterior: Option<&Posterior>,
        estimates: &mut [Estimate],
    ) -> Result<(), Error> {
        let Self { geometry, fitted, .. } = self;
        let inside = (!request.extrapolate)
            .then(|| geometry.hull.contains_each(&points.iter().map(Geodetic::ecef).collect::<Vec<_>>()));
        let wanted: Vec<usize> = (0..points.len())
            .filter(|&i| points[i].is_valid() && inside.as_ref().is_none_or(|inside| inside[i]))
            .collect();
        let points: Vec<Geodetic> = wanted.iter().map(|&i| points[i]).collect();
        let locations = geometry.locate(&points);
        let sums = match request.gradient {
            true => geometry.basis.gradients(&fitted.coefficients, &locations)?,
            false => geometry
                .basis
                .values(&fitted.coefficients, &locations)?
                .into_iter()
                .map(|sum| (sum, [f64::NAN; 3]))
                .collect(),
        };
        let variances = match posterior {
            None => vec![f64::NAN; points.len()],
            Some(Posterior::Ridge(ridge)) => ridge.variances(&geometry.design(&points)?)?,
            Some(Posterior::Covariance(covariance)) => {
                let rows = Operator::matrix_free(geometry.design(&points)?).to_dense();
                (rows.dot(covariance) * rows).sum_axis(Axis(1)).mapv(f64::abs).to_vec()
            }
        };
        let profile = Profile { shape: self.shape, parameters: fitted.profile, floor: geometry.floor() };
        for (i, point) in points.iter().enumerate() {
            let (link, (background, rise)) = if self.memo.is_some() {
                (Link::Identity, (0.0, 0.0))
            } else {
                (self.shape.link(), profile.linked(point.altitude))
            };
            let ((value, slope), mut gradient) = (link.apply(background + sums[i].0), sums[i].1);
            if request.gradient {
                // From metres on the basis's sphere to metres along the ellipsoid.
                let ([east, north, up], radii) =
                    (point.frame().to_local(geometry.frame().to_global(gradient)), point.curvature_radii());
                gradient = [
                    east * locations[i].radius / radii[0],
                    north * locations[i].radius / radii[1],
                    up + rise,
                ]
                .map(|x| x * slope);
            }
            estimates[wanted[i]] = Estimate {
                value,
                sigma: slope * (variances[i] + fitted.unresolved.powi(2)).sqrt(),
                gradient,
            };
        }
        Ok(())
    }
}
