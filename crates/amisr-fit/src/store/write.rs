//! Writing a fit file.

use sphaera_hdf5::{Dataset, Number, Writer};
use sphaera_isr::{Gate, Reason, Screened};
use sphaera_volume::Method;

use super::{CAP_NUMBERS, Checksum, FITTED, FORMAT, HEADER_TEXTS, VERSION, group};
use crate::geometry::Geometry;
use crate::pipeline::Sink;
use crate::source::{Outcome, Source};
use crate::{Error, Settings};

pub(crate) fn write_header(file: &Writer, settings: &Settings, sources: usize) -> Result<(), Error> {
    let (model, penalties) = match &settings.method {
        Method::Linear(penalties, _) => (
            if settings.lattice.is_some() { "gaussians" } else { "memo" },
            penalties.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(","),
        ),
        _ => ("adaptive", String::new()),
    };
    let (texts, json) =
        ([settings.quantity.to_string(), model.into(), penalties], settings.to_json().to_string());
    let others = [
        ("format", FORMAT),
        ("software", concat!("amisr-fit ", env!("CARGO_PKG_VERSION"))),
        ("units", settings.quantity.unit()),
        ("profile", crate::settings::shape(settings.quantity).name()),
        ("settings", &json),
    ];
    for (name, text) in
        others.into_iter().chain(HEADER_TEXTS.into_iter().zip(texts.iter().map(String::as_str)))
    {
        file.text_attribute("/", name, text)?;
    }
    let checksum = Checksum::default().texts(&texts).numbers(&[sources as f64]).value();
    let numbers = [("format_version", VERSION), ("sources", sources as f64), ("checksum", checksum)];
    Ok(numbers.into_iter().try_for_each(|(name, number)| file.number_attribute("/", name, number))?)
}

fn write_geometry(file: &Writer, group: &str, geometry: &Geometry) -> Result<(), Error> {
    let mut checksum = Checksum::default();
    let mut table = |name: &str, columns: &str, width: usize, numbers: &[f64]| {
        checksum.numbers(numbers);
        file.numbers(&format!("{group}/{name}"), &[numbers.len() / width, width], numbers)?
            .describe(&[("columns", columns)])
    };
    let place = |Gate { beam, position, .. }: &Gate| {
        [*beam as f64, position.latitude, position.longitude, position.altitude]
    };
    table(
        "gates",
        "beam,latitude_rad,longitude_rad,altitude_m",
        4,
        &geometry.gates.iter().flat_map(place).collect::<Vec<_>>(),
    )?;
    table("hull", "normal_x,normal_y,normal_z,offset_m", 4, geometry.hull.planes().as_flattened())?;
    if let Some(gaussians) = &geometry.gaussians {
        let rows = gaussians.centres().iter().flat_map(|&[x, y, z]| [x, y, z, gaussians.width()]);
        table("gaussians", "x_m,y_m,z_m,width_m", 4, &rows.collect::<Vec<_>>())?;
    }
    if let Some(cap) = geometry.cap() {
        let (volume, [latitude, longitude]) = (cap.evaluator().volume(), cap.centre());
        let (radial, harmonics) = (volume.radial(), volume.harmonics());
        let modes = harmonics
            .modes()
            .iter()
            .flat_map(|mode| [mode.l as f64, mode.order.into(), mode.degree, mode.scale]);
        table("modes", "l,m,degree,scale", 4, &modes.collect::<Vec<_>>())?;
        table(
            "rotation",
            "one for each rotated function",
            radial.count(),
            &cap.rotation().iter().copied().collect::<Vec<_>>(),
        )?;
        let numbers = [
            latitude,
            longitude,
            harmonics.cap().half_angle(),
            cap.evaluator().reach(),
            radial.origin(),
            radial.scale(),
            cap.ceiling(),
        ];
        CAP_NUMBERS
            .into_iter()
            .zip(numbers)
            .try_for_each(|(name, number)| file.number_attribute(group, name, number))?;
        checksum.numbers(&numbers);
    }
    Ok(file.number_attribute(group, "basis_checksum", checksum.value())?)
}

/// The group of one radar file, while its records are written.
pub(crate) struct SourceWriter<'a> {
    file: &'a Writer,
    group: String,
    /// In the order of `write`'s rows, with the width of each and whether it is of single precision.
    datasets: Vec<(usize, bool, Dataset)>,
    status: Vec<String>,
    /// Of what is read of every record when the file is opened.
    index: Checksum,
}

