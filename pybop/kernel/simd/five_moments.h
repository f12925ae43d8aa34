// Moments 2 to 5 of a d band and their adjoint, for one source at a time.
//
// Out:  V_1 = H |source>, V_2 = H V_1, and V_3 = H V_2 within two hops, with the source's level as
//       zero. The moments are <V_1, V_1>, <V_1, V_2>, <V_2, V_2> and <V_2, V_3>, over 5.
// Back: A_k = dU/dV_k. Then dU/dH is the sum of A_(k+1) V_k^T.
//
// simd/folded_blocks.h says how a product of blocks is done.
#ifndef PYBOP_FIVE_MOMENTS_H
#define PYBOP_FIVE_MOMENTS_H

#include <cstddef>
#include <cstdint>

#include "d_bonds.h"

namespace pybop {

constexpr int FOLDED = 16;     // numbers of a bond
constexpr int BOND_RUN = 16;   // bonds that are folded together
constexpr int MAX_EDGES = 64;  // of a node: the bits of a mask
constexpr int EDGE_RUN = 8;    // edges that are looked at together

// A graph of bonds in compressed rows, in which each periodic image is a node of its own. Each row
// is filled up to whole runs, by edges to a node that is never a member.
struct PaddedGraph {
  int32_t nowhere;  // that node
  const int32_t *starts, *others;
  const int32_t *bonds;  // (edges)
  const double *levels;  // (nodes)
  // (nodes) scratch. A member of the latest cluster has its number plus `first_stamp`, and every
  // other node has less.
  int32_t *stamps;
  int32_t first_stamp;
};

// An atom within two hops of a source. A mask has one bit for each edge of its node. Masks take a
// quarter of the time that sorted lists of edges would.
struct Member {
  uint64_t inner, earlier, all;  // to the members within one hop, to earlier ones, and to any
  const int32_t *others;         // (edges) members; of use only where `all` has a bit
  const int32_t *bonds;          // (edges)
  const int32_t *targets;        // (edges): where their derivatives go; at first their bonds
  double level;                  // above the source's
  int32_t node;
};

// First the source, and then its first shell.
struct TwoHops {
  int inner, count;  // of the members within one hop, and within two
  Member *members;
};

// The arrays without a type are in the precision of these operations, and aligned to a cache line.
struct FiveMomentOps {
  size_t kept_bytes, scratch_bytes;  // for each member, and twice for the inner ones
  // `members` and `others` must have room for the most that there can be.
  void (*link)(PaddedGraph &, int source, int32_t *others, TwoHops &);
  // The folded blocks, and the derivatives by them, have a row of FOLDED numbers for each bond, and
  // are filled up to whole runs.
  void (*fold)(const DBonds &, void *folded);
  // Adds to the two arrays of hamiltonian's BondAdjoint.
  void (*fold_adjoint)(const DBonds &, const void *by_folded, double *by_integral,
                       double *by_vector);
  // The derivatives of the folded blocks by their bonds' vectors, (bonds, 3, FOLDED).
  void (*find_slopes)(const DBonds &, const double *integral_slopes, void *out);
  // Sets moments 2 to 5, and the fields that are `kept` for the adjoint.
  void (*moments)(const TwoHops &, const void *folded, void *kept, void *scratch, double *out);
  // Adds to `by_folded`, and uses up what was `kept`.
  void (*adjoint)(const TwoHops &, const void *folded, void *kept, void *scratch,
                  const double *by_moment, void *by_folded);
  // After an adjoint whose targets were the rows of `by_edge`: moves these edges' derivatives on to
  // their bonds, and sets their rows of `gradients`, (edges, 3).
  void (*follow_edges)(const Member &, uint64_t edges, const void *slopes, void *by_edge,
                       void *by_folded, double *gradients);
};

}  // namespace pybop

#endif
