//! Where a command gives its results: at the rows of a table, or on a global grid.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sphaera_command::{Common, Failure, Length, Outcome, Steps, number, read_table};
use sphaera_hdf5::NetCdf;
use sphaera_tables::Column;

use crate::table::Columns;

/// A step of 0.05° gives 26 million points.
const LEAST_STEP: f64 = 0.05;

fn step(text: &str) -> Result<f64, String> {
    let degrees = number(text).or_else(|_| {
        text.parse::<Length>().map(|length| length.radians(Length::EARTH_RADIUS_KM).to_degrees())
    })?;
    let degrees = (degrees * 1e12).round() / 1e12;
    if (LEAST_STEP..=90.0).contains(&degrees) {
        Ok(degrees)
    } else {
        Err(format!("the step must be from {LEAST_STEP}° to 90°"))
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    /// A table with lat and lon; - for standard input
    #[arg(long, value_name = "POINTS.csv", required_unless_present = "grid", conflicts_with = "grid")]
    pub at: Option<PathBuf>,
    /// A global grid with this step in degrees, from 90° S and 180° W
    #[arg(long, value_name = "STEP", value_parser = step)]
    grid: Option<f64>,
    /// Write here instead of to standard output; with --grid, a name ending in .nc gives CF NetCDF
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// Latitudes and longitudes in degrees, with the axes if they are a grid.
pub struct Places {
    degrees: Vec<[f64; 2]>,
    axes: Option<[Vec<f64>; 2]>,
    output: Option<PathBuf>,
}

/// A column of results: its name, its name in words, and its values.
pub type Field = (&'static str, &'static str, Vec<f64>);

fn is_netcdf(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("nc"))
}

pub fn radians(degrees: impl IntoIterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    degrees.into_iter().map(|place| place.map(f64::to_radians)).collect()
}

impl Arguments {
    pub fn places(&self) -> Result<Places, Failure> {
        let output = self.output.clone();
        if let Some(step) = self.grid {
            let axis = |first, last| {
                Steps::new(first, last, step).map(|steps| steps.values().to_vec()).map_err(Failure::Usage)
            };
            let (latitudes, longitudes) = (axis(-90.0, 90.0)?, axis(-180.0, 180.0 - 0.01 * step)?);
            let degrees =
                latitudes.iter().flat_map(|&lat| longitudes.iter().map(move |&lon| [lat, lon])).collect();
            return Ok(Places { degrees, axes: Some([latitudes, longitudes]), output });
        }
        if output.as_deref().is_some_and(is_netcdf) {
            return Err(Failure::usage("NetCDF output needs --grid; with --at, name a CSV file"));
        }
        let table =
            read_table(self.at.as_deref().unwrap_or(Path::new("-")), &[Column::LATITUDE, Column::LONGITUDE])?;
        let degrees = table
            .numbers(&Column::LATITUDE)?
            .into_iter()
            .zip(table.numbers(&Column::LONGITUDE)?)
            .map(Into::into)
            .collect();
        Ok(Places { degrees, axes: None, output })
    }
}

impl Places {
    pub fn radians(&self) -> Vec<[f64; 2]> {
        radians(self.degrees.iter().copied())
    }

    /// Writes the results as a table or as NetCDF, and the summary if it was asked for.
    pub fn write(&self, common: &Common, title: &str, fields: Vec<Field>, mut summary: Value) -> Outcome {
        let (Some([latitudes, longitudes]), Some(path)) =
            (&self.axes, self.output.as_deref().filter(|path| is_netcdf(path)))
        else {
            let mut columns: Columns = ["lat", "lon"]
                .into_iter()
                .enumerate()
                .map(|(axis, name)| (name, self.degrees.iter().map(|place| place[axis]).collect()))
                .collect();
            columns.extend(fields.into_iter().map(|(name, _, values)| (name, values.into())));
            return common.table(self.output.as_deref(), &columns, summary);
        };
        let mut file = NetCdf::create(
            path,
            &[
                ("title", title),
                ("source", concat!("sphaera ", env!("CARGO_PKG_VERSION"))),
                ("comment", &summary.to_string()),
            ],
        )?;
        file.horizontal_axes(latitudes, longitudes)?;
        for (name, words, values) in &fields {
            file.variable(name, &[("long_name", words)])?.write_rows(0, values)?;
        }
        file.finish()?;
        summary["output"] = json!(path.to_string_lossy());
        common.summary(&format!("Wrote {}", path.display()), &summary)
    }
}
