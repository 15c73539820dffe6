//! One row for each signature of each function.

use rand_mt::Mt64;

use super::{
    Definition, HostFn, Service, arrays, csv, dump, exodus, nothing, random, system, text, units,
};
use crate::value::{Kind, Value};
use crate::vocabulary::{Function, Meaning};

type Text = &'static str;

const fn row(name: Text, letters: Text, meaning: Meaning, service: Service) -> Definition {
    Definition { function: Function { name, letters, meaning }, service }
}

const fn formula(name: Text, letters: Text, formula: Text) -> Definition {
    row(name, letters, Meaning::Formula(formula), Service::None)
}

const fn checked(name: Text, letters: Text, formula: Text) -> Definition {
    row(name, letters, Meaning::Checked(formula), Service::None)
}

const fn drawn(name: Text, draw: fn(&mut Mt64) -> f64, formula: Text) -> Definition {
    row(name, "nn", Meaning::Random(formula), Service::Draw(draw))
}

const fn number(name: Text, letters: Text, call: HostFn) -> Definition {
    row(name, letters, Meaning::Host(Kind::Number), Service::Call(call))
}

const fn string(name: Text, letters: Text, call: HostFn) -> Definition {
    row(name, letters, Meaning::Host(Kind::Text), Service::Call(call))
}

const fn array(name: Text, letters: Text, call: HostFn) -> Definition {
    row(name, letters, Meaning::Host(Kind::Array), Service::Call(call))
}

const fn defining(name: Text, letters: Text, call: HostFn) -> Definition {
    row(name, letters, Meaning::Defining, Service::Call(call))
}

/// The Julian day at the midnight that starts the month `a`, day `b` and year `c`.
macro_rules! julian_day {
    () => {
        // Years start in March, so that a leap day comes last.
        "c trunc a 3 lt 1 0 select sub 365.25 mul floor
         c trunc a 3 lt 1 0 select sub 100 div floor sub
         c trunc a 3 lt 1 0 select sub 400 div floor add
         a trunc a 3 lt 9 -3 select add 153 mul 2 add 5 div floor add
         b trunc add 1721118.5 add"
    };
}

macro_rules! vector_angle {
    () => {
        "a c mul b d mul add a b hypot c d hypot mul div acos"
    };
}

