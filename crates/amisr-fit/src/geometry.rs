//! The basis and the gates of one radar file, which all its records share.

use ndarray::Array2;
use sphaera_cap::{Cap, Degrees, Edge, Evaluator, Harmonics, Location, Radial, Volume};
use sphaera_coords::vector::{angle, latitude_longitude};
use sphaera_coords::{Frame, Geodetic, Hull, enclosing_cap};
use sphaera_isr::Gate;
use sphaera_regularize::{RowProduct, symmetric_eigen};

use crate::{Error, Method, Settings, quantile};

/// The basis lives on a sphere of this radius, at a point's geodetic latitude, longitude and altitude.
pub(crate) const EARTH_RADIUS: f64 = 6_371_200.0;
/// How far the measured volume reaches past the gates; less than a beam's width.
const HULL_MARGIN: f64 = 1000.0;
/// The most basis functions of the adaptive model, and of the memo's, whose matrices are dense.
const MAX_SIZE: [usize; 2] = [12_000, 2_500];

/// The place and size of the basis of one radar file, in radians and metres.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The latitude and longitude of the cap's centre.
    pub centre: [f64; 2],
    /// The cap's half-angle.
    pub cap: f64,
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
    /// The number of beams.
    pub beams: usize,
    /// The number of gates that have a position within the altitude limits.
    pub gates: usize,
}

#[derive(Debug)]
pub(crate) struct Geometry {
    pub centre: [f64; 2],
    frame: Frame,
    pub basis: Evaluator,
    /// Columns are the combinations of radial functions in which the adaptive prior is diagonal.
    pub rotation: Array2<f64>,
    pub gates: Vec<Gate>,
    pub hull: Hull,
}

impl Geometry {
    pub fn new(
        centre: [f64; 2],
        basis: Evaluator,
        rotation: Array2<f64>,
        gates: Vec<Gate>,
        hull: Hull,
    ) -> Self {
        Self { frame: Frame::at(centre[0], centre[1]), centre, basis, rotation, gates, hull }
    }

