//! `sphaera convection`.

mod netcdf;
mod picture;

use std::path::{Path, PathBuf};

use serde_json::json;
use sphaera_command::{Common, Failure, Outcome, Steps, number, progress, read_table, save_table, warn};
use sphaera_convection::{Background, Convection, Flow, Queries, Settings};
use sphaera_superdarn::{
    Archive, Format, Hardware, MAGNETIC_LATITUDE, MAGNETIC_LONGITUDE, Reader, VirtualHeight,
};
use sphaera_tables::{Column, time};

use crate::places::{check_outputs, is_netcdf};
use crate::table::Columns;

/// A column of results: its name, its meaning, its unit, and where it is in a [`Flow`].
type Quantity = (&'static str, &'static str, &'static str, fn(&Flow) -> f64);

const QUANTITIES: [Quantity; 8] = [
    ("v_north", "plasma velocity towards magnetic north", "m s-1", |flow| flow.north[0]),
    ("v_east", "plasma velocity towards magnetic east", "m s-1", |flow| flow.east[0]),
    ("potential_kv", "electric potential", "kV", |flow| flow.potential[0] / 1e3),
    ("sigma_north", "standard deviation of v_north", "m s-1", |flow| flow.north[1]),
    ("sigma_east", "standard deviation of v_east", "m s-1", |flow| flow.east[1]),
    ("sigma_potential_kv", "standard deviation of potential_kv", "kV", |flow| flow.potential[1] / 1e3),
    ("v_los", "", "", |flow| flow.along[0]),
    ("sigma_los", "", "", |flow| flow.along[1]),
];

#[derive(clap::Args)]
#[command(
    after_help = "With neither --at nor a NetCDF output, the table is the cross-polar-cap potential through time.

Examples:
  sphaera convection 20150301.north.grd.bz2 -o maps.nc --plot maps.gif
  sphaera convection vectors.csv --at points.csv
  sphaera convection *.fitacf.bz2 --hardware hdw --smooth --plot map.png --time 2018-04-04T06:02"
)]
pub struct Arguments {
    /// Grid, map or fitacf files of one hemisphere, or CSV with time, radar, mlat, mlon, azimuth_deg, velocity, sigma
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A table of time, mlat, mlon and, if wanted, azimuth_deg; - for standard input
    #[arg(long, value_name = "POINTS.csv")]
    at: Option<PathBuf>,
    /// Write here instead of to standard output; a name ending in .nc gives maps as CF NetCDF
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The maps' latitudes in degrees, with their sign [default: 50 to the pole, by 1]
    #[arg(long, value_name = "A:B:STEP", value_parser = Steps::latitudes, allow_hyphen_values = true)]
    mlat: Option<Steps>,
    /// The maps' longitudes in degrees
    #[arg(long, value_name = "A:B:STEP", value_parser = Steps::longitudes, allow_hyphen_values = true, default_value = "0:355:5")]
    mlon: Steps,
    /// Also write the cross-polar-cap potential of each record, as CSV
    #[arg(long, value_name = "FILE")]
    cpcp: Option<PathBuf>,
    /// Draw one record as .png or .svg, or all as .gif
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The time of a still picture [default: the record with the most vectors]
    #[arg(long, value_name = "T", value_parser = sphaera_command::time, requires = "plot")]
    time: Option<f64>,
    /// Where the amplitudes and errors come from
    #[arg(long, value_enum, default_value = "learnt")]
    preset: Preset,
    /// Let each map use the later records too
    #[arg(long)]
    smooth: bool,
    /// The flow where nothing is measured: two-cell, two-cell:KV, none, or a table of mlat, mlt, potential_kv
    #[arg(long, value_name = "WHAT")]
    background: Option<PathBuf>,
    /// Hardware files for fitacf, or a folder of them [default: $SD_HDWPATH, or else a folder hdw beside the first file]
    #[arg(long, visible_alias = "hdw", value_name = "PATH")]
    hardware: Vec<PathBuf>,
    /// Place fitacf gates at the virtual height of Chisham et al. (2008), not at the standard one
    #[arg(long)]
    chisham: bool,
    /// Keep the whole records before a cut or damage, with a warning
    #[arg(long)]
    salvage: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Preset {
    /// From the data, by cross-validation
    Learnt,
    /// The fixed settings of Nakano's poster
    Poster,
}

fn background(what: &Path) -> Result<Option<Background>, Failure> {
    let text = what.to_string_lossy();
    Ok(match (&*text, text.strip_prefix("two-cell:")) {
        ("two-cell", _) => None,
        ("none", _) => Some(Background::two_cell(0.0)),
        (_, Some(size)) => {
            let kilovolts =
                number(size.to_lowercase().trim_end_matches("kv")).ok().filter(|size| size.abs() <= 1000.0);
            Some(Background::two_cell(
                1e3 * kilovolts.ok_or_else(|| Failure::usage("write two-cell:60 for 60 kV, up to 1000"))?,
            ))
        }
        _ => Some(Background::read(what)?),
    })
}

/// The rows of a table of points: time, latitude, longitude and azimuth, in degrees; and whether it has azimuths.
fn points(path: &Path) -> Result<(Vec<[f64; 4]>, bool), Failure> {
    let wanted =
        [Column::TIME, Column::TIME_UNIX, MAGNETIC_LATITUDE, MAGNETIC_LONGITUDE, Column::AZIMUTH.optional()];
    let table = read_table(path, &wanted)?;
    let (times, latitudes, longitudes) =
        (table.times()?, table.numbers(&MAGNETIC_LATITUDE)?, table.numbers(&MAGNETIC_LONGITUDE)?);
    let aimed = table.has(&Column::AZIMUTH);
    let azimuths = if aimed { table.numbers(&Column::AZIMUTH)? } else { vec![f64::NAN; times.len()] };
    Ok((
        (0..times.len()).map(|row| [times[row], latitudes[row], longitudes[row], azimuths[row]]).collect(),
        aimed,
    ))
}

impl Arguments {
    fn archive(&self) -> Result<Archive, Failure> {
        let usual =
            std::env::var_os("SD_HDWPATH").map_or_else(|| self.files[0].with_file_name("hdw"), PathBuf::from);
        let hardware = if self.hardware.is_empty() && usual.is_dir() { &[usual][..] } else { &self.hardware };
        let reader = Reader::new()
            .with_hardware(Hardware::read(hardware)?)
            .with_height(if self.chisham { VirtualHeight::Chisham } else { VirtualHeight::Standard })
            .with_salvage(self.salvage);
        let archive = Archive::read(&reader, &self.files)?;
        archive.notes().iter().for_each(|note| warn(note));
        Ok(archive)
    }

