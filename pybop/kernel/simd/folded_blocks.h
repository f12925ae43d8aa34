// Products with a symmetric 5 x 5 block that fill every lane, and need no shuffles.
//
// A symmetric H is a sum of h_p e_p e_p^T over 16 fixed vectors e_p. The numbers h_p are its
// *folded* form, and a column v is *spread* into the 16 numbers e_p . v. Then H v is the sum of h_p
// (e_p . v) e_p: one multiplication for each p, in place of 25 for all. Only the sum over p needs
// shuffles, and that waits until all bonds of an atom are in.
//
// With unit vectors u_0 to u_4, the e_p come in four fours, each for m = 0 to 3:
//     u_m + u_4;  u_m - u_4;  u_m + u_(m+1 mod 4);  u_m +- u_(m+2 mod 4), with a minus from m = 2.

template <class T>
struct FoldedBlocks {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), may_alias));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T), PARTS = FOLDED / WIDTH;
  static constexpr int TOGETHER = std::min(PARTS, 2);  // ten vectors stay in the registers

  union alignas(64) Folded {
    Vector parts[PARTS];
    Four fours[4];
    T numbers[FOLDED];
  };

  struct Spread {
    Folded columns[5];
  };

  // Rows 0 to 3 of each column, then row 4 of all columns, and then zeros.
  union alignas(64) Block {
    static constexpr int LAST_ROW = 20, USED = (25 + WIDTH - 1) / WIDTH;
    T numbers[32];
    Four fours[8];
    Vector parts[32 / WIDTH];

    INLINED void add(T factor, const Block &other) {
      UNROLLED for (int k = 0; k < USED; ++k) parts[k] += factor * other.parts[k];
    }

    INLINED void scale(T factor) {
      UNROLLED for (int k = 0; k < USED; ++k) parts[k] *= factor;
    }

    // The inner product, but for the sum over the lanes.
    INLINED Vector overlap(const Block &other) const {
      Vector sum = parts[0] * other.parts[0];
      UNROLLED for (int k = 1; k < USED; ++k) sum += parts[k] * other.parts[k];
      return sum;
    }
  };

  static INLINED void spread(const Block &block, Spread &out) {
    UNROLLED for (int c = 0; c < 5; ++c) {
      const Four v = block.fours[c];
      const T last = block.numbers[Block::LAST_ROW + c];
      Four *fours = out.columns[c].fours;
      fours[0] = v + last;
      fours[1] = v - last;
      fours[2] = v + Four{v[1], v[2], v[3], v[0]};
      fours[3] = v + Four{v[2], v[3], v[0], v[1]} * Four{1, 1, -1, -1};
    }
  }

  // The sum over p of each number times e_p.
  static INLINED void collect(const Spread &terms, Block &out) {
    out.fours[6] = out.fours[7] = Four{};
    UNROLLED for (int c = 0; c < 5; ++c) {
      const Four *fours = terms.columns[c].fours, ring = fours[2], cross = fours[3];
      out.fours[c] = (fours[0] + fours[1]) + (ring + Four{ring[3], ring[0], ring[1], ring[2]}) +
                     (cross + Four{cross[2], cross[3], cross[0], cross[1]} * Four{-1, -1, 1, 1});
      const Four last = fours[0] - fours[1];
      out.numbers[Block::LAST_ROW + c] = (last[0] + last[2]) + (last[1] + last[3]);
    }
  }

  static INLINED void multiply(const Folded &block, const Spread &field, Block &out) {
    Spread terms;
    UNROLLED for (int part = 0; part < PARTS; ++part)
      UNROLLED for (int c = 0; c < 5; ++c)
        terms.columns[c].parts[part] = block.parts[part] * field.columns[c].parts[part];
    collect(terms, out);
  }

  // Calls visit(the field at the other end, the bond's numbers) for each of these edges. The next
  // edge is looked up meanwhile, or the products would wait for their addresses.
  template <class Numbers, class Visit>
  static INLINED void for_edges(uint64_t edges, const int32_t *others, const Spread *field,
                                const int32_t *places, Numbers *numbers, Visit visit) {
    if (!edges) return;
    const Spread *other = field + others[__builtin_ctzll(edges)];
    Numbers *own = numbers + places[__builtin_ctzll(edges)];
    while (edges &= edges - 1) {
      const Spread *next_other = field + others[__builtin_ctzll(edges)];
      Numbers *next_own = numbers + places[__builtin_ctzll(edges)];
      visit(*other, *own);
      other = next_other, own = next_own;
    }
    visit(*other, *own);
  }

  // out = the sum over these edges of their block times the field at their other end.
  static INLINED void multiply(const Member &member, uint64_t edges, const Folded *blocks,
                               const Spread *field, Block &out) {
    Spread terms;
    UNROLLED for (int start = 0; start < PARTS; start += TOGETHER) {
      Vector sums[5][TOGETHER] = {};
      const auto add = [&](const Spread &other, const Folded &block) INLINED_LAMBDA {
        UNROLLED for (int part = 0; part < TOGETHER; ++part)
          UNROLLED for (int c = 0; c < 5; ++c)
            sums[c][part] += block.parts[start + part] * other.columns[c].parts[start + part];
      };
      for_edges(edges, member.others, field, member.bonds, blocks, add);
      UNROLLED for (int part = 0; part < TOGETHER; ++part)
        UNROLLED for (int c = 0; c < 5; ++c) terms.columns[c].parts[start + part] = sums[c][part];
    }
    collect(terms, out);
  }

  // Adds to each of these edges the derivative of factor <own, H field> by its folded block.
  static INLINED void add_outer(const Member &member, uint64_t edges, T factor, const Spread &own,
                                const Spread *field, Folded *out) {
    UNROLLED for (int start = 0; start < PARTS; start += TOGETHER) {
      Vector held[5][TOGETHER];
      UNROLLED for (int part = 0; part < TOGETHER; ++part)
        UNROLLED for (int c = 0; c < 5; ++c)
          held[c][part] = factor * own.columns[c].parts[start + part];
      const auto add = [&](const Spread &other, Folded &total) INLINED_LAMBDA {
        Vector sums[TOGETHER];
        UNROLLED for (int part = 0; part < TOGETHER; ++part) {
          sums[part] = total.parts[start + part];
          UNROLLED for (int c = 0; c < 5; ++c)
            sums[part] += held[c][part] * other.columns[c].parts[start + part];
        }
        UNROLLED for (int part = 0; part < TOGETHER; ++part) total.parts[start + part] = sums[part];
      };
      for_edges(edges, member.others, field, member.targets, out, add);
    }
  }
};

