//! Checks that a module is well formed. The engines rely on all that is checked here.

use std::fmt;

use crate::function::{Apply, Function, Inst};
use crate::module::{Callee, FuncId, Module};
use crate::op::Op;
use crate::value::{Type, Value};

/// What is wrong with a module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Malformed(pub String);

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Malformed {}

/// Checks every function of `module`.
pub fn verify(module: &Module) -> Result<(), Malformed> {
    module.function_ids().try_for_each(|id| {
        verify_function(module, id)
            .map_err(|why| Malformed(format!("in {}: {why}", module.signature(id).name)))
    })
}

pub(crate) fn operands_fit(function: &Function, apply: Apply) -> bool {
    let [a, b, c] = apply.slots().map(|v| function.type_of(v));
    if apply.op == Op::Select {
        return a == Type::Bool && b == c;
    }
    let width = function.width_of(apply);
    apply.op.operand_types().iter().zip([a, b, c]).all(|(declared, ty)| declared.at(width) == ty)
}

fn verify_function(module: &Module, id: FuncId) -> Result<(), String> {
    let function = module.body(id).ok_or("it is declared but not defined")?;
    verify_body(module, function)?;
    let signature = module.signature(id);
    let params = function.params().map(|param| function.type_of(param));
    let results = function.results.iter().map(|&result| function.type_of(result));
    if params.eq(signature.params.iter().copied()) && results.eq(signature.results.iter().copied())
    {
        return Ok(());
    }
    Err("its parameters or results are not those that it declares".into())
}

/// Checks a function that may call those of `module`.
pub(crate) fn verify_body(module: &Module, function: &Function) -> Result<(), String> {
    let sight = |(index, info): (usize, &crate::ValueInfo)| {
        if index < function.param_count || info.constant.is_some() {
            Sight::Visible
        } else {
            Sight::Ahead
        }
    };
    let sight = function.values.iter().enumerate().map(sight).collect();
    let mut checker = Checker { module, function, sight, defined: Vec::new(), open: Vec::new() };
    for (at, inst) in function.body.iter().enumerate() {
        checker.check(inst).map_err(|why| format!("instruction {at}: {why}"))?;
    }
    if !checker.open.is_empty() {
        return Err("a region is never closed".into());
    }
    function.results.iter().try_for_each(|&value| checker.read(value))
}

#[derive(Clone, Copy, PartialEq)]
enum Sight {
    Ahead,
    Visible,
    Gone,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Then,
    Else,
    Header,
    Body,
}

struct Open<'a> {
    part: Part,
    /// How many values were defined when the part began.
    defined: usize,
    /// The first arm's yields, or the loop's parameters.
    values: &'a [Value],
}

struct Checker<'a> {
    module: &'a Module,
    function: &'a Function,
    sight: Vec<Sight>,
    defined: Vec<Value>,
    open: Vec<Open<'a>>,
}

impl<'a> Checker<'a> {
    fn check(&mut self, inst: &'a Inst) -> Result<(), String> {
        inst.operands().try_for_each(|value| self.read(value))?;
        if let Some(value) =
            inst.results().iter().find(|v| self.sight.get(v.index()) != Some(&Sight::Ahead))
        {
            return Err(format!("%{} is defined twice", value.0));
        }
        self.check_types(inst)?;
        self.check_nesting(inst)?;
        for &value in inst.results() {
            if std::mem::replace(&mut self.sight[value.index()], Sight::Visible) != Sight::Ahead {
                return Err(format!("%{} is defined twice", value.0));
            }
            self.defined.push(value);
        }
        Ok(())
    }

    fn check_types(&self, inst: &Inst) -> Result<(), String> {
        match inst {
            Inst::Op { result, apply } => {
                if !operands_fit(self.function, *apply) {
                    return Err(format!("wrong operand types for {}", apply.op.name()));
                }
                let last = self.function.type_of(apply.last());
                self.expect(&[*result], &[apply.op.result_for(last)])
            }
            Inst::Length { result, .. } => self.expect(&[*result], &[Type::I64]),
            Inst::Load { result: value, index, .. } | Inst::Store { value, index, .. } => {
                if !matches!(self.function.type_of(*value), Type::F64 | Type::I64) {
                    return Err("buffers hold only 64-bit numbers".into());
                }
                self.expect(&[*index], &[Type::I64])
            }
            Inst::Call { results, callee, args, .. } => {
                let declared = match *callee {
                    Callee::Function(id) => id.index() < self.module.function_ids().len(),
                    import => self.module.imports().any(|known| known == import),
                };
                if !declared {
                    return Err("the callee is not declared".into());
                }
                self.expect(args, &self.module.signature(*callee).params)?;
                self.expect(results, &self.module.signature(*callee).results)
            }
            Inst::Trap { condition, shown: Some(shown), .. } => {
                self.expect(&[*condition, *shown], &[Type::Bool, Type::F64])
            }
            Inst::Trap { condition, .. }
            | Inst::If { condition }
            | Inst::While { condition, .. } => self.expect(&[*condition], &[Type::Bool]),
            Inst::EndIf { results: defined, yields: given }
            | Inst::Loop { params: defined, inits: given } => self.expect_alike(given, defined),
            Inst::Else { .. } | Inst::EndLoop { .. } => Ok(()),
        }
    }

    fn check_nesting(&mut self, inst: &'a Inst) -> Result<(), String> {
        let (part, values): (Part, &[Value]) = match inst {
            Inst::If { .. } => (Part::Then, &[]),
            Inst::Loop { params, .. } => (Part::Header, params),
            Inst::Else { yields } => self.close(Part::Then).map(|_| (Part::Else, &yields[..]))?,
            Inst::While { .. } => (Part::Body, self.close(Part::Header)?),
            Inst::EndIf { yields, .. } => {
                return self.close(Part::Else).and_then(|first| self.expect_alike(yields, first));
            }
            Inst::EndLoop { next } => {
                return self.close(Part::Body).and_then(|params| self.expect_alike(next, params));
            }
            _ => return Ok(()),
        };
        self.open.push(Open { part, defined: self.defined.len(), values });
        Ok(())
    }

    fn close(&mut self, part: Part) -> Result<&'a [Value], String> {
        let open =
            self.open.pop().filter(|open| open.part == part).ok_or("a marker is out of place")?;
        if part != Part::Header {
            for value in self.defined.drain(open.defined..) {
                self.sight[value.index()] = Sight::Gone;
            }
        }
        Ok(open.values)
    }

    fn read(&self, value: Value) -> Result<(), String> {
        match self.sight.get(value.index()) {
            Some(Sight::Visible) => Ok(()),
            Some(Sight::Gone) => Err(format!("%{} is used outside its region", value.0)),
            _ => Err(format!("%{} is used before its definition", value.0)),
        }
    }

    fn types(&self, values: &[Value]) -> Vec<Type> {
        values.iter().map(|&value| self.function.type_of(value)).collect()
    }

    fn expect(&self, values: &[Value], types: &[Type]) -> Result<(), String> {
        if values.iter().map(|&value| self.function.type_of(value)).eq(types.iter().copied()) {
            return Ok(());
        }
        Err(format!("expected {types:?}, found {:?}", self.types(values)))
    }

    fn expect_alike(&self, values: &[Value], models: &[Value]) -> Result<(), String> {
        self.expect(values, &self.types(models))
    }
}
