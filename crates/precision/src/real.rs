//! The scalar trait.

use std::fmt::Debug;
use std::ops::Neg;

use num_traits::{NumAssignOps, NumOps};

pub(crate) mod sealed {
    pub trait Sealed {}
}

/// A binary floating-point number. Sealed, so that it can gain methods.
pub trait Real:
    sealed::Sealed
    + Clone
    + Debug
    + PartialOrd
    + Send
    + Sync
    + 'static
    + Neg<Output = Self>
    + NumOps
    + NumAssignOps
    + for<'a> NumOps<&'a Self>
    + for<'a> NumAssignOps<&'a Self>
{
    /// What sets the number of digits: `()` for fixed types, the number of bits for the others.
    type Precision: Copy + Debug + Send + Sync;

    /// Powers of two from `-MAX_EXPONENT` to `MAX_EXPONENT` are within the type's range, roughly.
    const MAX_EXPONENT: i32 = 1000;

    /// `value`, rounded to `precision`.
    fn from_f64(value: f64, precision: Self::Precision) -> Self;
    /// π, rounded to `precision`.
    fn pi(precision: Self::Precision) -> Self;
    /// The bits of significand that arithmetic at `precision` keeps.
    fn bits(precision: Self::Precision) -> u32;
    /// The precision of this value.
    fn precision(&self) -> Self::Precision;
    /// The nearest double.
    fn to_f64(&self) -> f64;
    /// The magnitude.
    fn abs(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// The exponential.
    fn exp(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// The sine and the cosine.
    fn sin_cos(self) -> (Self, Self);

    /// `value` at this number's precision.
    #[inline(always)]
    fn constant(&self, value: f64) -> Self {
        Self::from_f64(value, self.precision())
    }

    /// The sum with a double.
    #[inline(always)]
    fn plus(self, term: f64) -> Self {
        let term = self.constant(term);
        self + term
    }

    /// The product with a double.
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        let factor = self.constant(factor);
        self * factor
    }

    /// The quotient by a double.
    #[inline(always)]
    fn over(self, divisor: f64) -> Self {
        let divisor = self.constant(divisor);
        self / divisor
    }

    /// The product with 2^`exponent`, exact unless the result leaves the type's range.
    #[inline]
    fn ldexp(mut self, mut exponent: i64) -> Self {
        let most = i64::from(Self::MAX_EXPONENT);
        while exponent != 0 && self != self.constant(0.0) {
            let step = exponent.clamp(-most, most);
            self = self.times(f64::from_bits(((step + 1023) as u64) << 52));
            exponent -= step;
        }
        self
    }

    /// The distance from 1 to the next number at this precision.
    fn epsilon(&self) -> Self {
        self.constant(1.0).ldexp(1 - i64::from(Self::bits(self.precision())))
    }

    /// An integer power, by squaring.
    fn powi(mut self, mut power: usize) -> Self {
        let mut result = self.constant(1.0);
        while power > 0 {
            if power & 1 == 1 {
                result *= &self;
            }
            power >>= 1;
            if power > 0 {
                self = self.clone() * &self;
            }
        }
        result
    }

    /// Scientific notation with every digit that the precision holds.
    fn to_decimal(&self) -> String {
        crate::decimal::scientific(self, Self::bits(self.precision()))
    }
}

/// A number with an exponent of its own, `mantissa` × 2^`exponent`, for products that leave the type's range.
#[derive(Clone, Debug)]
pub struct Scaled<T> {
    /// The factor that is kept within range.
    pub mantissa: T,
    /// The power of two.
    pub exponent: i64,
}

impl<T: Real> Scaled<T> {
    /// The power of two by which mantissas are moved. Three such factors still multiply within range.
    pub const STEP: i64 = T::MAX_EXPONENT as i64 / 4;

    /// `mantissa` × 2^`exponent`, with a mantissa between 2^-`STEP` and 2^`STEP`.
    pub fn new(mut mantissa: T, mut exponent: i64) -> Self {
        let large = 1f64.ldexp(Self::STEP);
        loop {
            let size = mantissa.to_f64().abs();
            let shift = if size > large && mantissa.clone().times(0.5) != mantissa {
                -Self::STEP
            } else if size * large < 1.0 && mantissa != mantissa.constant(0.0) {
                Self::STEP
            } else {
                return Self { mantissa, exponent };
            };
            mantissa = mantissa.ldexp(shift);
            exponent -= shift;
        }
    }

    /// The product of two scaled numbers.
    pub fn product(&self, other: &Self) -> Self {
        Self::new(self.mantissa.clone() * &other.mantissa, self.exponent + other.exponent)
    }

    /// `base` to an integer power, however small or large.
    pub fn power(base: T, mut power: usize) -> Self {
        let mut result = Self::new(base.constant(1.0), 0);
        let mut square = Self::new(base, 0);
        while power > 0 {
            if power & 1 == 1 {
                result = result.product(&square);
            }
            square = square.product(&square);
            power >>= 1;
        }
        result
    }

    /// The plain number; zero if it is too small for the type.
    pub fn value(self) -> T {
        self.mantissa.ldexp(self.exponent)
    }
}