impl<'a> SourceWriter<'a> {
    pub fn new(
        file: &'a Writer,
        number: usize,
        Source { radar, geometry, .. }: &Source,
        records: usize,
    ) -> Result<Self, Error> {
        let (group, layout) = (group(number), geometry.layout());
        file.text_attribute(&group, "file", &radar.path().file_name().unwrap_or_default().to_string_lossy())?;
        file.text_attribute(&group, "site", &format!("{:.200}", radar.site_name().unwrap_or_default()))?;
        file.number_attribute(
            &group,
            "file_bytes",
            radar.path().metadata().map_or(f64::NAN, |about| about.len() as f64),
        )?;
        write_geometry(file, &group, geometry)?;

        let (radial, angular) = (layout.kmax.max(1), layout.size / layout.kmax.max(1));
        let (smoothing, variances) = match geometry.fitter.method() {
            Method::Linear(penalties, _) => (penalties.len(), 0),
            _ => (3, radial),
        };
        let counts: Vec<&str> =
            ["kept", "outliers"].into_iter().chain(Reason::ALL.iter().map(|reason| reason.name())).collect();
        let layouts: [(&str, &[usize], Number); 12] = [
            ("time", &[2], Number::F64),
            ("gate_counts", &[counts.len()], Number::I32),
            ("measured", &[layout.gates], Number::F32),
            ("measured_error", &[layout.gates], Number::F32),
            ("chi2", &[], Number::F64),
            (FITTED[0], &[4], Number::F64),
            (FITTED[1], &[radial, angular], Number::F64),
            (FITTED[2], &[layout.gates], Number::F32),
            (FITTED[3], &[variances, angular], Number::F32),
            (FITTED[4], &[smoothing], Number::F64),
            (FITTED[5], &[], Number::F64),
            ("checksums", &[2], Number::F64),
        ];
        let create = |(name, row, number): (&str, &[usize], Number)| {
            Ok((
                row.iter().product(),
                number == Number::F32,
                file.dataset(&format!("{group}/{name}"), &[&[records], row].concat(), number)?,
            ))
        };
        let datasets = layouts.into_iter().map(create).collect::<Result<Vec<_>, Error>>()?;
        datasets[1].2.describe(&[("columns", &counts.join(","))])?;
        Ok(Self { file, group, datasets, status: Vec::new(), index: Checksum::default() })
    }
}

impl Sink for SourceWriter<'_> {
    /// A record that failed has NaN for all that a fit would have given.
    fn write(&mut self, time: [f64; 2], record: &Screened, outcome: &Outcome) -> Result<(), Error> {
        let counts = [record.tally.kept(), outcome.as_ref().map_or(0, |fit| fit.outliers)];
        let counts = counts.into_iter().chain(Reason::ALL.iter().map(|&reason| record.tally.dropped(reason)));
        let mut rows = vec![
            time.to_vec(),
            counts.map(|count| count as f64).collect(),
            record.values.clone(),
            record.errors.clone(),
        ];
        if let Ok(fit) = outcome {
            let lists = [
                &[fit.chi_square][..],
                &fit.profile,
                &fit.coefficients,
                &fit.weights,
                &fit.variances,
                &fit.smoothing,
                &[fit.unresolved],
            ];
            rows.extend(lists.map(<[f64]>::to_vec));
        }
        rows.resize(self.datasets.len(), Vec::new());
        for (row, (width, single, _)) in rows.iter_mut().zip(&self.datasets) {
            row.resize(*width, f64::NAN);
            row.iter_mut().filter(|_| *single).for_each(|number| *number = f64::from(*number as f32));
        }
        rows[11] = [&rows[5..11], &rows[2..3]]
            .map(|rows| Checksum::default().numbers(rows.iter().flatten()).value())
            .to_vec();
        rows.iter()
            .zip(&self.datasets)
            .try_for_each(|(row, (.., dataset))| dataset.write_rows(self.status.len(), row))?;
        let status = outcome.as_ref().map_or_else(String::clone, |_| "ok".into());
        self.index.numbers(&[time[0], time[1], rows[1][0], rows[4][0]]).texts(&[&status]);
        self.status.push(status);
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<(), Error> {
        self.file.texts(&format!("{}/status", self.group), &self.status)?;
        Ok(self.file.number_attribute(&self.group, "records_checksum", self.index.value())?)
    }
}
