//! [`Real`] for `f32` and `f64`.

use crate::real::{Real, sealed::Sealed};

macro_rules! primitive {
    ($type:ident, $max_exponent:expr) => {
        impl Sealed for $type {}

        impl Real for $type {
            type Precision = ();
            const MAX_EXPONENT: i32 = $max_exponent;

            #[inline(always)]
            fn from_f64(value: f64, (): ()) -> Self {
                value as $type
            }
            fn pi((): ()) -> Self {
                std::$type::consts::PI
            }
            fn bits((): ()) -> u32 {
                $type::MANTISSA_DIGITS
            }
            #[inline(always)]
            fn precision(&self) {}
            #[inline(always)]
            fn to_f64(&self) -> f64 {
                f64::from(*self)
            }
            #[inline(always)]
            fn abs(self) -> Self {
                $type::abs(self)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                $type::sqrt(self)
            }
            fn exp(self) -> Self {
                $type::exp(self)
            }
            fn ln(self) -> Self {
                $type::ln(self)
            }
            fn sin_cos(self) -> (Self, Self) {
                $type::sin_cos(self)
            }
            fn to_decimal(&self) -> String {
                format!("{self:e}")
            }
        }
    };
}

primitive!(f32, 100);
primitive!(f64, 1000);
