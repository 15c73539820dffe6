// exprc: numeric formulas compiled to native vector code. Link with -lexprc_c.
//
// Strings are UTF-8 and end with a zero byte. An array holds as many items as its count says.
// A NULL pointer is reported as an error, and no panic leaves the library.
//
// This file is generated, in bindings/c: cbindgen --config cbindgen.toml src/lib.rs -o include/exprc.h

#ifndef EXPRC_H
#define EXPRC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a call ended. After any but `EXPRC_OK`, `exprc_last_error` has the message.
typedef enum exprc_status {
  // It succeeded.
  EXPRC_OK = 0,
  // The formula is at fault.
  EXPRC_PROGRAM_ERROR = 1,
  // A pointer, count or name is wrong.
  EXPRC_USAGE_ERROR = 2,
  // A limit was passed.
  EXPRC_LIMIT_ERROR = 3,
  // exprc itself is at fault.
  EXPRC_INTERNAL_ERROR = 4,
} exprc_status;

// Settings for compiling. One builder can compile any number of formulas.
typedef struct exprc_builder exprc_builder;

// A compiled formula. Any number of threads may run it at once.
typedef struct exprc_formula exprc_formula;

// A function of the caller's. It gets its arguments, and the `data` that it was added with.
typedef double (*exprc_function)(const double *args, size_t count, void *data);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The message of this thread's latest failure, with the place in the formula. It is valid until
// the thread's next failure.
const char *exprc_last_error(void);

// A builder with the defaults: infix, the `auto` engine, a thread for each core.
struct exprc_builder *exprc_builder_new(void);

// Frees a builder; NULL is ignored. Its formulas stay valid.
void exprc_builder_free(struct exprc_builder *builder);

// Sets the language, by the name that `--lang` takes.
enum exprc_status exprc_builder_language(struct exprc_builder *builder, const char *name);

// Sets the engine, by the name that `--engine` takes.
enum exprc_status exprc_builder_engine(struct exprc_builder *builder, const char *name);

// Sets the precision of the arithmetic: "double" or "single".
enum exprc_status exprc_builder_precision(struct exprc_builder *builder, const char *name);

// Sets the most threads that one run may use; 0 means one for each core.
enum exprc_status exprc_builder_threads(struct exprc_builder *builder, size_t threads);

// Allows fused multiply-adds, regrouping and 4 ULP functions.
enum exprc_status exprc_builder_fast(struct exprc_builder *builder, bool fast);

// Stops a call, or a row, after this many loop iterations and calls.
enum exprc_status exprc_builder_max_steps(struct exprc_builder *builder, uint64_t steps);

// Sets the bound on a limit: "source_size", "nesting", "call_depth", "include_depth", "growth",
// "memory" or "steps". `UINT64_MAX` lifts it.
enum exprc_status exprc_builder_limit(struct exprc_builder *builder,
                                      const char *name,
                                      uint64_t max);

// Adds a function of `arity` numbers. It and its `data` must last as long as any formula that
// uses them. If it is `pure`, its calls may be shared, dropped, made on any thread, and made for
// rows that would skip them. If not, it is called as the text says, on the caller's thread.
enum exprc_status exprc_builder_function(struct exprc_builder *builder,
                                         const char *name,
                                         size_t arity,
                                         exprc_function function,
                                         void *data,
                                         bool pure);

// Gives `name` a value that is folded into the code.
enum exprc_status exprc_builder_constant(struct exprc_builder *builder,
                                         const char *name,
                                         double value);

// Compiles a formula of `count` variables, with `builder`, or the defaults if that is NULL.
// It gives NULL on failure, and `exprc_last_error` then has the message.
struct exprc_formula *exprc_compile(const struct exprc_builder *builder,
                                    const char *source,
                                    const char *const *variables,
                                    size_t count);

// `exprc_compile` for the variables that the text needs, in its order. `exprc_variable_name`
// tells them.
struct exprc_formula *exprc_compile_inferred(const struct exprc_builder *builder,
                                             const char *source);

// A new formula of the same variables, whose outputs are the derivatives of the value with
// respect to each of the `count` names. It gives NULL on failure.
struct exprc_formula *exprc_gradient(const struct exprc_formula *formula,
                                     const char *const *names,
                                     size_t count);

// Frees a formula and its code; NULL is ignored.
void exprc_free(struct exprc_formula *formula);

// How many variables the formula has.
size_t exprc_variable_count(const struct exprc_formula *formula);

// A variable's name, which lasts as long as the formula, or NULL if there is no such variable.
const char *exprc_variable_name(const struct exprc_formula *formula, size_t index);

// How many outputs the formula has: the names that it assigns, and `value` for a bare last
// expression.
size_t exprc_output_count(const struct exprc_formula *formula);

// An output's name, which lasts as long as the formula, or NULL if there is no such output.
const char *exprc_output_name(const struct exprc_formula *formula, size_t index);

// Writes the formula's value for one row of `count` arguments to `result`.
enum exprc_status exprc_call(const struct exprc_formula *formula,
                             const double *args,
                             size_t count,
                             double *result);

// Writes every output for one row of `count` arguments to `outputs`, which may not overlap them.
enum exprc_status exprc_call_into(const struct exprc_formula *formula,
                                  const double *args,
                                  size_t count,
                                  double *outputs,
                                  size_t output_count);

// Computes `rows` rows, from a column for each variable into a column for each output.
// An output that overlaps another column is an error.
enum exprc_status exprc_map(const struct exprc_formula *formula,
                            const double *const *columns,
                            size_t column_count,
                            double *const *outputs,
                            size_t output_count,
                            size_t rows);

// `exprc_map` for columns of floats. The arithmetic is in the formula's own precision.
enum exprc_status exprc_map_floats(const struct exprc_formula *formula,
                                   const float *const *columns,
                                   size_t column_count,
                                   float *const *outputs,
                                   size_t output_count,
                                   size_t rows);

// Writes the value of a formula that reduces `rows` rows to one, such as `mean(x*x)`, to `result`.
enum exprc_status exprc_reduce(const struct exprc_formula *formula,
                               const double *const *columns,
                               size_t column_count,
                               size_t rows,
                               double *result);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* EXPRC_H */
