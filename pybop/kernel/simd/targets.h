// The instruction sets that the vectorised code is compiled for, each in a namespace of its own.
#ifndef PYBOP_TARGETS_H
#define PYBOP_TARGETS_H

#include "blocks.h"
#include "descriptors.h"

namespace pybop {

inline bool processor_has(InstructionSet set) {
#if defined(__x86_64__)
  if (set == AVX512) return __builtin_cpu_supports("avx512f");
  if (set == AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
  return set == PORTABLE;
}

namespace portable {
BlockOps block_ops(int orbitals, bool symmetric, bool single_precision);
DescriptorOps descriptor_ops(bool single_precision);
}  // namespace portable

#if defined(__x86_64__)
namespace avx2 {
BlockOps block_ops(int orbitals, bool symmetric, bool single_precision);
DescriptorOps descriptor_ops(bool single_precision);
}  // namespace avx2
namespace avx512 {
BlockOps block_ops(int orbitals, bool symmetric, bool single_precision);
DescriptorOps descriptor_ops(bool single_precision);
}  // namespace avx512
#else
namespace avx2 = portable;
namespace avx512 = portable;
#endif

}  // namespace pybop

#endif
