// Compiles the file that BODY names for one instruction set, in that set's namespace. The build
// compiles each .cpp file once for each value of VECTOR_BYTES: 16 for plain C++, and on x86-64 also
// 32 for AVX2 and 64 for AVX-512.
#include "targets.h"

#define PRAGMA(text) _Pragma(#text)
#define UNROLLED PRAGMA(GCC unroll 16)
#define INLINED_LAMBDA __attribute__((always_inline))
#define INLINED inline __attribute__((always_inline))

// The instructions are switched on here and not by a compiler flag. A flag would also reach the
// standard library's inline functions, of which the linker keeps one copy for all processors.
#if defined(__clang__)
#define BEGIN_TARGET(names) \
  PRAGMA(clang attribute push(__attribute__((target(names))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(names) PRAGMA(GCC push_options) PRAGMA(GCC target(names))
#define END_TARGET PRAGMA(GCC pop_options)
#endif

#if VECTOR_BYTES == 16
namespace pybop::portable {
#include BODY
}

#elif VECTOR_BYTES == 32 && defined(__x86_64__)
BEGIN_TARGET("avx2,fma,popcnt,bmi,bmi2")
namespace pybop::avx2 {
#include BODY
}
END_TARGET

#elif VECTOR_BYTES == 64 && defined(__x86_64__)
BEGIN_TARGET("avx512f,avx2,fma,popcnt,bmi,bmi2")
namespace pybop::avx512 {
#include BODY
}
END_TARGET
#endif
