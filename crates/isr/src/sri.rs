//! SRI's fitted HDF5.

use std::ops::Range;
use std::path::Path;

use sphaera_coords::Geodetic;
use sphaera_hdf5::Reader;

use crate::{Error, Quantity, Species};

/// One range gate of one beam.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gate {
    /// The beam's index in the file.
    pub beam: usize,
    /// Where it is; NaN where the file does not say.
    pub position: Geodetic,
}

impl Gate {
    /// A gate of this beam.
    pub fn new(beam: usize, position: Geodetic) -> Self {
        Self { beam, position }
    }
}

/// One quantity at every gate, for one integration period.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The measurements.
    pub values: Vec<f64>,
    /// Their standard errors.
    pub errors: Vec<f64>,
    /// The reduced χ² of each gate's spectral fit, if the file has it.
    pub chi_square: Option<Vec<f64>>,
    /// The exit code of each gate's spectral fit, if the file has it.
    pub fit_codes: Option<Vec<f64>>,
}

/// An open radar file.
#[derive(Debug)]
pub struct RadarFile {
    file: Reader,
    times: Vec<[f64; 2]>,
    gates: Vec<Gate>,
    /// Records, beams, and gates in a beam.
    shape: [usize; 3],
}

impl RadarFile {
    /// Opens a file and reads its times and geometry.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = Reader::open(path)?;
        if !file.has("/FittedParams") {
            let cause = if file.has("/NeFromPower") {
                "it has only densities from power (/NeFromPower) and no /FittedParams; use the experiment's fitted file"
            } else if file.has("/Data/Table Layout") {
                "it is in Madrigal's layout, with no /FittedParams; use SRI's fitted file of the experiment"
            } else {
                "it has no /FittedParams, so it is not a fitted radar file from SRI"
            };
            return Err(file.error("", cause).into());
        }
        let [records, _] = file.expect_shape("/Time/UnixTime", [None, Some(2)])?;
        let [beams, ranges] = file.expect_shape("/Geomag/Altitude", [None, None])?;
        if records == 0 || beams == 0 || ranges == 0 {
            return Err(file.error("", "it has no records or no gates, so there is nothing to fit").into());
        }
        let coordinate = |name: &str| {
            file.expect_shape(name, [Some(beams), Some(ranges)]).and_then(|_| file.numbers(name))
        };
        let (latitudes, longitudes, altitudes) = (
            coordinate("/Geomag/Latitude")?,
            coordinate("/Geomag/Longitude")?,
            coordinate("/Geomag/Altitude")?,
        );
        let gates = (0..beams * ranges)
            .map(|i| Gate::new(i / ranges, Geodetic::from_degrees(latitudes[i], longitudes[i], altitudes[i])))
            .collect();
        let times = file.numbers("/Time/UnixTime")?.as_chunks().0.to_vec();
        Ok(Self { file, times, gates, shape: [records, beams, ranges] })
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// The start and end of each record, in seconds since 1970.
    pub fn times(&self) -> &[[f64; 2]] {
        &self.times
    }

    /// Every gate, beam by beam.
    pub fn gates(&self) -> &[Gate] {
        &self.gates
    }

    /// The number of beams.
    pub fn beams(&self) -> usize {
        self.shape[1]
    }

    /// The radar's name, if the file gives one that can be read.
    pub fn site_name(&self) -> Option<String> {
        Some(self.file.texts("/Site/Name").ok()?.first()?.trim().to_owned())
    }

    /// The radar's position, if the file gives it.
    pub fn site(&self) -> Option<Geodetic> {
        let [latitude, longitude, altitude] =
            ["Latitude", "Longitude", "Altitude"].map(|name| self.file.number(&format!("/Site/{name}")).ok());
        Some(Geodetic::from_degrees(latitude?, longitude?, altitude?))
    }

    /// The ions that the file has, in its order.
    pub fn ions(&self) -> Result<Vec<Species>, Error> {
        Ok(self
            .file
            .numbers("/FittedParams/IonMass")?
            .iter()
            .map(|mass| Species::Ion(mass.round() as u8))
            .collect())
    }

    /// Reads one quantity for some records.
    pub fn read(&self, quantity: Quantity, records: Range<usize>) -> Result<Vec<Record>, Error> {
        let [count, beams, ranges] = self.shape.map(Some);
        let per_gate = |name: &str| {
            self.file
                .expect_shape(name, [count, beams, ranges])
                .and_then(|_| self.file.rows(name, records.clone()))
        };
        let (values, errors) = match quantity {
            Quantity::Density => (per_gate("/FittedParams/Ne")?, per_gate("/FittedParams/dNe")?),
            Quantity::Fraction(species) => self.by_species(species, 0, &records)?,
            Quantity::Temperature(species) => self.by_species(species, 1, &records)?,
            Quantity::CollisionRate(species) => self.by_species(species, 2, &records)?,
        };
        let optional = |name: &str| self.file.has(name).then(|| per_gate(name)).transpose();
        let (chi_square, fit_codes) =
            (optional("/FittedParams/FitInfo/chi2")?, optional("/FittedParams/FitInfo/fitcode")?);
        let record = |index: usize| {
            let part = |all: &Vec<f64>| all[index * self.gates.len()..][..self.gates.len()].to_vec();
            Record {
                values: part(&values),
                errors: part(&errors),
                chi_square: chi_square.as_ref().map(part).map(without_offset),
                fit_codes: fit_codes.as_ref().map(part),
            }
        };
        Ok((0..records.len()).map(record).collect())
    }

    /// Values and errors from the arrays whose last two axes are the species, electrons last, and the parameter.
    fn by_species(
        &self,
        species: Species,
        parameter: usize,
        records: &Range<usize>,
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let (ions, [count, beams, ranges]) = (self.ions()?, self.shape);
        let index =
            ions.iter().chain([&Species::Electron]).position(|known| *known == species).ok_or_else(|| {
                let known = ions.iter().map(Species::to_string).collect::<Vec<_>>().join(", ");
                self.file
                    .error("/FittedParams/IonMass", format!("the file has no ion {species}; it has {known}"))
            })?;
        let read = |name: &str| {
            self.file
                .expect_shape(name, [Some(count), Some(beams), Some(ranges), Some(ions.len() + 1), None])?;
            self.file.block(
                name,
                &[records.clone(), 0..beams, 0..ranges, index..index + 1, parameter..parameter + 1],
            )
        };
        Ok((read("/FittedParams/Fits")?, read("/FittedParams/Errors")?))
    }
}

/// Some files are reported to carry χ² + 369, which shows as a median near that and nothing far below it.
fn without_offset(mut chi_square: Vec<f64>) -> Vec<f64> {
    const OFFSET: f64 = 369.0;
    let count = |low: f64, high: f64| chi_square.iter().filter(|value| (low..high).contains(*value)).count();
    if 2 * count(OFFSET, OFFSET + 10.0) > count(f64::MIN_POSITIVE, f64::INFINITY) {
        chi_square.iter_mut().for_each(|value| *value -= OFFSET);
    }
    chi_square
}
