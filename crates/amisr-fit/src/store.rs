//! The fit file. `docs/file-formats.md` describes it.

use clap::ValueEnum;
use ndarray::Array2;
use sphaera_cap::{Cap, Evaluator, Harmonics, Mode, Radial, Volume};
use sphaera_coords::{Geodetic, Hull};
use sphaera_hdf5::{Dataset, Number, Reader, Writer};
use sphaera_isr::{Gate, Quantity, RadarFile, Reason, Tally};

use crate::geometry::Geometry;
use crate::profile::Shape;
use crate::record::Fitted;
use crate::{Error, Method, Penalty, RecordInfo, Settings};

const FORMAT: &str = "amisr-fit";
pub(crate) const VERSION: f64 = 1.0;

fn group(source: usize) -> String {
    format!("/source_{source}")
}

/// What a fit file says of itself.
#[derive(Debug)]
pub(crate) struct Header {
    pub quantity: Quantity,
    /// The penalties, if the model is the memo's.
    pub memo: Option<Vec<Penalty>>,
    pub settings: String,
    pub sources: usize,
}

pub(crate) fn write_header(file: &Writer, settings: &Settings, sources: usize) -> Result<(), Error> {
    let (model, penalties) = match &settings.method {
        Method::Adaptive(_) => ("adaptive", Vec::new()),
        Method::Memo(penalties, _) => (
            "memo",
            penalties
                .iter()
                .filter_map(|kind| Some(kind.to_possible_value()?.get_name().to_owned()))
                .collect(),
        ),
    };
    for (name, text) in [
        ("format", FORMAT),
        ("software", concat!("amisr-fit ", env!("CARGO_PKG_VERSION"))),
        ("parameter", &settings.quantity.to_string()),
        ("units", settings.quantity.unit()),
        ("model", model),
        ("profile", Shape::of(settings.quantity).name()),
        ("penalties", &penalties.join(",")),
        ("settings", &settings.to_json().to_string()),
    ] {
        file.text_attribute("/", name, text)?;
    }
    file.number_attribute("/", "format_version", VERSION)?;
    Ok(file.number_attribute("/", "sources", sources as f64)?)
}

pub(crate) fn is_fit(file: &Reader) -> bool {
    file.text_attribute("/", "format").is_ok_and(|format| format == FORMAT)
}

pub(crate) fn read_header(file: &Reader) -> Result<Header, Error> {
    if !is_fit(file) {
        let hint = if file.has("/FittedParams") {
            "this is a radar file; run `amisr-fit fit` on it first"
        } else {
            "this is not a fit made by amisr-fit"
        };
        return Err(file.error("", hint).into());
    }
    let version = file.number_attribute("/", "format_version")?;
    if version != VERSION {
        return Err(file
            .error(
                "",
                format!(
                    "its format is version {version}, and this program reads {VERSION}; upgrade amisr-fit"
                ),
            )
            .into());
    }
    let text = |name: &str| file.text_attribute("/", name);
    let unknown =
        |name: &str| file.error(&format!("attribute {name}"), "its value is not known to this version");
    let memo = match text("model")?.as_str() {
        "adaptive" => None,
        "memo" => Some(
            text("penalties")?
                .split_terminator(',')
                .map(|name| Penalty::from_str(name, false).map_err(|_| unknown("penalties")))
                .collect::<Result<_, _>>()?,
        ),
        _ => return Err(unknown("model").into()),
    };
    let quantity = text("parameter")?.parse().map_err(|_| unknown("parameter"))?;
    Ok(Header {
        quantity,
        memo,
        settings: text("settings")?,
        sources: file.number_attribute("/", "sources")? as usize,
    })
}

/// The group of one radar file, while its records are written.
pub(crate) struct SourceWriter<'a> {
    file: &'a Writer,
    group: String,
    /// In the order of `write`'s rows.
    datasets: Vec<(usize, Dataset)>,
    status: Vec<String>,
}

