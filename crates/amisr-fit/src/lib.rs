#![doc = include_str!("../README.md")]

mod adaptive;
mod fit;
mod geometry;
mod grid;
mod memo;
mod model;
mod picture;
mod pipeline;
mod profile;
mod record;
mod settings;
mod simulate;
mod spectrum;
mod store;
mod validate;

use std::path::PathBuf;

pub use fit::{Fit, RecordInfo};
pub use geometry::Layout;
pub use grid::write_grid;
pub use model::{Estimate, Model, Request};
pub use picture::draw;
pub use pipeline::{Report, fit_files};
pub use settings::{Method, Penalty, Settings};
pub use simulate::{Scene, Score, Simulation};
pub use sphaera_coords::Geodetic;
pub use sphaera_isr::Quantity;
pub use validate::{Validation, validate};

/// What can go wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an argument is out of range.
    #[error("{0}")]
    Setting(String),
    /// A file's content does not allow what was asked.
    #[error("{}: {}", .0.display(), .1)]
    Content(PathBuf, String),
    /// A radar file cannot be read.
    #[error(transparent)]
    Radar(#[from] sphaera_isr::Error),
    /// An HDF5 file cannot be read or written.
    #[error(transparent)]
    File(#[from] sphaera_hdf5::Error),
    /// A picture cannot be written.
    #[error(transparent)]
    Picture(#[from] sphaera_plot::Error),
    /// The basis cannot be built.
    #[error(transparent)]
    Basis(#[from] sphaera_cap::Error),
    /// The gates' positions make no cap or hull.
    #[error(transparent)]
    Positions(#[from] sphaera_coords::Error),
    /// The equations cannot be solved.
    #[error(transparent)]
    Solve(#[from] sphaera_regularize::Error),
}

/// The value below which this share of the finite values lies; NaN if there are none.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}
