// Takes a stranger's formula within limits, offers it a function of ours, and finds its slopes.

#include <stdio.h>
#include <stdlib.h>

#include <exprc.h>

static void require(bool succeeded) {
    if (!succeeded) {
        fprintf(stderr, "%s\n", exprc_last_error());
        exit(1);
    }
}

static double price(const double *args, size_t count, void *prices) {
    (void)count;
    return ((const double *)prices)[args[0] > 0];
}

int main(void) {
    double prices[] = {2, 5};
    exprc_builder *builder = exprc_builder_new();
    require(exprc_builder_limit(builder, "nesting", 8) == EXPRC_OK);
    require(exprc_builder_function(builder, "price", 1, price, prices, true) == EXPRC_OK);
    exprc_formula *cost = exprc_compile_inferred(builder, "price(grade) * width^2 * depth");
    require(cost != NULL);
    for (size_t at = 0; at < exprc_variable_count(cost); at++) {
        puts(exprc_variable_name(cost, at));
    }

    exprc_formula *slopes = exprc_gradient(cost, (const char *[]){"width", "depth"}, 2);
    double outputs[2];
    require(slopes && exprc_call_into(slopes, (double[]){1, 3, 4}, 3, outputs, 2) == EXPRC_OK);
    printf("%s = %g, %s = %g\n", exprc_output_name(slopes, 0), outputs[0], exprc_output_name(slopes, 1), outputs[1]);

    require(exprc_gradient(cost, (const char *[]){"grade"}, 1) == NULL);
    puts(exprc_last_error());
    require(exprc_compile_inferred(builder, "((((((((((x))))))))))") == NULL);
    puts(exprc_last_error());
    require(exprc_builder_limit(builder, "time", 1) == EXPRC_USAGE_ERROR);
    puts(exprc_last_error());

    exprc_builder_free(builder);
    exprc_free(cost);
    exprc_free(slopes);
}
