#include "exprtk_formula.hpp"

bool compile_exprtk(const std::string &text, exprtk::expression<double> &expression) {
    return exprtk::parser<double>().compile(text, expression);
}
