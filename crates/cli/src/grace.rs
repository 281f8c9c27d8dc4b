//! `sphaera grace`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sphaera_coeffs::{Recipe, Water};
use sphaera_command::{Common, Failure, Length, Outcome, number, warn};
use sphaera_gravity::Seasons;
use sphaera_harmonics::Coefficients;
use sphaera_kernels::{Family, Kernel};
use sphaera_plot::{Animation, Axis, Figure, Format, Panel, Stroke};
use sphaera_tables::time;

use crate::places::{self, Places, Quantity};
use crate::table::positive;
use crate::{map, region};

/// A Julian year, in seconds.
const YEAR: f64 = 365.25 * 86_400.0;
/// The most values of all months together.
const MAX_VALUES: usize = 100_000_000;

/// As typed, and its family and radius. The kernel is built later, since that starts the threads.
#[derive(Clone)]
struct Filter(String, Option<(Family, f64)>);

fn filter(text: &str) -> Result<Filter, String> {
    let (name, radius, shape) = match text.split(':').collect::<Vec<_>>()[..] {
        ["none"] => return Ok(Filter(text.into(), None)),
        [name, radius] => (name, radius, None),
        [name, radius, shape] => (name, radius, Some(number(shape)?)),
        _ => return Err("write none, or NAME:RADIUS[:SHAPE] such as gaussian:300km or bspline:600km".into()),
    };
    let family = Family::named(name, shape).map_err(|error| error.to_string())?;
    Ok(Filter(text.into(), Some((family, radius.parse::<Length>()?.radians(Length::EARTH_RADIUS_KM)))))
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Monthly solutions, as GSM or ICGEM files, in any order
    #[arg(required = true, value_name = "MONTH")]
    months: Vec<PathBuf>,
    /// A static field, or the word mean for the mean of the months
    #[arg(long, value_name = "FILE|mean")]
    minus: PathBuf,
    /// none, or a kernel and its radius: gaussian:300km, bspline:600km, bspline:600km:4 for order 4
    #[arg(long, value_parser = filter)]
    filter: Filter,
    /// Take degree 1, which is left out otherwise, from this TN-13 file
    #[arg(long, value_name = "FILE")]
    tn13: Option<PathBuf>,
    /// Take C20 and C30 from this TN-14 file
    #[arg(long, value_name = "FILE")]
    tn14: Option<PathBuf>,
    /// Load Love numbers [default: Han and Wahr 1995]
    #[arg(long, value_name = "FILE")]
    love: Option<PathBuf>,
    /// Leave out the degrees above this
    #[arg(long, value_name = "L")]
    lmax: Option<usize>,
    /// The time at which to take a time-variable --minus field
    #[arg(long, value_name = "T", value_parser = sphaera_command::time)]
    epoch: Option<f64>,
    #[command(flatten)]
    places: places::Arguments,
    /// Give the mean over a region month by month: a GeoJSON file, or cap:LAT,LON,RADIUS
    #[arg(long, conflicts_with_all = ["at", "grid", "trend"])]
    region: Option<String>,
    /// Give the trend and the annual cycle instead of the months
    #[arg(long)]
    trend: bool,
    /// The end of a map's colour scale, in centimetres
    #[arg(long, value_name = "CM", value_parser = positive)]
    limit: Option<f64>,
}

impl Arguments {
    pub fn run(self, common: &Common) -> Outcome {
        let region_file = self.region.clone().map(PathBuf::from);
        self.places.check(
            self.months
                .iter()
                .chain([&self.minus])
                .chain(&self.tn13)
                .chain(&self.tn14)
                .chain(&self.love)
                .chain(&region_file),
            None,
        )?;
        let region = self.region.as_deref().map(region::read).transpose()?;
        let places = region.is_none().then(|| self.places.places(&[])).transpose()?;
        if places
            .as_ref()
            .is_some_and(|places| !self.trend && places.count() * self.months.len() > MAX_VALUES)
        {
            return Err(Failure::usage(format!(
                "that is more than {MAX_VALUES} values; take a larger step or fewer months"
            )));
        }
        let (times, water) = self.water()?;
        let summary = json!({"months": times.len(), "max_degree": water[0].max_degree(), "filter": self.filter.0, "minus": self.minus.file_name().map(|name| name.to_string_lossy())});
        match (region, places) {
            (Some(region), _) => self.series(common, &times, region.means(&water)?, summary),
            (_, Some(places)) if self.trend => {
                let seasons = Seasons::fit(&times, &water)?;
                if times[times.len() - 1] - times[0] < 1.9 * YEAR {
                    warn(
                        "with less than two years of months, the trend is poorly told apart from the seasons",
                    );
                }
                self.seasons(common, &places, &seasons, summary)
            }
            (_, places) => {
                places.map_or(Ok(()), |places| self.maps(common, &places, &times, &water, summary))
            }
        }
    }

    /// The mid-time and the water of each month, in order of time.
    fn water(&self) -> Result<(Vec<f64>, Vec<Coefficients>), Failure> {
        let filter = self.filter.1.map(|(family, radius)| Kernel::new(family, radius)).transpose();
        let mut recipe = Recipe::default();
        recipe.filter =
            filter.map_err(|error| Failure::usage(format!("--filter {}: {error}", self.filter.0)))?;
        recipe.minus = Some(self.minus.clone()).filter(|minus| minus != Path::new("mean"));
        (recipe.tn13, recipe.tn14, recipe.love) = (self.tn13.clone(), self.tn14.clone(), self.love.clone());
        (recipe.max_degree, recipe.epoch) = (self.lmax, self.epoch);
        let Water { times, heights, notes, .. } = recipe.water(&self.months)?;
        notes.iter().for_each(|note| warn(note));
        Ok((times, heights))
    }

