//! Sparse factors: faer's Cholesky on sprs storage, and an approximate inverse.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::LltError;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Mat, Side};
use rayon::prelude::*;
use sprs::CsMat;

use crate::backend::{Backend, Factor, Solved, System};
use crate::linalg::{Cholesky, add_scaled, column_mut, dot};
use crate::operator::image;
use crate::{Error, Operator};

/// Factors a symmetric matrix, whose storage by rows is also its storage by columns.
fn cholesky(matrix: &CsMat<f64>, what: &'static str) -> Result<Llt<usize, f64>, Error> {
    let pointers = matrix.proper_indptr();
    let pattern =
        SymbolicSparseColMatRef::new_checked(matrix.rows(), matrix.cols(), &pointers, None, matrix.indices());
    let symbolic = SymbolicLlt::try_new(pattern, Side::Lower).map_err(|_| Error::Memory)?;
    Llt::try_new_with_symbolic(symbolic, SparseColMatRef::new(pattern, matrix.data()), Side::Lower).map_err(
        |error| match error {
            LltError::Numeric(_) => Error::Indefinite(what),
            LltError::Generic(_) => Error::Memory,
        },
    )
}

/// AᵀWA and each penalty's matrix.
pub(crate) struct Sparse(Vec<CsMat<f64>>);

impl Sparse {
    pub fn new(system: &System) -> Self {
        let design = &*Operator::diagonal(system.roots.clone()).to_sparse() * &*system.design.to_sparse();
        let square = |root: &CsMat<f64>| &root.transpose_view().to_csr() * root;
        let penalties = system.penalties.iter().map(|penalty| square(&penalty.root.to_sparse()));
        Self(std::iter::once(square(&design)).chain(penalties).collect())
    }
}

impl Backend for Sparse {
    fn factor(&self, lambdas: &[f64]) -> Result<Box<dyn Factor>, Error> {
        let normal = self.0[1..]
            .iter()
            .zip(lambdas)
            .fold(self.0[0].clone(), |sum, (term, lambda)| &sum + &term.map(|x| lambda * x));
        // A slight shift lets a singular matrix factor; refinement takes it out again.
        let diagonal =
            (0..normal.rows()).map(|i| normal.get(i, i).filter(|&&x| x > 0.0).map_or(1.0, |x| 1e-13 * x));
        let shifted = &normal + &*Operator::diagonal(diagonal.collect()).to_sparse();
        Ok(Box::new(SparseFactor {
            cholesky: cholesky(&shifted, "the normal matrix")?,
            normal: normal.into(),
        }))
    }
}

struct SparseFactor {
    normal: Operator,
    cholesky: Llt<usize, f64>,
}

impl Factor for SparseFactor {
    fn solve(&self, right: &[f64]) -> Solved {
        let mut x = vec![0.0; right.len()];
        for _ in 0..2 {
            let mut residual = right.to_vec();
            add_scaled(&mut residual, -1.0, &image(&self.normal, &x));
            self.cholesky.solve_in_place(column_mut(&mut residual));
            add_scaled(&mut x, 1.0, &residual);
        }
        Solved::direct(x)
    }
}

/// A sparse G with GᵀG near the inverse of `matrix` plus a `diagonal`, to precondition a covariance.
///
/// Taken in a scrambled order, each datum is regressed on the earlier ones that it is most correlated with
/// (Vecchia 1988). Row i of G gives that regression's standardised residual.
pub(crate) fn inverse_root(matrix: &CsMat<f64>, diagonal: &[f64]) -> Result<Operator, Error> {
    const NEIGHBOURS: usize = 40;
    let rank = |index: usize| (index as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let row = |i: usize| {
        let mut earlier: Vec<(usize, f64)> = matrix
            .outer_view(i)
            .iter()
            .flat_map(|row| row.iter())
            .map(|(j, &value)| (j, value.abs()))
            .filter(|entry| rank(entry.0) < rank(i))
            .collect();
        earlier.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let mut members: Vec<usize> =
            earlier.iter().take(NEIGHBOURS).map(|entry| entry.0).chain([i]).collect();
        members.sort_unstable();
        let entry = |a: usize, b: usize| {
            if a < b {
                0.0
            } else {
                matrix.get(members[b], members[a]).unwrap_or(&0.0)
                    + if a == b { diagonal[members[a]] } else { 0.0 }
            }
        };
        let unit: Vec<f64> = members.iter().map(|&j| f64::from(u8::from(j == i))).collect();
        let solved = Cholesky::new(Mat::from_fn(members.len(), members.len(), entry), "the covariance")?
            .solve(unit.clone());
        let scale = dot(&solved, &unit).sqrt();
        Ok((members, solved.iter().map(|x| x / scale).collect()))
    };
    let (mut pointers, mut columns, mut entries) = (vec![0], Vec::new(), Vec::new());
    for (members, values) in
        (0..matrix.rows()).into_par_iter().map(row).collect::<Result<Vec<(Vec<usize>, Vec<f64>)>, Error>>()?
    {
        columns.extend(members);
        entries.extend(values);
        pointers.push(columns.len());
    }
    Ok(CsMat::new(matrix.shape(), pointers, columns, entries).into())
}
