// The fit of the line's shape, as backends/reference/fit.py defines it. It computes in float, with
// power in units of the cap. Each lane sums its bins, and all then solve the same small system.
#pragma once

#include "errors.cuh"

// The constants of engine/line_shape.py.
constexpr int PHASES = 8, MOST_STEPS = 10;
constexpr float VARIANCE_RATIO = 1.12, SETTLED = 0.03, DAMPING = 1e-5, SPLIT_WIDTHS = 0.7;
constexpr float LEAST_GAIN = 25, LEAST_MISFIT = 12, LEAST_DISTANCE = 0.8, LEAST_PULL_M_S = 0.25;
constexpr float LEAST_BLEND_M_S = 1.7;
constexpr float TWO_PI = 6.2831853f;

struct Gaussian {
    float area, place, variance;
};

struct Fit {
    Gaussian stronger, weaker;  // without a second line, `weaker` is one for the highest residual
    float error, misfit, expected;
};

// A spectrum, and all else that its fits share.
struct Fitting {
    const Power& power;
    const Search& search;
    const float *table, *shapes;
    double per_cap;
    float floor, scatter;
};

// The node of the table that is nearest to a line, and where its rows and its image's begin.
struct Node {
    Gaussian line;
    int own, image;
};

__device__ __forceinline__ Node nearest_node(Gaussian line, const Search& search) {
    const float tone = search.tone_variance, per_node = logf(VARIANCE_RATIO);
    const float exact = logf(1 + fmaxf(line.variance, 0) / tone) / per_node;
    const int node = max(min(int(exact + 0.5f), search.nodes - 1), 0);
    const auto start = [&](int phases) {
        const int phase = phases & (PHASES - 1), first = (phase - phases) / PHASES % search.size;
        return (node * PHASES + phase) * 3 * search.row_length + first + (first < 0) * search.size;
    };
    const int phases = int(floorf(line.place * PHASES + 0.5f));
    const Gaussian at = {line.area, float(phases) / PHASES, tone * (expf(node * per_node) - 1)};
    return {at, start(phases), start(-phases)};
}

// After a step, which is kept short enough for the derivatives to hold.
__device__ __forceinline__ Gaussian moved(Gaussian node, float by_area, float by_place,
                                          float by_variance, const Search& search) {
    const float tone = search.tone_variance, beyond = search.circular ? search.bins / 2 : 0;
    const float measured = node.variance + tone, area = node.area + by_area;
    const float divisor = fmaxf(area, 0.7f * node.area), width = sqrtf(measured);
    const float shift = fminf(fmaxf(by_place / divisor, -width), width);
    const float widening = by_variance / divisor - shift * shift;
    const float variance =
        node.variance + fminf(fmaxf(widening, -0.6f * measured), 1.5f * measured);
    const float place = fminf(fmaxf(node.place + shift, -beyond), search.bins - 1 + beyond);
    return {fmaxf(area, 0.3f * node.area), place, fmaxf(variance, -tone / 2)};
}

__device__ __forceinline__ bool has_settled(Gaussian line, Gaussian earlier, float tone) {
    const float measured = line.variance + tone, place = line.place - earlier.place;
    const float area = 1 - earlier.area / line.area;
    const float width = (line.variance - earlier.variance) / (2 * measured);
    return area * area + place * place / measured + width * width < SETTLED * SETTLED;
}

// One bin's weighted slopes by each parameter, then its weighted residual. Gives its weighted
// model.
template <int LINES>
__device__ __forceinline__ float weigh(int bin, const Fitting& in, float floor,
                                       const Node (&nodes)[LINES], float (&row)[2 + 3 * LINES]) {
    float model = floor;
    row[0] = 1;
#pragma unroll
    for (int line = 0; line < LINES; ++line) {
#pragma unroll
        for (int derivative = 0; derivative < 3; ++derivative) {
            const float* shapes = in.shapes + derivative * in.search.row_length + bin;
            const float image = in.power.circular ? 0 : shapes[nodes[line].image];
            row[1 + 3 * line + derivative] =
                shapes[nodes[line].own] + (derivative == 1 ? -image : image);
        }
        model += nodes[line].line.area * row[1 + 3 * line];
    }
    const double power = in.power[bin];
    const float weight = power > 0 ? 1 / (model + 1) : 0;
    row[1 + 3 * LINES] = float(power * in.per_cap) - model;
#pragma unroll
    for (int i = 0; i < 2 + 3 * LINES; ++i) row[i] *= weight;
    return model * weight;
}

// Cholesky's factor of the rows' products, with its diagonal inverted. With the residual as the
// last row, that row of the factor is half the solution, and what is left of it is the misfit.
template <int SIDE>
__device__ __forceinline__ float factorise(float (&matrix)[SIDE][SIDE]) {
    float rest = 0;
#pragma unroll
    for (int i = 0; i < SIDE; ++i) {
#pragma unroll
        for (int j = 0; j < SIDE; ++j) {
            if (j > i) continue;
            const float product = rest = warp_sum(matrix[i][j]);
#pragma unroll
            for (int k = 0; k < SIDE; ++k)
                if (k < j) rest -= matrix[i][k] * matrix[j][k];
            const float damping = DAMPING * product + float(TINY);
            matrix[i][j] = j < i ? rest * matrix[j][j] : 1 / sqrtf(fmaxf(rest, 0) + damping);
        }
    }
    return rest;
}

template <int SIDE>
__device__ __forceinline__ void substitute_back(const float (&matrix)[SIDE][SIDE],
                                                float (&values)[SIDE]) {
#pragma unroll
    for (int i = SIDE - 2; i >= 0; --i) {
#pragma unroll
        for (int k = 0; k < SIDE - 1; ++k)
            if (k > i) values[i] -= matrix[k][i] * values[k];
        values[i] *= matrix[i][i];
    }
}

