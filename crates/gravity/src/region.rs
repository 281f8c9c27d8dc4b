//! The mean of a field over a region.

use std::f64::consts::{FRAC_PI_2, PI};

use sphaera_harmonics::{Coefficients, Points};
use sphaera_kernels::{Family, Kernel};
use sphaera_legendre::GaussLegendre;

use crate::Error;

type Ring = Vec<[f64; 2]>;

#[derive(Clone, Debug)]
enum Shape {
    Cap([f64; 2], Kernel),
    /// Each ring, with the sign that makes an outline's area positive and a hole's negative; and their sum.
    Rings(Vec<(Ring, f64)>, f64),
}

/// A cap, or polygons with holes. Its means are exact, with no grid.
#[derive(Clone, Debug)]
pub struct Region(Shape);

fn edges(ring: &Ring) -> impl Iterator<Item = (&[f64; 2], &[f64; 2])> {
    ring.iter().zip(ring.iter().cycle().skip(1))
}

/// Latitude, longitude and weight of a rule for ∮ f cos φ dφ, good for waves up to this degree.
fn boundary(ring: &Ring, degree: usize, rule: &GaussLegendre) -> Vec<[f64; 3]> {
    let mut nodes = Vec::new();
    for (from, to) in edges(ring).filter(|(from, to)| from[0] != to[0]) {
        let panels = (((to[0] - from[0]).abs() + (to[1] - from[1]).abs()) * (degree + 1) as f64 / 4.0).ceil();
        for (t, weight) in (0..panels as usize)
            .flat_map(|panel| rule.on(&(panel as f64 / panels), &((panel + 1) as f64 / panels)))
        {
            let [latitude, longitude] = [0, 1].map(|i| from[i] + t * (to[i] - from[i]));
            nodes.push([latitude, longitude, weight * (to[0] - from[0]) * latitude.cos()]);
        }
    }
    nodes
}

fn rule() -> GaussLegendre {
    GaussLegendre::new(10, ()).expect("a short rule is allowed")
}

impl Region {
    /// The cap of this radius about a place.
    pub fn cap(latitude: f64, longitude: f64, radius: f64) -> Result<Self, Error> {
        if !(latitude.abs() <= FRAC_PI_2 && longitude.is_finite()) {
            return Err(Error::Region("has its centre beyond a pole"));
        }
        Ok(Self(Shape::Cap([latitude, longitude], Kernel::new(Family::Pellinen, radius)?)))
    }

    /// Polygons that do not overlap, each an outline and then its holes, as latitudes and longitudes. Edges are straight
    /// in those coordinates, as in GeoJSON, and a ring may run either way round.
    pub fn polygons(polygons: Vec<Vec<Ring>>) -> Result<Self, Error> {
        let (mut rings, mut total) = (Vec::new(), 0.0);
        for (index, ring) in polygons.into_iter().flat_map(|polygon| polygon.into_iter().enumerate()) {
            if !ring
                .iter()
                .all(|[latitude, longitude]| latitude.abs() <= FRAC_PI_2 && longitude.abs() <= 2.0 * PI)
            {
                return Err(Error::Region("has a corner that is no latitude and longitude"));
            }
            // An edge right round the globe is how a polar region is closed.
            if edges(&ring).any(|(from, to)| (PI + 1e-9..2.0 * PI - 1e-6).contains(&(to[1] - from[1]).abs()))
            {
                return Err(Error::Region(
                    "has an edge over 180° long, which could go either way round; cut it at the date line or add a corner",
                ));
            }
            let area: f64 =
                boundary(&ring, 0, &rule()).iter().map(|[_, longitude, weight]| longitude * weight).sum();
            let sign = area.signum() * if index == 0 { 1.0 } else { -1.0 };
            total += sign * area;
            rings.push((ring, sign));
        }
        if total > 1e-14 { Ok(Self(Shape::Rings(rings, total))) } else { Err(Error::Region("has no area")) }
    }

    /// The mean of a field over the region.
    pub fn mean(&self, field: &Coefficients) -> Result<f64, Error> {
        Ok(self.means(std::slice::from_ref(field))?[0])
    }

    /// The mean of each of several.
    pub fn means(&self, fields: &[Coefficients]) -> Result<Vec<f64>, Error> {
        let degree = fields.iter().map(Coefficients::max_degree).max().unwrap_or(0);
        // The mean of each harmonic.
        let harmonics = match &self.0 {
            Shape::Cap([latitude, longitude], kernel) => {
                let spectrum = kernel.spectrum(degree)?;
                Points::at(degree, [[*latitude, *longitude]], 0.0)?
                    .adjoint(&[1.0])?
                    .filtered(|n| spectrum.values()[n])
            }
            // By Green's theorem, from each harmonic's antiderivative in longitude along the boundary.
            Shape::Rings(rings, area) => {
                let rule = rule();
                let nodes: Vec<[f64; 3]> = rings
                    .iter()
                    .flat_map(|(ring, sign)| {
                        boundary(ring, degree, &rule)
                            .into_iter()
                            .map(move |[a, b, weight]| [a, b, weight * sign / area])
                    })
                    .collect();
                let column = |pick: fn(&[f64; 3]) -> f64| nodes.iter().map(pick).collect::<Vec<_>>();
                let points = Points::at(degree, nodes.iter().map(|node| [node[0], node[1]]), 1e-13)?;
                let (waves, zonal) = (
                    points.adjoint(&column(|node| node[2]))?,
                    points.adjoint(&column(|node| node[1] * node[2]))?,
                );
                Coefficients::from_fn(degree, |n, m| {
                    if m == 0 {
                        zonal[(n, 0)]
                    } else {
                        [waves[(n, m)][1] / m as f64, -waves[(n, m)][0] / m as f64]
                    }
                })?
            }
        };
        Ok(fields.iter().map(|field| field.cross_power(&harmonics).iter().sum()).collect())
    }
}
