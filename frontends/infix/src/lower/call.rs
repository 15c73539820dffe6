//! Calls, users' functions and derivatives.

use exprc_ir::passes::differentiate;
use exprc_ir::{Accuracy, Builder, Callee, FuncId, Function, Signature, Span, Type, Value};
use exprc_support::Diagnostic;

use super::builtin::Builtin;
use super::reach::Need;
use super::targets::Target;
use super::{Frame, Lowerer, Lowering};
use crate::syntax::ast::{Expr, Node, Symbol};

impl Lowerer<'_> {
    pub(super) fn call(
        &mut self,
        frame: &mut Frame,
        name: Symbol,
        span: Span,
        args: &[Expr],
    ) -> Lowering<Value> {
        let (callee, globals) = match self.targets.of(name) {
            Target::Builtin(builtin) => return self.builtin(frame, builtin, span, args),
            Target::Extern(callee, _) => (callee, Vec::new()),
            Target::Defined(definition) => {
                self.function(definition).map(|(id, globals)| (Callee::Function(id), globals))?
            }
        };
        let mut values = self.numbers(frame, args)?;
        values.extend(globals.iter().map(|&name| self.global(frame, name)));
        self.grow(globals.len(), span)?;
        Ok(frame.b.call(&self.module, callee, &values, span)[0])
    }

    fn numbers(&mut self, frame: &mut Frame, args: &[Expr]) -> Lowering<Vec<Value>> {
        args.iter().map(|&arg| self.number(frame, arg)).collect()
    }

    fn builtin(
        &mut self,
        frame: &mut Frame,
        builtin: Builtin,
        span: Span,
        args: &[Expr],
    ) -> Lowering<Value> {
        if builtin.reduces(args.len()) {
            self.reduction = Some(span);
        }
        match builtin {
            Builtin::Power => self.power(frame, args[0], args[1]),
            Builtin::Operator(operator) => {
                let links: Vec<_> = args[1..].iter().map(|&arg| (operator, arg)).collect();
                self.chain(frame, args[0], &links)
            }
            Builtin::Postfix(_, formula) => {
                let x = self.numbers(frame, args)?;
                Ok(frame.b.postfix(formula, Accuracy::Standard, &x))
            }
            Builtin::Choice => self.choice(frame, [args[0], args[1], args[2]]),
            Builtin::Diff => self.derivative(frame, args[0], args[1], span),
            Builtin::Op(op) => self.numbers(frame, args).map(|x| frame.b.op(op, &x)),
            Builtin::Formula(_, _, build) | Builtin::Aggregate(build) => {
                self.numbers(frame, args).map(|x| build(&mut frame.b, &x))
            }
            Builtin::NextAfter if self.is_single => {
                Err(Diagnostic::error("`nextafter` is only for double precision", span))
            }
            Builtin::NextAfter => self.numbers(frame, args).map(|x| frame.b.next_after(x[0], x[1])),
        }
    }

    /// A definition's function, lowered at its first call, and the globals that it takes.
    fn function(&mut self, index: usize) -> Lowering<(FuncId, Vec<Symbol>)> {
        if let Some(known) = self.functions.get(&index) {
            return Ok(known.clone());
        }
        let definition = &self.ast.definitions[index];
        let globals = self.globals_read(definition.body, &definition.params, definition.span)?;
        let types = vec![Type::F64; definition.params.len() + globals.len()];
        let name = self.ast.names.text(definition.name);
        let id = self.module.declare(Signature::new(name, &types, &[Type::F64]));
        self.functions.insert(index, (id, globals.clone()));
        let body = self.outline(definition.body, &definition.params, &globals)?;
        self.module.define(id, body);
        Ok((id, globals))
    }

    /// Makes `body` a function of `params` and then `globals`.
    fn outline(&mut self, body: Expr, params: &[Symbol], globals: &[Symbol]) -> Lowering<Function> {
        let types = vec![Type::F64; params.len() + globals.len()];
        let mut b = Builder::new(&types).folding(self.folding);
        let globals = (params.len()..).zip(globals).map(|(at, &name)| (name, b.local(b.param(at))));
        let globals = globals.collect();
        let params = params.iter().enumerate().map(|(at, &name)| (name, b.param(at))).collect();
        let mut frame = Frame { b, params, globals };
        let result = self.number(&mut frame, body)?;
        Ok(frame.b.finish(&[result]))
    }

    fn derivative(
        &mut self,
        frame: &mut Frame,
        body: Expr,
        by: Expr,
        span: Span,
    ) -> Lowering<Value> {
        let &Node::Name(by, _) = self.ast.node(by) else {
            unreachable!("checked with the targets")
        };
        let mut params: Vec<Symbol> = frame.params.keys().copied().collect();
        params.sort_unstable();
        let mut globals = self.globals_read(body, &params, span)?;
        // A bound variable may be a constant here, but must stay a parameter of all that is called.
        let was_constant = self.constants[by.index()].take_if(|_| !params.contains(&by));
        let outer_functions = was_constant.map(|_| std::mem::take(&mut self.functions));
        if !params.contains(&by) && !globals.contains(&by) {
            globals.push(by);
        }
        let outlined = self.outline(body, &params, &globals)?;
        if let Some(functions) = outer_functions {
            self.functions = functions;
            self.constants[by.index()] = was_constant;
        }
        let position = params.iter().chain(&globals).position(|&name| name == by);
        let outlined = self.module.add("expr", outlined);
        let slope = differentiate(&mut self.module, outlined, position.expect("added above"))
            .map_err(|error| Diagnostic::error(error.to_string(), span))?;
        let added = self.module.function_ids().skip(outlined.index());
        self.grow(added.map(|id| 1 + self.module.function(id).values.len()).sum(), span)?;
        let mut args: Vec<Value> = params.iter().map(|name| frame.params[name]).collect();
        args.extend(globals.iter().map(|&name| self.global(frame, name)));
        Ok(frame.b.call(&self.module, slope, &args, span)[0])
    }

    /// The globals, other than constants, that `expr` and the functions that it calls read.
    fn globals_read(&mut self, expr: Expr, params: &[Symbol], span: Span) -> Lowering<Vec<Symbol>> {
        let needs = self.reach.of(self.ast, &self.targets, expr, params);
        // Searching is far cheaper than compiling, but must not be free, or it could take for ever.
        self.grow(self.ast.nodes_of(expr).len() / 64, span)?;
        let varying = |need| match need {
            Need::Global(name) if self.constants[name.index()].is_none() => Some(name),
            _ => None,
        };
        Ok(needs.into_iter().filter_map(varying).collect())
    }
}
