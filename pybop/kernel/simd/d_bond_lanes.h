// The operations of d_bonds.h for vectors of VECTOR_BYTES. Only d_bonds.cpp includes this.

struct DBondLanes {
  typedef double Vector __attribute__((vector_size(VECTOR_BYTES)));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(double), STRIDE = 16;
  static constexpr double HALF_ROOT_3 = 0.8660254037844386;

  int count;  // of the lanes in use; the others repeat the first
  Vector inverse_distance, direction[3];
  Vector squares;           // of the block's entries
  Vector sigma, pi, delta;  // the factors of s_a s_b, of u_a.u_b and of [a = b]
  Vector amplitudes[5], axes[5][3];

  static INLINED Vector dot(const Vector *a, const Vector *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  }

  // Q v, where n Q n is the orbital's real harmonic.
  static INLINED void apply_quadratic_form(int orbital, const Vector *v, Vector *out) {
    const Vector x = HALF_ROOT_3 * v[0], y = HALF_ROOT_3 * v[1], z = HALF_ROOT_3 * v[2], zero{};
    const Vector products[5][3] = {
        {y, x, zero}, {zero, z, y}, {z, zero, x}, {x, -y, zero}, {-v[0] / 2, -v[1] / 2, v[2]}};
    UNROLLED for (int k = 0; k < 3; ++k) out[k] = products[orbital][k];
  }

  INLINED DBondLanes(const DBonds &bonds, int first) {
    Vector given[7];
    count = bonds.count - first < WIDTH ? bonds.count - first : WIDTH;
    UNROLLED for (int lane = 0; lane < WIDTH; ++lane) {
      const int64_t bond = bonds.chosen[first + (lane < count ? lane : 0)];
      const Pair &pair = bonds.pairs[bonds.pair_of[bond]];
      UNROLLED for (int k = 0; k < 3; ++k) {
        given[k][lane] = pair.vector[k];
        given[4 + k][lane] = bonds.integrals[3 * bond + k];
      }
      given[3][lane] = pair.distance;
    }
    inverse_distance = 1 / given[3];
    UNROLLED for (int x = 0; x < 3; ++x) direction[x] = given[x] * inverse_distance;
    squares = given[4] * given[4] + 2 * (given[5] * given[5] + given[6] * given[6]);
    delta = given[6];
    pi = (given[5] - delta) * (4.0 / 3);
    sigma = given[4] - delta - pi;
    UNROLLED for (int a = 0; a < 5; ++a) {
      apply_quadratic_form(a, direction, axes[a]);
      amplitudes[a] = dot(axes[a], direction);
    }
  }

  static void blocks(const DBonds &bonds, double *doubles, float *singles, double *squares) {
    for (int first = 0; first < bonds.count; first += WIDTH) {
      const DBondLanes own(bonds, first);
      Vector entries[STRIDE];
      entries[STRIDE - 1] = Vector{};
      UNROLLED for (int a = 0; a < 5; ++a) {
        UNROLLED for (int b = a; b < 5; ++b)
          entries[packed_index(a, b)] = own.sigma * own.amplitudes[a] * own.amplitudes[b] +
                                        own.pi * dot(own.axes[a], own.axes[b]);
        entries[packed_index(a, a)] += own.delta;
      }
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
      const DBondLanes own(bonds, first);
      Vector weights[STRIDE - 1], by_sigma{}, by_pi{}, by_delta{}, by_direction[3] = {};
      UNROLLED for (int lane = 0; lane < WIDTH; ++lane) {
        const double *row = by_block + (first + (lane < own.count ? lane : 0)) * STRIDE;
        UNROLLED for (int entry = 0; entry < STRIDE - 1; ++entry) weights[entry][lane] = row[entry];
      }
      UNROLLED for (int a = 0; a < 5; ++a) {
        Vector amplitude{}, axis[3] = {}, through_axis[3];  // the other orbitals', weighted
        UNROLLED for (int b = 0; b < 5; ++b) {
          const Vector weight = weights[packed_index(a, b)] * (a == b ? 2 : 1);
          amplitude += weight * own.amplitudes[b];
          UNROLLED for (int x = 0; x < 3; ++x) axis[x] += weight * own.axes[b][x];
        }
        by_sigma += amplitude * own.amplitudes[a] / 2;
        by_pi += dot(axis, own.axes[a]) / 2;
        by_delta += weights[packed_index(a, a)];
        apply_quadratic_form(a, axis, through_axis);
        UNROLLED for (int x = 0; x < 3; ++x)
          by_direction[x] += 2 * own.sigma * amplitude * own.axes[a][x] + own.pi * through_axis[x];
      }
      by_pi = (by_pi - by_sigma) * (4.0 / 3);
      const Vector by_own_integral[3] = {by_sigma, by_pi, by_delta - by_sigma - by_pi};
      const Vector along = dot(by_direction, own.direction);
      UNROLLED for (int x = 0; x < 3; ++x)
        by_direction[x] = (by_direction[x] - along * own.direction[x]) * own.inverse_distance;
      for (int lane = 0; lane < own.count; ++lane)
        UNROLLED for (int k = 0; k < 3; ++k) {
          by_integral[3 * (first + lane) + k] = by_own_integral[k][lane];
          by_vector[3 * (first + lane) + k] = by_direction[k][lane];
        }
    }
  }
};

DBondOps d_bond_ops() { return {DBondLanes::blocks, DBondLanes::adjoint}; }
