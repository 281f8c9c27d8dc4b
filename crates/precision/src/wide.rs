//! Any precision in pure Rust, on dashu.

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use dashu_float::round::mode::HalfEven;

use crate::real::{Real, sealed::Sealed};

type Float = dashu_float::FBig<HalfEven>;

/// A number of any precision, given in bits, that needs no C library. It is slower than `rug::Float`.
///
/// It has no infinity: what would be infinite is NaN, which spreads as it does in a double.
#[derive(Clone, Debug)]
pub struct Wide {
    number: Option<Float>,
    bits: u32,
}

impl Wide {
    /// The nearest number of this many bits.
    pub fn rounded(self, bits: u32) -> Self {
        Self { bits: Self::bits(bits), ..self }.map(|_| true, |number| number)
    }

    /// `f` of the number, or NaN if that is not in its domain.
    fn map(self, in_domain: impl Fn(&Float) -> bool, f: impl FnOnce(Float) -> Float) -> Self {
        Self {
            number: self
                .number
                .filter(in_domain)
                .map(|number| f(number.with_precision(self.bits as usize).value())),
            ..self
        }
    }
}

impl PartialEq for Wide {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Wide {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.number.as_ref()?.partial_cmp(other.number.as_ref()?)
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Self { number: self.number.map(Neg::neg), ..self }
    }
}

macro_rules! operator {
    ($($Op:ident $op:ident $OpAssign:ident $op_assign:ident $divides:literal),*) => {$(
        impl<T: std::borrow::Borrow<Wide>> $OpAssign<T> for Wide {
            fn $op_assign(&mut self, other: T) {
                let other = other.borrow();
                let right = other.number.as_ref().filter(|right| !($divides && **right == Float::ZERO));
                self.number = self.number.take().zip(right).map(|(left, right)| left.$op(right));
                self.bits = self.bits.max(other.bits);
            }
        }
        impl<T: std::borrow::Borrow<Wide>> $Op<T> for Wide {
            type Output = Self;
            fn $op(mut self, other: T) -> Self {
                self.$op_assign(other);
                self
            }
        }
    )*};
}

operator!(
    Add add AddAssign add_assign false, Sub sub SubAssign sub_assign false, Mul mul MulAssign mul_assign false,
    Div div DivAssign div_assign true, Rem rem RemAssign rem_assign true
);

impl Sealed for Wide {}

impl Real for Wide {
    type Precision = u32;

    fn from_f64(value: f64, bits: u32) -> Self {
        Self { number: Float::try_from(value).ok(), bits: Self::bits(bits) }
            .map(|_| value.is_finite(), |number| number)
    }
    fn pi(bits: u32) -> Self {
        Self { number: Some(Float::pi(Self::bits(bits) as usize)), bits: Self::bits(bits) }
    }
    fn bits(bits: u32) -> u32 {
        bits.max(2)
    }
    fn precision(&self) -> u32 {
        self.bits
    }
    fn to_f64(&self) -> f64 {
        self.number.as_ref().map_or(f64::NAN, |number| number.to_f64().value())
    }
    fn abs(self) -> Self {
        self.map(|_| true, dashu_float::ops::Abs::abs)
    }
    fn sqrt(self) -> Self {
        self.map(|number| *number >= Float::ZERO, |number| number.sqrt())
    }
    fn exp(self) -> Self {
        self.map(|number| number.to_f64().value().abs() < 1e15, |number| number.exp())
    }
    fn ln(self) -> Self {
        self.map(|number| *number > Float::ZERO, |number| number.ln())
    }
    fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.number.map(|number| number.sin_cos()).unzip();
        (Self { number: sin, bits: self.bits }, Self { number: cos, bits: self.bits })
    }
    fn to_decimal(&self) -> String {
        // The conversion rounds a few times, so it runs with bits to spare.
        crate::decimal::scientific(&self.clone().rounded(self.bits + 32), self.bits)
    }
    fn ldexp(self, exponent: i64) -> Self {
        self.map(|_| true, |number| number << exponent as isize)
    }
}
