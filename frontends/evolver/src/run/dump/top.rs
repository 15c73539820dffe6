//! The declarations at the top of a datafile.

use super::Dump;
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::{ArrayId, Entry, Formula, Role};
use crate::syntax::lex::Literal;
use crate::syntax::model::{Boundary, Constraint, Instance, Measure, Quantity, Side, Wall};
use crate::syntax::symbols::{Array, Form, Symbol, known};
use crate::syntax::vocabulary::Usage;

/// The settings that shape the surface as it is read, as a datafile spells them.
pub(super) const SETTINGS: [(&str, usize); 8] = [
    ("gravity_constant", known::GRAVITY_CONSTANT),
    ("gap_constant", known::GAP_CONSTANT),
    ("constraint_tolerance", known::CONSTRAINT_TOLERANCE),
    ("target_tolerance", known::TARGET_TOLERANCE),
    ("integral_order_1d", known::ORDER_1D),
    ("integral_order_2d", known::ORDER_2D),
    ("scale_limit", known::SCALE_LIMIT),
    ("total_time", known::TOTAL_TIME),
];

/// A line for each component, labelled `prefix1`, `prefix2` and so on.
fn labelled(prefix: &str, formula: &Formula) -> String {
    (1..).zip(&formula.sources).map(|(at, source)| format!("{prefix}{at}: {source}\n")).collect()
}

fn integrands(wall: &Wall) -> String {
    let parts = [("energy", "e", &wall.energy), ("content", "c", &wall.content)].into_iter();
    parts
        .filter_map(|(keyword, prefix, formula)| {
            Some(format!("{keyword}\n{}", labelled(prefix, formula.as_ref()?)))
        })
        .collect()
}

fn names_in(source: &str) -> impl Iterator<Item = &str> {
    source.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
}

fn words(options: &[(bool, &str)]) -> String {
    options.iter().filter(|(is_on, _)| *is_on).map(|(_, word)| format!(" {word}")).collect()
}

