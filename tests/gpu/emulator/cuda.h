// As much of CUDA C++ as the kernels use, so that g++ compiles their source as it is shipped.
#pragma once
#include <utility>

#include "simt.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__
#define __launch_bounds__(...)

#define threadIdx simt::thread_index()
#define blockIdx simt::block_index()
#define gridDim simt::grid_size()

#define __syncthreads() simt::barrier(__LINE__)
#define __any_sync(mask, value) (simt::meet(simt::ANY, __LINE__, mask, bool(value), 0) != 0)
#define __match_any_sync(mask, value) unsigned(simt::meet(simt::MATCH, __LINE__, mask, value, 0))
#define __shfl_sync(mask, value, lane) simt::shuffle(__LINE__, mask, value, lane)
#define __shfl_xor_sync(mask, value, bits) __shfl_sync(mask, value, threadIdx.x ^ (bits))

inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }
extern "C" double exp2(double) noexcept, log2(double) noexcept, fmax(double, double) noexcept;

struct Cell;

namespace simt {

template <class T>
union Bits {
    Word word;
    T value;
};

template <class T>
T shuffle(int line, unsigned mask, T value, unsigned lane) {
    Bits<T> bits{0};
    bits.value = value;
    bits.word = meet(SHUFFLE, line, mask, bits.word, lane % 32);
    return bits.value;
}

// A parameter's type as numpy's letter for it, or for a pointer to words or floats, W or F.
template <class T> constexpr char letter = '?';
template <> constexpr char letter<unsigned> = 'I';
template <> constexpr char letter<Word> = 'L';
template <> constexpr char letter<double> = 'd';
template <> constexpr char letter<Word*> = 'W';
template <> constexpr char letter<Cell*> = 'W';
template <> constexpr char letter<double*> = 'F';
template <class T> constexpr char letter<const T*> = letter<T*>;

template <class... T>
const char* signature(void (*)(T...)) {
    static constexpr char letters[] = {letter<T>..., 0};
    return letters;
}

template <class... T, std::size_t... I>
[[gnu::no_sanitize("thread")]] void call(void (*kernel)(T...), const Word* arguments,
                                         std::index_sequence<I...>) {
    kernel(*reinterpret_cast<const T*>(arguments + I)...);
}

template <class... T>
void call(void (*kernel)(T...), const Word* arguments) {
    call(kernel, arguments, std::index_sequence_for<T...>());
}

}  // namespace simt

#define EXPORT(kernel)                                                                 \
    extern "C" const char* signature_of_##kernel() { return simt::signature(kernel); } \
    extern "C" void call_##kernel(const simt::Word* arguments) { simt::call(kernel, arguments); }
