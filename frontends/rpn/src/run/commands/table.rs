//! Every command: its names, stack effect, action and help line.

use std::f64::consts::{E, PI};

use exprc_ir::Op;

use super::Action::{Count, Dynamic, Flow, Number, Overloaded, Shuffle, Static, Update};
use super::{Definition, arithmetic, entities, flow, lists, statistics, system};
use crate::numeric::Numeric::*;
use crate::numeric::{Counting, DEGREES_PER_RADIAN, RADIANS_PER_DEGREE};
use crate::run::machine::Stop;
use crate::vocabulary::Form;
use crate::vocabulary::Shuffle::{Drop, Dup, Pick, Place, Yank};

macro_rules! groups {
    ($($title:literal { $($names:literal $effect:literal $help:literal $action:expr;)+ })+) => {
        pub static DEFINITIONS: &[Definition] =
            &[$($(Definition::new($title, $names, $effect, $action, $help),)+)+];
    };
}

groups! {
    "Variables and the session" {
        "sto" "X S ->" "store in the innermost local of that name, or else a global" Static(Form::Store, system::store);
        "unsto" "S ->" "remove a variable" Dynamic(system::unstore);
        "->" "... ->" "fill the running list's locals; the first takes the top" Static(Form::FillLocals, system::fill_locals);
        "source" "T -> ..." "evaluate a file" Dynamic(|m| m.nested(system::source));
        "exit quit" "->" "stop" Dynamic(|_| Err(Stop::Exit));
        "help" "->" "print this table" Dynamic(|m| m.print(&super::reference()));
        "version" "->" "print the version" Dynamic(system::version);
    }
    "Stack" {
        "dropn" "... n ->" "drop n items" Shuffle(Drop, None);
        "drop #" "X ->" "drop the top; after a text, # makes it a comment" Shuffle(Drop, Some(1));
        "drop2" "X X ->" "drop two items" Shuffle(Drop, Some(2));
        "drop3" "X X X ->" "drop three items" Shuffle(Drop, Some(3));
        "dupn" "... n -> ... ..." "copy the top n items" Shuffle(Dup, None);
        "dup" "a -> a a" "copy the top" Shuffle(Dup, Some(1));
        "dup2" "a b -> a b a b" "copy the top two items" Shuffle(Dup, Some(2));
        "dup3" "a b c -> a b c a b c" "copy the top three items" Shuffle(Dup, Some(3));
        "yank" "... n -> ..." "move level n to the top" Shuffle(Yank, None);
        "swap" "a b -> b a" "move level 2 to the top" Shuffle(Yank, Some(2));
        "rot" "a b c -> b c a" "move level 3 to the top" Shuffle(Yank, Some(3));
        "pickn pick" "... n -> ... X" "copy level n" Shuffle(Pick, None);
        "over" "a b -> a b a" "copy level 2" Shuffle(Pick, Some(2));
        "placen" "... X n -> ..." "move X down to level n" Shuffle(Place, None);
        "clear" "... ->" "drop everything" Dynamic(super::stack::clear);
        "depth" "-> n" "count the items" Dynamic(|m| m.push(m.stack.len()));
    }
    "Flow" {
        "eval !" "... -> ..." "evaluate the top, if there is one" Flow(Form::Eval, flow::eval);
        "wake" "L -> L" "make a list live" Dynamic(|m| lists::set_live(m, true));
        "inert" "L -> L" "make a list inert" Dynamic(|m| lists::set_live(m, false));
        "list->" "L -> ..." "evaluate a list's items" Flow(Form::Spread, flow::spread);
        "if" "X A -> ..." "evaluate A if X is true" Flow(Form::If, flow::when);
        "ifelse" "X A A -> ..." "evaluate the first A if X is true, else the second" Flow(Form::IfElse, flow::either);
        "repeat" "A n -> ..." "evaluate A n times" Flow(Form::Repeat, flow::repeat);
        "while" "A A -> ..." "evaluate the second A while the first leaves true" Flow(Form::While, flow::repeat_while);
        "for foreach" "L A -> ..." "push each item and evaluate A" Flow(Form::For, flow::for_each);
        "map" "L A -> L" "as for, and gather what is left into a list" Flow(Form::Map, flow::map);
        "filter" "L A -> L" "keep the items that A turns into true" Dynamic(|m| m.nested(flow::filter));
    }
    "Lists and text" {
        "2list ->list" "... n -> L" "gather n items, or all if n is below 1" Static(Form::Gather, lists::gather);
        "range" "n -> L" "the numbers from 0 to n - 1" Static(Form::Range, lists::range);
        "len size" "Q -> n" "count items or characters" Static(Form::Length, lists::length);
        "headn" "Q n -> Q" "the first n" Dynamic(|m| m.pop_whole().and_then(|n| lists::head(m, n)));
        "tailn" "Q n -> Q" "the last n" Dynamic(|m| m.pop_whole().and_then(|n| lists::tail(m, n)));
        "head" "Q -> Q" "the first one, as a list or text" Dynamic(|m| lists::head(m, 1));
        "tail" "Q -> Q" "the last one, as a list or text" Dynamic(|m| lists::tail(m, 1));
        "sub" "... from to -> Q" "a part of the Q on level 3; with none there, as -" Static(Form::SubtractOrSlice, lists::slice_or_subtract);
        "repl" "Q n Q -> Q" "overwrite from position n on" Dynamic(lists::overwrite);
        "sort" "Q -> Q" "put in rising order" Dynamic(lists::sort);
        "revlist rev" "Q -> Q" "reverse" Dynamic(lists::reverse);
        "pos" "Q X -> n" "the first position of an item or substring, or 0" Dynamic(lists::position);
        "get" "Q n -> X" "the item at a position" Static(Form::Get, lists::get);
        "getn >>" "L key -> X" "the item with a name or at a position" Dynamic(lists::get_named);
        "put" "L n X -> L" "replace an item; a symbol for L is updated instead" Update(|m| lists::put(m, false));
        "putn <<" "L key X -> L" "as put, by name or position" Update(|m| lists::put(m, true));
        "names" "L -> L" "the item names, as texts" Dynamic(lists::names);
        "decorate" "L L -> L" "give new item names; a symbol is updated as by put" Dynamic(lists::decorate);
        "ladd :+" "X X -> L" "join lists, or add an item at either end" Update(lists::join);
        "lmul :*" "X X -> L" "repeat items; a negative count reverses them" Dynamic(lists::replicate);
    }
    "Arithmetic" {
        "pi" "-> V" "3.14159..." Number(Constant(PI));
        "e_" "-> V" "2.71828..." Number(Constant(E));
        "add +" "X X -> X" "add numbers, or lists padded with 0; join texts" Overloaded(Total(Op::Add), arithmetic::add);
        "-" "X X -> X" "neg +" Overloaded(Total(Op::Sub), arithmetic::subtract);
        "mul *" "X X -> X" "multiply numbers, or lists padded with 1; repeat a text" Overloaded(Total(Op::Mul), arithmetic::multiply);
        "div /" "X X -> X" "divide numbers, or lists of one length" Overloaded(Divide, arithmetic::divide);
        "neg" "X -> X" "-1 *" Overloaded(With(Op::Mul, -1.0), arithmetic::negate);
        "++" "X -> X" "1 +" Overloaded(With(Op::Add, 1.0), |m| arithmetic::add_constant(m, 1.0));
        "--" "X -> X" "1 -" Overloaded(With(Op::Add, -1.0), |m| arithmetic::add_constant(m, -1.0));
        "sq" "X -> X" "dup *" Overloaded(Square, arithmetic::square);
        "inv" "X -> X" "1 swap /" Overloaded(Invert, arithmetic::invert);
        "idiv" "V V -> V" "the quotient, rounded toward 0" Number(Quotient);
        "mod" "V V -> V" "the remainder, with the divisor's sign" Number(Modulo);
        "abs" "V -> V" "the magnitude" Number(Total(Op::Abs));
        "floor" "V -> V" "round down" Number(Round(Op::Floor));
        "ceil" "V -> V" "round up" Number(Round(Op::Ceil));
        "sqrt" "V -> V" "the square root" Number(SquareRoot);
        "pow" "x y -> V" "x to the power y" Number(Power);
        "xroot" "x y -> V" "inv pow" Number(Root);
        "exp" "V -> V" "e to the power" Number(Total(Op::Exp));
        "log" "V -> V" "the natural logarithm" Number(Logarithm(Op::Log));
        "log10" "V -> V" "the logarithm to base 10" Number(Logarithm(Op::Log10));
        "logbase" "x base -> V" "the logarithm to any base" Number(LogarithmToBase);
        "fact" "n -> V" "the factorial, up to that of 170" Count(Counting::Factorial);
        "comb" "n k -> V" "the ways to choose k of n" Count(Counting::Combinations);
        "perm" "n k -> V" "the ways to line up k of n" Count(Counting::Permutations);
    }
    "Angles" {
        "radmode" "->" "take angles in radians" Static(Form::AngleMode("rad"), |m| system::set_angle_mode(m, "rad"));
        "degmode" "->" "take angles in degrees, as at the start" Static(Form::AngleMode("deg"), |m| system::set_angle_mode(m, "deg"));
        "sin" "V -> V" "sine" Number(Circular(Op::Sin));
        "cos" "V -> V" "cosine" Number(Circular(Op::Cos));
        "tan" "V -> V" "tangent" Number(Circular(Op::Tan));
        "asin" "V -> V" "inverse sine" Number(InverseCircular(Op::Asin));
        "acos" "V -> V" "inverse cosine" Number(InverseCircular(Op::Acos));
        "atan" "V -> V" "inverse tangent" Number(InverseCircular(Op::Atan));
        "2deg" "X -> V" "degrees, from radians or [degrees minutes seconds]" Overloaded(With(Op::Mul, DEGREES_PER_RADIAN), arithmetic::to_degrees);
        "2rad" "X -> V" "radians, from degrees or [degrees minutes seconds]" Overloaded(With(Op::Mul, RADIANS_PER_DEGREE), arithmetic::to_radians);
        "2dms" "V -> L" "split an angle into degrees, minutes and seconds" Dynamic(arithmetic::to_sexagesimal);
    }
    "Tests" {
        "gt >" "X X -> V" "greater, for two numbers or two texts" Overloaded(Converse(Op::Lt), |m| arithmetic::compare(m, Converse(Op::Lt)));
        "ge >=" "X X -> V" "greater or equal" Overloaded(Converse(Op::Le), |m| arithmetic::compare(m, Converse(Op::Le)));
        "lt <" "X X -> V" "less" Overloaded(Compare(Op::Lt), |m| arithmetic::compare(m, Compare(Op::Lt)));
        "le <=" "X X -> V" "less or equal" Overloaded(Compare(Op::Le), |m| arithmetic::compare(m, Compare(Op::Le)));
        "eq == = same" "X X -> V" "equal; lists by their items alone" Overloaded(Compare(Op::Eq), |m| arithmetic::equate(m, true));
        "ne" "X X -> V" "eq not" Overloaded(Compare(Op::Ne), |m| arithmetic::equate(m, false));
        "not" "X -> V" "1 for 0, empty text and the empty list" Number(Not);
        "and" "X X -> V" "both are true" Number(Logic(Op::And));
        "or" "X X -> V" "either is true" Number(Logic(Op::Or));
        "xor" "X X -> V" "just one is true" Number(Logic(Op::Xor));
        "nand" "X X -> V" "and not" Number(NegatedLogic(Op::And));
        "nor" "X X -> V" "or not" Number(NegatedLogic(Op::Or));
        "xnor" "X X -> V" "xor not" Number(NegatedLogic(Op::Xor));
    }
    "Statistics" {
        "max" "L -> X" "the greatest item" Static(Form::Max, |m| statistics::extreme(m, std::cmp::Ordering::Greater));
        "min" "L -> X" "the least item" Static(Form::Min, |m| statistics::extreme(m, std::cmp::Ordering::Less));
        "sum tot" "L -> V" "the total" Static(Form::Sum, statistics::sum);
        "avg mean" "L -> V" "the mean" Static(Form::Mean, statistics::mean);
        "weightedmean" "L weights -> V" "the weighted mean" Dynamic(statistics::weighted_mean);
        "var" "L -> V" "a sample's variance" Dynamic(|m| statistics::variance(m, 1));
        "pvar" "L -> V" "a population's variance" Dynamic(|m| statistics::variance(m, 0));
        "sdev" "L -> V" "a sample's standard deviation" Dynamic(|m| statistics::deviation(m, 1));
        "psdev" "L -> V" "a population's standard deviation" Dynamic(|m| statistics::deviation(m, 0));
        "cov" "L L -> V" "two samples' covariance" Dynamic(|m| statistics::covariance(m, 1));
        "pcov" "L L -> V" "two populations' covariance" Dynamic(|m| statistics::covariance(m, 0));
        "corr" "L L -> V" "Pearson's correlation" Dynamic(statistics::correlation);
        "tanimoto" "L L -> V" "the share of all distinct items that are in both" Dynamic(statistics::tanimoto);
        "entropy" "L -> V" "Shannon's entropy of the items, in bits" Dynamic(statistics::entropy);
        "rand" "-> V" "a random number from 0 up to 1" Number(Uniform);
        "rdz" "... ->" "seed with the top; with 0 or nothing, from the clock" Dynamic(system::seed);
        "shuffle" "L -> L" "put in random order" Dynamic(lists::shuffle);
        "distgauss ndist" "mean sd -> V" "a draw from a normal distribution" Number(Gaussian);
        "distexp" "rate -> V" "a draw from an exponential distribution" Number(Exponential);
        "distweibull" "scale shape -> V" "a draw from a Weibull distribution" Number(Weibull);
    }
    "Geometry" {
        "pointform p" "x y z -> P" "a point" Dynamic(entities::point);
        "dist" "P P -> V" "the distance" Dynamic(entities::distance);
        "angle" "P P P -> V" "the angle at the middle point, in degrees" Dynamic(entities::angle);
        "midp %" "P P -> P" "the point half way" Dynamic(|m| entities::between(m, 0.5));
        "midpn %n" "P P V -> P" "the point at a ratio of the way" Dynamic(|m| m.pop_number().and_then(|ratio| entities::between(m, ratio)));
        "line l" "P P -> id" "add a line" Dynamic(|m| entities::add(m, 2));
        "tri t" "P P P -> id" "add a triangle, which hides what is behind it" Dynamic(|m| entities::add(m, 3));
        "last" "-> id" "the newest entity" Dynamic(|m| entities::newest(m, 1));
        "lastn" "n -> id" "the nth newest entity" Dynamic(|m| m.pop_whole().and_then(|n| entities::newest(m, n)));
        "all allent" "-> L" "every entity" Dynamic(entities::all);
        "pts" "E -> P ..." "the points" Dynamic(entities::points);
        "entdup edup" "E -> E" "copy, with the tags" Dynamic(entities::copy);
        "erase ~" "E ->" "remove" Dynamic(entities::erase);
        "move m" "E P ->" "move by an offset" Dynamic(entities::translate);
        "rotate" "E axis degrees ->" "turn right-handed about [P P] or a line" Dynamic(entities::rotate);
        "doubles edup?" "E -> L" "the other entities with the same points" Dynamic(entities::doubles);
        "tag" "E tags ->" "add a tag, or a list of them" Dynamic(entities::tag);
        "untag" "E tags ->" "remove those tags" Dynamic(entities::untag);
        "detag" "E ->" "remove all tags" Dynamic(entities::detag);
        "chtag" "E old new ->" "replace a tag where it is held" Dynamic(entities::change_tag);
        "tag?" "tags -> L" "the entities with all of the tags" Dynamic(|m| entities::tagged(m, true));
        "nottag?" "tags -> L" "the entities with none of the tags" Dynamic(|m| entities::tagged(m, false));
        "mm" "->" "print every entity" Dynamic(entities::show_all);
        "mmitem" "E ->" "print those entities" Dynamic(entities::show);
        "mmsaveas" "T ->" "write a script that rebuilds the model" Dynamic(system::save_as);
        "mmsave" "->" "write it to the same file again" Dynamic(system::save);
        "viewshow vshow" "->" "print the view that vw sets" Dynamic(system::show_view);
        "refresh" "->" "draw the view into the file vw.fi" Dynamic(system::draw_view);
    }
}
