// The noise floor, the strongest line, and how far that reaches. The functions are those of
// backends/reference/moments.py, under the same names.
#pragma once

#include "spectrum.cuh"

struct Floor {
    double level, scatter;  // standard deviation over level
};

struct Line {
    Run core, span;  // the bins that stand above the floor, and the same with margins
};

struct Tally {
    int count;
    double sum, squares;

    __device__ void add(double value) { ++count, sum += value, squares += value * value; }
    __device__ Tally over_lanes(int lanes) const {
        return {warp_sum(count, lanes), warp_sum(sum, lanes), warp_sum(squares, lanes)};
    }
    __device__ double mean() const { return sum / count; }
    __device__ double relative_variance() const {
        return fmax(squares * count / (sum * sum) - 1, 0.0);
    }
};

constexpr int SEGMENT_LANES = LANES / SEGMENTS;

// Of the segments' values, the one that sorting would put at this index.
__device__ __forceinline__ double ranked(double value, int index) {
    int below = 0;
    for (int other = 0; other < LANES; other += SEGMENT_LANES)
        below += __shfl_sync(ALL_LANES, value, other) < value;
    return warp_max(below <= index ? value : 0);
}

__device__ __forceinline__ Floor rough_floor(const Power& power) {
    const int length = (power.bins + SEGMENTS - 1) / SEGMENTS;
    const int first = lane() / SEGMENT_LANES * length, end = min(first + length, power.bins);
    Tally segment = {};
    for (int bin = first + lane() % SEGMENT_LANES; bin < end; bin += SEGMENT_LANES)
        if (const double value = power[bin]; value > 0) segment.add(value);
    segment = segment.over_lanes(SEGMENT_LANES);

    const bool used = segment.count > 0;
    const int count = __popc(__ballot_sync(ALL_LANES, used)) / SEGMENT_LANES;
    const double level = ranked(used ? segment.mean() : LARGEST, (count - 1) / 3);
    return {level, sqrt(ranked(used ? segment.relative_variance() : LARGEST, (count - 1) / 2))};
}

__device__ __forceinline__ Line line_around(int top, const Power& power, Floor floor,
                                            const Search& search) {
    const int furthest = power.furthest_from_top();
    const double sidelobes = search.leakage * (power[top] - floor.level);
    const double level =
        floor.level * (1 + ROUNDING + fmin(floor.scatter, search.scatter)) + sidelobes;
    const int margin =
        sidelobes > 2 * search.scatter * floor.level ? search.sidelobe_margin : search.margin;
    const int left = steps_while(furthest, [&](int step) { return power.at(top - step) > level; });
    const int right = steps_while(furthest, [&](int step) { return power.at(top + step) > level; });
    const auto reach = [&](int core) {
        if (search.symmetric) core = max(left, right);
        return min(core + margin + core / MARGIN_DIVISOR, furthest);
    };
    return {{top - left, top + right}, {top - reach(left), top + reach(right)}};
}

__device__ __forceinline__ Floor floor_outside(Run span, const Power& power, Floor rough,
                                               const Search& search) {
    // The cube root of a gamma variable is nearly normal (Wilson and Hilferty).
    const double root = 1 + OUTLIER_SIGMAS * fmin(fmax(rough.scatter, search.scatter), 1.0) / 3;
    const double loud = rough.level * (root * root * root);
    Tally quiet = {}, noise = {};
    for (int bin = lane(); bin < power.bins; bin += LANES) {
        const double value = power[bin];
        if (value <= 0 || value > loud) continue;
        quiet.add(value);
        if (!span.holds(power.place_in(span, bin))) noise.add(value);
    }
    const int fewest = max(warp_sum(quiet.count) / FLOOR_DIVISOR, FEWEST_BINS);
    if (warp_sum(noise.count) < fewest) noise = quiet;  // the line leaves too few
    noise = noise.over_lanes(LANES);
    return {noise.mean(), sqrt(noise.relative_variance())};
}

__device__ __forceinline__ double threshold(Floor floor, const Search& search, const float* table) {
    if (floor.scatter <= search.scatter_limit) return search.threshold;
    const double place = fmin(floor.scatter, 1.0) * (search.table_length - 1);
    const int row = min(int(place), search.table_length - 2);
    const double low = table[row], high = table[row + 1];
    return fmax(search.threshold, low + (place - row) * (high - low));
}

struct Finding {
    bool found;
    int top;  // the highest smoothed bin
    Line line;
    Floor floor;
};

// The profile's scatter, unless the floor shows another that this line's sidelobes can't explain.
__device__ __forceinline__ double believed_scatter(Floor floor, double height,
                                                   const Search& search) {
    const bool by_chance = search.scatter <= floor.scatter * search.belief * search.belief &&
                           floor.scatter <= search.scatter * search.belief;
    const bool leaks = search.leakage > 0 && height > LEAKING_HEIGHT * search.scatter * floor.level;
    return by_chance || leaks ? search.scatter : fmax(floor.scatter, LEAST_SCATTER);
}

// A line that only a broader filter lifts out of the noise.
__device__ __forceinline__ Finding weak_line(const Power& power, Floor floor, const Search& search,
                                             const float* table) {
    Finding weak = {};
    const double per_floor = 1 / floor.level;
    float best = search.threshold - 1;
#pragma unroll 1
    for (int level = 1; level <= search.filters; ++level) {
        const int taps = 2 << level, half = taps * search.tap;
        const auto score = [&](int bin) {
            float sum = 0;
#pragma unroll 1
            for (int step = 1 - taps; step < taps; ++step) {
                const float excess = power.above(floor.level, bin + step * search.tap) * per_floor;
                sum += (taps - max(step, -step)) * excess;
            }
            return power[bin] > 0 ? sum / (taps * taps * table[search.table_length + level - 1])
                                  : 0;
        };
        const int top = highest_of({0, power.bins - 1}, score), reach = half + half / 4;
        if (const float own = score(top); own > best) {
            best = own;
            weak = {
                true, top, {{top - half / 2, top + half / 2}, {top - reach, top + reach}}, floor};
        }
    }
    if (!weak.found) return weak;
    weak.floor = floor_outside(weak.line.span, power, floor, search);
    const auto excess = [&](int place) { return power.above(weak.floor.level, place); };
    const bool is_noise = weak.floor.scatter <= search.scatter * search.belief;
    const bool stands = sum_over(weak.line.core, excess) > 0;
    weak.found = is_noise && stands && best > threshold(weak.floor, search, table) - 1;
    return weak;
}

__device__ __forceinline__ Finding find_line(const Power& power, const Search& search,
                                             const float* table) {
    const auto smoothed = [&](int bin) { return power.smooth(bin, search.tap); };
    const int top = highest_of({0, power.bins - 1}, smoothed);

    // The line ends at the floor, and the floor is what lies outside the line.
    Floor floor = rough_floor(power);
    Line line;
    for (int round = 0; round < MOST_ROUNDS; ++round) {
        const Floor rough = floor;
        line = line_around(top, power, rough, search);
        floor = floor_outside(line.span, power, rough, search);
        if (floor.level >= rough.level * (1 - search.scatter)) break;
    }

    if (smoothed(top) > floor.level * threshold(floor, search, table) && power[top] > floor.level)
        return {true, top, line, floor};

    const Floor whole = floor_outside({0, -1}, power, floor, search);  // the top may be noise too
    const Finding weak = weak_line(power, whole, search, table);
    return weak.found ? weak : Finding{false, top, line, whole};
}
