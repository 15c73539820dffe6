//! Lowers expressions and loops to IR, for the types that their variables have now.
//!
//! Numbers are IR values. Strings and arrays stay on the host's stack, which host calls push and
//! pop in the order of the expression.

mod expression;
mod loops;
pub(crate) mod numeric;

use std::sync::LazyLock;

use exprc_ir::{Builder, Module, Program, Signature, Span, Type, Value};
use exprc_support::HostCalls;
use rustc_hash::FxHashMap;

pub(crate) use self::loops::{hot_loop, listing};
use crate::symbols::{NUMBERS, Slot, State, Symbols};
use crate::syntax::{Item, Problem};
use crate::value::Kind;

/// An expression with more numbers than this holds them as constants, and shares no code.
pub(crate) const MAX_PARAMETERS: usize = 16;

macro_rules! calls {
    ($($(#[$doc:meta])* $call:ident $name:literal,)+) => {
        /// A host call. Each takes a [`Site`], an integer and three doubles, and gives a double.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Call { $($(#[$doc])* $call,)+ }

        const CALL_NAMES: &[(Call, &str)] = &[$((Call::$call, $name),)+];
    };
}

calls! {
    /// Prints the site's text.
    Text "print_text",
    /// Prints a double.
    Number "print_number",
    /// Pops a value, and prints it if the integer is 1.
    Pop "pop",
    /// Pushes the site's string with this index.
    Literal "push_literal",
    /// Pushes a variable.
    Load "push_variable",
    /// Gives a variable the value on top of the stack, which stays there.
    Store "store_top",
    /// Makes a variable a number.
    Define "define_number",
    Element "element",
    SetElement "set_element",
    /// Runs a row of the function table.
    Apply "apply",
    /// Runs one of the caller's string functions.
    Custom "apply_custom",
    Undefined "warn_undefined",
    Redefined "warn_redefined",
    Refused "warn_immutable",
    ZeroDivisor "zero_divisor",
    /// Takes a result that is not finite, and its operands.
    OutOfRange "out_of_range",
    /// Runs the site's item the general way, and gives 1 if the guards still hold.
    Interpret "interpret",
}

/// The module that all lowering starts from, with every [`Call`] declared.
pub(crate) struct Prelude {
    module: Module,
    pub calls: HostCalls<Call>,
}

pub(crate) static PRELUDE: LazyLock<Prelude> = LazyLock::new(|| {
    let mut module = Module::default();
    let mut calls = HostCalls::default();
    let parameters = [Type::I64, Type::I64, Type::F64, Type::F64, Type::F64];
    for &(call, name) in CALL_NAMES {
        calls.declare(&mut module, call, Signature::new(name, &parameters, &[Type::F64]));
    }
    Prelude { module, calls }
});

/// A node of one of the items that a function was lowered from.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Site {
    pub item: usize,
    pub node: usize,
}

impl Site {
    pub fn from_word(cell: u64) -> Site {
        Site { item: (cell >> 32) as usize, node: cell as u32 as usize }
    }

    fn to_int(self) -> i64 {
        (self.item as i64) << 32 | self.node as i64
    }
}

/// What must be true for lowered code to be right.
#[derive(Debug, Default)]
pub(crate) struct Guards {
    states: Vec<(Slot, State)>,
    creates_immutable: Option<bool>,
}

impl Guards {
    pub fn hold(&self, symbols: &Symbols) -> bool {
        self.states.iter().all(|&(slot, state)| symbols[slot].state == state)
            && self.creates_immutable.is_none_or(|on| on == symbols.creates_immutable)
    }
}

/// What an expression is evaluated for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Value,
    /// The value of a `switch` or a `case`.
    Number,
    /// 1 or 0, for `if`.
    Truth,
    /// The same, with no warning about undefined variables.
    QuietTruth,
}

pub(crate) struct Lowered {
    pub program: Program,
    pub guards: Guards,
}

