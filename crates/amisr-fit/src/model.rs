//! One record's field, at any points.

use sphaera_coords::Geodetic;
use sphaera_volume::{Estimate, Fitted};

use crate::Error;
use crate::geometry::Geometry;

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
    /// Adds each of the gradient, the sigma and extrapolation that is true.
    pub(crate) fn of(gradient: bool, sigma: bool, extrapolate: bool) -> Self {
        Self { gradient, sigma, extrapolate, interpolate: false }
    }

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

/// The fit of one record.
#[derive(Debug)]
pub struct Model<'a> {
    pub(crate) geometry: &'a Geometry,
    pub(crate) fitted: Fitted,
}

impl Model<'_> {
    /// The field at each point. A point that is not valid gives NaN.
    pub fn evaluate(&self, points: &[Geodetic], request: Request) -> Result<Vec<Estimate>, Error> {
        let hull = (!request.extrapolate).then_some(&self.geometry.hull);
        Ok(self.geometry.fitter.evaluate_within(
            &self.fitted,
            points,
            [request.gradient, request.sigma],
            hull,
        )?)
    }
}
