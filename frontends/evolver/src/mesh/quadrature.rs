//! The points at which integrands are sampled. Each is a weight, and two coordinates along the
//! element's sides from its first vertex. The weights add up to 1.

/// The highest order that may be asked for.
pub const MAX_ORDER: f64 = 100.0;

/// The Gauss-Legendre rule that is exact for polynomials of degree `order`.
pub fn edge_rule(order: usize) -> Vec<[f64; 3]> {
    let count = order / 2 + 1;
    let node = |index: usize| {
        let mut root =
            libm::cos(std::f64::consts::PI * (index as f64 + 0.75) / (count as f64 + 0.5));
        for _ in 0..8 {
            let (value, slope) = legendre(count, root);
            root -= value / slope;
        }
        let slope = legendre(count, root).1;
        [1.0 / ((1.0 - root * root) * slope * slope), (1.0 - root) / 2.0, 0.0]
    };
    (0..count).map(node).collect()
}

/// The Legendre polynomial of this degree and its slope, at `x`.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let mut lower = 1.0;
    let mut value = x;
    for n in (2..=degree).map(|n| n as f64) {
        (lower, value) = (value, ((2.0 * n - 1.0) * x * value - (n - 1.0) * lower) / n);
    }
    (value, degree as f64 * (x * value - lower) / (x * x - 1.0))
}

/// A rule for triangles that is exact for polynomials of degree `order`.
pub fn facet_rule(order: usize) -> Vec<[f64; 3]> {
    const THIRD: f64 = 1.0 / 3.0;
    let three = |weight: f64, twice: f64| {
        let once = 1.0 - 2.0 * twice;
        [[weight, twice, twice], [weight, once, twice], [weight, twice, once]]
    };
    match order {
        0 | 1 => vec![[1.0, THIRD, THIRD]],
        2 => three(THIRD, 1.0 / 6.0).into(),
        3..=5 => {
            let radon = |root: f64| three((155.0 + root) / 1200.0, (6.0 + root) / 21.0);
            let root = 15f64.sqrt();
            [&[[0.225, THIRD, THIRD]][..], &radon(root), &radon(-root)].concat()
        }
        6 => {
            let a = 0.053145049844817;
            let b = 0.310352451033784;
            let c = 0.636502499121399;
            let six = [(a, b), (b, a), (a, c), (c, a), (b, c), (c, b)]
                .map(|(u, v)| [0.082851075618374, u, v]);
            let near = three(0.116786275726379, 0.249286745170910);
            [&near[..], &three(0.050844906370207, 0.063089014491502), &six].concat()
        }
        // A square's product rule, with one side of the square drawn into a point.
        _ => {
            let line = edge_rule(order + 1);
            let row = |&[outer, u, _]: &[f64; 3]| {
                line.iter()
                    .map(move |&[inner, v, _]| [2.0 * outer * inner * (1.0 - u), u, v * (1.0 - u)])
            };
            line.iter().flat_map(row).collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_are_exact_to_their_order() {
        for order in (0..=14).chain([MAX_ORDER as i32]) {
            let moment = |rule: Vec<[f64; 3]>, axis: usize| {
                rule.iter().map(|point| point[0] * point[axis].powi(order)).sum::<f64>()
            };
            let n = f64::from(order);
            assert!(
                (moment(edge_rule(order as usize), 1) - 1.0 / (n + 1.0)).abs() < 1e-14,
                "{order}"
            );
            for axis in [1, 2] {
                let exact = 2.0 / ((n + 1.0) * (n + 2.0));
                assert!(
                    (moment(facet_rule(order as usize), axis) - exact).abs() < 1e-14,
                    "{order}"
                );
            }
        }
    }
}
