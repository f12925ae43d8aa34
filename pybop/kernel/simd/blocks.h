// Vectorised products of Hamiltonian blocks, the inner loops of a sweep.
//
// A field holds, for each member of a cluster, a (rows, LANES) block: one row per orbital of that
// atom, one lane per orbital of the source atoms, which share the sweep.
#ifndef PYBOP_BLOCKS_H
#define PYBOP_BLOCKS_H

#include <cstdint>

namespace pybop {

constexpr int LANES = 16;
constexpr int MAX_DEPTH = 10;
constexpr int MAX_TERMS = 5;
constexpr int32_t OUTSIDE = INT32_MAX;
constexpr int EDGE_PADDING = 32;    // vector stores and prefetches run past the last edge
constexpr int PREFETCH_AHEAD = 12;  // edges
static_assert(PREFETCH_AHEAD < EDGE_PADDING);

constexpr int marks_per_member(int depth) { return depth + 4; }

enum InstructionSet { PORTABLE, AVX2, AVX512 };

// The atoms that paths from the sources reach, numbered in the order of their hops.
struct Cluster {
  int depth;
  bool turns;  // whether paths take a hop within the outermost shell, as odd moments' do
  int within[MAX_DEPTH + 1];  // members within k hops
  const int32_t *nodes;       // (members) nodes of the graph
  // A member m hops out has its edges in runs that end at marks[member, 1...]: to fewer hops, to
  // earlier members at m, to later ones at m, then to m + 1 ... depth. marks[member, 0] starts
  // them.
  int32_t *marks;  // (members, marks_per_member)
  int32_t *others, *blocks;
};

struct Graph {
  const int32_t *starts, *others, *blocks;
  const int32_t *member_of;  // per node, or OUTSIDE
};

// A field times one weight per lane.
struct Term {
  const void *field;
  int hops;
  double weights[LANES];
};

// out = (H - shift) in + the sum of the terms, within out_hops. `in` may be null.
struct Combination {
  void *out;
  const void *in;
  int out_hops, in_hops;
  const double *levels;  // (members, rows), the diagonal of H
  const double *shift;   // (LANES)
  int term_count;
  Term terms[MAX_TERMS];
  double *norms, *overlaps;  // (LANES) gain <out, out> and <out, in>; or both null
};

// One spin's Krylov fields and their adjoints, by hop.
struct Krylov {
  void *forward[MAX_DEPTH + 2], *adjoint[MAX_DEPTH + 2];
  double turn_weights[LANES];  // adjoint[depth + 1] = turn_weights * forward[depth]
};

struct BlockOps {
  int rows;
  bool symmetric;  // d-d only: one packed upper triangle a bond, else one block a direction
  int stride;      // numbers from block to block
  void (*link)(Cluster &, const Graph &);
  void (*combine)(const Cluster &, const void *hamiltonian, const Combination &);
  // sums[member] += <a, weights * b> for the first `count` members
  void (*overlap)(const void *a, const void *b, const double *weights, int count, double *sums);
  // gradient[slots[block]] += the sum over k of adjoint[k + 1] forward[k]^T, from both ends.
  void (*outer)(const Cluster &, const Krylov *, int spins, const int32_t *slots, void *gradient);
};

constexpr int packed_index(int m, int n) {
  return m <= n ? m * (9 - m) / 2 + n : n * (9 - n) / 2 + m;
}

}  // namespace pybop

#endif
