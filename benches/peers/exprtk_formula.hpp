// ExprTk's parser takes minutes to compile, so it is an object of its own.

#pragma once

// None of these features touches the speed of a numeric formula.
#define exprtk_disable_string_capabilities
#define exprtk_disable_rtl_io_file
#define exprtk_disable_rtl_vecops
#include <exprtk.hpp>

bool compile_exprtk(const std::string &text, exprtk::expression<double> &expression);
