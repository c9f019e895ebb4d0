// The moments of a line, as backends/reference/moments.py defines them.
#pragma once

#include "fit.cuh"
#include "floor.cuh"

// Only profiles that need the fit compile it. It takes the registers of a second block.
#ifndef WITH_FIT
#define WITH_FIT 0
#endif

// The rows of engine/moments.py.
enum Row {
    PEAK,
    MEDIAN,
    CENTROID,
    WIDTH,
    SNR,
    NOISE,
    STANDARD_ERROR,
    FIT,
    VELOCITY_2,
    WIDTH_2,
    SNR_2,
    SKEWNESS,
    KURTOSIS,
    ESTIMATES
};

struct Estimates {
    float values[ESTIMATES];
    int quality;
};

__device__ __forceinline__ float not_a_number() { return __int_as_float(0x7fc00000); }

__device__ __forceinline__ Estimates without_line(float noise, int quality) {
    Estimates none;
#pragma unroll
    for (int i = 0; i < ESTIMATES; ++i) none.values[i] = i == NOISE ? noise : not_a_number();
    none.quality = quality;
    return none;
}

// The estimates are (estimate, row), with the estimates `stride` apart.
__device__ __forceinline__ void store(const Estimates& found, int row, float* estimates,
                                      long long stride, unsigned short* quality) {
    if (lane() > 0) return;
#pragma unroll
    for (int i = 0; i < ESTIMATES; ++i) estimates[i * stride + row] = found.values[i];
    quality[row] = found.quality;
}

// If the centroid lies outside the core, noise has swamped the line's margins.
__device__ __forceinline__ bool is_centred(Central central, Run core) {
    return central.area > 0 && central.centroid >= core.first - 0.5 &&
           central.centroid <= core.last + 0.5;
}

// The top of a Gaussian through three bins, or of a parabola if one is not above the floor.
__device__ __forceinline__ double peak_offset(double left, double middle, double right,
                                              double least) {
    if (fmin(left, right) > least) left = log(left), middle = log(middle), right = log(right);
    const double curvature = left - 2 * middle + right;
    return curvature < 0 ? fmin(fmax((left - right) / (2 * curvature), -0.5), 0.5) : 0;
}

// Where a share of a bin's power is reached, if it slopes as its neighbours do.
__device__ __forceinline__ double median_offset(double share, double left, double middle,
                                                double right) {
    const double tilt = fmin(fmax((right - left) / (4 * middle), -1.0), 1.0);
    return share - 0.5 + tilt * share * (1 - share);
}

// The flag for a line that ends at something other than the floor.
__device__ __forceinline__ int touches(int neighbour, const Power& power) {
    if (neighbour < 0 || neighbour >= power.bins) return BAND_EDGE;
    return power[neighbour] == 0 ? IGNORED_BAND : 0;
}

__device__ __forceinline__ float velocity_at(double place, const Power& power,
                                             const Search& search) {
    if (power.circular) place -= power.bins * floor((place + 0.5) / power.bins);
    return search.first_velocity + search.velocity_step * place;
}

// Adds the fit's estimates. Where two lines are parted, all are the stronger's.
__device__ __forceinline__ void add_fit(Estimates& found, const Fitting& in, Gaussian start) {
    const Search& search = in.search;
    const float step = fabs(search.velocity_step);
    const auto velocity = [&](Gaussian line) { return velocity_at(line.place, in.power, search); };
    const auto width = [&](Gaussian line) {
        return step * sqrtf(fmaxf(line.variance + float(search.window_variance), 0));
    };
    const auto snr = [&](Gaussian line) {
        return 10 * log10f(line.area / (in.floor * search.bins));
    };

    float (&out)[ESTIMATES] = found.values;
    const Fit single = fit<1>(in, start, start);
    out[FIT] = velocity(single.stronger);
    if (search.estimator == FIT)
        out[WIDTH] = width(single.stronger), out[STANDARD_ERROR] = step * single.error;
    Fit pair = single;
    if (!fit_pair(in, single, pair)) return;
    if (step * distance(single.stronger, pair.stronger, in.power) > LEAST_PULL_M_S &&
        step * distance(pair.stronger, pair.weaker, in.power) > LEAST_BLEND_M_S)
        found.quality |= BLEND;
    if (!search.parts) return;
    out[PEAK] = out[MEDIAN] = out[CENTROID] = out[FIT] = velocity(pair.stronger);
    out[WIDTH] = width(pair.stronger), out[SNR] = snr(pair.stronger);
    out[STANDARD_ERROR] = step * pair.error;
    out[SKEWNESS] = out[KURTOSIS] = not_a_number();
    out[VELOCITY_2] = velocity(pair.weaker);
    out[WIDTH_2] = width(pair.weaker), out[SNR_2] = snr(pair.weaker);
}

