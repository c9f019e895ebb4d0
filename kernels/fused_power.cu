// From samples to each item's summed |FFT|^2, with nothing in global memory on the way.
// A team of fft_size / 16 threads takes one item.

#include "blocks.cuh"
#include "fft.cuh"

extern "C" __global__ void __launch_bounds__(FFT_THREADS, 2)
    fused_power(const void* __restrict__ samples, const float* __restrict__ window,
                const float2* __restrict__ twiddles, Layout layout, int first_group, int items,
                float* __restrict__ power,            // (item, fft_size)
                unsigned char* __restrict__ clipped)  // (item), cleared beforehand
{
    __shared__ float2 shared[padded(FFT_THREADS * POINTS)];
    int team = layout.fft_size / POINTS, member = threadIdx.x & (team - 1);
    const int index = (blockIdx.x * FFT_THREADS + threadIdx.x) / team;
    // A team without an item transforms zeros, as the others wait for it at the barriers.
    const Item item = index < items ? find_item(layout, first_group, index) : Item{0, 0};

    float sum[POINTS] = {};
    bool any_clipped = false;
    for (int block = 0; block < group_blocks(layout); ++block) {
        // Else the compiler keeps each point's addresses in registers across the loop, and spills.
        asm volatile("" : "+r"(member), "+r"(team));
        float2 z[POINTS];
        any_clipped |=
            load(z, samples, window, layout, find_block(layout, item, block), member, team);
        fft(z, shared, twiddles, team);
#pragma unroll
        for (int j = 0; j < POINTS; ++j) sum[j] += z[j].x * z[j].x + z[j].y * z[j].y;
    }
    if (index >= items) return;
    if (any_clipped) clipped[index] = 1;
#pragma unroll
    for (int j = 0; j < POINTS; ++j) power[index * layout.fft_size + member + j * team] = sum[j];
}
