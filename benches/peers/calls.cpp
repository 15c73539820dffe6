// Times one row a call in ExprTk and muparser, with the loop and the output of src/main.rs.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <iostream>
#include <numeric>
#include <string>

#include <muParser.h>

#include "exprtk_formula.hpp"

namespace {

constexpr int variable_count = 7;
const char *const names[variable_count] = {"a", "b", "c", "x", "y", "z", "w"};
constexpr double start[variable_count] = {1.1, 2.2, 3.3, 2.123456, 3.123456, 4.123456, 5.123456};
constexpr int calls = 4000;
constexpr int runs = 25;

double values[variable_count];

template <typename Call> void report(const char *evaluator, int formula, Call call) {
    double best = 1e300, total = 0;
    for (int run = 0; run < runs; run++) {
        double sums[8] = {};
        std::copy(start, start + variable_count, values);
        const auto started = std::chrono::steady_clock::now();
        for (int call_number = 0; call_number < calls; call_number++) {
            values[0] = start[call_number & 1];
            values[1] = start[~call_number & 1];
            sums[call_number & 7] += call();
        }
        const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
        best = std::min(best, taken.count());
        total = std::accumulate(sums, sums + 8, 0.0);
    }
    std::printf("%s\t%d\t%g\t%.17g\n", evaluator, formula, best * 1e9 / calls, total);
}

} // namespace

int main() {
    std::string text;
    for (int number = 0; std::getline(std::cin, text); number++) {
        exprtk::symbol_table<double> symbols;
        mu::Parser muparser;
        for (int at = 0; at < variable_count; at++) {
            symbols.add_variable(names[at], values[at]);
            muparser.DefineVar(names[at], &values[at]);
        }
        for (const auto &[name, value] : {std::pair{"pi", M_PI}, std::pair{"e", M_E}}) {
            symbols.add_constant(name, value);
            muparser.DefineConst(name, value);
        }
        exprtk::expression<double> expression;
        expression.register_symbol_table(symbols);
        if (compile_exprtk(text, expression)) {
            report("ExprTk", number, [&] { return expression.value(); });
        }
        try {
            muparser.SetExpr(text);
            report("muparser", number, [&] { return muparser.Eval(); });
        } catch (const mu::ParserError &) {
            // A peer that cannot read a formula has no line for it.
        }
    }
}