impl Dump<'_> {
    pub(super) fn top(&self) -> String {
        let model = &self.symbols.model;
        let name = if model.is_string { "string" } else { "soapfilm" };
        let mut text = format!("space_dimension {}\n{name}\n", model.dimension);
        let options = [
            (model.symmetric_content, "symmetric_content\n"),
            (model.keep_originals, "keep_originals\n"),
        ];
        text.extend(options.iter().filter(|(is_on, _)| *is_on).map(|(_, line)| *line));
        text += &self.prototypes();
        text.extend(self.symbols.iter().map(|(name, symbol)| self.variable(name, symbol)));
        text += &self.attribute_definitions();
        // Evolver would take a `scale` that follows a parameter for that parameter's.
        text += "linear\n";
        for (keyword, id) in SETTINGS {
            text.extend(
                self.changed(keyword, id).strip_prefix(' ').map(|line| format!("{line}\n")),
            );
        }
        let fixed = words(&[(self.global(known::SCALE_IS_FIXED) != 0.0, "fixed")]);
        text += &format!("scale: {}{fixed}\n", Literal(self.global(known::SCALE)));
        if model.is_torus {
            text += if model.torus_filled { "torus_filled\n" } else { "torus\n" };
        }
        if let Some(periods) = &model.periods {
            text += "periods\n";
            for row in periods.sources.chunks(model.dimension) {
                text += &format!("({})\n", row.join("), ("));
            }
        }
        let view = self.memory.reals(Buffer::Array(known::VIEW_MATRIX));
        if view.len() == (model.dimension + 1).pow(2) {
            text += "view_matrix\n";
            for row in view.chunks(model.dimension + 1) {
                text.extend(row.iter().map(|&entry| format!(" {}", Literal(entry))));
                text += "\n";
            }
        }
        let names = model.instances.iter().filter_map(|instance| instance.name.as_ref());
        text.extend(names.map(|name| format!("method_instance {name};\n")));
        text.extend(
            model.quantities.iter().map(|quantity| format!("quantity {};\n", quantity.name)),
        );
        let names = model.constraints.iter().filter_map(|constraint| constraint.wall.name.as_ref());
        text.extend(names.map(|name| format!("constraint {name};\n")));
        let names = model.boundaries.iter().filter_map(|boundary| boundary.wall.name.as_ref());
        text.extend(names.map(|name| format!("boundary {name};\n")));
        text.extend(
            self.routines().filter(|&id| self.belongs_on_top(id)).map(|id| self.definition(id)),
        );
        text.extend(model.constraints.iter().map(|constraint| self.constraint(constraint)));
        text.extend(model.boundaries.iter().map(|boundary| self.boundary(boundary)));
        text.extend(model.instances.iter().map(|instance| self.named_instance(instance)));
        text.extend(model.quantities.iter().map(|quantity| self.quantity(quantity)));

        text += &self.attribute_codes(true);
        text
    }

    fn variable(&self, name: &str, symbol: Symbol) -> String {
        match symbol {
            Symbol::FacetEdgeAttribute => format!("define facetedge attribute {name} real\n"),
            Symbol::Variable(id) if self.symbols.variables[id].usage == Usage::User => {
                let variable = &self.symbols.variables[id];
                let keyword =
                    if variable.optimizing { "optimizing_parameter" } else { "parameter" };
                let call = variable
                    .on_assign
                    .map(|id| format!(" on_assign_call {}", self.symbols.routines[id].name));
                let value = Literal(self.global(id));
                let tuning = variable.tuning.map(|[delta, scale]| {
                    self.changed("pdelta", delta) + &self.changed("pscale", scale)
                });
                let options = tuning.filter(|_| variable.optimizing).unwrap_or_default()
                    + &call.unwrap_or_default();
                format!("{keyword} {} = {value}{options}\n", variable.name)
            }
            Symbol::Text(id) if self.symbols.texts[id].usage == Usage::User => {
                format!("parameter {} = {}\n", self.symbols.texts[id].name, self.quoted(id))
            }
            Symbol::Array(id)
                if self.symbols.arrays[id].usage == Usage::User
                    && self.symbols.arrays[id].owner.is_none() =>
            {
                let cells = self.memory.reals(Buffer::Array(id));
                let entry = self.symbols.arrays[id].entry;
                if cells.iter().all(|&cell| cell == 0.0) {
                    return self.array_heading(id) + "\n";
                }
                let sizes = self.memory.sizes(self.symbols, id);
                let literal = self.array_literal(cells, &sizes, entry, "\n");
                format!("{} = {literal}\n", self.array_heading(id))
            }
            _ => String::new(),
        }
    }

    fn array_heading(&self, id: ArrayId) -> String {
        let array = &self.symbols.arrays[id];
        let owner =
            array.owner.map(|kind| format!("{} attribute ", kind.name())).unwrap_or_default();
        let entry = match array.entry {
            Entry::Real => "real",
            Entry::Integer => "integer",
            Entry::Text => "string",
        };
        let sizes: String =
            self.memory.sizes(self.symbols, id).iter().map(|size| format!("[{size}]")).collect();
        format!("define {owner}{} {entry}{sizes}", array.name)
    }

    pub(super) fn attribute_definitions(&self) -> String {
        let arrays = self.symbols.arrays.iter().enumerate();
        arrays
            .filter(|(_, array)| array.owner.is_some() && array.usage == Usage::User)
            .map(|(id, _)| self.array_heading(id) + "\n")
            .collect()
    }

    /// The code of the attributes that have some, for the top of the file or else for its end.
    pub(super) fn attribute_codes(&self, is_for_top: bool) -> String {
        let definition = |(id, array): (usize, &Array)| {
            let code = array.code.filter(|&code| self.belongs_on_top(code) == is_for_top)?;
            let body = self.symbols.routines[code].body.as_ref()?;
            Some(format!("{} function {}\n", self.array_heading(id), body.source))
        };
        self.symbols.arrays.iter().enumerate().filter_map(definition).collect()
    }

    /// Whether a routine comes before the elements, where formulas can use it and commands do not
    /// yet exist.
    pub(super) fn belongs_on_top(&self, id: usize) -> bool {
        let routine = &self.symbols.routines[id];
        let is_command = |word: &str| matches!(self.symbols.get(&word.to_ascii_lowercase()), Some(Symbol::Routine(id)) if self.symbols.routines[id].form == Form::Command);
        let is_needed = match routine.form {
            // Evolver takes an attribute's code only among commands.
            Form::Attribute(..) => {
                let mut shapes = self.symbols.model.walls().flat_map(|wall| &wall.shape.sources);
                shapes.any(|source| {
                    names_in(source).any(|name| name.eq_ignore_ascii_case(&routine.name))
                })
            }
            form => form == Form::Function,
        };
        is_needed && !routine.body.iter().flat_map(|body| names_in(&body.source)).any(is_command)
    }

    pub(super) fn constraint(&self, constraint: &Constraint) -> String {
        let wall = &constraint.wall;
        let Some(formula) = wall.shape.sources.first() else {
            return format!("constraint {};\n", wall.label());
        };
        let options = words(&[
            (constraint.global, "global"),
            (wall.convex, "convex"),
            (constraint.side == Side::NonNegative, "nonnegative"),
            (constraint.side == Side::NonPositive, "nonpositive"),
            (constraint.nonwall, "nonwall"),
        ]);
        format!("\nconstraint {}{options}\nformula: {formula}\n{}", wall.label(), integrands(wall))
    }

    pub(super) fn boundary(&self, boundary: &Boundary) -> String {
        let wall = &boundary.wall;
        if wall.shape.sources.is_empty() {
            return format!("boundary {};\n", wall.label());
        }
        let convex = words(&[(wall.convex, "convex")]);
        let shape = labelled("x", &wall.shape);
        let heading = format!("boundary {} parameters {}", wall.label(), boundary.parameters);
        format!("\n{heading}{convex}\n{shape}{}", integrands(wall))
    }

    pub(super) fn named_instance(&self, instance: &Instance) -> String {
        match (&instance.name, instance.method) {
            (Some(name), Some(_)) => format!("\nmethod_instance {name} {}", self.method(instance)),
            _ => String::new(),
        }
    }

    fn method(&self, instance: &Instance) -> String {
        let Some(method) = instance.method else { return String::new() };
        let factor = instance
            .element_modulus
            .map(|id| format!(" element_modulus {}", self.symbols.arrays[id].name));
        let integrand = match (method.measure, instance.integrand.sources.first()) {
            (Measure::VectorIntegral, _) => {
                format!("vector_integrand:\n{}", labelled("q", &instance.integrand))
            }
            (_, source) => {
                source.map(|source| format!("scalar_integrand: {source}\n")).unwrap_or_default()
            }
        };
        let modulus = self.changed("modulus", instance.modulus);
        let global = words(&[
            (instance.global, "global"),
            (instance.ignore_fixed, "ignore_fixed"),
            (instance.ignore_constraints, "ignore_constraints"),
        ]);
        let factor = factor.unwrap_or_default();
        format!("method {}{modulus}{factor}{global}\n{integrand}", method.name)
    }

    pub(super) fn quantity(&self, quantity: &Quantity) -> String {
        if quantity.instances.is_empty() && quantity.function.is_none() {
            return String::new();
        }
        let mut text = format!("\nquantity {} {}", quantity.name, quantity.role.keyword());
        if quantity.role == Role::Fixed {
            text += &format!(" = {}", Literal(self.global(quantity.target)));
        }
        let Quantity { modulus, pressure, tolerance, volconst, .. } = *quantity;
        let fields = [
            ("lagrange_multiplier", pressure),
            ("tolerance", tolerance),
            ("modulus", modulus),
            ("volconst", volconst),
        ];
        text.extend(fields.map(|(keyword, id)| self.changed(keyword, id)));
        if let Some(function) = &quantity.function {
            return format!("{text} function {}\n", function.sources.concat());
        }
        for instance in quantity.instances.iter().map(|&id| &self.symbols.model.instances[id]) {
            text += &instance.name.as_ref().map_or_else(
                || format!(" {}", self.method(instance)),
                |name| format!(" method {name}\n"),
            );
        }
        text
    }
}
