// A warp works as one on a spectrum. All 32 lanes call these, and all get the same answer, so they
// go on to take the same branches. The order of every sum is fixed.
#pragma once

constexpr int LANES = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;
constexpr double LARGEST = 1e300;  // NVRTC has no INFINITY

__device__ __forceinline__ int lane() { return threadIdx.x % LANES; }

__device__ __forceinline__ int warp_index() {
    return blockIdx.x * (blockDim.x / LANES) + threadIdx.x / LANES;
}

// The sum over each run of `lanes` lanes.
template <class Number>
__device__ __forceinline__ Number warp_sum(Number value, int lanes = LANES) {
    for (int bit = 1; bit < lanes; bit *= 2) value += __shfl_xor_sync(ALL_LANES, value, bit);
    return value;
}

template <class Number>
__device__ __forceinline__ Number warp_max(Number value) {
    for (int bit = 1; bit < LANES; bit *= 2) {
        const Number other = __shfl_xor_sync(ALL_LANES, value, bit);
        value = other > value ? other : value;
    }
    return value;
}

// The least value of this lane and those before it.
__device__ __forceinline__ double running_min(double value) {
    for (int back = 1; back < LANES; back *= 2)
        value = fmin(value, __shfl_sync(ALL_LANES, value, max(lane() - back, 0)));
    return value;
}

// Places from `first` to `last`, both included.
struct Run {
    int first, last;

    __device__ bool holds(int place) const { return first <= place && place <= last; }
};

// The sum of f over a run.
template <class Function>
__device__ __forceinline__ auto sum_over(Run run, Function f) {
    decltype(f(0)) sum = 0;
    for (int place = run.first + lane(); place <= run.last; place += LANES) sum += f(place);
    return warp_sum(sum);
}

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

// Of the lanes that hold the highest value, the first place.
__device__ __forceinline__ int first_highest(double value, int place) {
    return -warp_max(value == warp_max(value) ? -place : -0x7fffffff);
}

// The first place of a run at which f is highest.
template <class Function>
__device__ __forceinline__ int highest_of(Run run, Function f) {
    double best = -LARGEST;
    int where = run.first;
    for (int place = run.first + lane(); place <= run.last; place += LANES)
        if (const double value = f(place); value > best) best = value, where = place;
    return first_highest(best, where);
}

// For how many of the steps 1, 2 ... `most` in a row the test holds.
template <class Test>
__device__ __forceinline__ int steps_while(int most, Test holds) {
    for (int before = 0;; before += LANES) {
        const int step = before + lane() + 1;
        const unsigned failed = __ballot_sync(ALL_LANES, step > most || !holds(step));
        if (failed) return before + __ffs(failed) - 1;
    }
}
