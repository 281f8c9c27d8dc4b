#![doc = include_str!("../README.md")]

mod gsm;
mod icgem;
mod love;
mod model;
mod plain;
mod records;
mod replacement;
mod shc;

pub use love::read_love_numbers;
pub use model::{Format, Model};
pub use replacement::Replacement;
pub use sphaera_tables::Error;
