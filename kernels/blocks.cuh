// From raw samples to windowed blocks, ready for a complex FFT.
//
// A ray's records are summed in groups, which depend on the profile alone. That fixes the order of
// every sum, however the stream is cut. An item is one gate of one group.
#pragma once

enum NumberType { I8, U8, I16, U16, I32, U32, F32, F64 };

// backends/cuda/spectra.py fills this in. Lengths and places count samples.
struct Layout {
    double zero_level, clip_low, clip_high;
    int number_type, swap_bytes, is_complex;
    int record_length, averages, group_records, ray_groups;
    int gates, first_sample, gate_step, window_length, fft_size;
};

struct Item {
    long long first_number;  // I and Q count as two
    int records;
};

// The samples begin with group `first_group` of a ray.
__device__ __forceinline__ Item find_item(const Layout& layout, int first_group, int item) {
    const int group = first_group + item / layout.gates, gate = item % layout.gates;
    const int ray = group / layout.ray_groups;
    const int first = group % layout.ray_groups * layout.group_records;
    const long long record =
        (long long)ray * layout.averages + first - first_group * layout.group_records;
    const long long sample =
        record * layout.record_length + layout.first_sample + gate * layout.gate_step;
    return {sample << layout.is_complex, min(layout.group_records, layout.averages - first)};
}

// Two real records travel as one complex block; average.cu parts them again.
__device__ __forceinline__ int group_blocks(const Layout& layout) {
    return layout.is_complex ? layout.group_records : (layout.group_records + 1) / 2;
}

template <class Number>
__device__ __forceinline__ Number reverse_bytes(Number number) {
    unsigned char in[sizeof(Number)], out[sizeof(Number)];
    memcpy(in, &number, sizeof(Number));
#pragma unroll
    for (unsigned i = 0; i < sizeof(Number); ++i) out[i] = in[sizeof(Number) - 1 - i];
    memcpy(&number, out, sizeof(Number));
    return number;
}

// One complex block in the samples: I and Q of a record, or two real records.
struct Block {
    long long real;    // counted in numbers
    int to_imaginary;  // 0 if a real record has no partner
    int length;        // 0 past the item's last record
};

__device__ __forceinline__ Block find_block(const Layout& layout, Item item, int block) {
    const int record = layout.is_complex ? block : 2 * block;
    const int to_partner = record + 1 < item.records ? layout.record_length : 0;
    return {item.first_number + (record * layout.record_length << layout.is_complex),
            layout.is_complex ? 1 : to_partner, record < item.records ? layout.window_length : 0};
}

// `Exact` holds every `Number` exactly.
template <class Number, class Exact, int COUNT>
__device__ __forceinline__ bool convert_as(float2 (&z)[COUNT], const void* samples,
                                           const Layout& layout, Block block, int first, int step) {
    const Number* real = static_cast<const Number*>(samples) + block.real;
    const Number* imaginary = real + block.to_imaginary;

    // All loads come before any use, so that they are under way together.
    Number raw[COUNT][2] = {};
#pragma unroll
    for (int j = 0; j < COUNT; ++j) {
        const int point = first + j * step, number = point << layout.is_complex;
        if (point < block.length) raw[j][0] = real[number], raw[j][1] = imaginary[number];
    }
    if (layout.swap_bytes) {
#pragma unroll
        for (auto& pair : raw) pair[0] = reverse_bytes(pair[0]), pair[1] = reverse_bytes(pair[1]);
    }

    const Exact zero = layout.zero_level, low = layout.clip_low, high = layout.clip_high;
    bool clipped = false;
#pragma unroll
    for (int j = 0; j < COUNT; ++j) {
        const Exact x = raw[j][0], y = raw[j][1];
        const bool inside = first + j * step < block.length;
        clipped |= inside & ((x <= low) | (x >= high) | (y <= low) | (y >= high));
        z[j] = {float(x - zero), float(y - zero)};
    }
    return clipped;
}

// The type is chosen here, not when compiling, so that one kernel serves every profile. All threads
// take the same branch.
template <int COUNT>
__device__ __forceinline__ bool convert(float2 (&z)[COUNT], const void* samples,
                                        const Layout& layout, Block block, int first, int step) {
    switch (layout.number_type) {
        case I8: return convert_as<signed char, float>(z, samples, layout, block, first, step);
        case U8: return convert_as<unsigned char, float>(z, samples, layout, block, first, step);
        case I16: return convert_as<short, float>(z, samples, layout, block, first, step);
        case U16: return convert_as<unsigned short, float>(z, samples, layout, block, first, step);
        case I32: return convert_as<int, double>(z, samples, layout, block, first, step);
        case U32: return convert_as<unsigned, double>(z, samples, layout, block, first, step);
        case F32: return convert_as<float, float>(z, samples, layout, block, first, step);
        default: return convert_as<double, double>(z, samples, layout, block, first, step);
    }
}

// Points `first + j * step` of a block: converted, windowed, and padded with zeros.
// Gives whether one of them is clipped.
template <int COUNT>
__device__ __forceinline__ bool load(float2 (&z)[COUNT], const void* samples, const float* window,
                                     const Layout& layout, Block block, int first, int step) {
    const bool clipped = convert(z, samples, layout, block, first, step);
#pragma unroll
    for (int j = 0; j < COUNT; ++j) {
        const int point = first + j * step;
        const float weight = point < block.length ? window[point] : 0;
        z[j] = {z[j].x * weight, block.to_imaginary ? z[j].y * weight : 0};
    }
    return clipped;
}
