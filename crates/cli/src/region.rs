//! Regions as users give them: a cap, or a GeoJSON file.

use std::path::Path;

use serde_json::Value;
use sphaera_command::{Failure, Length, number};
use sphaera_gravity::Region;

type Polygon = Vec<Vec<[f64; 2]>>;

/// `cap:LAT,LON,RADIUS`, or the name of a GeoJSON file.
pub fn read(text: &str) -> Result<Region, Failure> {
    if let Some(cap) = text.strip_prefix("cap:") {
        let parse = || match cap.split(',').collect::<Vec<_>>()[..] {
            [latitude, longitude, radius] => {
                let radius = radius.parse::<Length>()?.radians(Length::EARTH_RADIUS_KM);
                Region::cap(number(latitude)?.to_radians(), number(longitude)?.to_radians(), radius)
                    .map_err(|error| error.to_string())
            }
            _ => Err("write it as cap:LAT,LON,RADIUS".into()),
        };
        return parse().map_err(|cause| Failure::usage(format!("--region {text}: {cause}")));
    }
    let refuse = |cause: &dyn std::fmt::Display| Failure::Input(format!("{text}: {cause}"));
    let json: Value = serde_json::from_str(&sphaera_tables::read_text(Path::new(text))?)
        .map_err(|error| refuse(&format!("this is not GeoJSON: {error}")))?;
    let polygons = polygons(&json)
        .ok_or_else(|| refuse(&"it must hold only polygons, whose corners are longitude and latitude"))?;
    Region::polygons(polygons).map_err(|error| refuse(&error))
}

fn polygons(json: &Value) -> Option<Vec<Polygon>> {
    let corner = |position: &Value| {
        Some([position.get(1)?.as_f64()?.to_radians(), position.get(0)?.as_f64()?.to_radians()])
    };
    let polygon = |rings: &Value| {
        rings
            .as_array()?
            .iter()
            .map(|ring| ring.as_array()?.iter().map(corner).collect())
            .collect::<Option<Polygon>>()
    };
    let each = |key: &str| {
        json[key].as_array()?.iter().map(polygons).collect::<Option<Vec<_>>>().map(|lists| lists.concat())
    };
    match json["type"].as_str()? {
        "FeatureCollection" => each("features"),
        "GeometryCollection" => each("geometries"),
        "Feature" => polygons(&json["geometry"]),
        "Polygon" => Some(vec![polygon(&json["coordinates"])?]),
        "MultiPolygon" => json["coordinates"].as_array()?.iter().map(polygon).collect(),
        _ => None,
    }
}
