// Blocks between two d shells for the products of simd/blocks.h, one bond to a lane.
// hamiltonian/slater_koster.pxi has the formula, and does all other shells one bond at a time.
#ifndef PYBOP_D_BONDS_H
#define PYBOP_D_BONDS_H

#include <cstdint>

namespace pybop {

struct Pair {
  int32_t first, second;  // sites
  int64_t key_step;       // from the key of `first` to that of this image of `second`
  double vector[3];
  double distance;
};

struct DBonds {
  const Pair *pairs;
  const int32_t *pair_of;   // (all bonds)
  const double *integrals;  // (all bonds, 3): sigma, pi and delta
  const int32_t *chosen;    // (count) bonds, or null for the first; arrays have a row for each
  int count;
};

struct DBondOps {
  // Packed blocks (count, 16) in both precisions, and the sums of the whole blocks' squares.
  void (*blocks)(const DBonds &, double *doubles, float *singles, double *squares);
  // From the derivatives by those blocks to the (count, 3) of hamiltonian's BondAdjoint.
  void (*adjoint)(const DBonds &, const double *by_block, double *by_integral, double *by_vector);
};

}  // namespace pybop

#endif
