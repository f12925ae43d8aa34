// The instruction sets that the vectorised code is compiled for, each in a namespace of its own.
#ifndef PYBOP_TARGETS_H
#define PYBOP_TARGETS_H

#include "blocks.h"
#include "d_bonds.h"
#include "descriptors.h"
#include "five_moments.h"
#include "floor.h"
#include "network.h"

namespace pybop {

inline bool processor_has(InstructionSet set) {
#if defined(__x86_64__)
  if (set == AVX512) return __builtin_cpu_supports("avx512f");
  if (set == AVX2)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2");
#endif
  return set == PORTABLE;
}

#define PYBOP_DECLARE_OPS(target)                                          \
  namespace target {                                                       \
  BlockOps block_ops(int orbitals, bool symmetric, bool single_precision); \
  DBondOps d_bond_ops();                                                   \
  DescriptorOps descriptor_ops(bool single_precision);                     \
  FiveMomentOps five_moment_ops(bool single_precision);                    \
  FloorOps floor_ops();                                                    \
  NetworkOps network_ops(bool single_precision);                           \
  }

PYBOP_DECLARE_OPS(portable)
#if defined(__x86_64__)
PYBOP_DECLARE_OPS(avx2)
PYBOP_DECLARE_OPS(avx512)
#else
namespace avx2 = portable;
namespace avx512 = portable;
#endif

// Calls one of those functions in the namespace of this set.
#define PYBOP_FOR_SET(set, call) \
  (set == AVX512 ? avx512::call : set == AVX2 ? avx2::call : portable::call)

inline BlockOps block_ops(InstructionSet set, int orbitals, bool symmetric, bool single_precision) {
  return PYBOP_FOR_SET(set, block_ops(orbitals, symmetric, single_precision));
}

inline DBondOps d_bond_ops(InstructionSet set) { return PYBOP_FOR_SET(set, d_bond_ops()); }

inline DescriptorOps descriptor_ops(InstructionSet set, bool single_precision) {
  return PYBOP_FOR_SET(set, descriptor_ops(single_precision));
}

inline FiveMomentOps five_moment_ops(InstructionSet set, bool single_precision) {
  return PYBOP_FOR_SET(set, five_moment_ops(single_precision));
}

inline FloorOps floor_ops(InstructionSet set) { return PYBOP_FOR_SET(set, floor_ops()); }

inline NetworkOps network_ops(InstructionSet set, bool single_precision) {
  return PYBOP_FOR_SET(set, network_ops(single_precision));
}

}  // namespace pybop

#endif
