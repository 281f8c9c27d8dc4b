//! [`Real`] for `rug::Float`.

use rug::Float;
use rug::float::Constant;

use crate::real::{Real, sealed::Sealed};

impl Sealed for Float {}

impl Real for Float {
    type Precision = u32;

    fn from_f64(value: f64, bits: u32) -> Self {
        Float::with_val(Self::bits(bits), value)
    }
    fn pi(bits: u32) -> Self {
        Float::with_val(Self::bits(bits), Constant::Pi)
    }
    fn bits(bits: u32) -> u32 {
        bits.clamp(rug::float::prec_min(), rug::float::prec_max())
    }
    fn precision(&self) -> u32 {
        self.prec()
    }
    fn to_f64(&self) -> f64 {
        Float::to_f64(self)
    }
    fn abs(self) -> Self {
        Float::abs(self)
    }
    fn sqrt(self) -> Self {
        Float::sqrt(self)
    }
    fn exp(self) -> Self {
        Float::exp(self)
    }
    fn ln(self) -> Self {
        Float::ln(self)
    }
    fn sin_cos(self) -> (Self, Self) {
        let cos = Float::new(self.prec());
        Float::sin_cos(self, cos)
    }
    fn plus(self, term: f64) -> Self {
        self + term
    }
    fn times(self, factor: f64) -> Self {
        self * factor
    }
    fn over(self, divisor: f64) -> Self {
        self / divisor
    }
    fn ldexp(self, exponent: i64) -> Self {
        self << exponent.clamp(i32::MIN.into(), i32::MAX.into()) as i32
    }
    fn to_decimal(&self) -> String {
        format!("{self:e}")
    }
}