pub(crate) static DEFINITIONS: &[Definition] = &[
    formula("abs", "n", "a abs"),
    formula("ceil", "n", "a ceil"),
    formula("floor", "n", "a floor"),
    formula("int", "n", "a trunc"),
    formula("nint", "n", "a round"),
    checked("sqrt", "n", "a sqrt"),
    formula("cbrt", "n", "a cbrt"),
    checked("exp", "n", "a exp"),
    formula("expm1", "n", "a expm1"),
    checked("ln", "n", "a log"),
    checked("log", "n", "a log"),
    checked("log10", "n", "a log10"),
    formula("log1p", "n", "a log1p"),
    formula("erf", "n", "a erf"),
    formula("erfc", "n", "a erfc"),
    formula("lgamma", "n", "a lgamma"),
    formula("tgamma", "n", "a gamma"),
    formula("sin", "n", "a sin"),
    formula("cos", "n", "a cos"),
    formula("tan", "n", "a tan"),
    checked("asin", "n", "a asin"),
    checked("acos", "n", "a acos"),
    formula("atan", "n", "a atan"),
    formula("sind", "n", "a pi mul 180 div sin"),
    formula("cosd", "n", "a pi mul 180 div cos"),
    formula("tand", "n", "a pi mul 180 div tan"),
    checked("asind", "n", "a asin 180 mul pi div"),
    checked("acosd", "n", "a acos 180 mul pi div"),
    formula("atand", "n", "a atan 180 mul pi div"),
    checked("sinh", "n", "a sinh"),
    checked("cosh", "n", "a cosh"),
    formula("tanh", "n", "a tanh"),
    formula("asinh", "n", "a asinh"),
    formula("acosh", "n", "a acosh"),
    formula("atanh", "n", "a atanh"),
    formula("d2r", "n", "a pi mul 180 div"),
    formula("r2d", "n", "a 180 mul pi div"),
    formula("FtoC", "n", "a 32 sub 1.8 div"),
    formula("CtoF", "n", "a 1.8 mul 32 add"),
    formula("atan2", "nn", "a b atan2"),
    formula("atan2d", "nn", "a b atan2 180 mul pi div"),
    formula("dim", "nn", "a a b lesser sub"),
    checked("fmod", "nn", "a b fmod"),
    formula("hypot", "nn", "a b hypot"),
    formula("max", "nn", "a b greater"),
    formula("min", "nn", "a b lesser"),
    formula("pow", "nn", "a b pow"),
    formula("sign", "nn", "0 b le a abs a abs neg select"),
    formula("polarX", "nn", "a b pi mul 180 div cos mul"),
    formula("polarY", "nn", "a b pi mul 180 div sin mul"),
    formula("dist", "nnnn", "a c sub b d sub hypot"),
    formula("Vangle", "nnnn", vector_angle!()),
    formula("Vangled", "nnnn", concat!(vector_angle!(), " 180 mul pi div")),
    formula("julday", "nnn", julian_day!()),
    formula(
        "juldayhms",
        "nnnnnn",
        concat!(julian_day!(), " d trunc 3600 mul e trunc 60 mul add f trunc add 86400 div add"),
    ),
    // Random numbers
    number("srand", "n", random::seed),
    drawn("rand", random::uniform, "a c b a sub mul add"),
    drawn("rand_normal", random::normal, "c b mul a add"),
    drawn("rand_lognormal", random::normal, "b c mul a add exp"),
    drawn("rand_weibull", random::uniform, "b 1 c sub log neg 1 a div pow mul"),
    // Strings
    string("+", "ss", text::join),
    string("//", "ss", text::join),
    string("? :", "nss", text::choose),
    string("empty string", "", |_, _| nothing()),
    number("is not empty", "s", |_, it| Ok(usize::from(!it.text(0).is_empty()).into())),
    number("text order", "ss", |_, it| {
        Ok(Value::Number((it.text(0).cmp(it.text(1)) as i8).into()))
    }),
    number("strtod", "s", text::strtod),
    number("word_count", "ss", text::word_count),
    number("find_word", "sss", text::find_word),
    string("get_word", "nss", text::get_word),
    string("extract", "sss", text::extract),
    string("tostring", "n", text::to_string),
    string("to_string", "n", text::to_string),
    string("IO", "n", text::integer),
    string("format", "ns", text::format),
    string("toupper", "s", text::upper),
    string("to_upper", "s", text::upper),
    string("tolower", "s", text::lower),
    string("to_lower", "s", text::lower),
    // Arrays
    array("+", "aa", arrays::add),
    array("-", "aa", arrays::subtract),
    array("-", "a", arrays::negate),
    array("*", "aa", arrays::product),
    array("*", "an", arrays::scale),
    array("*", "na", arrays::scale),
    array("/", "an", arrays::divide),
    array("? :", "naa", text::choose),
    array("make_array", "nn", arrays::make),
    array("make_array", "nnn", arrays::make),
    array("identity", "n", arrays::identity),
    array("transpose", "a", arrays::transpose),
    array("linear_array", "nnn", arrays::linear),
    array("array_from_string", "ss", arrays::from_string),
    array("sym_tensor_from_string", "ss", arrays::tensor),
    array("principal_stress", "a", arrays::principal_stress),
    array("csv_array", "s", csv::read),
    array("csv_array", "sn", csv::read),
    array("csv_array", "ss", csv::read),
    number("rows", "a", |_, it| Ok(it.array(0).rows.into())),
    number("cols", "a", |_, it| Ok(it.array(0).columns.into())),
    string("print_array", "a", arrays::print),
    // The run and its surroundings
    defining("Units", "s", units::define),
    defining("delete", "s", system::delete),
    defining("exodus_meta", "s", exodus::meta),
    defining("exodus_meta", "sn", exodus::meta),
    defining("exodus_query_change_sets", "s", exodus::query_change_sets),
    string("exodus_info", "ss", exodus::info),
    string("exodus_info", "sss", exodus::info),
    string("error", "s", system::error),
    string("getenv", "s", system::getenv),
    string("file_to_string", "s", system::file_to_string),
    string("output", "s", |run, it| system::output(run, it, false)),
    string("output_append", "s", |run, it| system::output(run, it, true)),
    string("include_path", "s", system::include_path),
    string("get_temp_filename", "", system::temporary_name),
    string("get_date", "", |run, _| system::now(run, "%Y/%m/%d")),
    string("get_iso_date", "", |run, _| system::now(run, "%Y%m%d")),
    string("get_time", "", |run, _| system::now(run, "%H:%M:%S")),
    number("seconds", "", system::seconds),
    string("version", "", system::version),
    number("option", "sn", system::option),
    defining("use_legacy_output_format", "", system::use_legacy_format),
    string("DUMP", "", dump::variables),
    string("DUMP", "s", dump::variables),
    string("DUMP_JSON", "", dump::variables_as_json),
    string("DUMP_PREVAR", "", dump::predefined),
    string("DUMP_PREVAR", "s", dump::predefined),
    string("DUMP_FUNC", "", dump::functions),
    string("DUMP_FUNC", "s", dump::functions),
    string("help", "", dump::help),
    // The parser takes these. Their rows keep the names reserved and listed.
    string("execute", "s", |_, _| nothing()),
    string("rescan", "s", |_, _| nothing()),
    string("import", "s", |_, _| nothing()),
];
