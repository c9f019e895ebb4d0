// One spectrum as the search for a line sees it. engine/search.py says what the settings mean.
#pragma once

#include "warp.cuh"

// The bits of quality.py.
constexpr int NO_SIGNAL = 1, DAMAGED = 2, BAND_EDGE = 4, IGNORED_BAND = 8, CLIPPED = 16;

// The constants of engine/search.py.
constexpr int FEWEST_BINS = 3, SEGMENTS = 8, MOST_ROUNDS = 3, MARGIN_DIVISOR = 2, FLOOR_DIVISOR = 4;
constexpr double TINY = 1e-12, ROUNDING = 1e-6, OUTLIER_SIGMAS = 5;

// backends/cuda/moments.py fills this in.
struct Search {
    double leakage, scatter, threshold, scatter_limit, first_velocity, velocity_step;
    int circular, tap, margin, symmetric, gates, bins, table_length;
};

// A plain conversion would flush denormal numbers to zero, which means a blanked bin.
__device__ __forceinline__ double widen(float number) {
    const int bits = __float_as_int(number), fraction = bits & 0x7fffff;
    if (bits & 0x7f800000) return number;
    return (bits < 0 ? -fraction : fraction) * 0x1p-149;
}

// The spectrum over the background's shape. Bins that take no part hold 0.
struct Power {
    const float *spectrum, *gain;
    int bins;
    bool circular;
    double least;

    __device__ double operator[](int bin) const {
        const double power = widen(spectrum[bin]) * gain[bin];
        return gain[bin] > 0 && power >= 0 && power < least ? least : power;
    }

    __device__ int wrap(int place) const { return circular ? (place % bins + bins) % bins : place; }

    // At any place: round an I/Q band, and 0 past the ends of a real one.
    __device__ double at(int place) const {
        if (place >= 0 && place < bins) return (*this)[place];
        return circular ? (*this)[wrap(place)] : 0;
    }
};

// Gives whether the spectrum is sound, and lifts tails that have no noise under them.
__device__ __forceinline__ bool flatten(Power& power) {
    double highest = 0, lowest = LARGEST;
    int taking_part = 0;
    bool damaged = false;
    for (int bin = lane(); bin < power.bins; bin += LANES) {
        const double value = power[bin];
        damaged |= !(value >= 0 && value < LARGEST);
        if (value > 0) ++taking_part, highest = fmax(highest, value), lowest = fmin(lowest, value);
    }
    if (__ballot_sync(ALL_LANES, damaged) || warp_sum(taking_part) < FEWEST_BINS) return false;
    const double tiny = TINY * warp_max(highest);
    if (__ballot_sync(ALL_LANES, lowest < tiny)) power.least = tiny;
    return true;
}
