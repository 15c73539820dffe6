/* The cable of n2a.py as plain C loops, with the same equations, order of updates and output. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define N 1000
#define DT 1e-5
#define RADIUS 1e-6
#define LENGTH 200e-6
#define AREA (2 * M_PI * RADIUS * LENGTH)
#define CAPACITANCE (0.01 * AREA)
#define RESISTANCE (0.3 * LENGTH / (M_PI * RADIUS * RADIUS))

static double V[N], dV[N], I[N], stimulus[N];
static double m[N], dm[N], h[N], dh[N], n[N], dn[N];

static double exponential(double v, double rate, double midpoint, double scale) {
    return rate * exp((v - midpoint) / scale);
}

static double linear(double v, double rate, double midpoint, double scale) {
    double a = (v - midpoint) / scale;
    return a != 0 ? rate * a / (1 - exp(-a)) : rate;
}

static double sigmoid(double v, double rate, double midpoint, double scale) {
    return rate / (1 + exp(-(v - midpoint) / scale));
}

/* A gate that is shut starts at its resting value. */
static double gate(double *open, double alpha, double beta) {
    double rest = alpha / (alpha + beta), tau = 1 / (alpha + beta);
    if (*open == 0) *open = rest;
    return (rest - *open) / tau;
}

static void evaluate(void) {
    for (int i = 0; i < N; i++) {
        double v = V[i];
        dm[i] = gate(&m[i], linear(v, 1000, -0.040, 0.010), exponential(v, 4000, -0.065, -0.018));
        dh[i] = gate(&h[i], exponential(v, 70, -0.065, -0.020), sigmoid(v, 1000, -0.035, 0.010));
        dn[i] = gate(&n[i], linear(v, 100, -0.055, 0.010), exponential(v, 125, -0.065, -0.080));
        dV[i] = I[i] / CAPACITANCE;
        I[i] = stimulus[i] + 360 * AREA * n[i] * n[i] * n[i] * n[i] * (-0.077 - v) +
               1200 * AREA * m[i] * m[i] * m[i] * h[i] * (0.050 - v) + 3 * AREA * (-0.0544 - v);
    }
    for (int i = 0; i + 1 < N; i++) {
        double current = 1 / RESISTANCE * (V[i] - V[i + 1]);
        I[i] -= current;
        I[i + 1] += current;
    }
}

static void print_row(double t) {
    if (fmod(t + DT / 2, 0.005) >= DT) return;
    printf("%.17g", t);
    for (int i = 0; i < N; i += 333) printf("\t%.17g", V[i] * 1000);
    printf("\n");
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    double duration = atof(argv[1]), t = 0;
    for (int i = 0; i < N; i++) {
        V[i] = -0.065;
        stimulus[i] = i % 50 == 0 ? 0.3e-9 : 0;
    }
    evaluate();
    for (int i = 0; i < N; i++) dV[i] = I[i] / CAPACITANCE;
    printf("$t\tV0\tV333\tV666\tV999\n");
    print_row(t);
    while (t < duration) {
        t += DT;
        for (int i = 0; i < N; i++) {
            V[i] += dV[i] * DT;
            m[i] += dm[i] * DT;
            h[i] += dh[i] * DT;
            n[i] += dn[i] * DT;
        }
        evaluate();
        print_row(t);
    }
    return 0;
}
