#![doc = include_str!("../README.md")]

mod gsm;
mod icgem;
mod love;
mod model;
mod months;
mod plain;
mod records;
mod replacement;
mod shc;

pub use love::read_love_numbers;
pub use model::{Format, Model};
pub use months::{Recipe, Water};
pub use replacement::Replacement;
pub use sphaera_tables::Error;
