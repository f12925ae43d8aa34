// The small matrix products of a network, whose rows are multiples of CHANNELS long.

template <class T>
struct ChannelProducts {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T), PARTS = CHANNELS / WIDTH;
  static constexpr int SUMS = 8;  // fewer running sums would leave the multipliers waiting
  static constexpr int TOGETHER = SUMS / PARTS;

  // CHANNELS columns of a matrix, whose rows lie `step` numbers apart.
  struct Columns {
    T *first;
    int step;
    INLINED Vector *row(int index) const {
      return reinterpret_cast<Vector *>(first + index * step);
    }
  };

  // out = left times right, where left[row, k] is `left[row * row_step + k * inner_step]`. The rows
  // are rounded up to a multiple of TOGETHER.
  static INLINED void multiply(const T *left, int row_step, int inner_step, int rows, int inner,
                               Columns right, Columns out) {
    for (int first = 0; first < rows; first += TOGETHER) {
      Vector sums[SUMS] = {};
      for (int k = 0; k < inner; ++k) UNROLLED for (int sum = 0; sum < SUMS; ++sum) sums[sum] +=
            left[(first + sum / PARTS) * row_step + k * inner_step] * right.row(k)[sum % PARTS];
      UNROLLED for (int sum = 0; sum < SUMS; ++sum)
          out.row(first + sum / PARTS)[sum % PARTS] = sums[sum];
    }
  }

  // out = row times a matrix in panels, which has `count` rows of `width` numbers.
  template <bool UPPER = false>
  static void apply(const T *row, const void *matrix, int count, int width, T *out) {
    for (int first = 0; first < width; first += CHANNELS) {
      const Vector *panel = static_cast<const Vector *>(matrix) + first * count / WIDTH;
      Vector sums[SUMS] = {};
      for (int k = 0; k < (UPPER ? first + CHANNELS : count); k += TOGETHER)
        UNROLLED for (int sum = 0; sum < SUMS; ++sum) sums[sum] +=
            row[k + sum / PARTS] * panel[k * PARTS + sum];
      UNROLLED for (int sum = PARTS; sum < SUMS; ++sum) sums[sum % PARTS] += sums[sum];
      UNROLLED for (int part = 0; part < PARTS; ++part)
          reinterpret_cast<Vector *>(out + first)[part] = sums[part];
    }
  }

  // Of two rows of CHANNELS numbers each, but for the sum over the lanes.
  static INLINED Vector lane_products(const T *left, const T *right) {
    Vector sum{};
    UNROLLED for (int part = 0; part < PARTS; ++part) sum +=
        reinterpret_cast<const Vector *>(left)[part] * reinterpret_cast<const Vector *>(right)[part];
    return sum;
  }

  static INLINED T sum_of_lanes(Vector values) {
    T sums[WIDTH];
    UNROLLED for (int lane = 0; lane < WIDTH; ++lane) sums[lane] = values[lane];
    UNROLLED for (int half = WIDTH / 2; half > 0; half /= 2)
        UNROLLED for (int lane = 0; lane < half; ++lane) sums[lane] += sums[lane + half];
    return sums[0];
  }
};
