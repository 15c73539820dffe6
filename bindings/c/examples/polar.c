// Converts points to polar form, and shows what an error looks like.

#include <stdio.h>
#include <stdlib.h>

#include <exprc.h>

enum { ROWS = 10000 };

static void require(bool succeeded) {
    if (!succeeded) {
        fprintf(stderr, "%s\n", exprc_last_error());
        exit(1);
    }
}

int main(void) {
    static double xs[ROWS], ys[ROWS], lengths[ROWS], angles[ROWS];
    for (int row = 0; row < ROWS; row++) {
        xs[row] = 3 * row;
        ys[row] = 4 * row;
    }
    const char *names[] = {"x", "y"};
    const double *columns[] = {xs, ys};
    double *outputs[] = {lengths, angles};

    exprc_builder *builder = exprc_builder_new();
    require(exprc_builder_threads(builder, 1) == EXPRC_OK);
    require(exprc_builder_constant(builder, "turn", 360) == EXPRC_OK);
    exprc_formula *polar = exprc_compile(builder, "r = hypot(x, y); t = atan2(y, x) / tau * turn", names, 2);
    exprc_formula *spread = exprc_compile(builder, "max(y) - mean(x)", names, 2);
    exprc_builder_free(builder);
    require(polar && spread);

    require(exprc_map(polar, columns, 2, outputs, exprc_output_count(polar), ROWS) == EXPRC_OK);
    printf("%s = %g, %s = %g\n", exprc_output_name(polar, 0), lengths[2], exprc_output_name(polar, 1), angles[2]);

    double value;
    require(exprc_call(polar, (double[]){0, 1}, 2, &value) == EXPRC_OK);
    printf("one row: %g\n", value);
    require(exprc_reduce(spread, columns, 2, ROWS, &value) == EXPRC_OK);
    printf("all rows: %g\n", value);

    require(exprc_compile(NULL, "sqr(x)", names, 2) == NULL);
    puts(exprc_last_error());
    require(exprc_map(polar, columns, 2, (double *[]){xs + 1, angles}, 2, ROWS - 1) == EXPRC_USAGE_ERROR);
    puts(exprc_last_error());
    require(exprc_call(NULL, NULL, 0, &value) == EXPRC_USAGE_ERROR);
    puts(exprc_last_error());

    exprc_free(polar);
    exprc_free(spread);
}
