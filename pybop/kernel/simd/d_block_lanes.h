// The blocks of some d bonds, with one bond in each lane of a vector of VECTOR_BYTES.

template <class T>
struct DBlockLanes {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T), ENTRIES = 15;
  static constexpr T HALF_ROOT_3 = 0.8660254037844386;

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

  INLINED DBlockLanes(const DBonds &bonds, int first) {
    Vector given[7];
    count = bonds.count - first < WIDTH ? bonds.count - first : WIDTH;
    UNROLLED for (int lane = 0; lane < WIDTH; ++lane) {
      const int place = first + (lane < count ? lane : 0);
      const int64_t bond = bonds.chosen ? bonds.chosen[place] : place;
      const Pair &pair = bonds.pairs[bonds.pair_of[bond]];
      UNROLLED for (int k = 0; k < 3; ++k) {
        given[k][lane] = T(pair.vector[k]);
        given[4 + k][lane] = T(bonds.integrals[3 * bond + k]);
      }
      given[3][lane] = T(pair.distance);
    }
    inverse_distance = 1 / given[3];
    UNROLLED for (int x = 0; x < 3; ++x) direction[x] = given[x] * inverse_distance;
    squares = given[4] * given[4] + 2 * (given[5] * given[5] + given[6] * given[6]);
    delta = given[6];
    pi = (given[5] - delta) * T(4.0 / 3);
    sigma = given[4] - delta - pi;
    UNROLLED for (int a = 0; a < 5; ++a) {
      apply_quadratic_form(a, direction, axes[a]);
      amplitudes[a] = dot(axes[a], direction);
    }
  }

  INLINED void find_entries(Vector *packed) const {
    UNROLLED for (int a = 0; a < 5; ++a) {
      UNROLLED for (int b = a; b < 5; ++b)
        packed[packed_index(a, b)] =
            sigma * amplitudes[a] * amplitudes[b] + pi * dot(axes[a], axes[b]);
      packed[packed_index(a, a)] += delta;
    }
  }

  // From the derivatives by the entries to those by the three integrals and by the vector.
  INLINED void entries_adjoint(const Vector *by_packed, Vector *by_integral,
                               Vector *by_vector) const {
    Vector by_sigma{}, by_pi{}, by_delta{}, by_direction[3] = {};
    UNROLLED for (int a = 0; a < 5; ++a) {
      Vector amplitude{}, axis[3] = {}, through_axis[3];  // the other orbitals', weighted
      UNROLLED for (int b = 0; b < 5; ++b) {
        const Vector weight = by_packed[packed_index(a, b)] * T(a == b ? 2 : 1);
        amplitude += weight * amplitudes[b];
        UNROLLED for (int x = 0; x < 3; ++x) axis[x] += weight * axes[b][x];
      }
      by_sigma += amplitude * amplitudes[a] / 2;
      by_pi += dot(axis, axes[a]) / 2;
      by_delta += by_packed[packed_index(a, a)];
      apply_quadratic_form(a, axis, through_axis);
      UNROLLED for (int x = 0; x < 3; ++x)
        by_direction[x] += 2 * sigma * amplitude * axes[a][x] + pi * through_axis[x];
    }
    by_pi = (by_pi - by_sigma) * T(4.0 / 3);
    by_integral[0] = by_sigma, by_integral[1] = by_pi, by_integral[2] = by_delta - by_sigma - by_pi;
    const Vector along = dot(by_direction, direction);
    UNROLLED for (int x = 0; x < 3; ++x)
      by_vector[x] = (by_direction[x] - along * direction[x]) * inverse_distance;
  }
};
