#![doc = include_str!("../README.md")]

mod backend;
mod dense;
mod iterative;
mod kriging;
// Shared with the other crates of the workspace, and no part of the interface.
#[doc(hidden)]
pub mod linalg;
mod operator;
mod penalty;
mod problem;
mod ridge;
mod smoothing;
mod sparse;

pub use kriging::{Kriged, Kriging};
pub use linalg::symmetric_eigen;
pub use operator::{LinearOperator, Operator, RowProduct};
pub use penalty::Penalty;
pub use problem::{Problem, Solution, Solver};
pub use ridge::{Ridge, Spectrum, Step};
pub use smoothing::Smoothing;

/// What can be wrong with a problem.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} has size {found} where {expected} is needed")]
    Shape {
        /// Which argument.
        what: &'static str,
        /// The size needed.
        expected: usize,
        /// The size given.
        found: usize,
    },
    /// An entry is NaN, infinite, or of the wrong sign.
    #[error("entry {index} of {what} is {value}, which is not allowed")]
    Value {
        /// Which argument.
        what: &'static str,
        /// Where in it.
        index: usize,
        /// The entry.
        value: f64,
    },
    /// There are no data or no unknowns.
    #[error("there are no data or no unknowns")]
    Empty,
    /// A matrix that must be positive semi-definite is not, or is not finite.
    #[error("{0} is not positive semi-definite and finite")]
    Indefinite(&'static str),
    /// Marginal likelihood needs [`Penalty::with_nullity`] for this penalty.
    #[error(
        "marginal likelihood needs the dimension of the penalty's null space; give it with `with_nullity`"
    )]
    UnknownNullity,
    /// A text names no smoothing.
    #[error("write likelihood, gcv, chi2, lcurve, or a weight, zero or more, for each penalty")]
    Rule,
    /// A sparse factor does not fit in memory.
    #[error("the sparse factor does not fit in memory; use an iterative solver")]
    Memory,
}

fn check_shape(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Shape { what, expected, found }) }
}

/// Every value is finite and `allowed`.
fn check_values(what: &'static str, values: &[f64], allowed: impl Fn(f64) -> bool) -> Result<(), Error> {
    match values.iter().position(|&value| !(value.is_finite() && allowed(value))) {
        Some(index) => Err(Error::Value { what, index, value: values[index] }),
        None => Ok(()),
    }
}
