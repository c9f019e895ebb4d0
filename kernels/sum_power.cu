// After cuFFT: each item's summed |FFT|^2. A thread takes one frequency of one item.

extern "C" __global__ void sum_power(const float2* __restrict__ lines,  // (item, block, fft_size)
                                     int items, int blocks, int fft_size,
                                     float* __restrict__ power)  // (item, fft_size)
{
    const int thread = blockIdx.x * blockDim.x + threadIdx.x;
    const int item = thread / fft_size, frequency = thread % fft_size;
    if (item >= items) return;

    float sum = 0;
    for (int block = 0; block < blocks; ++block) {
        const float2 z = lines[(item * blocks + block) * fft_size + frequency];
        sum += z.x * z.x + z.y * z.y;
    }
    power[thread] = sum;
}
