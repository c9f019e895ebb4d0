// From each spectrum to its noise floor, its strongest line, and that line's moments, as
// backends/reference/moments.py defines them. A warp takes one spectrum.
//
// It computes in double, so that it decides as the reference does. There is one spectrum for
// hundreds of transforms, so that costs little even where doubles are slow.

#include "line.cuh"

__device__ __forceinline__ Estimates estimate(Power power, const Search& search, const float* table,
                                              const float* shapes) {
    if (!flatten(power)) return without_line(not_a_number(), DAMAGED);
    const auto [found, top, line, floor] = find_line(power, search, table);
    if (!found) return without_line(floor.level, NO_SIGNAL);
    return line_moments(line, power, floor, search, table, shapes);
}

extern "C" __global__ void __launch_bounds__(256, WITH_FIT ? 1 : 2)
    moments(const float* __restrict__ spectra,          // (row, bin); a row is a gate of a ray
            const unsigned char* __restrict__ clipped,  // (row), or null
            const float* __restrict__ gain,             // (gate, bin)
            const float* __restrict__ table, const float* __restrict__ shapes, Search search,
            int rows, float* __restrict__ estimates,
            long long stride,                      // (estimate, row), `stride` apart
            unsigned short* __restrict__ quality)  // (row)
{
    const int row = warp_index();
    if (row >= rows) return;

    Estimates found = estimate(power_of(row, spectra, gain, search), search, table, shapes);
    if (clipped && clipped[row]) found.quality |= CLIPPED;
    store(found, row, estimates, stride, quality);
}
