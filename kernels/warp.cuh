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

// Places from `first` to `last`, both included.
struct Run {
    int first, last;
};

// The sum of f over a run.
template <class Function>
__device__ __forceinline__ auto sum_over(Run run, Function f) {
    decltype(f(0)) sum = 0;
    for (int place = run.first + lane(); place <= run.last; place += LANES) sum += f(place);
    return warp_sum(sum);
}

// The first place of a run at which f is highest.
template <class Function>
__device__ __forceinline__ int highest_of(Run run, Function f) {
    double best = -LARGEST;
    int where = run.first;
    for (int place = run.first + lane(); place <= run.last; place += LANES)
        if (const double value = f(place); value > best) best = value, where = place;
    return -warp_max(-(best == warp_max(best) ? where : run.last));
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