/// A function from the expression's numbers to its value, if that is a number. Any other value is
/// left on the host's stack.
pub(crate) fn single(
    item: &Item,
    purpose: Purpose,
    symbols: &Symbols,
) -> Result<(Lowered, Kind), Problem> {
    let count = item.expression.numbers.len();
    let takes_numbers = count <= MAX_PARAMETERS;
    let parameters = &[Type::F64; MAX_PARAMETERS][..if takes_numbers { count } else { 0 }];
    let mut lowering = Lowering { takes_numbers, ..Lowering::new(symbols, parameters) };
    let operand = lowering.expression(&item.expression, purpose)?;
    let number = lowering.number(operand).unwrap_or_else(|| lowering.b.float(0.0));
    Ok((lowering.finish("expression", &[number]), operand.kind()))
}

#[derive(Clone, Copy, Debug)]
enum Operand {
    Number(Value),
    /// Zero, or the empty string beside a string.
    Undefined,
    Text,
    Array,
}

impl Operand {
    fn kind(self) -> Kind {
        match self {
            Operand::Number(_) => Kind::Number,
            Operand::Undefined => Kind::Undefined,
            Operand::Text => Kind::Text,
            Operand::Array => Kind::Array,
        }
    }

    /// A value of `kind`, from a host call that gave `result`.
    fn of(kind: Kind, result: Value) -> Operand {
        match kind {
            Kind::Undefined => Operand::Undefined,
            Kind::Number => Operand::Number(result),
            Kind::Text => Operand::Text,
            Kind::Array => Operand::Array,
        }
    }
}

struct Lowering<'a> {
    b: Builder,
    module: Module,
    symbols: &'a Symbols,
    site: Site,
    /// Whether numeric literals are the function's parameters.
    takes_numbers: bool,
    guards: Guards,
    /// The variables that have been met, as the code so far leaves them.
    states: FxHashMap<Slot, State>,
    /// Whether the code may change what its guards assume.
    is_unstable: bool,
}

impl<'a> Lowering<'a> {
    fn new(symbols: &'a Symbols, parameters: &[Type]) -> Lowering<'a> {
        Lowering {
            b: Builder::new(parameters),
            module: PRELUDE.module.clone(),
            symbols,
            site: Site::default(),
            takes_numbers: false,
            guards: Guards::default(),
            states: FxHashMap::default(),
            is_unstable: false,
        }
    }

    fn finish(mut self, name: &str, results: &[Value]) -> Lowered {
        let entry = self.module.add(name, self.b.finish(results));
        Lowered { program: Program { module: self.module, entry }, guards: self.guards }
    }

    fn state(&mut self, slot: Slot) -> State {
        *self.states.entry(slot).or_insert_with(|| {
            let state = self.symbols[slot].state;
            self.guards.states.push((slot, state));
            state
        })
    }

    /// Notes that the code gives the variable a value of `kind`. True if that changes its type.
    fn retype(&mut self, slot: Slot, kind: Kind) -> bool {
        let old = self.state(slot);
        let mut new = State { kind, ..old };
        if old.kind == Kind::Undefined {
            self.guards.creates_immutable = Some(self.symbols.creates_immutable);
            new.is_immutable = self.symbols.starts_immutable(slot);
        }
        self.states.insert(slot, new);
        self.is_unstable |= new != old;
        new != old
    }

    fn call(&mut self, call: Call, integer: u32, numbers: &[Value]) -> Value {
        let mut arguments = [self.b.float(0.0); 5];
        arguments[0] = self.b.int(self.site.to_int());
        arguments[1] = self.b.int(integer.into());
        arguments[2..2 + numbers.len()].copy_from_slice(numbers);
        let callee = PRELUDE.calls.find(&call).expect("the prelude declares every call");
        self.b.call(&self.module, callee, &arguments, Span::NONE)[0]
    }

    fn call_if(&mut self, condition: Value, call: Call, numbers: &[Value]) {
        self.b.begin_if(condition);
        self.call(call, 0, numbers);
        self.b.end_if(&[]);
    }

    fn load(&mut self, slot: Slot) -> Value {
        let index = self.b.int(slot.0.into());
        self.b.load(Type::F64, NUMBERS, index, Span::NONE)
    }

    fn store(&mut self, slot: Slot, number: Value) {
        let index = self.b.int(slot.0.into());
        self.b.store(NUMBERS, index, number, Span::NONE);
    }

    fn number(&mut self, operand: Operand) -> Option<Value> {
        match operand {
            Operand::Number(number) => Some(number),
            Operand::Undefined => Some(self.b.float(0.0)),
            Operand::Text | Operand::Array => None,
        }
    }
}
