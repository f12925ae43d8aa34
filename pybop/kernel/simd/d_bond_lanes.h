// The operations of d_bonds.h for vectors of VECTOR_BYTES. Only d_bonds.cpp includes this.

#include "d_block_lanes.h"

struct DBondLanes {
  using Lanes = DBlockLanes<double>;
  using Vector = Lanes::Vector;
  static constexpr int WIDTH = Lanes::WIDTH, STRIDE = Lanes::ENTRIES + 1;

  static void blocks(const DBonds &bonds, double *doubles, float *singles, double *squares) {
    for (int first = 0; first < bonds.count; first += WIDTH) {
      const Lanes own(bonds, first);
      Vector entries[STRIDE];
      entries[STRIDE - 1] = Vector{};
      own.find_entries(entries);
      for (int lane = 0; lane < own.count; ++lane) {
        squares[first + lane] = own.squares[lane];
    UNROLLED for (int entry = 0; entry < STRIDE; ++entry)
          doubles[(first + lane) * STRIDE + entry] = entries[entry][lane];
      }
    }
    for (int entry = 0; entry < bonds.count * STRIDE; ++entry) singles[entry] = doubles[entry];
  }

  static void adjoint(const DBonds &bonds, const double *by_block, double *by_integral,
                      double *by_vector) {
    for (int first = 0; first < bonds.count; first += WIDTH) {
      const Lanes own(bonds, first);
      Vector weights[Lanes::ENTRIES], by_own_integral[3], by_own_vector[3];
      UNROLLED for (int lane = 0; lane < WIDTH; ++lane) {
        const double *row = by_block + (first + (lane < own.count ? lane : 0)) * STRIDE;
        UNROLLED for (int entry = 0; entry < STRIDE - 1; ++entry) weights[entry][lane] = row[entry];
      }
      own.entries_adjoint(weights, by_own_integral, by_own_vector);
      for (int lane = 0; lane < own.count; ++lane)
        UNROLLED for (int k = 0; k < 3; ++k) {
          by_integral[3 * (first + lane) + k] = by_own_integral[k][lane];
          by_vector[3 * (first + lane) + k] = by_own_vector[k][lane];
        }
    }
  }
};

DBondOps d_bond_ops() { return {DBondLanes::blocks, DBondLanes::adjoint}; }
