//! Fitting one record, by either model, and what that leaves.

use sphaera_isr::{Gate, RadarFile, Screened};

use crate::geometry::Geometry;
use crate::profile::{Profile, Shape};
use crate::{Error, Method, Settings, adaptive, memo};

/// The fewest gates to fit: one more than a profile has parameters.
const MIN_GATES: usize = 5;

/// A fitted record: enough for its values, gradients and sigmas.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fitted {
    pub profile: [f64; 4],
    /// Of the plain basis.
    pub coefficients: Vec<f64>,
    /// Each gate's weight in the linearised problem; zero for a gate not used.
    pub weights: Vec<f64>,
    /// The prior variances in the rotated basis; for the memo's model there are none.
    pub variances: Vec<f64>,
    /// The RMS and the two lengths of the spectrum, or the weights of the memo's penalties.
    pub smoothing: Vec<f64>,
    /// The RMS of structure too fine for the basis, before the link.
    pub unresolved: f64,
    /// The mean squared residual of the gates that are not outliers, in units of their errors.
    pub chi_square: f64,
    pub outliers: usize,
    /// Whether the memo's smoothing rule could not be met.
    pub fell_back: bool,
}

enum Solver {
    Adaptive(adaptive::Solver),
    Memo(memo::Solver),
}

/// What the records of one file share.
pub(crate) struct Fitter {
    pub geometry: Geometry,
    /// Where the geometry's gates stand in the file.
    indices: Vec<usize>,
    shape: Shape,
    solver: Solver,
}

impl Fitter {
    pub fn new(file: &RadarFile, settings: &Settings) -> Result<Self, Error> {
        let placed =
            file.gates().iter().enumerate().filter(|(_, gate)| settings.filter.misplaced(gate).is_none());
        let (indices, gates): (Vec<usize>, Vec<Gate>) = placed.map(|(index, gate)| (index, *gate)).unzip();
        if gates.is_empty() {
            let cause = "there is nothing to fit: no gate has a position within the altitude limits";
            return Err(Error::Content(file.path().to_owned(), cause.into()));
        }
        let geometry = Geometry::around(gates, settings).map_err(|error| match error {
            Error::Positions(cause) => Error::Content(
                file.path().to_owned(),
                format!("/Geomag is not a radar's field of view: {cause}"),
            ),
            other => other,
        })?;
        let shape = Shape::of(settings.quantity);
        let solver = match &settings.method {
            Method::Adaptive(fixed) => Solver::Adaptive(adaptive::Solver::new(&geometry, shape, *fixed)?),
            Method::Memo(penalties, rule) => {
                Solver::Memo(memo::Solver::new(&geometry, penalties, rule.clone())?)
            }
        };
        Ok(Self { geometry, indices, shape, solver })
    }

    /// The values and errors at the geometry's gates.
    pub fn gather(&self, record: &Screened) -> [Vec<f64>; 2] {
        [&record.values, &record.errors].map(|all| self.indices.iter().map(|&index| all[index]).collect())
    }

    /// Fits gathered values, of which NaN are left out, or says why it cannot.
    pub fn fit(&self, values: &[f64], errors: &[f64]) -> Result<Fitted, String> {
        let all = self
            .geometry
            .gates
            .iter()
            .zip(values)
            .zip(errors)
            .map(|((gate, &value), &error)| [gate.position.altitude, value, error]);
        let samples: Vec<[f64; 3]> = all.filter(|sample| sample[1].is_finite()).collect();
        if samples.len() < MIN_GATES {
            return Err(format!("too few usable gates: {} of the {MIN_GATES} needed", samples.len()));
        }
        let fitted = Profile::fit(self.shape, self.geometry.floor(), &samples).and_then(|profile| {
            let fitted = match &self.solver {
                Solver::Adaptive(solver) => solver.fit(&self.geometry, &profile, values, errors),
                Solver::Memo(solver) => solver.fit(&self.geometry, &profile, values, errors),
            };
            Ok(Fitted { profile: profile.parameters, ..fitted? })
        });
        match fitted {
            Ok(fitted)
                if fitted.coefficients.iter().chain(&fitted.profile).all(|value| value.is_finite()) =>
            {
                Ok(fitted)
            }
            Ok(_) => Err("the solution is not finite".into()),
            Err(error) => Err(format!("the equations could not be solved: {error}")),
        }
    }
}