impl<'a> SourceWriter<'a> {
    pub fn new(
        file: &'a Writer,
        source: usize,
        radar: &RadarFile,
        geometry: &Geometry,
        settings: &Settings,
        records: usize,
    ) -> Result<Self, Error> {
        let (group, volume, gates) = (group(source), geometry.basis.volume(), geometry.gates.len());
        let (radial, modes) = (volume.radial(), volume.harmonics().modes());
        file.text_attribute(&group, "file", &radar.path().file_name().unwrap_or_default().to_string_lossy())?;
        file.text_attribute(&group, "site", &format!("{:.200}", radar.site_name().unwrap_or_default()))?;
        for (name, number) in [
            ("centre_latitude", geometry.centre[0]),
            ("centre_longitude", geometry.centre[1]),
            ("cap", volume.harmonics().cap().half_angle()),
            ("reach", geometry.basis.reach()),
            ("radial_origin", radial.origin()),
            ("radial_scale", radial.scale()),
        ] {
            file.number_attribute(&group, name, number)?;
        }
        let table = |name: &str, columns: &str, rows: &[[f64; 4]]| {
            file.numbers(&format!("{group}/{name}"), &[rows.len(), 4], rows.as_flattened())?
                .describe(&[("columns", columns)])
        };
        table(
            "modes",
            "l,m,degree,scale",
            &modes
                .iter()
                .map(|mode| [mode.l as f64, mode.order.into(), mode.degree, mode.scale])
                .collect::<Vec<_>>(),
        )?;
        let place = |Gate { beam, position, .. }: &Gate| {
            [*beam as f64, position.latitude, position.longitude, position.altitude]
        };
        table(
            "gates",
            "beam,latitude_rad,longitude_rad,altitude_m",
            &geometry.gates.iter().map(place).collect::<Vec<_>>(),
        )?;
        table("hull", "normal_x,normal_y,normal_z,offset_m", geometry.hull.planes())?;
        file.numbers(
            &format!("{group}/rotation"),
            &[radial.count(); 2],
            &geometry.rotation.iter().copied().collect::<Vec<_>>(),
        )?;

        let (smoothing, variances) = match &settings.method {
            Method::Adaptive(_) => (3, radial.count()),
            Method::Memo(penalties, _) => (penalties.len(), 0),
        };
        let counts = ["kept", "outliers"]
            .into_iter()
            .chain(Reason::ALL.iter().map(|reason| reason.name()))
            .collect::<Vec<_>>();
        let layouts: [(&str, &[usize], Number); 11] = [
            ("time", &[2], Number::F64),
            ("gate_counts", &[counts.len()], Number::I32),
            ("measured", &[gates], Number::F32),
            ("measured_error", &[gates], Number::F32),
            ("profile", &[4], Number::F64),
            ("coefficients", &[radial.count(), modes.len()], Number::F64),
            ("weights", &[gates], Number::F32),
            ("prior_variances", &[variances, modes.len()], Number::F32),
            ("smoothing", &[smoothing], Number::F64),
            ("unresolved", &[], Number::F64),
            ("chi2", &[], Number::F64),
        ];
        let create = |(name, row, number): (&str, &[usize], Number)| {
            Ok((
                row.iter().product(),
                file.dataset(&format!("{group}/{name}"), &[&[records], row].concat(), number)?,
            ))
        };
        let datasets = layouts.into_iter().map(create).collect::<Result<Vec<(usize, Dataset)>, Error>>()?;
        datasets[1].1.describe(&[("columns", &counts.join(","))])?;
        Ok(Self { file, group, datasets, status: Vec::new() })
    }

    /// Appends a record. One that failed has NaN for all that a fit would have given.
    pub fn write(
        &mut self,
        time: [f64; 2],
        tally: &Tally,
        [values, errors]: &[Vec<f64>; 2],
        fit: &Result<Fitted, String>,
    ) -> Result<(), Error> {
        let counts = [tally.kept(), fit.as_ref().map_or(0, |fit| fit.outliers)]
            .into_iter()
            .chain(Reason::ALL.iter().map(|&reason| tally.dropped(reason)));
        let counts: Vec<f64> = counts.map(|count| count as f64).collect();
        let mut rows: Vec<&[f64]> = vec![&time, &counts, values, errors];
        if let Ok(fit) = fit {
            rows.extend([&fit.profile[..], &fit.coefficients, &fit.weights, &fit.variances, &fit.smoothing]);
            rows.extend([&fit.unresolved, &fit.chi_square].map(std::slice::from_ref));
        }
        for (index, (width, dataset)) in self.datasets.iter().enumerate() {
            dataset.write_rows(self.status.len(), rows.get(index).unwrap_or(&&vec![f64::NAN; *width][..]))?;
        }
        self.status.push(fit.as_ref().map_or_else(String::clone, |_| "ok".into()));
        Ok(())
    }

    pub fn finish(self) -> Result<(), Error> {
        Ok(self.file.texts(&format!("{}/status", self.group), &self.status)?)
    }
}

/// The name of a source's radar file, and of its site.
pub(crate) fn read_names(file: &Reader, source: usize) -> Result<[String; 2], Error> {
    Ok([file.text_attribute(&group(source), "file")?, file.text_attribute(&group(source), "site")?])
}

