// Transforms of 32 to 4096 points. Each thread holds 16 points in registers, so a team of size / 16
// threads does one transform, and a block does several. The passes are Stockham's: of radix 16,
// then one of the radix that remains, with shared memory between them.
#pragma once

constexpr int POINTS = 16;        // of each thread
constexpr int FFT_THREADS = 256;  // of each block

__device__ __forceinline__ float2 operator+(float2 a, float2 b) { return {a.x + b.x, a.y + b.y}; }
__device__ __forceinline__ float2 operator-(float2 a, float2 b) { return {a.x - b.x, a.y - b.y}; }
__device__ __forceinline__ float2 operator*(float2 a, float2 b) {
    return {a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x};
}

// z exp(-2 pi i k / 16) for k below 8. Every k is known when compiling, so the switch folds away.
__device__ __forceinline__ float2 turn(float2 z, int k) {
    constexpr float c = 0.92387953251f, s = 0.38268343237f, h = 0.70710678119f;
    switch (k) {
        case 0: return z;
        case 1: return z * float2{c, -s};
        case 2: return {h * (z.x + z.y), h * (z.y - z.x)};
        case 3: return z * float2{s, -c};
        case 4: return {z.y, -z.x};
        case 5: return z * float2{-s, -c};
        case 6: return {h * (z.y - z.x), -h * (z.x + z.y)};
        default: return z * float2{-c, -s};
    }
}

// The transform of z[0], z[STRIDE] ... in place and in natural order, by decimation in time.
template <int RADIX, int STRIDE>
__device__ __forceinline__ void butterfly(float2* z) {
    if constexpr (RADIX > 1) {
        butterfly<RADIX / 2, 2 * STRIDE>(z);
        butterfly<RADIX / 2, 2 * STRIDE>(z + STRIDE);
        float2 out[RADIX];
#pragma unroll
        for (int k = 0; k < RADIX / 2; ++k) {
            const float2 even = z[2 * k * STRIDE];
            const float2 odd = turn(z[(2 * k + 1) * STRIDE], k * POINTS / RADIX);
            out[k] = even + odd;
            out[k + RADIX / 2] = even - odd;
        }
#pragma unroll
        for (int k = 0; k < RADIX; ++k) z[k * STRIDE] = out[k];
    }
}

// A thread's butterflies of one pass. The twiddles lie in the order in which a team reads them.
template <int RADIX>
__device__ __forceinline__ void pass(float2 (&z)[POINTS], const float2* twiddles) {
    constexpr int BUTTERFLIES = POINTS / RADIX;
#pragma unroll
    for (int j = BUTTERFLIES; j < POINTS; ++j) z[j] = z[j] * twiddles[j * FFT_THREADS];
#pragma unroll
    for (int first = 0; first < BUTTERFLIES; ++first) butterfly<RADIX, BUTTERFLIES>(z + first);
}

// A gap after every 16 points spreads the writes and the reads of an exchange over all banks.
__device__ __forceinline__ constexpr int padded(int index) { return index + (index >> 4); }

// Hands a pass's outputs to the threads that need them next. They are bins `span` apart.
__device__ __forceinline__ void exchange(float2 (&z)[POINTS], float2* shared, int span, int team) {
    const int thread = threadIdx.x, bin = thread & (span - 1), member = thread & (team - 1);
    float2* to = shared + padded((thread - bin) * POINTS + bin);
    const float2* from = shared + padded((thread - member) * POINTS + member);
    __syncthreads();  // everybody has read the last exchange
#pragma unroll
    for (int j = 0; j < POINTS; ++j) to[padded(j * span)] = z[j];
    __syncthreads();  // everybody has written this one
#pragma unroll
    for (int j = 0; j < POINTS; ++j) z[j] = from[padded(j * team)];
}

// Before and after, z[j] is point `member + j * team`. All threads of the block must call it.
// `twiddles` is (pass, j, member), for the pass in the middle and the last.
__device__ __forceinline__ void fft(float2 (&z)[POINTS], float2* shared, const float2* twiddles,
                                    int team) {
    const int member = threadIdx.x & (team - 1);
    butterfly<POINTS, 1>(z);
    exchange(z, shared, 1, team);
    if (team > POINTS) {
        pass<POINTS>(z, twiddles + member % POINTS);
        exchange(z, shared, POINTS, team);
    }
    twiddles += POINTS * FFT_THREADS + member;
    switch (team > POINTS ? team / POINTS : team) {
        case 2: return pass<2>(z, twiddles);
        case 4: return pass<4>(z, twiddles);
        case 8: return pass<8>(z, twiddles);
        default: return pass<16>(z, twiddles);
    }
}
