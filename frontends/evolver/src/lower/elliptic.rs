//! Elliptic integrals, from Carlson's symmetric forms. Being IR, they vectorise and differentiate.

use std::f64::consts::PI;

use exprc_ir::{Span, Type, Value};

use super::{Lowering, Shared};

/// Each duplication halves the logarithm of the arguments' ratio while that is large, and then
/// quarters their spread. This many leave a spread whose square is below rounding.
const DUPLICATIONS: i64 = 26;

impl Lowering<'_> {
    /// K and E of the parameter `m`.
    pub(super) fn complete_elliptic(&mut self, m: Value) -> [Value; 2] {
        let [first, second] = self.legendre_forms(self.b.of(1.0), self.b.of(0.0), m);
        let is_one = self.b.eq(m, 1.0);
        [self.b.select(is_one, f64::INFINITY, first), self.b.select(is_one, 1.0, second)]
    }

    /// F and E up to any `angle`.
    pub(super) fn incomplete_elliptic(&mut self, angle: Value, m: Value, span: Span) -> [Value; 2] {
        let b = &self.b;
        let half_turns = b.rint(b.div(angle, PI));
        let rest = b.sub(angle, b.mul(half_turns, PI));
        let sine = b.sin(rest);
        let cosine = b.cos(rest);
        let has_turned = b.is_nonzero(half_turns);
        let peak = b.mul(m, b.select(has_turned, 1.0, b.mul(sine, sine)));
        let message = "an elliptic integral with the parameter {} is not real at this angle";
        self.trap(b.lt(1.0, peak), message, Some(m), span);
        let part = self.legendre_forms(sine, cosine, m);
        let complete = |this: &mut Self| this.complete_elliptic(m).into();
        let whole = self.branch(has_turned, complete, |this| this.b.zeros(2));
        [0, 1].map(|at| {
            self.b.add(part[at], self.b.mul(self.b.add(half_turns, half_turns), whole[at]))
        })
    }

    /// F and E up to an angle within a quarter turn.
    fn legendre_forms(&mut self, sine: Value, cosine: Value, m: Value) -> [Value; 2] {
        let function = self.function(Shared::Carlson, "carlson", &[Type::F64; 2], 2, Self::carlson);
        let b = &self.b;
        let drop = b.mul(m, b.mul(sine, sine));
        let arguments = [b.abs(cosine), b.sqrt(b.sub(1.0, drop))];
        let forms = self.call(function, &arguments, self.span);
        let b = &self.b;
        [b.mul(sine, forms[0]), b.mul(sine, b.sub(forms[0], b.div(b.mul(drop, forms[1]), 3.0)))]
    }

    /// RF(x, y, 1) and RD(x, y, 1), from the square roots of x and y.
    fn carlson(&mut self, mut roots: Vec<Value>) -> Vec<Value> {
        roots.push(self.b.of(1.0));
        let roots = self.b.locals(&roots);
        let tail = self.b.local(0.0);
        let scale = self.b.local(3.0);
        self.repeat(0, DUPLICATIONS, |this, _| {
            let b = &this.b;
            let old = b.get_all(&roots);
            let lambda = b.dot(&old, &[old[1], old[2], old[0]]);
            let shifted: Vec<Value> =
                old.iter().map(|&root| b.add(b.mul(root, root), lambda)).collect();
            b.increase(tail, b.div(b.get(scale), b.mul(old[2], shifted[2])));
            b.set(scale, b.mul(b.get(scale), 0.25));
            for (&root, sum) in roots.iter().zip(shifted) {
                b.set(root, b.mul(b.sqrt(sum), 0.5));
            }
        });
        let b = &self.b;
        let roots = b.get_all(&roots);
        let first = b.div(3.0, b.sum(roots));
        let remainder = b.mul(b.div(b.get(scale), 3.0), b.mul(first, b.mul(first, first)));
        vec![first, b.add(b.get(tail), remainder)]
    }
}