// The moments of what stands above the floor: in the span, or else in the core alone.
__device__ __forceinline__ Estimates line_moments(Line line, const Power& power, Floor noise,
                                                  const Search& search, const float* table,
                                                  const float* shapes) {
    const double floor = noise.level;
    const auto excess = [&](int place) { return power.above(floor, place); };
    Run run = line.span;
    double least = -LARGEST;
    const auto signal = [&](int place) { return fmax(excess(place), least); };
    Central central = central_moments(run, signal);
    if (!(is_centred(central, line.core) && central.variance > 0))
        run = line.core, least = 0, central = central_moments(run, signal);

    const int top = highest_of(line.core, excess);
    const double peak =
        top + peak_offset(excess(top - 1), excess(top), excess(top + 1), ROUNDING * floor);

    int half = run.first;
    double before = 0;
    while (half < run.last && before + signal(half) < central.area / 2) before += signal(half++);
    const double share = (central.area / 2 - before) / signal(half);
    const double median =
        half + median_offset(share, excess(half - 1), excess(half), excess(half + 1));

    const int quality = touches(line.core.first - 1, power) | touches(line.core.last + 1, power);
    Estimates found = without_line(floor, quality);
    float (&out)[ESTIMATES] = found.values;
    const double step = fabs(search.velocity_step), height = excess(top);
    out[PEAK] = velocity_at(peak, power, search);
    out[MEDIAN] = velocity_at(median, power, search);
    out[CENTROID] = velocity_at(central.centroid, power, search);
    out[WIDTH] = step * sqrt(central.variance);
    out[SNR] = 10 * log10(central.area / (floor * power.bins));

    // Each estimator weighs its own bins.
    const float scatter = believed_scatter(noise, height, search), tone = search.tone_variance;
    const float breadth = central.area / height,
                equivalent = fmaxf(breadth * breadth / TWO_PI, tone);
    const bool by_peak = search.estimator == PEAK, by_median = search.estimator == MEDIAN;
    const double density = fmax(signal(half), central.area / (run.last - run.first + 1));
    float variance = weighted_variance(power, by_peak ? Run{top - 1, top + 1} : run,
                                       by_peak     ? top
                                       : by_median ? median
                                                   : central.centroid,
                                       by_peak || by_median ? 0.5f : 1e30f,
                                       by_peak     ? height
                                       : by_median ? density
                                                   : central.area,
                                       search, table);
    const float measured = search.symmetric ? equivalent : fmaxf(central.variance, tone);
    if (by_peak)
        variance =
            peak_variance(variance, power.at(top) / height, measured, scatter, search, table);
    const float rigidity = by_peak     ? PEAK_RIGIDITY
                           : by_median ? MEDIAN_RIGIDITY
                                       : CENTROID_RIGIDITY;
    out[STANDARD_ERROR] =
        step * standard_error(variance, scatter, measured, height / floor, rigidity, search);

    if (search.higher_moments && central.variance > 0) {
        const double scale = (search.velocity_step > 0 ? 1 : -1) / sqrt(central.variance);
        const auto standard = [&](int place) { return (place - central.centroid) * scale; };
        const auto third = [&](int at) {
            return standard(at) * standard(at) * standard(at) * signal(at);
        };
        out[SKEWNESS] = sum_over(run, third) / central.area;
        out[KURTOSIS] =
            sum_over(run, [&](int at) { return third(at) * standard(at); }) / central.area;
    }
    if constexpr (WITH_FIT) {
        const float area = sqrtf(TWO_PI * equivalent) / search.cap;  // in units of the cap
        const double per_cap = area / central.area;
        const Fitting in = {power, search, table, shapes, per_cap, float(floor * per_cap), scatter};
        add_fit(found, in, {area, float(median), equivalent - tone});
    }
    return found;
}
