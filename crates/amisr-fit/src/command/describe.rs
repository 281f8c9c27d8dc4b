//! Reports, in words and as JSON.

use std::path::Path;

use crate::{Error, Fit, Layout, Quantity, Report};
use serde_json::{Map, Value, json};
use sphaera_isr::{RadarFile, Reason};
use sphaera_tables::time;

pub type Description = (String, Value);

fn layout(layout: &Layout) -> Description {
    let Layout { kmax, lmax, size, beams, gates, .. } = layout;
    let ([latitude, longitude], [low, high], cap) = (
        layout.centre.map(f64::to_degrees),
        layout.altitudes.map(|metres| metres / 1e3),
        layout.cap.to_degrees(),
    );
    let measured = if *beams == 0 { "a hull".into() } else { format!("{beams} beams, {gates} gates") };
    let basis =
        if *kmax == 0 { String::new() } else { format!(" a {cap:.2}° cap, kmax {kmax}, lmax {lmax},") };
    let words = format!(
        "{measured} at {low:.0}–{high:.0} km;{basis} {size} functions about {latitude:.2}° N, {longitude:.2}° E"
    );
    let json = json!({
        "beams": beams, "gates": gates, "alt_km": [low, high], "centre_lat": latitude, "centre_lon": longitude, "cap_deg": cap,
        "kmax": kmax, "lmax": lmax, "functions": size,
        "radial_floor_km": layout.radial_floor / 1e3, "radial_scale_km": layout.radial_scale / 1e3,
    });
    (words, json)
}

fn failures<'a>(all: impl Iterator<Item = (f64, &'a String)>) -> Description {
    let (mut lines, json): (Vec<String>, Vec<Value>) = all
        .map(|(start, reason)| {
            (
                format!("\n  not fitted, {}: {reason}", time::format(start)),
                json!({"start": time::format(start), "reason": reason}),
            )
        })
        .unzip();
    if lines.len() > 10 {
        lines.splice(9.., [format!("\n  and {} more, which --json lists", json.len() - 9)]);
    }
    (lines.concat(), json.into())
}

fn span(times: impl Iterator<Item = f64> + Clone) -> [String; 2] {
    [f64::min, f64::max].map(|pick| time::format(times.clone().fold(f64::NAN, pick)))
}

pub fn report(report: &Report, quantity: Quantity, output: &Path, seconds: f64) -> Description {
    let Report { fitted, tally, outliers, chi_square, .. } = report;
    let (failed, total) = (
        failures(report.failures.iter().map(|(start, reason)| (*start, reason))),
        fitted + report.failures.len(),
    );
    let (bases, layouts): (Vec<String>, Vec<Value>) = report.layouts.iter().map(layout).unzip();
    let resumed = if report.resumed > 0 {
        format!(" ({} resumed from an earlier run)", report.resumed)
    } else {
        String::new()
    };
    let words = format!(
        "Fitted {quantity} in {fitted} of {total} records{resumed}, in {seconds:.1} s, to {}\n  {}\n  gates kept: {}, of which {outliers} were down-weighted as outliers\n  \
         gates dropped: {tally}\n  median chi2 per gate: {chi_square:.2}{}",
        output.display(),
        bases.join("\n  "),
        tally.kept(),
        failed.0,
    );
    let dropped: Map<String, Value> =
        Reason::ALL.iter().map(|&reason| (reason.name().into(), tally.dropped(reason).into())).collect();
    let json = json!({
        "output": output.to_string_lossy(), "parameter": quantity.to_string(), "records": total, "fitted": fitted, "failures": failed.1,
        "gates_kept": tally.kept(), "gates_dropped": dropped, "outliers": outliers, "errors_assumed": report.errors_assumed,
        "resumed": report.resumed, "fallbacks": report.fallbacks, "median_chi2": chi_square, "sources": layouts, "seconds": seconds,
    });
    (words, json)
}

pub fn fit(fit: &Fit) -> Result<Description, Error> {
    let (quantity, records) = (fit.quantity(), fit.records());
    let [start, end] = span(records.iter().flat_map(|record| [record.start, record.end]));
    let failed = failures(records.iter().filter_map(|record| Some((record.start, record.failure.as_ref()?))));
    let fitted = records.iter().filter(|record| record.failure.is_none()).count();
    let mut words = format!(
        "A fit of {quantity} ({}, {}) in {}'s layout, with the model {}\n  {fitted} of {} records fitted, {start} to {end}",
        quantity.description(),
        quantity.unit(),
        if fit.is_volumetricinterp() { "volumetricinterp" } else { "amisr-fit" },
        fit.model_name(),
        records.len()
    );
    let mut sources = Vec::new();
    for source in 0..fit.sources() {
        let ([file, site], (basis, mut json)) = (fit.source_names(source)?, layout(&fit.layout(source)?));
        words += &format!("\n  from {file}: {basis}");
        (json["file"], json["site"]) = (file.into(), site.into());
        sources.push(json);
    }
    let json = json!({
        "kind": "fit", "model": fit.model_name(), "parameter": quantity.to_string(), "units": quantity.unit(), "records": records.len(), "fitted": fitted,
        "start": start, "end": end, "failures": failed.1, "sources": sources,
        "settings": serde_json::from_str::<Value>(fit.settings()).unwrap_or_default(),
    });
    Ok((words + &failed.0, json))
}

pub fn radar(radar: &RadarFile) -> Description {
    let ([start, end], records, beams, gates) = (
        span(radar.times().iter().flatten().copied()),
        radar.times().len(),
        radar.beams(),
        radar.gates().len(),
    );
    let placed =
        radar.gates().iter().filter(|gate| gate.position.is_valid()).map(|gate| gate.position.altitude / 1e3);
    let [low, high] = [f64::min, f64::max].map(|pick| placed.clone().fold(f64::NAN, pick));
    let (site, place) = (
        radar.site_name().unwrap_or_else(|| "an unnamed radar".into()),
        radar.site().map(|site| [site.latitude, site.longitude].map(f64::to_degrees)),
    );
    let ions: Vec<String> = radar.ions().unwrap_or_default().iter().map(ToString::to_string).collect();
    let words = format!(
        "{} from {site}{}\n  {records} records, {start} to {end}\n  {beams} beams of {} gates; {} have a position, at {low:.0}–{high:.0} km\n  ions: {}",
        radar.kind(),
        place
            .map(|[latitude, longitude]| format!(", {latitude:.2}° N, {longitude:.2}° E"))
            .unwrap_or_default(),
        gates / beams,
        placed.clone().count(),
        ions.join(", "),
    );
    let json = json!({
        "kind": "radar", "site": site, "site_lat_lon": place, "records": records, "start": start, "end": end, "beams": beams,
        "gates_per_beam": gates / beams, "gates_with_position": placed.count(), "alt_km": [low, high], "ions": ions,
    });
    (words, json)
}
