//! GRACE and GRACE-FO Level-2 files, with the YAML header or the older one of FIRST, EARTH and SHM records.

use sphaera_gravity::Tide;
use sphaera_harmonics::{Convention, Normalization};

use crate::records::{Records, Source, Variable, Variation, date, fields, number};
use crate::{Error, Format, Model};

#[derive(Default)]
struct Header {
    degree: Option<f64>,
    order: Option<f64>,
    gm: Option<f64>,
    radius: Option<f64>,
    /// What it says of normalisation and the permanent tide.
    remarks: String,
}

/// A data record's key and its other words. The keys also occur in headers, but not before a number.
pub(crate) fn record(text: &str) -> Option<(&str, std::str::SplitWhitespace<'_>)> {
    let mut words = text.split_whitespace();
    let key = words.next().filter(|key| ["GRCOF2", "GRCOEF", "GRDOTA"].contains(key))?;
    words
        .clone()
        .next()
        .is_none_or(|word| word.starts_with(|c: char| c.is_ascii_digit()))
        .then_some((key, words))
}

fn header(source: Source) -> Header {
    let (mut header, mut section) = (Header::default(), "");
    for (_, text) in source.lines().take_while(|(_, text)| record(text).is_none()) {
        let (words, (key, value)) =
            (text.split_whitespace().collect::<Vec<_>>(), text.split_once(':').unwrap_or_default());
        let first = value.split_whitespace().next().and_then(number);
        match (&words[..], key.trim()) {
            (["EARTH", gm, radius, ..], _) => (header.gm, header.radius) = (number(gm), number(radius)),
            (["SHM", degree, order, ..], _) => {
                (header.degree, header.order, header.remarks) =
                    (number(degree), number(order), text.to_lowercase())
            }
            (_, "degree") if section == "dimensions" => header.degree = first,
            (_, "order") if section == "dimensions" => header.order = first,
            (_, "value") if section == "earth_gravity_param" => header.gm = first,
            (_, "value") if section == "mean_equator_radius" => header.radius = first,
            (_, "normalization" | "permanent_tide_flag") => header.remarks += &value.to_lowercase(),
            (_, key) if !key.is_empty() && value.trim().is_empty() => section = key,
            _ => {}
        }
    }
    header
}

pub(crate) fn read(source: Source, epoch: Option<f64>) -> Result<Model, Error> {
    let Header { degree: Some(degree), order, gm: gm @ Some(_), radius: radius @ Some(_), remarks } =
        header(source)
    else {
        let note = ["Technical Note", "TN-1", "Product:"].iter().any(|words| source.text.contains(words));
        return Err(source.error(
            None,
            if note {
                "this is a series of replacement coefficients, not a model"
            } else {
                "the Level-2 header lacks the degree, GM or radius; the file may be cut short"
            },
        ));
    };
    let (mut records, mut numbers, mut span) = (Records::new(source), Vec::new(), None::<[f64; 2]>);
    for (line, (key, words)) in source.lines().filter_map(|(line, text)| Some((line, record(text)?))) {
        let place = fields(words, &mut numbers).map_err(|cause| source.error(line, cause))?;
        let broken = || {
            source.error(
                line,
                "the record lacks its sigmas or dates: the file is cut short or damaged; fetch it again",
            )
        };
        let (&four, dates) = numbers
            .split_first_chunk()
            .filter(|(_, dates)| dates.len() > usize::from(key == "GRCOF2"))
            .ok_or_else(broken)?;
        if key == "GRDOTA" {
            records.add_variable(Variable {
                line,
                place,
                numbers: four,
                variation: Variation::Trend,
                start: Some(date(dates[0]).ok_or_else(broken)?),
                end: None,
            })?;
        } else {
            records.add(line, place, four)?;
            // Low degrees that were not estimated can carry other dates.
            if span.is_none() && place.0 >= 2 {
                span = date(dates[0]).zip(date(dates[usize::from(key == "GRCOF2")])).map(Into::into);
            }
        }
    }
    if let Some(place) = records.absent(degree as usize, order.unwrap_or(degree) as usize).next() {
        return Err(records.cut_short(place));
    }
    let epoch = records.evaluate(epoch.or(span.map(|[start, end]| 0.5 * (start + end))))?;
    let normalization =
        if remarks.contains("unnormal") { Normalization::Unnormalized } else { Normalization::FourPi };
    let tide = [("exclusive", Tide::Free), ("inclusive", Tide::Zero)]
        .into_iter()
        .find(|tide| remarks.contains(tide.0))
        .map(|tide| tide.1);
    // An order below the degree is the product's own choice, and nothing is absent.
    Ok(Model {
        gm,
        radius,
        tide,
        span,
        epoch,
        first_absent: None,
        ..records.into_model(Format::Gsm, Convention::new(normalization))?
    })
}
