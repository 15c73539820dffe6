//! Finds how far to go along a direction.

use crate::run::Outcome;

/// No step is tried that is shorter than this part of the limit.
const LEAST_SCALE: f64 = 1e-12;

/// The scale, up to `limit`, at which `energy_at` is about least. It doubles or halves `first`
/// until it has passed the least, and then takes the vertex of a parabola through scale 0.
pub fn best_scale(
    first: f64,
    limit: f64,
    mut energy_at: impl FnMut(f64) -> Outcome<f64>,
) -> Outcome<f64> {
    if limit.is_nan() || limit <= 0.0 {
        return Ok(0.0);
    }
    let limit = limit.min(f64::MAX);
    let base = energy_at(0.0)?;
    let mut rise_at =
        |scale| energy_at(scale).map(|it| if it.is_finite() { it - base } else { f64::INFINITY });
    let mut scale = if first > 0.0 { first.min(limit) } else { limit.min(1.0) * 1e-6 };
    let mut near = rise_at(scale)?;
    let mut far;
    if near < 0.0 {
        loop {
            far = rise_at(2.0 * scale)?;
            if far > near {
                break;
            }
            (scale, near) = (2.0 * scale, far);
            if scale >= limit {
                return Ok(limit);
            }
        }
    } else {
        loop {
            (scale, far) = (scale / 2.0, near);
            if scale < LEAST_SCALE * limit.min(1.0) {
                return Ok(0.0);
            }
            near = rise_at(scale)?;
            if near <= 0.0 {
                break;
            }
        }
    }
    let vertex = scale * (far - 4.0 * near) / (2.0 * far - 4.0 * near);
    Ok(if vertex.is_finite() { vertex.min(limit) } else { scale })
}
