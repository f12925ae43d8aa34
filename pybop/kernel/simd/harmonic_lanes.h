// Real spherical harmonics of one direction in each lane, for vectors of VECTOR_BYTES.
//
// By the addition theorem, P_l(u . v) is the sum over m of weight[l, m] Y[l, m](u) Y[l, m](v).
// Y[l, m] is the m-th derivative of P_l at z, times the real or the imaginary part of (x + i y)^m.
// Those polynomials are smooth in every direction.

constexpr int MAX_HARMONICS = (MAX_DEGREE + 1) * (MAX_DEGREE + 1);

// The cosine of (l, m) has this place, and for m > 0 the sine has the one before.
constexpr int harmonic_index(int l, int m) { return l * l + 2 * m; }

template <class T>
struct HarmonicFactors {
  T weight[MAX_HARMONICS] = {};  // (2 - [m = 0]) (l - m)! / (l + m)!
  // Q[l, m] = rising[l, m] z Q[l - 1, m] - falling[l, m] Q[l - 2, m], from Q[m, m] = first[m].
  T first[MAX_DEGREE + 1] = {};
  T rising[MAX_DEGREE + 1][MAX_DEGREE + 1] = {}, falling[MAX_DEGREE + 1][MAX_DEGREE + 1] = {};

  constexpr HarmonicFactors() {
    for (int l = 0; l <= MAX_DEGREE; ++l) {
      first[l] = l ? (2 * l - 1) * first[l - 1] : 1;
      weight[harmonic_index(l, 0)] = 1;
      double ratio = 2;
      for (int m = 1; m <= l; ++m) {
        ratio /= (l + m) * (l - m + 1);
        weight[harmonic_index(l, m)] = weight[harmonic_index(l, m) - 1] = T(ratio);
      }
      for (int m = 0; m < l; ++m) {
        rising[l][m] = T(2 * l - 1) / (l - m);
        falling[l][m] = T(l + m - 1) / (l - m);
      }
    }
  }
};

template <class T>
struct Harmonics {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T);
  static constexpr HarmonicFactors<T> FACTORS{};

  Vector inverse_distance, direction[3];
  Vector real[MAX_DEGREE + 1], imaginary[MAX_DEGREE + 1];  // of (x + i y)^m
  Vector legendre[MAX_DEGREE + 1][MAX_DEGREE + 2];         // Q[l, m], which is zero for m > l

  INLINED void fill(int degree, const Vector *vector, Vector square, Vector *values) {
    Vector distance;
    for (int lane = 0; lane < WIDTH; ++lane)
      distance[lane] =
          sizeof(T) == 4 ? __builtin_sqrtf(square[lane]) : T(__builtin_sqrt(square[lane]));
    inverse_distance = 1 / distance;
    UNROLLED for (int x = 0; x < 3; ++x) direction[x] = vector[x] * inverse_distance;
    Vector re = Vector{} + 1, im{};
    for (int m = 0; m <= degree; ++m) {
      real[m] = re;
      imaginary[m] = im;
      legendre[m][m + 1] = Vector{};
      Vector q = Vector{} + FACTORS.first[m], last{};
      for (int l = m; l <= degree; ++l) {
        if (l > m) {
          const Vector next = FACTORS.rising[l][m] * direction[2] * q - FACTORS.falling[l][m] * last;
          last = q;
          q = next;
        }
        legendre[l][m] = q;
        values[harmonic_index(l, m)] = q * re;
        if (m) values[harmonic_index(l, m) - 1] = q * im;
      }
      re = real[m] * direction[0] - im * direction[1];
      im = real[m] * direction[1] + im * direction[0];
    }
  }

  // The gradient of the sum of weights * values by the vector.
  INLINED void adjoint(int degree, const Vector *weights, Vector *gradient) const {
    Vector by[3] = {};
    for (int m = 0; m <= degree; ++m) {
      Vector by_real{}, by_imaginary{}, real_slope{}, imaginary_slope{};
      for (int l = m; l <= degree; ++l) {
        const Vector of_real = weights[harmonic_index(l, m)];
        const Vector of_imaginary = m ? weights[harmonic_index(l, m) - 1] : Vector{};
        by_real += of_real * legendre[l][m];
        by_imaginary += of_imaginary * legendre[l][m];
        real_slope += of_real * legendre[l][m + 1];
        imaginary_slope += of_imaginary * legendre[l][m + 1];
      }
      by[2] += real_slope * real[m] + imaginary_slope * imaginary[m];
      if (m == 0) continue;
      by[0] += T(m) * (by_real * real[m - 1] + by_imaginary * imaginary[m - 1]);
      by[1] += T(m) * (by_imaginary * real[m - 1] - by_real * imaginary[m - 1]);
    }
    const Vector along = by[0] * direction[0] + by[1] * direction[1] + by[2] * direction[2];
    UNROLLED for (int x = 0; x < 3; ++x)
      gradient[x] = (by[x] - along * direction[x]) * inverse_distance;
  }
};
