//! A field with its uncertainty.

use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;
use sphaera_regularize::linalg::{add_scaled, dot, multiply, multiply_vector};

use crate::filter::State;
use crate::model::{SparseRow, transposed};
use crate::whitening::Whitening;
use crate::{Error, Layer, Model, Observations, Probe};

/// Observations y = background + H z + F w + error, where w are the fleeting unknowns.
pub(crate) struct Evidence {
    /// L⁻¹H.
    pub design: Mat<f64>,
    /// L⁻¹(y − background).
    pub values: Vec<f64>,
    whitening: Whitening,
    /// The columns of F, with H and y − background, if there is a fleeting layer.
    fleeting: Option<(Vec<SparseRow>, Mat<f64>, Vec<f64>)>,
}

impl Evidence {
    pub fn new(model: &Model, observations: &Observations) -> Result<Self, Error> {
        let width = model.fleeting().map(Layer::rank).sum();
        let columns = transposed(&model.sparse_design(&observations.probes), width);
        let whitening = Whitening::new(observations, &columns)?;
        let (mut design, residuals) = (model.design(&observations.probes), model.residuals(observations));
        residuals.iter().try_for_each(|&residual| crate::check("the background", residual, true))?;
        let fleeting = (width > 0).then(|| (columns, design.clone(), residuals.clone()));
        whitening.whiten(design.as_mut());
        Ok(Self { design, values: whitening.whitened(residuals), whitening, fleeting })
    }
}

/// The field at one time: Gaussian, with a mean and a covariance. Clones share their data.
#[derive(Clone)]
pub struct Estimate {
    model: Model,
    state: Arc<State>,
    evidence: Option<Arc<Evidence>>,
    /// For each layer, the lasting ones first.
    weights: Arc<[Vec<f64>]>,
}

impl std::fmt::Debug for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Estimate").field(&self.model).finish()
    }
}

impl Estimate {
    pub(crate) fn new(model: &Model, state: State, evidence: Option<Arc<Evidence>>) -> Self {
        let mut unknowns = state.mean.clone();
        if let Some(Evidence { whitening, fleeting: Some((columns, design, residuals)), .. }) =
            evidence.as_deref()
        {
            // w = Fᵀ C⁻¹ (y − background − H z).
            let mut left = residuals.clone();
            add_scaled(&mut left, -1.0, &multiply_vector(design.as_ref(), &state.mean));
            let pull = whitening.solve(&left);
            unknowns.extend(
                columns
                    .iter()
                    .map(|column| column.iter().map(|&(row, entry)| entry * pull[row]).sum::<f64>()),
            );
        }
        let mut rest = &unknowns[..];
        let weights = model
            .lasting()
            .chain(model.fleeting())
            .map_while(|layer| Some(layer.weights(rest.split_off(..layer.rank())?)));
        Self { model: model.clone(), weights: weights.collect(), state: state.into(), evidence }
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    pub(crate) fn with_state(self, state: State) -> Self {
        Self::new(&self.model, state, self.evidence)
    }

    /// What this estimate says of a time so much later, or earlier: it relaxes to the background.
    pub fn after(&self, elapsed: f64) -> Result<Self, Error> {
        crate::check("a time", elapsed, true)?;
        Ok(Self::new(&self.model, self.state.after(&self.model, elapsed)?.state()?, None))
    }

    /// The mean of what a probe reads.
    pub fn value(&self, probe: &Probe) -> f64 {
        let layers = self.model.lasting().chain(self.model.fleeting()).zip(&*self.weights);
        let sum = layers.map(|(layer, weights)| dot(&layer.basis.values(probe), weights)).sum::<f64>();
        if probe.is_finite() { (self.model.background)(probe) + sum } else { f64::NAN }
    }

    /// The same for many probes.
    pub fn values(&self, probes: &[Probe]) -> Vec<f64> {
        probes.par_iter().with_min_len(32).map(|probe| self.value(probe)).collect()
    }

    /// The standard deviation of what each probe reads, without the error of a measurement.
    pub fn sigmas(&self, probes: &[Probe]) -> Vec<f64> {
        let part = |probes: &[Probe]| {
            let sigmas = self.spread(self.model.design(probes), &self.model.sparse_design(probes));
            sigmas
                .into_iter()
                .zip(probes)
                .map(|(sigma, probe)| if probe.is_finite() { sigma } else { f64::NAN })
                .collect::<Vec<_>>()
        };
        probes.par_chunks(256).flat_map_iter(part).collect()
    }

    /// The standard deviation of one reading less another.
    pub fn sigma_of_difference(&self, probes: [Probe; 2]) -> f64 {
        let (design, rows) = (self.model.design(&probes), self.model.sparse_design(&probes));
        let mut row: std::collections::BTreeMap<usize, f64> = rows[0].iter().copied().collect();
        rows[1].iter().for_each(|&(index, entry)| *row.entry(index).or_default() -= entry);
        self.spread(design.subrows(0, 1) - design.subrows(1, 1), &[row.into_iter().collect()])[0]
    }

    /// The standard deviations of hᵀz + gᵀw for each row h and g. With v = L⁻¹F g the variance is
    /// |g|² − |v|² + |U⁻¹(h − (L⁻¹H)ᵀ v)|².
    fn spread(&self, design: Mat<f64>, rows: &[SparseRow]) -> Vec<f64> {
        let mut variances: Vec<f64> =
            rows.iter().map(|row| row.iter().map(|entry| entry.1 * entry.1).sum()).collect();
        let mut lasting = design.transpose().to_owned();
        if let Some(Evidence { design, whitening, fleeting: Some((columns, ..)), .. }) =
            self.evidence.as_deref()
        {
            let near: Vec<usize> = (0..rows.len())
                .filter(|&i| rows[i].iter().any(|entry| !columns[entry.0].is_empty()))
                .collect();
            let mut seen = Mat::zeros(design.nrows(), near.len());
            for (place, &index) in near.iter().enumerate() {
                let target = seen.col_as_slice_mut(place);
                for &(unknown, right) in &rows[index] {
                    columns[unknown].iter().for_each(|&(row, left)| target[row] += left * right);
                }
            }
            whitening.whiten(seen.as_mut());
            let explained = multiply(design.transpose(), seen.as_ref());
            for (place, &index) in near.iter().enumerate() {
                variances[index] = (variances[index] - seen.col(place).squared_norm_l2()).max(0.0);
                add_scaled(lasting.col_as_slice_mut(index), -1.0, explained.col_as_slice(place));
            }
        }
        self.state.root.whiten(lasting.as_mut());
        variances
            .iter()
            .zip(lasting.col_iter())
            .map(|(fleeting, column)| (fleeting + column.squared_norm_l2()).sqrt())
            .collect()
    }
}
