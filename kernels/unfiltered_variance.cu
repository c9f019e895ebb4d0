// The ensemble spectrum and its moments (Fu et al. 2023, Eqs 9 and 10), as
// backends/reference/unfiltered_variance.py defines them.

#include "warp.cuh"

// Adds each ensemble's lines to its sum. A thread takes one bin of one ensemble, and adds in the
// order of the rays, so no atomics are needed.
extern "C" __global__ void add_lines(
    const float* __restrict__ lines,  // (line, bin)
    const int* __restrict__ members,  // the lines' numbers, ensemble by ensemble
    const int* __restrict__ starts,   // (ensemble + 1): where its members begin
    int ensembles, int bins,
    double* __restrict__ sums)  // (ensemble, bin)
{
    const int thread = blockIdx.x * blockDim.x + threadIdx.x;
    const int ensemble = thread / bins, bin = thread % bins;
    if (ensemble >= ensembles) return;

    double sum = sums[thread];
    for (int i = starts[ensemble]; i < starts[ensemble + 1]; ++i)
        sum += lines[members[i] * bins + bin];
    sums[thread] = sum;
}

// In bins. A warp takes one ensemble. A band that wraps round is cut opposite its highest bin.
extern "C" __global__ void mean_and_variance(const double* __restrict__ sums,  // (ensemble, bin)
                                             int ensembles, int bins, int circular,
                                             double* __restrict__ moments)  // (2, ensemble)
{
    const int ensemble = warp_index();
    if (ensemble >= ensembles) return;

    const auto spectrum = [&](int place) { return sums[ensemble * bins + (place + bins) % bins]; };
    const int first = circular ? highest_of({0, bins - 1}, spectrum) - bins / 2 : 0;
    const Central central = central_moments({first, first + bins - 1}, spectrum);
    if (lane() == 0)
        moments[ensemble] = central.centroid, moments[ensembles + ensemble] = central.variance;
}