    /// The basis that suits these gates, all of which have a position.
    pub fn around(gates: Vec<Gate>, settings: &Settings) -> Result<Self, Error> {
        let memo = matches!(settings.method, Method::Memo(..));
        let directions: Vec<_> = gates.iter().map(|gate| gate.position.up()).collect();
        let (axis, _) = enclosing_cap(&directions)?;
        let centre = settings.centre.unwrap_or(latitude_longitude(axis).into());
        let axis = sphaera_coords::vector::direction(centre[0], centre[1]);
        let extent = directions.iter().map(|&direction| angle(direction, axis)).fold(0.0, f64::max);
        if extent > std::f64::consts::FRAC_PI_2 {
            return Err(Error::Setting(format!(
                "the gates lie up to {:.0}° from the centre given; choose one nearer",
                extent.to_degrees()
            )));
        }
        // The margin keeps the edge condition off the data; the least size gives one upright beam a cap.
        let half_angle =
            settings.cap.unwrap_or((1.2 * extent).clamp(1f64.to_radians(), std::f64::consts::FRAC_PI_2));

        let [low, high] = altitudes(&gates);
        let beams = beams(&gates);
        let kmax =
            settings.kmax.unwrap_or(if memo { 4 } else { (gates.len() / beams.len() / 2).clamp(12, 20) });
        // The shortest wave is about 4 θ₀/L long. Beams resolve waves of two to three times their spacing.
        let lmax = settings.lmax.unwrap_or(if memo {
            6
        } else {
            ((1.6 * half_angle / beam_spacing(&beams)).ceil() as usize).clamp(12, 20)
        });
        let floor = settings.radial_floor.unwrap_or(low - 0.05 * (high - low).max(20e3));
        if floor > low {
            return Err(Error::Setting(format!(
                "the radial floor must be below the lowest gate, at {:.1} km",
                low / 1e3
            )));
        }
        // K functions oscillate up to z = 4K, and the gates take three quarters of that.
        let radial = Radial::new(
            kmax,
            EARTH_RADIUS + floor,
            settings.radial_scale.unwrap_or((high - floor).max(1e3) / (3 * kmax) as f64),
        )?;

        let degrees =
            settings.degrees.unwrap_or(if memo { Degrees::Haines } else { Degrees::Family(Edge::Slope) });
        let harmonics =
            if matches!(degrees, Degrees::Family(_)) { lmax * (lmax + 1) / 2 } else { lmax * lmax };
        let (size, most) = (kmax * harmonics, MAX_SIZE[usize::from(memo)]);
        if size > most {
            return Err(Error::Setting(format!(
                "kmax {kmax} and lmax {lmax} give {size} functions, above this model's limit of {most}"
            )));
        }
        let harmonics =
            Harmonics::builder(Cap::new(half_angle)?, lmax).degrees(degrees).unit_mean_square().build()?;
        let basis = Evaluator::new(Volume::new(radial, harmonics), Cap::new(half_angle.max(extent))?)?;
        let rotation = if memo { Array2::eye(kmax) } else { symmetric_eigen(radial.roughness().view())?.1 };
        let hull =
            Hull::around(&gates.iter().map(|gate| gate.position.ecef()).collect::<Vec<_>>(), HULL_MARGIN)?;
        Ok(Self::new(centre, basis, rotation, gates, hull))
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    pub fn floor(&self) -> f64 {
        self.basis.volume().radial().origin() - EARTH_RADIUS
    }

    pub fn positions(&self) -> Vec<Geodetic> {
        self.gates.iter().map(|gate| gate.position).collect()
    }

    pub fn locate(&self, points: &[Geodetic]) -> Vec<Location> {
        points
            .iter()
            .map(|point| Location {
                direction: self.frame.to_local(point.up()),
                radius: EARTH_RADIUS + point.altitude,
            })
            .collect()
    }

    /// The basis at these points, with the radial functions rotated.
    pub fn design(&self, points: &[Geodetic]) -> Result<RowProduct, Error> {
        let (radial, angular) = self.basis.factors(&self.locate(points));
        Ok(RowProduct::new(radial.dot(&self.rotation).view(), angular.view())?)
    }

    /// Coefficients of the plain basis from those of the rotated one.
    pub fn unrotated(&self, coefficients: &[f64]) -> Vec<f64> {
        let width = self.basis.volume().harmonics().modes().len();
        let rotated =
            Array2::from_shape_fn((self.rotation.nrows(), width), |(k, j)| coefficients[k * width + j]);
        self.rotation.dot(&rotated).iter().copied().collect()
    }

    pub fn layout(&self) -> Layout {
        let volume = self.basis.volume();
        Layout {
            centre: self.centre,
            cap: volume.harmonics().cap().half_angle(),
            kmax: volume.radial().count(),
            lmax: volume.harmonics().modes().iter().map(|mode| mode.l + 1).max().unwrap_or(0),
            size: volume.size(),
            radial_floor: self.floor(),
            radial_scale: volume.radial().scale(),
            altitudes: altitudes(&self.gates),
            beams: beams(&self.gates).len(),
            gates: self.gates.len(),
        }
    }
}

fn altitudes(gates: &[Gate]) -> [f64; 2] {
    [0.0, 1.0].map(|share| quantile(gates.iter().map(|gate| gate.position.altitude), share))
}

/// The gates, beam by beam.
pub(crate) fn beams(gates: &[Gate]) -> Vec<&[Gate]> {
    gates.chunk_by(|a, b| a.beam == b.beam).collect()
}

/// The typical angle between neighbouring beams, at the gates' median altitude; infinite for one beam.
fn beam_spacing(beams: &[&[Gate]]) -> f64 {
    let middle = quantile(beams.iter().flat_map(|beam| beam.iter().map(|gate| gate.position.altitude)), 0.5);
    let offset = |gate: &&Gate| (gate.position.altitude - middle).abs();
    let crossings: Vec<_> = beams
        .iter()
        .filter_map(|beam| beam.iter().min_by(|a, b| offset(a).total_cmp(&offset(b))))
        .map(|gate| gate.position.up())
        .collect();
    let nearest = crossings.iter().map(|&a| {
        crossings.iter().map(|&b| angle(a, b)).filter(|&gap| gap > 1e-5).fold(f64::INFINITY, f64::min)
    });
    Some(quantile(nearest, 0.5)).filter(|spacing| spacing.is_finite()).unwrap_or(f64::INFINITY)
}