    fn subtitle(&self) -> String {
        let replaced = [(&self.tn13, "; degree 1 from TN-13"), (&self.tn14, "; C20 and C30 from TN-14")]
            .map(|(file, words)| if file.is_some() { words } else { "" });
        format!(
            "Minus {}; filter {}{}",
            self.minus.file_name().unwrap_or_default().to_string_lossy(),
            self.filter.0,
            replaced.concat()
        )
    }

    /// A colour scale for these values, or to `--limit`.
    fn scale(&self, label: &str, centimetres: &[f64]) -> sphaera_plot::ColorScale {
        map::scale(label, self.limit.as_ref().map_or(centimetres, std::slice::from_ref), 0.98)
    }

    fn maps(
        &self,
        common: &Common,
        places: &Places,
        times: &[f64],
        water: &[Coefficients],
        summary: Value,
    ) -> Outcome {
        const TITLE: &str = "Equivalent water height";
        let values = places.synthesize(water)?;
        if let Some(path) = &self.places.plot {
            let animated = Format::of(path)? == Format::Gif;
            if !animated && water.len() > 12 {
                warn("the picture shows the first twelve months; a name ending in .gif runs through all");
            }
            let cells = centimetres(&water[..if animated { water.len() } else { water.len().min(12) }])?;
            let headings: Vec<String> = times
                .iter()
                .take(cells.len() / map::CELLS)
                .map(|&moment| format!("Centred on {:.10}", time::format(moment)))
                .collect();
            let scale = self.scale("Water (cm)", &cells);
            let figure = |headings: &[String], cells: &[f64]| {
                map::figure(TITLE, headings, cells, &scale).with_subtitle(self.subtitle())
            };
            if animated {
                let mut animation = Animation::create(path)?;
                headings
                    .chunks(1)
                    .zip(cells.chunks(map::CELLS))
                    .try_for_each(|(heading, cells)| animation.push(&figure(heading, cells)))?;
                animation.finish()?;
            } else {
                figure(&headings, &cells).save(path)?;
            }
        }
        places.write(common, TITLE, times, vec![Quantity::new("ewh_m", TITLE, "m", values)], summary)
    }

    fn seasons(&self, common: &Common, places: &Places, seasons: &Seasons, summary: Value) -> Outcome {
        const TITLE: &str = "Trend and annual cycle of equivalent water height";
        let parts = [&seasons.trend, &seasons.cosine, &seasons.sine].map(Clone::clone);
        if let Some(path) = &self.places.plot {
            let (cells, headings) = (
                centimetres(&parts)?,
                ["Trend, over one year", "Annual cycle, on 1 January", "Annual cycle, on 2 April"]
                    .map(String::from),
            );
            map::figure(TITLE, &headings, &cells, &self.scale("Water (cm)", &cells))
                .with_subtitle(self.subtitle())
                .save(path)?;
        }
        let (values, count) = (places.synthesize(&parts)?, places.count());
        let wave = |part: usize| {
            (0..count)
                .map(|i| Seasons::amplitude_and_peak(values[count + i], values[2 * count + i])[part])
                .collect::<Vec<_>>()
        };
        let quantities = vec![
            Quantity::new(
                "trend_m_per_year",
                "Trend of equivalent water height",
                "m Julian_year-1",
                values[..count].iter().copied(),
            ),
            Quantity::new("annual_amplitude_m", "Amplitude of the annual cycle", "m", wave(0)),
            Quantity::new(
                "annual_peak_day",
                "Days after New Year at which the annual cycle peaks",
                "",
                wave(1),
            ),
        ];
        places.write(common, TITLE, &[], quantities, summary)
    }

    fn series(&self, common: &Common, times: &[f64], means: Vec<f64>, summary: Value) -> Outcome {
        if let Some(path) = &self.places.plot {
            let points: Vec<[f64; 2]> = times
                .iter()
                .zip(&means)
                .map(|(moment, mean)| [2000.0 + (moment - 946_684_800.0) / YEAR, 100.0 * mean])
                .collect();
            let most = 1.15 * points.iter().map(|point| point[1].abs()).fold(0.0, f64::max);
            let years = Axis::linear("Year", points[0][0] - 0.05, points[points.len() - 1][0] + 0.05);
            let mut panel = Panel::sized(
                self.region.clone().unwrap_or_default(),
                years,
                Axis::linear("Water (cm)", -most, most),
                [860.0, 340.0],
            );
            panel.line([[0.0, 0.0], [9999.0, 0.0]], Stroke::guide());
            panel.line(points, Stroke::series(0));
            Figure::new("Mean equivalent water height", 1, vec![panel])
                .with_subtitle(self.subtitle())
                .save(path)?;
        }
        common.table(
            self.places.output.as_deref(),
            &[("time", times.iter().map(|&moment| time::format(moment)).collect()), ("ewh_m", means.into())],
            summary,
        )
    }
}

/// The fields on the cells of a world map.
fn centimetres(fields: &[Coefficients]) -> Result<Vec<f64>, Failure> {
    Ok(Places::for_a_map().synthesize(fields)?.iter().map(|metres| 100.0 * metres).collect())
}
