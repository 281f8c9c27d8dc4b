//! The Rust side of the benchmarks. The scripts beside this crate run one job at a time, read its JSON, and
//! time the peer in the same run.

mod amisr;
mod convection;
mod gravity;
mod harmonics;
mod interpolate;
#[cfg(feature = "rug")]
mod kernels;
mod legendre;
mod sampling;

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use serde_json::Value;

type Outcome = Result<Value, Box<dyn std::error::Error>>;

/// The least time of a run and `repeats` more, and the last result.
fn best<T>(repeats: usize, mut work: impl FnMut() -> T) -> (f64, T) {
    let mut timed = || {
        let start = Instant::now();
        let result = std::hint::black_box(work());
        (start.elapsed().as_secs_f64(), result)
    };
    (0..repeats).fold(timed(), |(least, _), _| {
        let (seconds, result) = timed();
        (least.min(seconds), result)
    })
}

fn read_doubles(path: &Path) -> std::io::Result<Vec<f64>> {
    Ok(std::fs::read(path)?.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect())
}

fn write_doubles(path: &Path, values: impl IntoIterator<Item = f64>) -> std::io::Result<()> {
    let mut out = std::io::BufWriter::new(std::fs::File::create(path)?);
    values.into_iter().try_for_each(|value| out.write_all(&value.to_ne_bytes()))?;
    out.flush()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [threads, job @ ..] = &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] else {
        return Err("usage: sphaera-bench THREADS JOB [ARGUMENT...]".into());
    };
    rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build_global()?;
    let result = match job {
        ["simulate", path, records] => amisr::simulate(path.as_ref(), records.parse()?),
        ["evaluate", path] => amisr::evaluate(path.as_ref()),
        ["ferrers", degree, order, count] => {
            legendre::ferrers(degree.parse()?, order.parse()?, count.parse()?)
        }
        ["table", degree] => legendre::table(degree.parse()?),
        #[cfg(feature = "rug")]
        ["wendland"] => kernels::wendland(),
        ["grid", folder, runs] => harmonics::grid(folder.as_ref(), runs.parse()?),
        ["points", folder] => harmonics::points(folder.as_ref()),
        ["interpolate", folder, method, runs] => interpolate::fit(folder.as_ref(), method, runs.parse()?),
        ["rule", count] => legendre::rule(count.parse()?),
        ["vectors", file, out] => convection::vectors(file.as_ref(), out.as_ref()),
        ["convection", file, preset] => convection::steps(file.as_ref(), *preset == "poster"),
        ["sampling", folder, rings, runs] => sampling::round_trip(folder.as_ref(), rings, runs.parse()?),
        ["gravitation", model, folder] => gravity::points(model.as_ref(), folder.as_ref()),
        _ => Err(format!("unknown job {job:?}").into()),
    }?;
    println!("{result}");
    Ok(())
}
