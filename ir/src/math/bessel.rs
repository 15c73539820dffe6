//! Bessel functions, which are only ever called.

/// The recurrences take one step for each order, so this bounds a call to some milliseconds.
const MAX_ORDER: f64 = 1e6;

pub extern "C" fn bessel_j(order: f64, x: f64) -> f64 {
    match order.trunc() {
        n if n.abs() <= MAX_ORDER => libm::jn(n as i32, x),
        n if is_out_of_range(n.abs(), x.abs()) => 0.0,
        _ => f64::NAN,
    }
}

pub extern "C" fn bessel_y(order: f64, x: f64) -> f64 {
    match order.trunc() {
        n if n.abs() <= MAX_ORDER => libm::yn(n as i32, x),
        n if x >= 0.0 && is_out_of_range(n.abs(), x) => {
            if n % 2.0 == -1.0 {
                f64::INFINITY
            } else {
                f64::NEG_INFINITY
            }
        }
        _ => f64::NAN,
    }
}

/// Whether J underflows and Y overflows, going by the exponent in Debye's expansions.
fn is_out_of_range(order: f64, x: f64) -> bool {
    let alpha = libm::acosh(order / x);
    order * (alpha - libm::tanh(alpha)) > 800.0
}
