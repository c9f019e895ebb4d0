// From each spectrum to its noise floor, its strongest line, and that line's moments, as
// backends/reference/moments.py defines them. A warp takes one spectrum.
//
// It reckons in double, so that it decides as the reference does. There is one spectrum for
// hundreds of transforms, so that costs little even where doubles are slow.

#include "floor.cuh"

constexpr int ESTIMATES = 6;

struct Estimates {
    float values[ESTIMATES];  // peak, median, centroid, width, snr, noise
    int quality;
};

struct Central {
    double area, centroid, variance;
};

template <class Signal>
__device__ __forceinline__ Central central_moments(Run run, Signal signal) {
    const double area = sum_over(run, signal);
    const double centroid = sum_over(run, [&](int place) { return place * signal(place); }) / area;
    const auto spread = [&](int place) {
        return (place - centroid) * (place - centroid) * signal(place);
    };
    return {area, centroid, sum_over(run, spread) / area};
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

// The moments of what stands above the floor. Noise keeps its sign, so it cancels.
__device__ __forceinline__ Estimates line_moments(Line line, const Power& power, double floor,
                                                  const Search& search) {
    const auto excess = [&](int place) {
        const double value = power.at(place);
        return value > 0 ? value - floor : 0;
    };
    double least = -LARGEST;
    const auto signal = [&](int place) { return fmax(excess(place), least); };

    Run run = line.span;
    Central central = central_moments(run, signal);
    if (!(central.area > 0 && central.variance > 0 && central.centroid >= line.core.first - 0.5 &&
          central.centroid <= line.core.last + 0.5)) {
        run = line.core, least = 0;  // noise swamps the margins
        central = central_moments(run, signal);
    }

    const int top = highest_of(line.core, excess);
    const double peak =
        top + peak_offset(excess(top - 1), excess(top), excess(top + 1), ROUNDING * floor);

    int half = run.first;
    double before = 0;
    while (half < run.last && before + signal(half) < central.area / 2) before += signal(half++);
    const double share = (central.area / 2 - before) / signal(half);
    const double median =
        half + median_offset(share, excess(half - 1), excess(half), excess(half + 1));

    const auto velocity = [&](double place) {
        if (power.circular) place -= power.bins * ::floor((place + 0.5) / power.bins);
        return float(search.first_velocity + search.velocity_step * place);
    };
    const float width = fabs(search.velocity_step) * sqrt(central.variance);
    const float snr = 10 * log10(central.area / (floor * power.bins));
    return {
        {velocity(peak), velocity(median), velocity(central.centroid), width, snr, float(floor)},
        touches(line.core.first - 1, power) | touches(line.core.last + 1, power)};
}

__device__ __forceinline__ Estimates estimate(Power power, const Search& search,
                                              const float* table) {
    const float none = __int_as_float(0x7fc00000);  // NaN
    if (!flatten(power)) return {{none, none, none, none, none, none}, DAMAGED};

    const auto smoothed = [&](int bin) {
        const double beside = power.at(bin - search.tap) + power.at(bin + search.tap);
        return power[bin] > 0 ? power[bin] / 2 + beside / 4 : 0;
    };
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

    if (smoothed(top) <= floor.level * threshold(floor, search, table) ||
        power[top] <= floor.level) {
        const Floor noise = floor_outside({0, -1}, power, floor, search);  // the top was noise too
        return {{none, none, none, none, none, float(noise.level)}, NO_SIGNAL};
    }
    return line_moments(line, power, floor.level, search);
}

extern "C" __global__ void __launch_bounds__(256, 2)
    moments(const float* __restrict__ spectra,          // (row, bin); a row is a gate of a ray
            const unsigned char* __restrict__ clipped,  // (row), or null
            const float* __restrict__ gain,             // (gate, bin)
            const float* __restrict__ threshold_by_scatter, Search search, int rows,
            float* __restrict__ estimates, long long stride,  // (estimate, row), `stride` apart
            unsigned short* __restrict__ quality)             // (row)
{
    const int row = warp_index(), bins = search.bins;
    if (row >= rows) return;

    const Power power = {spectra + row * bins, gain + row % search.gates * bins, bins,
                         search.circular != 0, 0};
    const Estimates found = estimate(power, search, threshold_by_scatter);
    if (lane() > 0) return;
#pragma unroll
    for (int i = 0; i < ESTIMATES; ++i) estimates[i * stride + row] = found.values[i];
    quality[row] = found.quality | (clipped && clipped[row] ? CLIPPED : 0);
}
