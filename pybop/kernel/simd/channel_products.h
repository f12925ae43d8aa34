// The small matrix products of a network, whose rows are multiples of CHANNELS long.

template <class T>
struct ChannelProducts {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), may_alias));
  typedef T Unaligned __attribute__((vector_size(VECTOR_BYTES), may_alias, aligned(sizeof(T))));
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

  // The same for a matrix in panels, which has `inner` rows of `width` numbers. The rows of `left`
  // and `out` are as long as those. With `upper`, the matrix is zero below its diagonal.
  static void apply(const T *left, int rows, const void *matrix, int inner, int width, T *out,
                    bool upper = false) {
    T *panels = static_cast<T *>(const_cast<void *>(matrix));
    for (int first = 0; first < width; first += CHANNELS)
      multiply(left, inner, 1, rows, upper ? first + CHANNELS : inner,
               {panels + first * inner, CHANNELS}, {out + first, width});
  }

  // `count` is a multiple of CHANNELS.
  static INLINED T dot(const T *left, const T *right, int count = CHANNELS) {
    const Vector *a = reinterpret_cast<const Vector *>(left);
    const Vector *b = reinterpret_cast<const Vector *>(right);
    Vector sums[PARTS] = {};
    for (int first = 0; first < count / WIDTH; first += PARTS)
      UNROLLED for (int k = 0; k < PARTS; ++k) sums[k] += a[first + k] * b[first + k];
    UNROLLED for (int k = 1; k < PARTS; ++k) sums[0] += sums[k];
    return sum_of_lanes(sums[0]);
  }

  static INLINED T sum_of_lanes(Vector values) {
    if constexpr (WIDTH == 2) return values[0] + values[1];
    Four sum{};
    UNROLLED for (int k = 0; k + 4 <= WIDTH; k += 4) {
      const Four own = {values[k], values[k + 1], values[k + 2], values[k + 3]};
      sum = k ? sum + own : own;
    }
    sum += Four{sum[2], sum[3], sum[0], sum[1]};
    return sum[0] + sum[1];
  }
};
