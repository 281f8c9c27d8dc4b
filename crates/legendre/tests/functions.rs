//! Legendre functions against the high-precision tables, identities and finite differences.

use std::f64::consts::PI;

use proptest::prelude::*;
use sphaera_legendre::{Error, Ferrers, GaussLegendre, Table, ferrers, polynomials};
use sphaera_precision::simd::Level;
use sphaera_precision::{DoubleDouble, Real};
use sphaera_testkit::{close, derivative, numbers, reference, seeded};

#[test]
fn reference_tables_hold_on_the_scalar_and_every_vector_path() {
    for name in ["legendre_real_degree.csv", "legendre_integer_degree.csv"] {
        for row in numbers(&reference(name)) {
            let [degree, order, theta, value, slope, scale] = row[..] else { panic!() };
            let check = |got: f64, first: f64| {
                close(got, value, 1e-11 * scale);
                close(first, slope, 1e-11 * scale * (degree + 0.5));
            };
            let all = ferrers(&degree, order as usize, &theta).unwrap();
            check(all.value, all.first);
            let wide = ferrers(&DoubleDouble::from(degree), order as usize, &theta.into()).unwrap();
            close(wide.value.to_f64(), value, 3e-16 * scale);
            for level in Level::available() {
                let (mut got, mut first, mut second) = ([0.0], [0.0], [0.0]);
                let plan = Ferrers::new(degree, order as usize).unwrap().with_level(level);
                plan.derivatives(&[theta], &mut got, &mut first, &mut second).unwrap();
                check(got[0], first[0]);
            }
        }
    }
}

#[test]
fn addition_theorem_holds_to_degree_5400_at_every_latitude() {
    let plan = Table::<f64>::new(5400, ()).unwrap();
    let mut values = vec![0.0; plan.size()];
    for theta in [0.0, 1e-200, 1e-7, 1e-3, 0.377, 1.2, PI / 2.0, 2.9, PI] {
        plan.fill(&theta, &mut values).unwrap();
        for n in [1, 2, 700, 5399, 5400] {
            let row = &values[Table::<f64>::index(n, 0)..][..=n];
            close(row.iter().map(|p| p * p).sum::<f64>() / (2 * n + 1) as f64, 1.0, 1e-11);
        }
    }
}

#[test]
fn single_precision_neither_overflows_nor_underflows() {
    let row =
        Table::<f32>::new(1500, ()).unwrap().values(&0.3).unwrap().split_off(Table::<f32>::index(1500, 0));
    close(row.iter().map(|&p| f64::from(p * p)).sum::<f64>() / 3001.0, 1.0, 1e-3);
    close(
        ferrers(&1500f32, 430, &0.3).unwrap().value.into(),
        ferrers(&1500.0, 430, &0.3).unwrap().value,
        2e-3,
    );
}

#[test]
fn derivatives_at_the_poles_are_the_limits() {
    let at = |order, theta: f64| ferrers(&2.0, order, &theta).unwrap();
    close(at(0, 0.0).second, -3.0 * 5f64.sqrt(), 1e-14);
    close(at(1, 0.0).first, 15f64.sqrt(), 1e-14);
    close(at(1, PI).first, 15f64.sqrt(), 1e-14);
    close(at(2, 0.0).second, 15f64.sqrt(), 1e-14);
    assert_eq!(at(1, 0.0).second, 0.0);
}

#[test]
fn bad_arguments_are_named() {
    assert_eq!(ferrers(&2.5, 3, &1.0), Err(Error::Order { degree: 2.5, order: 3 }));
    assert_eq!(ferrers(&2.0, 0, &3.2), Err(Error::Colatitude(3.2)));
    assert!(matches!(ferrers(&f64::NAN, 0, &1.0), Err(Error::Degree { .. })));
    assert!(matches!(Ferrers::new(3.0, 1).unwrap().values(&[1.0], &mut []), Err(Error::Length { .. })));
    assert!(matches!(GaussLegendre::<f64>::new(0, ()), Err(Error::Nodes(0))));
}

/// The rule integrates Pₙ₋₁² exactly, and its nodes are the roots of Pₙ.
fn check_rule<T: Real>(count: usize, precision: T::Precision, tolerance: f64) {
    let rule = GaussLegendre::<T>::new(count, precision).unwrap();
    let one = T::from_f64(1.0, precision);
    let norm = rule.integrate(&-one.clone(), &one, |x| polynomials(x).nth(count - 1).unwrap().powi(2));
    close(norm.times(count as f64 - 0.5).plus(-1.0).to_f64(), 0.0, tolerance);
    let sum = rule
        .integrate(&-one.clone(), &one, |x| polynomials(x).nth(2 * count - 1 - count % 2).unwrap().plus(1.0));
    close(sum.plus(if count == 1 { -4.0 } else { -2.0 }).to_f64(), 0.0, tolerance);
}

