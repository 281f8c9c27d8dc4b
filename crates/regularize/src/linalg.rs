//! The dense linear algebra that the solvers share, on faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use ndarray::{Array2, ArrayView2};

use crate::Error;

/// Threads, unless the caller is already one of several parallel jobs.
pub fn threads() -> Par {
    if rayon::current_thread_index().is_some() || rayon::current_num_threads() == 1 {
        Par::Seq
    } else {
        Par::rayon(0)
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    ndarray::aview1(a).dot(&ndarray::aview1(b))
}

/// `sum += factor × term`.
pub fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

pub(crate) fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

pub(crate) fn to_faer(matrix: ArrayView2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

pub(crate) fn to_ndarray(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |(i, j)| matrix[(i, j)])
}

pub fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

pub fn column_mut(values: &mut [f64]) -> MatMut<'_, f64> {
    let length = values.len();
    MatMut::from_column_major_slice_mut(values, length, 1)
}

pub(crate) fn multiply_into(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, threads());
}

pub fn multiply(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply_into(out.as_mut(), a, b);
    out
}

pub fn multiply_vector(a: MatRef<f64>, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; a.nrows()];
    multiply_into(column_mut(&mut out), a, column(x));
    out
}

/// The lower triangle of AᵀA, for an A of the given structure.
pub fn lower_gram(a: MatRef<f64>, structure: BlockStructure) -> Mat<f64> {
    let mut out = Mat::zeros(a.ncols(), a.ncols());
    let lower = BlockStructure::TriangularLower;
    triangular::matmul(
        out.as_mut(),
        lower,
        Accum::Replace,
        a.transpose(),
        structure.transpose(),
        a,
        structure,
        1.0,
        threads(),
    );
    out
}

pub(crate) fn mirrored(mut lower: Mat<f64>) -> Mat<f64> {
    for j in 0..lower.ncols() {
        for i in 0..j {
            lower[(i, j)] = lower[(j, i)];
        }
    }
    lower
}

/// AᵀA.
pub fn gram(a: MatRef<f64>) -> Mat<f64> {
    mirrored(lower_gram(a, BlockStructure::Rectangular))
}

/// The eigenvalues, rising, and the eigenvectors of a symmetric matrix.
pub(crate) fn eigen(matrix: MatRef<f64>, what: &'static str) -> Result<(Vec<f64>, Mat<f64>), Error> {
    if !matrix.is_all_finite() {
        return Err(Error::Indefinite(what));
    }
    let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Indefinite(what))?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors as columns.
///
/// In that basis a penalty is diagonal, as [`Ridge`](crate::Ridge) needs it.
pub fn symmetric_eigen(matrix: ArrayView2<f64>) -> Result<(Vec<f64>, Array2<f64>), Error> {
    crate::check_shape("the matrix's second axis", matrix.nrows(), matrix.ncols())?;
    let (values, vectors) = eigen(to_faer(matrix).as_ref(), "the matrix")?;
    Ok((values, to_ndarray(vectors.as_ref())))
}

/// The part of a positive semi-definite M that rounding has not swamped: M = (D V) Λ (D V)ᵀ, where the
/// diagonal D brings M to a unit diagonal first, so that the units of the unknowns do not matter.
pub(crate) struct Range {
    scales: Vec<f64>,
    values: Vec<f64>,
    vectors: Mat<f64>,
}

impl Range {
    pub fn of(matrix: MatRef<f64>, what: &'static str) -> Result<Self, Error> {
        let size = matrix.nrows();
        let scales: Vec<f64> =
            (0..size).map(|i| if matrix[(i, i)] > 0.0 { matrix[(i, i)].sqrt() } else { 1.0 }).collect();
        let (values, vectors) =
            eigen(Mat::from_fn(size, size, |i, j| matrix[(i, j)] / scales[i] / scales[j]).as_ref(), what)?;
        let top = values.last().copied().unwrap_or(0.0);
        if values.first().is_some_and(|&least| least < -1e-8 * top) {
            return Err(Error::Indefinite(what));
        }
        let first = values.partition_point(|&value| value <= 1e-14 * top);
        Ok(Self { scales, values: values[first..].to_vec(), vectors: vectors.get(.., first..).to_owned() })
    }

    pub fn rank(&self) -> usize {
        self.values.len()
    }

    /// L with LᵀL = M.
    pub fn root(&self) -> Mat<f64> {
        Mat::from_fn(self.rank(), self.scales.len(), |k, i| {
            self.values[k].sqrt() * self.vectors[(i, k)] * self.scales[i]
        })
    }

    /// W with WᵀMW = I.
    pub fn whitener(&self) -> Mat<f64> {
        Mat::from_fn(self.scales.len(), self.rank(), |i, k| {
            self.vectors[(i, k)] / self.scales[i] / self.values[k].sqrt()
        })
    }
}

/// L with L Lᵀ = M.
pub struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Factors the matrix whose lower triangle is given.
    pub fn new(mut lower: Mat<f64>, what: &'static str) -> Result<Self, Error> {
        let mut buffer =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(lower.nrows(), threads(), Default::default()));
        cholesky_in_place(
            lower.as_mut(),
            Default::default(),
            threads(),
            MemStack::new(&mut buffer),
            Default::default(),
        )
        .map_err(|_| Error::Indefinite(what))?;
        Ok(Self(lower))
    }

    pub fn size(&self) -> usize {
        self.0.nrows()
    }

    /// ln det M.
    pub fn log_determinant(&self) -> f64 {
        (0..self.size()).map(|i| 2.0 * self.0[(i, i)].ln()).sum()
    }

    /// Replaces B by L⁻¹B.
    pub fn whiten(&self, right: MatMut<f64>) {
        solve_lower_triangular_in_place(self.0.as_ref(), right, threads());
    }

    pub fn solve(&self, mut right: Vec<f64>) -> Vec<f64> {
        self.whiten(column_mut(&mut right));
        solve_upper_triangular_in_place(self.0.transpose(), column_mut(&mut right), threads());
        right
    }

    /// L⁻¹.
    pub fn inverse_factor(&self) -> Mat<f64> {
        let mut inverse = Mat::zeros(self.0.nrows(), self.0.nrows());
        invert_lower_triangular(inverse.as_mut(), self.0.as_ref(), threads());
        inverse
    }

    /// M⁻¹.
    pub fn inverse(&self) -> Mat<f64> {
        mirrored(lower_gram(self.inverse_factor().as_ref(), BlockStructure::TriangularLower))
    }
}

/// tr(AB) for symmetric matrices.
pub(crate) fn trace_of_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| dot(a.col_as_slice(j), b.col_as_slice(j))).sum()
}
