// Before cuFFT: from samples to windowed and padded blocks. A thread takes one point.

#include "blocks.cuh"

extern "C" __global__ void window_blocks(
    const void* __restrict__ samples, const float* __restrict__ window, Layout layout,
    int first_group, int first_item, int items,
    float2* __restrict__ blocks,          // (item - first_item, block, fft_size)
    unsigned char* __restrict__ clipped)  // (item), cleared beforehand
{
    const int thread = blockIdx.x * blockDim.x + threadIdx.x;
    const int point = thread % layout.fft_size, row = thread / layout.fft_size;
    const int block = row % group_blocks(layout), index = first_item + row / group_blocks(layout);
    if (index >= first_item + items) return;

    float2 z[1];
    const Item item = find_item(layout, first_group, index);
    if (load(z, samples, window, layout, find_block(layout, item, block), point, 0))
        clipped[index] = 1;
    blocks[thread] = z[0];
}
