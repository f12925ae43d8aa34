// Compiles block_products.h once per instruction set, and chooses among them at run time.
#include "blocks.h"

#include <array>
#include <type_traits>
#include <utility>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define BEGIN_TARGET(names) \
  PRAGMA(clang attribute push(__attribute__((target(names))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(names) PRAGMA(GCC push_options) PRAGMA(GCC target(names))
#define END_TARGET PRAGMA(GCC pop_options)
#endif
#define UNROLLED PRAGMA(GCC unroll 16)
#define INLINED inline __attribute__((always_inline))

namespace pybop {

namespace portable {
#define VECTOR_BYTES 16
#include "block_products.h"
}  // namespace portable

#if defined(__x86_64__)
// For each byte, the places of its set bits, one in a byte.
constexpr auto SET_BITS = [] {
  std::array<int64_t, 256> places{};
  for (int mask = 0; mask < 256; ++mask)
    for (int bit = 7; bit >= 0; --bit)
      if (mask >> bit & 1) places[mask] = places[mask] << 8 | bit;
  return places;
}();

BEGIN_TARGET("avx2,fma,popcnt")
namespace avx2 {
#define VECTOR_BYTES 32
#include "block_products.h"
}  // namespace avx2
END_TARGET

BEGIN_TARGET("avx512f,avx2,fma,popcnt")
namespace avx512 {
#define VECTOR_BYTES 64
#include "block_products.h"
}  // namespace avx512
END_TARGET
#endif

bool supported(InstructionSet set) {
#if defined(__x86_64__)
  if (set == AVX512) return __builtin_cpu_supports("avx512f");
  if (set == AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
  return set == PORTABLE;
}

BlockOps block_ops([[maybe_unused]] InstructionSet set, int orbitals, bool symmetric, bool single) {
#if defined(__x86_64__)
  if (set == AVX512) return avx512::choose(orbitals, symmetric, single);
  if (set == AVX2) return avx2::choose(orbitals, symmetric, single);
#endif
  return portable::choose(orbitals, symmetric, single);
}

}  // namespace pybop
