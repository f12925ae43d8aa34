// From d bonds to the folded blocks of folded_blocks.h, and back for derivatives.

template <class T>
struct Folding {
  using Lanes = DBlockLanes<T>;
  using Vector = typename Lanes::Vector;
  static constexpr int WIDTH = Lanes::WIDTH, VECTORS = BOND_RUN / WIDTH;

  // Sixteen numbers stand for fifteen, so the last four have the same share of the diagonal.
  static INLINED void fold_entries(const Vector *packed, Vector (*out)[VECTORS], int place) {
    Vector rest[4], shared = -packed[packed_index(4, 4)] / 4;
    UNROLLED for (int m = 0; m < 4; ++m) {
      rest[m] = packed[packed_index(m, m)] - packed[packed_index(m, (m + 1) % 4)] -
                packed[packed_index(m, (m + 3) % 4)];
      shared += rest[m] / 4;
    }
    UNROLLED for (int m = 0; m < 4; ++m) {
      const Vector last = packed[packed_index(m, 4)], across = packed[packed_index(m, (m + 2) % 4)];
      out[m][place] = (rest[m] - shared + last) / 2;
      out[4 + m][place] = (rest[m] - shared - last) / 2;
      out[8 + m][place] = packed[packed_index(m, (m + 1) % 4)];
      out[12 + m][place] = (m < 2 ? shared + across : shared - across) / 2;
    }
  }

  static INLINED void entries_adjoint(const Vector (*by)[VECTORS], int place, Vector *by_packed) {
    Vector by_shared{}, by_rest[4];
    UNROLLED for (int m = 0; m < 4; ++m) {
      by_rest[m] = (by[m][place] + by[4 + m][place]) / 2;
      by_shared += by[12 + m][place] / 2 - by_rest[m];
    }
    UNROLLED for (int m = 0; m < 4; ++m) by_rest[m] += by_shared / 4;
    UNROLLED for (int m = 0; m < 4; ++m) {
      const int next = (m + 1) % 4;
      by_packed[packed_index(m, m)] = by_rest[m];
      by_packed[packed_index(m, 4)] = (by[m][place] - by[4 + m][place]) / 2;
      by_packed[packed_index(m, next)] = by[8 + m][place] - by_rest[m] - by_rest[next];
      if (m < 2) by_packed[packed_index(m, m + 2)] = (by[12 + m][place] - by[14 + m][place]) / 2;
    }
    by_packed[packed_index(4, 4)] = -by_shared / 4;
  }

  static void fold(const DBonds &bonds, void *folded) {
    Vector numbers[FOLDED][VECTORS] = {}, packed[Lanes::ENTRIES];
    for (int first = 0; first < bonds.count; first += BOND_RUN) {
      for (int place = 0; place < VECTORS && first + place * WIDTH < bonds.count; ++place) {
        Lanes(bonds, first + place * WIDTH).find_entries(packed);
        fold_entries(packed, numbers, place);
      }
      transpose(reinterpret_cast<const T *>(numbers), BOND_RUN, FOLDED, BOND_RUN,
                static_cast<T *>(folded) + size_t(first) * FOLDED, FOLDED);
    }
  }

  static void adjoint(const DBonds &bonds, const void *by_folded, double *by_integral,
                      double *by_vector) {
    Vector by[FOLDED][VECTORS], by_packed[Lanes::ENTRIES], by_own_integral[3], by_own_vector[3];
    for (int first = 0; first < bonds.count; first += WIDTH) {
      if (first % BOND_RUN == 0)
        transpose(static_cast<const T *>(by_folded) + size_t(first) * FOLDED, FOLDED, BOND_RUN,
                  FOLDED, reinterpret_cast<T *>(by), BOND_RUN);
      const Lanes own(bonds, first);
      entries_adjoint(by, first % BOND_RUN / WIDTH, by_packed);
      own.entries_adjoint(by_packed, by_own_integral, by_own_vector);
      for (int lane = 0; lane < own.count; ++lane)
        UNROLLED for (int k = 0; k < 3; ++k) {
          by_integral[3 * size_t(first + lane) + k] += by_own_integral[k][lane];
          by_vector[3 * size_t(first + lane) + k] += by_own_vector[k][lane];
        }
    }
  }

  // One number at a time, by the adjoint.
  static void find_slopes(const DBonds &bonds, const double *integral_slopes, void *out) {
    Vector unit[FOLDED][VECTORS] = {}, by_packed[Lanes::ENTRIES], by_integral[3], by_vector[3];
    for (int first = 0; first < bonds.count; first += WIDTH) {
      const Lanes own(bonds, first);
      Vector slopes[3] = {};
      for (int lane = 0; lane < own.count; ++lane)
        UNROLLED for (int k = 0; k < 3; ++k)
          slopes[k][lane] = T(integral_slopes[3 * size_t(first + lane) + k]);
      for (int p = 0; p < FOLDED; ++p) {
        unit[p][0] += 1;
        entries_adjoint(unit, 0, by_packed);
        unit[p][0] = Vector{};
        own.entries_adjoint(by_packed, by_integral, by_vector);
        const Vector by_distance = Lanes::dot(by_integral, slopes);
        UNROLLED for (int x = 0; x < 3; ++x) by_vector[x] += by_distance * own.direction[x];
        for (int lane = 0; lane < own.count; ++lane)
          UNROLLED for (int x = 0; x < 3; ++x)
            static_cast<T *>(out)[(3 * size_t(first + lane) + x) * FOLDED + p] = by_vector[x][lane];
      }
    }
  }
};
