//! The basis and the gates of one radar file, which all its records share.

use std::sync::Arc;

use sphaera_coords::vector::{add_scaled, angle, direction, latitude_longitude, norm};
use sphaera_coords::{Frame, Geodetic, Hull, enclosing_cap};
use sphaera_isr::Gate;
use sphaera_volume::{Basis, CapBasis, Fitter, Gaussians, Method};

use crate::settings::shape;
use crate::{Error, Lattice, Quantity, Settings, quantile};

/// How far the measured volume reaches past the gates; less than a beam's width.
pub(crate) const HULL_MARGIN: f64 = 1000.0;

/// The place and size of the basis of one radar file, in radians and metres. What only the cap's basis has is 0 or NaN
/// for the others.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The latitude and longitude of the cap's centre, or else of the gates'.
    pub centre: [f64; 2],
    /// The cap's half-angle.
    pub cap: f64,
    /// The greatest angle between the centre and a gate.
    pub extent: f64,
    /// The number of radial functions.
    pub kmax: usize,
    /// The number of values of l.
    pub lmax: usize,
    /// The number of basis functions.
    pub size: usize,
    /// The altitude at which the radial functions start.
    pub radial_floor: f64,
    /// The length of one unit of their argument.
    pub radial_scale: f64,
    /// The lowest and the highest gate.
    pub altitudes: [f64; 2],
    /// The number of beams; 0 for volumetricinterp's files, which keep none.
    pub beams: usize,
    /// The number of gates that have a position within the altitude limits.
    pub gates: usize,
}

#[derive(Debug)]
pub(crate) struct Geometry {
    pub centre: [f64; 2],
    frame: Frame,
    pub fitter: Fitter,
    /// The basis once more, if it is of Gaussians.
    pub gaussians: Option<Arc<Gaussians>>,
    pub gates: Vec<Gate>,
    pub hull: Hull,
}

fn positions(gates: &[Gate]) -> Vec<Geodetic> {
    gates.iter().map(|gate| gate.position).collect()
}

fn middle(gates: &[Gate]) -> Result<[f64; 2], sphaera_coords::Error> {
    Ok(latitude_longitude(enclosing_cap(&gates.iter().map(|gate| gate.position.up()).collect::<Vec<_>>())?.0)
        .into())
}

fn gaussians(lattice: &Lattice, gates: &[Gate]) -> Result<Gaussians, Error> {
    let ([_, meridian], count) = (middle(gates)?, lattice.count.unwrap_or(7));
    let corners = lattice.corners.unwrap_or([0.0, 1.0].map(|share| {
        let end = |of: &dyn Fn(Geodetic) -> f64| quantile(gates.iter().map(|gate| of(gate.position)), share);
        let east = end(&|at| (at.longitude - meridian).sin().atan2((at.longitude - meridian).cos()));
        Geodetic {
            latitude: end(&|at| at.latitude),
            longitude: meridian + east,
            altitude: end(&|at| at.altitude),
        }
    }));
    let [from, to] = corners;
    let sides = [
        Geodetic { latitude: to.latitude, ..from },
        Geodetic { longitude: to.longitude, ..from },
        Geodetic { altitude: to.altitude, ..from },
    ];
    let longest =
        sides.iter().map(|side| norm(add_scaled(side.ecef(), -1.0, from.ecef()))).fold(1e3, f64::max);
    Ok(Gaussians::lattice(corners, count, lattice.width.unwrap_or(longest / (count.max(2) - 1) as f64))?)
}

impl Geometry {
    pub fn new(
        basis: Basis,
        quantity: Quantity,
        method: Method,
        gates: Vec<Gate>,
        hull: Hull,
    ) -> Result<Self, Error> {
        let centre = if let Basis::Cap(cap) = &basis { cap.centre() } else { middle(&gates)? };
        let fitter = Fitter::new(basis, positions(&gates), shape(quantity), method)?;
        Ok(Self { frame: Frame::at(centre[0], centre[1]), centre, fitter, gaussians: None, gates, hull })
    }

    /// The basis that suits these gates, all of which have a position.
    pub fn around(gates: Vec<Gate>, settings: &Settings) -> Result<Self, Error> {
        middle(&gates)?;
        let gaussians =
            settings.lattice.as_ref().map(|lattice| gaussians(lattice, &gates).map(Arc::new)).transpose()?;
        let basis = match (&gaussians, &settings.export) {
            (Some(gaussians), _) => Basis::Other(gaussians.clone()),
            (None, Some(_)) => crate::volumetricinterp::basis(settings)?,
            (None, None) => {
                let beams: Vec<_> = beams(&gates).into_iter().map(positions).collect();
                Basis::Cap(CapBasis::around(&beams, &settings.basis, &settings.method)?.into())
            }
        };
        let hull =
            Hull::around(&gates.iter().map(|gate| gate.position.ecef()).collect::<Vec<_>>(), HULL_MARGIN)?;
        Ok(Self { gaussians, ..Self::new(basis, settings.quantity, settings.method.clone(), gates, hull)? })
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    pub fn positions(&self) -> Vec<Geodetic> {
        positions(&self.gates)
    }

    pub fn cap(&self) -> Option<&CapBasis> {
        if let Basis::Cap(cap) = self.fitter.basis() { Some(cap) } else { None }
    }

    pub fn layout(&self) -> Layout {
        let (volume, axis) =
            (self.cap().map(|cap| cap.evaluator().volume()), direction(self.centre[0], self.centre[1]));
        Layout {
            centre: self.centre,
            cap: volume.map_or(f64::NAN, |volume| volume.harmonics().cap().half_angle()),
            extent: self.gates.iter().map(|gate| angle(gate.position.up(), axis)).fold(0.0, f64::max),
            kmax: volume.map_or(0, |volume| volume.radial().count()),
            lmax: volume
                .and_then(|volume| volume.harmonics().modes().iter().map(|mode| mode.l + 1).max())
                .unwrap_or(0),
            size: self.fitter.basis().size(),
            radial_floor: self.cap().map_or(f64::NAN, CapBasis::floor),
            radial_scale: volume.map_or(f64::NAN, |volume| volume.radial().scale()),
            altitudes: [0.0, 1.0]
                .map(|share| quantile(self.gates.iter().map(|gate| gate.position.altitude), share)),
            beams: beams(&self.gates).len(),
            gates: self.gates.len(),
        }
    }
}

/// The gates, beam by beam.
pub(crate) fn beams(gates: &[Gate]) -> Vec<&[Gate]> {
    gates.chunk_by(|a, b| a.beam == b.beam).collect()
}
