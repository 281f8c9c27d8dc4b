//! Volume integrals of the basis, as products of one-dimensional ones.
//!
//! The volume element is r² sin θ dr dθ dφ. Lamarche (2020) has z in place of r, with which Ω diverges.

use std::ops::Range;

use ndarray::{Array1, Array2};
use sphaera_legendre::GaussLegendre;

use crate::{Error, Volume};

/// Which Laplacian measures curvature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Laplacian {
    /// Without the radial derivatives.
    Horizontal,
    /// All of it.
    Full,
}

/// A radius of the radial rule with its weight, r² included, and the radial functions there.
struct Node {
    radius: f64,
    weight: f64,
    functions: Vec<[f64; 3]>,
}

impl Volume {
    /// Ω = ∫ ∇²Bᵢ ∇²Bⱼ over the cap and these radii, whose end may be infinite.
    pub fn curvature(&self, laplacian: Laplacian, radii: Range<f64>) -> Result<Array2<f64>, Error> {
        // ∇²B = (D − ν(ν+1) H) Y, with D the radial part and H = R/r².
        let nodes = self.nodes(radii)?;
        let full = if laplacian == Laplacian::Full { 1.0 } else { 0.0 };
        let d = |[_, slope, bend]: [f64; 3], r: f64| full * (bend + 2.0 * slope / r);
        let h = |[value, ..]: [f64; 3], r: f64| value / (r * r);
        let (dd, dh, hh) = (products(&nodes, d, d), products(&nodes, d, h), products(&nodes, h, h));
        self.assemble(|[k, n], [a, b]| dd[[k, n]] - b * dh[[k, n]] - a * dh[[n, k]] + a * b * hh[[k, n]])
    }

    /// Ψ = ∫ Bᵢ Bⱼ over the cap and these radii.
    pub fn gram(&self, radii: Range<f64>) -> Result<Array2<f64>, Error> {
        let radial = products(&self.nodes(radii)?, |f, _| f[0], |f, _| f[0]);
        self.assemble(|index, _| radial[index])
    }

    /// Υ = ∫ Bᵢ δ over the cap and these radii, for a smooth `profile` δ(r).
    pub fn projection(&self, profile: impl Fn(f64) -> f64, radii: Range<f64>) -> Result<Array1<f64>, Error> {
        let mut radial = vec![0.0; self.radial().count()];
        for node in self.nodes(radii)? {
            let weight = node.weight * profile(node.radius);
            radial.iter_mut().zip(&node.functions).for_each(|(sum, f)| *sum += weight * f[0]);
        }
        let angular = self.harmonics().integrals()?;
        Ok(radial.iter().flat_map(|r| angular.iter().map(move |y| r * y)).collect())
    }

    /// The matrix whose entry is the angular overlap times `radial([k, k′], [ν(ν+1), ν′(ν′+1)])`.
    fn assemble(&self, radial: impl Fn([usize; 2], [f64; 2]) -> f64) -> Result<Array2<f64>, Error> {
        let (angular, modes) = (self.harmonics().gram()?, self.harmonics().modes());
        Ok(Array2::from_shape_fn((self.size(), self.size()), |(row, column)| {
            let (i, j) = (row % modes.len(), column % modes.len());
            angular[[i, j]]
                * radial(
                    [row / modes.len(), column / modes.len()],
                    [modes[i].eigenvalue(), modes[j].eigenvalue()],
                )
        }))
    }

    fn nodes(&self, radii: Range<f64>) -> Result<Vec<Node>, Error> {
        let radial = self.radial();
        if !(radial.origin() <= radii.start && radii.start < radii.end) {
            return Err(Error::Radii(radii.start, radii.end));
        }
        // Past this the functions are below 1e-20.
        let faded = radial.origin() + radial.scale() * (6.0 * radial.count() as f64 + 120.0);
        let span = (radii.end.min(faded) - radii.start).max(0.0);
        let panels = (span / radial.scale()).ceil().max(8.0);
        let rule = GaussLegendre::<f64>::new(16 + radial.count() / 2, ())?;
        let edge = |panel: usize| radii.start + span * panel as f64 / panels;
        (0..panels as usize)
            .flat_map(|panel| rule.on(&edge(panel), &edge(panel + 1)))
            .map(|(radius, weight)| {
                Ok(Node { radius, weight: weight * radius * radius, functions: radial.at(radius)? })
            })
            .collect()
    }
}

fn products(
    nodes: &[Node],
    left: impl Fn([f64; 3], f64) -> f64,
    right: impl Fn([f64; 3], f64) -> f64,
) -> Array2<f64> {
    let count = nodes[0].functions.len();
    Array2::from_shape_fn((count, count), |(j, k)| {
        nodes
            .iter()
            .map(|at| at.weight * left(at.functions[j], at.radius) * right(at.functions[k], at.radius))
            .sum()
    })
}
