//! The Rust side of the benchmarks. The scripts beside this crate run one job at a time, read its JSON, and
//! time the peer in the same run.

mod amisr;
#[cfg(feature = "rug")]
mod kernels;
mod legendre;

use std::time::Instant;

use serde_json::Value;

type Outcome = Result<Value, Box<dyn std::error::Error>>;

/// The least time of several runs, after one to warm up, and the last result.
fn best<T>(runs: usize, mut work: impl FnMut() -> T) -> (f64, T) {
    let (mut least, mut result) = (f64::INFINITY, work());
    for _ in 0..runs {
        let start = Instant::now();
        result = std::hint::black_box(work());
        least = least.min(start.elapsed().as_secs_f64());
    }
    (least, result)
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
        ["rule", count] => legendre::rule(count.parse()?),
        _ => Err(format!("unknown job {job:?}").into()),
    }?;
    println!("{result}");
    Ok(())
}