#[test]
fn rules_are_exact_at_every_precision() {
    for count in [1, 2, 3, 10, 79, 80, 81, 160, 301] {
        check_rule::<f32>(count, (), 1e-4);
        check_rule::<f64>(count, (), 1e-13);
        check_rule::<DoubleDouble>(count, (), 1e-28);
    }
}

#[test]
fn a_long_rule_keeps_its_digits() {
    let (rule, wide) = (
        GaussLegendre::<f64>::new(20_001, ()).unwrap(),
        GaussLegendre::<DoubleDouble>::new(20_001, ()).unwrap(),
    );
    for k in 0..20_001 {
        close(rule.colatitudes()[k] / wide.colatitudes()[k].to_f64(), 1.0, 1e-14);
        close(rule.weights()[k] / wide.weights()[k].to_f64(), 1.0, 1e-13);
    }
}

#[cfg(feature = "rug")]
#[test]
fn bits_256_give_more_than_70_digits() {
    use sphaera_precision::rug::Float;
    check_rule::<Float>(40, 256, 1e-72);
    check_rule::<Float>(401, 256, 1e-72);
    // Values from mpmath's `legenp` at 100 digits.
    for (degree, order, theta, want) in [
        (120.0, 17, 0.75, "0.4294839671401301064952128985967269762331427243475717835815417893821410674538"),
        (31.125, 3, 0.25, "-3.271283187622137672509131585681128990399196886376567774975351342069451963962"),
        (20.75, 5, 2.5, "2.058838387603620016823826111373327601406990221665640690253196866181959203339"),
    ] {
        let got = ferrers(&Float::with_val(256, degree), order, &Float::with_val(256, theta)).unwrap().value;
        close((got / Float::with_val(256, Float::parse(want).unwrap()) - 1f64).to_f64(), 0.0, 1e-72);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn derivatives_match_differences(order in 0..12usize, above in 0.0..40.0, theta in 0.2..2.9f64) {
        let degree = order as f64 + above;
        let at = |theta: f64| ferrers(&degree, order, &theta).unwrap();
        let (all, wave) = (at(theta), degree + 5.0 * order as f64 + 5.0);
        let size = all.value.hypot(all.first / wave);
        close(all.first, derivative(|t| at(t).value, theta, 0.005 / wave), 1e-8 * size * wave);
        close(all.second, derivative(|t| at(t).first, theta, 0.005 / wave), 1e-8 * size * wave * wave);
    }

    #[test]
    fn doubles_keep_eleven_digits_anywhere(
        degree in 0.0..5400.0f64, whole: bool, share in 0.0..1.0f64, log_theta in -14.0..0.45f64, south: bool,
    ) {
        let degree = if whole { degree.floor() } else { degree };
        let theta = if south { PI - log_theta.exp() } else { log_theta.exp() };
        let order = ((degree * theta.sin() * 1.2 + 4.0) * share).min(degree) as usize;
        let want = ferrers(&DoubleDouble::from(degree), order, &theta.into()).unwrap();
        let scale = want.value.to_f64().hypot(want.first.to_f64() / (degree + 0.5));
        let got = ferrers(&degree, order, &theta).unwrap();
        close(got.value, want.value.to_f64(), 1e-11 * scale);
        close(got.first, want.first.to_f64(), 1e-11 * scale * (degree + 0.5));
        let mut many = [0.0; 2];
        Ferrers::new(degree, order).unwrap().values(&[1.0, theta], &mut many).unwrap();
        close(many[1], want.value.to_f64(), 1e-11 * scale);
    }

    #[test]
    fn tables_hold_the_single_functions(top in 0..300usize, share in 0.0..1.0, theta in 0.0..PI) {
        let plan = Table::<f64>::new(top, ()).unwrap();
        let [mut values, mut first, mut second] = [(); 3].map(|()| vec![0.0; plan.size()]);
        plan.fill_derivatives(&theta, &mut values, &mut first, &mut second).unwrap();
        let order = (top as f64 * share) as usize;
        let (i, want, wave) = (Table::<f64>::index(top, order), ferrers(&(top as f64), order, &theta).unwrap(), top as f64 + 1.0);
        let tolerance = 1e-12 * (want.value.abs() + want.first.abs() / wave + want.second.abs() / wave / wave) + 1e-300;
        close(plan.values(&theta).unwrap()[i], want.value, tolerance);
        close(values[i], want.value, tolerance);
        close(first[i], want.first, tolerance * wave);
        close(second[i], want.second, tolerance * wave * wave);
        close(polynomials(theta.cos()).nth(top).unwrap() * (2.0 * wave - 1.0).sqrt(), values[i - order], 1e-10);
    }
}