template <int LINES>
__device__ __forceinline__ Fit fit(const Fitting& in, Gaussian first, Gaussian second) {
    constexpr int COUNT = 1 + 3 * LINES, SIDE = COUNT + 1;
    const float tone = in.search.tone_variance;
    float matrix[SIDE][SIDE], row[SIDE], change[SIDE], floor = in.floor, next = floor, misfit = 0;
    Node nodes[LINES];
#pragma unroll 1
    for (int step = 0; step < MOST_STEPS; ++step) {
        floor = next;
        nodes[0] = nearest_node(first, in.search);
        if constexpr (LINES == 2) nodes[1] = nearest_node(second, in.search);
#pragma unroll
        for (int i = 0; i < SIDE * SIDE; ++i) matrix[i / SIDE][i % SIDE] = 0;
#pragma unroll 1
        for (int bin = lane(); bin < in.power.bins; bin += LANES) {
            weigh(bin, in, floor, nodes, row);
#pragma unroll
            for (int i = 0; i < SIDE * SIDE; ++i)
                if (i % SIDE <= i / SIDE)
                    matrix[i / SIDE][i % SIDE] += row[i / SIDE] * row[i % SIDE];
        }
        misfit = factorise(matrix);
#pragma unroll
        for (int i = 0; i < COUNT; ++i) change[i] = matrix[COUNT][i];
        substitute_back(matrix, change);
        next = fmaxf(floor + change[0], 0.3f * floor);
        const Gaussian earlier[] = {first, second};
        first = moved(nodes[0].line, change[1], change[2], change[3], in.search);
        if constexpr (LINES == 2)
            second = moved(nodes[1].line, change[4], change[5], change[6], in.search);
        if (has_settled(first, earlier[0], tone) && has_settled(second, earlier[1], tone)) break;
    }

    // How much each bin's noise moves the stronger line's place, by the last step.
    const bool swapped = LINES == 2 && second.area > first.area;
    const Gaussian stronger = swapped ? second : first;
#pragma unroll
    for (int i = 0; i < COUNT; ++i) {
        change[i] = i == (swapped ? 5 : 2);
#pragma unroll
        for (int k = 0; k < COUNT; ++k)
            if (k < i) change[i] -= matrix[i][k] * change[k];
        change[i] *= matrix[i][i];
    }
    substitute_back(matrix, change);
    const auto influence = [&](int bin) {
        const float noise = weigh(bin, in, floor, nodes, row);
        float sum = 0;
#pragma unroll
        for (int i = 0; i < COUNT; ++i) sum += change[i] * row[i];
        return sum * noise / stronger.area;
    };
    const Run band = {0, in.power.bins - 1};
    const float measured = stronger.variance + tone;
    const float height = stronger.area / sqrtf(TWO_PI * measured);
    const float variance = correlated_sum(band, influence, in.search, in.table);
    const float rigidity = LINES == 1 ? FIT_RIGIDITY : PAIR_RIGIDITY;
    const float error =
        standard_error(variance, in.scatter, measured, height / next, rigidity, in.search);
    Fit found = {stronger, swapped ? first : second, error, misfit, 0};
    if constexpr (LINES == 1) {
        found.expected = sum_over(band, [&](int bin) {
            const float noise = weigh(bin, in, floor, nodes, row);
            return noise * noise;
        });
        const auto residual = [&](int bin) {
            return weigh(bin, in, floor, nodes, row), row[COUNT];
        };
        const int highest = highest_of(band, residual);
        const float excess = residual(highest), rest = fmaxf(stronger.variance / 2, 0);
        const float area = fmaxf(excess / row[0], 1) * sqrtf(TWO_PI * (rest + tone));
        found.weaker = {area, float(highest), rest};
    }
    return found;
}

__device__ __forceinline__ float distance(Gaussian first, Gaussian second, const Power& power) {
    const float apart = fabsf(first.place - second.place);
    return power.circular ? fminf(apart, fabsf(power.bins - apart)) : apart;
}

// The fit of two lines, if they are sought and explain the spectrum better than the single one.
__device__ __forceinline__ bool fit_pair(const Fitting& in, const Fit& single, Fit& pair) {
    const Search& search = in.search;
    const float tone = search.tone_variance, scatter = fmaxf(in.scatter, search.scatter);
    const float* correlation = in.table + search.table_length + search.filters;
    const float chance = scatter * scatter *
                         sum_over({0, search.lags - 1}, [&](int lag) { return correlation[lag]; });
    const bool is_suspect =
        single.misfit > scatter * scatter * single.expected + LEAST_MISFIT * chance;
    if (!(search.parts || (search.flags_blends && is_suspect))) return false;

    const Gaussian line = single.stronger;
    const float shift = SPLIT_WIDTHS * sqrtf(fmaxf(line.variance, tone));
    const float rest = fmaxf(line.variance - shift * shift, 0);
#pragma unroll 1
    for (int start = 0; start < 2; ++start) {
        const Gaussian first = start ? line : Gaussian{line.area / 2, line.place - shift, rest};
        const Gaussian second =
            start ? single.weaker : Gaussian{line.area / 2, line.place + shift, rest};
        const Fit found = fit<2>(in, first, second);
        if (!start || found.misfit < pair.misfit) pair = found;
    }
    const float widths = sqrtf(fmaxf(pair.stronger.variance, tone / 4)) +
                         sqrtf(fmaxf(pair.weaker.variance, tone / 4));
    return single.misfit - pair.misfit > LEAST_GAIN * chance &&
           distance(pair.stronger, pair.weaker, in.power) > LEAST_DISTANCE * widths;
}
