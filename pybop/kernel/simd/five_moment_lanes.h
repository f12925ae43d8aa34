// The operations of five_moments.h for vectors of VECTOR_BYTES. Only five_moments.cpp includes
// this.

// clang-format off
#include "transpose.h"
#include "d_block_lanes.h"
#include "folding.h"
#include "folded_blocks.h"
#include "two_hops.h"
// clang-format on

template <class T>
struct FiveMoments {
  using Blocks = FoldedBlocks<T>;
  using Vector = typename Blocks::Vector;
  using Folded = typename Blocks::Folded;
  using Spread = typename Blocks::Spread;
  using Block = typename Blocks::Block;

  static INLINED void spread_identity(Spread &out) {
    static constexpr Block IDENTITY = {
        {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1}};
    Blocks::spread(IDENTITY, out);
  }

  static void moments(const TwoHops &cluster, const void *folded, void *kept, void *scratch,
                      double *out) {
    const int inner = cluster.inner, count = cluster.count;
    const Member *members = cluster.members;
    const Folded *blocks = static_cast<const Folded *>(folded);
    Block *v2 = static_cast<Block *>(kept), *v3 = v2 + count, *v1 = v3 + count;
    Spread *field = static_cast<Spread *>(scratch), *shell = field + count;
    Vector sums[4] = {};

    spread_identity(shell[0]);
    for (int k = 1; k < inner; ++k)
      Blocks::multiply(blocks[members[0].bonds[k - 1]], shell[0], v1[k]);
    shell[0] = {};
    for (int k = 1; k < inner; ++k) Blocks::spread(v1[k], shell[k]);

    for (int k = 0; k < count; ++k) {
      Blocks::multiply(members[k], members[k].inner, blocks, shell, v2[k]);
      if (k == 0) continue;
      if (k < inner) {
        v2[k].add(T(members[k].level), v1[k]);
        sums[0] += v1[k].overlap(v1[k]);
        sums[1] += v1[k].overlap(v2[k]);
      }
      Blocks::spread(v2[k - 1], field[k - 1]);  // a step behind, so that nothing waits for it
    }
    Blocks::spread(v2[count - 1], field[count - 1]);

    for (int k = count - 1; k >= 0; --k)
      Blocks::multiply(members[k], members[k].all, blocks, field, v3[k]);
    for (int k = 0; k < count; ++k) {
      v3[k].add(T(members[k].level), v2[k]);
      sums[2] += v2[k].overlap(v2[k]);
      sums[3] += v2[k].overlap(v3[k]);
    }
    for (int n = 0; n < 4; ++n) {
      double total = 0;
      for (int lane = 0; lane < Blocks::WIDTH; ++lane) total += sums[n][lane];
      out[n] = total / 5;
    }
  }

  static void adjoint(const TwoHops &cluster, const void *folded, void *kept, void *scratch,
                      const double *by_moment, void *by_folded) {
    const int inner = cluster.inner, count = cluster.count;
    const Member *members = cluster.members;
    const Folded *blocks = static_cast<const Folded *>(folded);
    Block *v2 = static_cast<Block *>(kept), *v3 = v2 + count, *v1 = v3 + count;
    Spread *field = static_cast<Spread *>(scratch), *shell = field + count;
    Folded *out = static_cast<Folded *>(by_folded);
    // A norm has its field twice, and so has the fifth moment, <V_2, H V_2>.
    const T w2 = T(by_moment[0] * 2 / 5), w3 = T(by_moment[1] / 5);
    const T w4 = T(by_moment[2] * 2 / 5), w5 = T(by_moment[3] * 2 / 5);

    for (int k = 0; k < count; ++k) {
      Blocks::spread(v2[k], field[k]);
      Blocks::add_outer(members[k], members[k].earlier, w5, field[k], field, out);
    }

    Block *a2 = v3;
    for (int k = count - 1; k >= 0; --k) {
      a2[k].scale(w5);
      a2[k].add(w4, v2[k]);
      if (0 < k && k < inner) a2[k].add(w3, v1[k]);
      Blocks::spread(a2[k], field[k]);
    }

    Spread own;
    for (int k = 1; k < inner; ++k) {
      Blocks::spread(v1[k], own);
      Blocks::add_outer(members[k], members[k].all, 1, own, field, out);
      Block a1;
      Blocks::multiply(members[k], members[k].all, blocks, field, a1);
      a1.add(T(members[k].level), a2[k]);
      a1.add(w3, v2[k]);
      v1[k].scale(w2);
      v1[k].add(1, a1);
    }
    for (int k = 1; k < inner; ++k) Blocks::spread(v1[k], shell[k]);
    spread_identity(own);
    Blocks::add_outer(members[0], members[0].all, 1, own, shell, out);
  }

  static void follow_edges(const Member &member, uint64_t edges, const void *slopes, void *by_edge,
                           void *by_folded, double *gradients) {
    for (; edges; edges &= edges - 1) {
      const int edge = __builtin_ctzll(edges), bond = member.bonds[edge];
      const Folded *slope = static_cast<const Folded *>(slopes) + 3 * size_t(bond);
      Folded &own = static_cast<Folded *>(by_edge)[member.targets[edge]], products[3];
    UNROLLED for (int part = 0; part < Blocks::PARTS; ++part) {
        UNROLLED for (int x = 0; x < 3; ++x)
          products[x].parts[part] = own.parts[part] * slope[x].parts[part];
        static_cast<Folded *>(by_folded)[bond].parts[part] += own.parts[part];
        own.parts[part] = Vector{};
      }
      UNROLLED for (int x = 0; x < 3; ++x) {
        const auto *fours = products[x].fours;
        const auto sum = (fours[0] + fours[1]) + (fours[2] + fours[3]);
        gradients[3 * edge + x] = (sum[0] + sum[2]) + (sum[1] + sum[3]);
      }
    }
  }

  static FiveMomentOps ops() {
    return {2 * sizeof(Block), sizeof(Spread), link_two_hops,
            Folding<T>::fold, Folding<T>::adjoint, Folding<T>::find_slopes,
            moments, adjoint, follow_edges};
  }
};

FiveMomentOps five_moment_ops(bool single) {
  return single ? FiveMoments<float>::ops() : FiveMoments<double>::ops();
}
