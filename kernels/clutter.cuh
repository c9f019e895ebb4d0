// Telling clutter from wind, and cutting it out. The functions are those of
// backends/reference/cleaning.py, under the same names.
#pragma once

#include "floor.cuh"

// The constants of engine/cleaning/settings.py.
constexpr int MOST_CLUTTER = 3;
constexpr double SPAN_SIGMAS = 4, NARROW_SHARE = 0.1, MOST_BIAS = 0.1, LEAST_POWER = 1e-3;

// backends/cuda/cleaning.py fills this in; engine/cleaning/settings.py says what the settings mean.
struct Cleaning {
    double zero, slow, rest, solid, sidelobe, leakage_after_cut;
    int tone_reach, fastest_wins, keep_solid, bridges;
};

// A second line, and the lowest place between it and the first.
struct Rival {
    bool found;
    int top, valley;
};

// The flag of the line that is clutter, or 0; its top; and the other's.
struct Verdict {
    int kind, clutter, wind;
};

__device__ __forceinline__ bool is_tone(int top, const Power& power, double floor,
                                        const Cleaning& cleaning) {
    const int reach = cleaning.tone_reach;
    const double flanks = power.above(floor, top - reach) + power.above(floor, top + reach);
    return flanks < NARROW_SHARE * power.above(floor, top);
}

// Whether the line may be clutter, or have some in it.
__device__ __forceinline__ bool is_suspect(int top, Line line, const Power& power, double floor,
                                           const Cleaning& cleaning) {
    const double nearest =
        fmin(fmax(cleaning.zero, double(line.span.first)), double(line.span.last));
    return fabs(nearest - cleaning.zero) <= cleaning.slow || is_tone(top, power, floor, cleaning);
}

// Bins from zero velocity to a place.
__device__ __forceinline__ double offset(int place, const Power& power, const Cleaning& cleaning) {
    return power.wrap(place) - cleaning.zero;
}

__device__ __forceinline__ int solid_kind(double away, const Cleaning& cleaning) {
    return fabs(away) <= cleaning.rest ? HARD_TARGET : BLADE;
}

// The flag of a line that is clutter whatever else the spectrum holds, or 0.
__device__ __forceinline__ int plain_clutter(int top, const Power& power, double floor,
                                             const Cleaning& cleaning) {
    const double away = offset(top, power, cleaning), height = power.at(top);
    if (fabs(away) > cleaning.slow) return 0;
    // Glare is centred on zero: it is still at half its height where the bins end.
    const int most = int(fabs(away)) + 1;
    const auto inward = [&](int step) { return power.at(away > 0 ? top - step : top + step); };
    const int high =
        steps_while(most, [&](int step) { return inward(step) >= (height + floor) / 2; });
    if (high < most && inward(high + 1) == 0) return GLARE;
    return height > floor * cleaning.solid ? solid_kind(away, cleaning) : 0;
}

// The peak that rises most above the valley before it, and above what else could make it.
__device__ __forceinline__ Rival find_rival(int top, const Power& power, double floor,
                                            double threshold, int tap, const Cleaning& cleaning) {
    const double sidelobe = cleaning.sidelobe * (power[top] - floor);
    double best = 0;
    Rival rival = {};
#pragma unroll 1
    for (int side = -1; side <= 1; side += 2) {
        // Beside a blank bin the smoothed power is too low to be a valley.
        const auto low = [&](int step) {
            const int place = top + side * step;
            const bool whole =
                power.at(place - tap) > 0 && power.at(place) > 0 && power.at(place + tap) > 0;
            return whole ? fmax(power.smooth(place, tap), floor) : LARGEST;
        };
        const int to_edge = side < 0 ? top : power.bins - 1 - top;
        const int last = power.circular ? power.furthest_from_top() : to_edge;
        double lowest = LARGEST, highest = 0;
        int peak = 0;
        for (int step = 1 + lane(); step - lane() <= last; step += LANES) {
            const double valley = fmin(lowest, running_min(low(step)));
            const double rise = power.smooth(top + side * step, tap) - valley;
            const double least =
                valley - floor + (threshold - 1) * valley + sidelobe / (double(step) * step);
            if (step <= last && rise > least && rise > highest) highest = rise, peak = step;
            lowest = __shfl_sync(ALL_LANES, valley, LANES - 1);
        }
        peak = first_highest(highest, peak), highest = warp_max(highest);
        if (highest <= best) continue;
        const int valley = highest_of({1, peak - 1}, [&](int step) { return -low(step); });
        best = highest, rival = {true, top + side * peak, top + side * valley};
    }
    return rival;
}

__device__ __forceinline__ Verdict judge(int top, Rival rival, const Power& power, double floor,
                                         double threshold, int tap, const Cleaning& cleaning) {
    const bool top_is_faster =
        fabs(offset(rival.top, power, cleaning)) < fabs(offset(top, power, cleaning));
    const int slower = top_is_faster ? rival.top : top, faster = top_is_faster ? top : rival.top;
    if (const int kind = plain_clutter(slower, power, floor, cleaning))
        return {kind, slower, faster};
    if (power.smooth(rival.valley, tap) > floor * threshold) return {};  // two humps of one line

    const double away = offset(slower, power, cleaning);
    const bool slow_tone = is_tone(slower, power, floor, cleaning);
    const bool fast_tone = is_tone(faster, power, floor, cleaning);
    if (fast_tone && !slow_tone) return {INTERFERENCE, faster, slower};
    if (fabs(away) <= cleaning.slow && (cleaning.fastest_wins || top_is_faster))
        return {solid_kind(away, cleaning), slower, faster};
    return {slow_tone && !fast_tone ? INTERFERENCE : 0, slower, faster};
}

// Blanks the clutter up to the valley, and takes its skirt from under the wind.
__device__ __forceinline__ void cut_out(int clutter, int valley, int wind, const Power& power,
                                        Floor floor, const Search& search) {
    const int side = wind > clutter ? 1 : -1, turn = clutter - power.wrap(clutter);
    const double near = power.smooth(valley, search.tap) - floor.level;
    const double far = power.smooth(valley + 3 * (wind - valley), search.tap) - floor.level;
    const Run span = line_around(clutter - turn, power, floor, search).span;
    __syncwarp();  // everybody has read the clutter

    if (fmin(near, far) > 0) {
        // Glare and blades fall as 1 / distance^2, so 1 / sqrt(skirt) is a straight line.
        const double slope = (sqrt(fmax(near / far, 2.0)) - 1) / (3 * abs(wind - valley));
        for (int step = lane(); step <= power.furthest_from_top(); step += LANES) {
            const int place = valley + side * step;
            const double value = power.at(place), root = 1 + slope * step;
            if (value > 0)
                power.copy[power.wrap(place)] =
                    fmax(value - near / (root * root), LEAST_POWER * floor.level);
        }
    }
    __syncwarp();  // round an I/Q band, the skirt may reach what is blanked
    for (int place = span.first + turn + lane(); place <= span.last + turn; place += LANES)
        if (side * (valley - place) > 0 && power.at(place) > 0) power.copy[power.wrap(place)] = 0;
    __syncwarp();  // the cut is complete
}
