// The C interface of release 0.1.0, which must keep compiling and linking.
// With -Werror, a function of another type cannot be assigned to its pointer here.

#include "exprc.h"

_Static_assert(EXPRC_OK == 0, "EXPRC_OK has changed");
_Static_assert(EXPRC_PROGRAM_ERROR == 1, "EXPRC_PROGRAM_ERROR has changed");
_Static_assert(EXPRC_USAGE_ERROR == 2, "EXPRC_USAGE_ERROR has changed");
_Static_assert(EXPRC_LIMIT_ERROR == 3, "EXPRC_LIMIT_ERROR has changed");
_Static_assert(EXPRC_INTERNAL_ERROR == 4, "EXPRC_INTERNAL_ERROR has changed");

// The names without `enum` and `struct` are part of it too.
_Static_assert(_Generic((exprc_status *)0, enum exprc_status *: 1), "");
_Static_assert(_Generic((exprc_builder *)0, struct exprc_builder *: 1), "");
_Static_assert(_Generic((exprc_formula *)0, struct exprc_formula *: 1), "");

const char *(*released_last_error)(void) = exprc_last_error;
exprc_builder *(*released_builder_new)(void) = exprc_builder_new;
void (*released_builder_free)(exprc_builder *) = exprc_builder_free;
exprc_status (*released_builder_language)(exprc_builder *, const char *) = exprc_builder_language;
exprc_status (*released_builder_engine)(exprc_builder *, const char *) = exprc_builder_engine;
exprc_status (*released_builder_threads)(exprc_builder *, size_t) = exprc_builder_threads;
exprc_status (*released_builder_fast)(exprc_builder *, bool) = exprc_builder_fast;
exprc_status (*released_builder_max_steps)(exprc_builder *, uint64_t) = exprc_builder_max_steps;
exprc_status (*released_builder_constant)(exprc_builder *, const char *, double) = exprc_builder_constant;
exprc_formula *(*released_compile)(const exprc_builder *, const char *, const char *const *, size_t) = exprc_compile;
void (*released_free)(exprc_formula *) = exprc_free;
size_t (*released_output_count)(const exprc_formula *) = exprc_output_count;
const char *(*released_output_name)(const exprc_formula *, size_t) = exprc_output_name;
exprc_status (*released_call)(const exprc_formula *, const double *, size_t, double *) = exprc_call;
exprc_status (*released_map)(const exprc_formula *, const double *const *, size_t, double *const *, size_t, size_t) =
    exprc_map;
exprc_status (*released_reduce)(const exprc_formula *, const double *const *, size_t, size_t, double *) = exprc_reduce;

int main(void) { return 0; }