pub(crate) fn read_records(file: &Reader, source: usize) -> Result<Vec<RecordInfo>, Error> {
    let name = |dataset: &str| format!("{}/{dataset}", group(source));
    let [count, _] = file.expect_shape(&name("time"), [None, Some(2)])?;
    let [_, width] = file.expect_shape(&name("gate_counts"), [Some(count), None])?;
    for dataset in ["status", "chi2"] {
        file.expect_shape(&name(dataset), [Some(count)])?;
    }
    let (times, counts, chi_square) =
        (file.numbers(&name("time"))?, file.numbers(&name("gate_counts"))?, file.numbers(&name("chi2"))?);
    let info = |(row, status): (usize, String)| RecordInfo {
        start: times[2 * row],
        end: times[2 * row + 1],
        failure: Some(status).filter(|status| status != "ok"),
        gates: counts.get(row * width).map_or(0, |&kept| kept as usize),
        chi_square: chi_square[row],
        source,
        row,
    };
    Ok(file.texts(&name("status"))?.into_iter().enumerate().map(info).collect())
}

pub(crate) fn read_geometry(file: &Reader, source: usize) -> Result<Geometry, Error> {
    let group = group(source);
    let number = |name: &str| file.number_attribute(&group, name);
    let table = |name: &str| -> Result<Vec<[f64; 4]>, Error> {
        let name = format!("{group}/{name}");
        file.expect_shape(&name, [None, Some(4)])?;
        let numbers = Some(file.numbers(&name)?)
            .filter(|numbers| !numbers.is_empty() && numbers.iter().all(|number| number.is_finite()));
        Ok(numbers.ok_or_else(|| file.error(&name, "it is empty or damaged"))?.as_chunks().0.to_vec())
    };
    let [count, _] = file.expect_shape(&format!("{group}/rotation"), [None, None])?;
    file.expect_shape(&format!("{group}/rotation"), [Some(count); 2])?;
    let rotation = file.numbers(&format!("{group}/rotation"))?;
    let modes = table("modes")?
        .iter()
        .map(|&[l, m, degree, scale]| Mode::new(l as usize, m as i32, degree, scale))
        .collect();
    let (origin, scale, cap, reach) =
        (number("radial_origin")?, number("radial_scale")?, number("cap")?, number("reach")?);
    let basis = || {
        Evaluator::new(
            Volume::new(Radial::new(count, origin, scale)?, Harmonics::from_modes(Cap::new(cap)?, modes)?),
            Cap::new(reach)?,
        )
    };
    let gate = |&[beam, latitude, longitude, altitude]: &[f64; 4]| {
        Gate::new(beam as usize, Geodetic { latitude, longitude, altitude })
    };
    Ok(Geometry::new(
        [number("centre_latitude")?, number("centre_longitude")?],
        basis().map_err(|cause| file.error(&group, format!("the basis is damaged: {cause}")))?,
        Array2::from_shape_fn((count, count), |(i, j)| rotation[i * count + j]),
        table("gates")?.iter().map(gate).collect(),
        Hull::from_planes(table("hull")?),
    ))
}

fn read_row(file: &Reader, record: &RecordInfo, dataset: &str, length: usize) -> Result<Vec<f64>, Error> {
    let name = format!("{}/{dataset}", group(record.source));
    let row = Some(file.rows(&name, record.row..record.row + 1)?).filter(|row| row.len() == length);
    Ok(row.ok_or_else(|| file.error(&name, format!("its rows should have {length} numbers")))?)
}

pub(crate) fn read_fitted(
    file: &Reader,
    header: &Header,
    geometry: &Geometry,
    record: &RecordInfo,
) -> Result<Fitted, Error> {
    let (row, size) =
        (|dataset, length| read_row(file, record, dataset, length), geometry.basis.volume().size());
    let profile = row("profile", 4)?;
    Ok(Fitted {
        profile: std::array::from_fn(|index| profile[index]),
        coefficients: row("coefficients", size)?,
        weights: row("weights", geometry.gates.len())?,
        variances: row("prior_variances", if header.memo.is_some() { 0 } else { size })?,
        smoothing: row("smoothing", header.memo.as_ref().map_or(3, Vec::len))?,
        unresolved: row("unresolved", 1)?[0],
        ..Fitted::default()
    })
}

/// The values that a record was fitted to; NaN at gates that were dropped.
pub(crate) fn read_measured(
    file: &Reader,
    geometry: &Geometry,
    record: &RecordInfo,
) -> Result<Vec<f64>, Error> {
    read_row(file, record, "measured", geometry.gates.len())
}