#if VECTOR_BYTES > 16
// In single precision, two fours share one AVX vector. No compiler finds these shuffles by itself.

template <>
INLINED void FoldedBlocks<float>::spread(const Block &block, Spread &out) {
  UNROLLED for (int c = 0; c < 5; ++c) {
    const __m256 v = _mm256_broadcast_ps(reinterpret_cast<const __m128 *>(&block.fours[c]));
    const __m256 turned = _mm256_permutevar_ps(v, _mm256_setr_epi32(1, 2, 3, 0, 2, 3, 0, 1));
    __m256 *halves = reinterpret_cast<__m256 *>(&out.columns[c]);
    halves[0] = v + block.numbers[Block::LAST_ROW + c] * __m256{1, 1, 1, 1, -1, -1, -1, -1};
    halves[1] = v + turned * __m256{1, 1, 1, 1, 1, 1, -1, -1};
  }
}

// The sum of the halves of `low`, and then that of `high`, whose second half has the `sign`.
static INLINED __m256 sum_halves(__m256 low, __m256 high, float sign) {
  return _mm256_blend_ps(low, high, 0xf0) * __m256{1, 1, 1, 1, sign, sign, sign, sign} +
         _mm256_permute2f128_ps(low, high, 0x21);
}

template <>
INLINED void FoldedBlocks<float>::collect(const Spread &terms, Block &out) {
  __m256 rows[5], last[5], *halves = reinterpret_cast<__m256 *>(&out);
  UNROLLED for (int c = 0; c < 5; ++c) {
    const __m256 *own = reinterpret_cast<const __m256 *>(&terms.columns[c]);
    const __m256 turned = _mm256_permutevar_ps(own[1], _mm256_setr_epi32(3, 0, 1, 2, 2, 3, 0, 1));
    rows[c] = (own[0] + own[1]) + turned * __m256{1, 1, 1, 1, -1, -1, 1, 1};
    last[c] = own[0];
  }
  const __m256 ab = _mm256_unpacklo_ps(last[0], last[1]) + _mm256_unpackhi_ps(last[0], last[1]);
  const __m256 cd = _mm256_unpacklo_ps(last[2], last[3]) + _mm256_unpackhi_ps(last[2], last[3]);
  const __m256 last_row = _mm256_shuffle_ps(ab, cd, 0x44) + _mm256_shuffle_ps(ab, cd, 0xee);
  __m128 corner = _mm256_castps256_ps128(last[4]) - _mm256_extractf128_ps(last[4], 1);
  corner += _mm_movehl_ps(corner, corner);
  halves[0] = sum_halves(rows[0], rows[1], 1);
  halves[1] = sum_halves(rows[2], rows[3], 1);
  halves[2] = sum_halves(rows[4], last_row, -1);
  halves[3] = __m256{corner[0] + corner[1]};
}
#endif