    fn settings(&self) -> Result<Settings, Failure> {
        let settings =
            Settings::default().with_poster(self.preset == Preset::Poster).with_smoothing(self.smooth);
        let Some(background) = self.background.as_deref().map(background).transpose()?.flatten() else {
            return Ok(settings);
        };
        if let Some(misfit) = background.misfit().filter(|&misfit| misfit > 1e3) {
            warn(&format!(
                "the background's table is too rough to follow; it is missed by up to {:.1} kV",
                misfit / 1e3
            ));
        }
        Ok(settings.with_background(background))
    }

    pub fn run(&self, common: &Common) -> Outcome {
        let inputs: Vec<&PathBuf> =
            self.files.iter().chain(&self.at).chain(&self.background).chain(&self.hardware).collect();
        check_outputs(&inputs, &[self.output.as_deref(), self.cpcp.as_deref()], self.plot.as_deref())?;
        let maps = self.output.as_deref().filter(|path| is_netcdf(path));
        if maps.is_some() && self.at.is_some() {
            return Err(Failure::usage(
                "--at gives a table; name a CSV file, or leave --at out for NetCDF maps",
            ));
        }
        let (points, aimed) = self.at.as_deref().map(points).transpose()?.unwrap_or_default();
        let (settings, archive) = (self.settings()?, self.archive()?);
        let mut picture =
            self.plot.as_deref().map(|path| picture::Picture::new(path, &archive, self.time)).transpose()?;
        let convection = Convection::new(archive, &settings)?;
        let (archive, spans) = (convection.archive(), convection.archive().spans());
        let traced = archive.formats().iter().filter(|format| **format == Format::Fitacf).count();
        let mut summary = json!({
            "records": spans.len(),
            "hemisphere": if archive.is_southern() { "south" } else { "north" },
            "coordinates": match traced {
                0 => "AACGM, as in the files",
                all if all == self.files.len() => "corrected geomagnetic, from IGRF-14",
                _ => "AACGM as in the files, and corrected geomagnetic from IGRF-14 for fitacf",
            },
            "smoothed": self.smooth,
            "learnt": convection.learnt().map(|learnt| {
                json!({"speeds": learnt.speeds, "own_error": learnt.own_error, "shared_error": learnt.shared_error})
            }),
        });

        let mut file = maps
            .map(|path| netcdf::Maps::create(path, archive, self.mlat.as_ref(), &self.mlon, &summary))
            .transpose()?;
        let radians =
            points.iter().map(|&[time, a, b, c]| [time, a.to_radians(), b.to_radians(), c.to_radians()]);
        let mut queries = Queries::new(&convection, radians.collect());
        let (mut drops, mut counts, bar) = (Vec::new(), Vec::new(), progress("mapping"));
        convection.run(|map| {
            queries.answer(map)?;
            counts.push(map.record().vectors.len());
            if self.at.is_none() || self.cpcp.is_some() || picture.is_some() {
                let drop = map.cross_polar_cap_potential().map(|volts| volts / 1e3);
                file.iter_mut().try_for_each(|file| file.push(map, drop))?;
                picture.iter_mut().for_each(|picture| picture.take(map));
                drops.push(drop);
            }
            bar(map.index() + 1, spans.len());
            Ok::<(), Failure>(())
        })?;
        summary["vectors"] = counts.iter().sum::<usize>().into();

        picture.map(|picture| picture.save(&spans, &drops)).transpose()?;
        let series: Columns = vec![
            ("time", spans.iter().map(|span| time::format(span[0])).collect()),
            ("vectors", counts.iter().copied().collect()),
            ("cpcp_kv", drops.iter().map(|drop| drop[0]).collect()),
            ("sigma_cpcp_kv", drops.iter().map(|drop| drop[1]).collect()),
        ];
        self.cpcp.iter().try_for_each(|path| save_table(path, &series))?;
        if let Some((file, path)) = file.zip(maps) {
            file.finish()?;
            return common.summary(&format!("Wrote {} maps to {}", spans.len(), path.display()), &summary);
        } else if self.at.is_none() {
            return common.table(self.output.as_deref(), &series, summary);
        }
        let missed = queries.flows().iter().filter(|flow| flow.north[0].is_nan()).count();
        if missed > 0 {
            let [from, to] = [spans[0][0], spans[spans.len() - 1][1]].map(time::format);
            warn(&format!(
                "{missed} points have no value: they lie in the other hemisphere, or outside {from} to {to}"
            ));
        }
        let mut columns: Columns =
            vec![("time", points.iter().map(|point| time::format(point[0])).collect())];
        let echoed = ["mlat", "mlon", "azimuth_deg"].into_iter().zip(1..).take(2 + usize::from(aimed));
        columns.extend(echoed.map(|(name, k)| (name, points.iter().map(|point| point[k]).collect())));
        let found = QUANTITIES.iter().take(if aimed { 8 } else { 6 });
        columns.extend(found.map(|&(name, .., pick)| (name, queries.flows().iter().map(pick).collect())));
        common.table(self.output.as_deref(), &columns, summary)
    }
}
