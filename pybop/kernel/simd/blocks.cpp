// The block products for one instruction set.
#include <array>
#include <cstdint>
#include <type_traits>
#include <utility>

#if VECTOR_BYTES > 16 && defined(__x86_64__)
#include <immintrin.h>
#endif

#if VECTOR_BYTES == 32
// For each byte, the places of its set bits, one in a byte.
constexpr auto SET_BITS = [] {
  std::array<int64_t, 256> places{};
  for (int mask = 0; mask < 256; ++mask)
    for (int bit = 7; bit >= 0; --bit)
      if (mask >> bit & 1) places[mask] = places[mask] << 8 | bit;
  return places;
}();
#endif

#define BODY "block_products.h"
#include "for_target.h"
