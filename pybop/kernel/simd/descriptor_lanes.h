// The operations of descriptors.h for vectors of VECTOR_BYTES. Only descriptors.cpp includes this.
//
// The power spectrum is linear in the neighbours by the addition theorem:
//   p[l, n, n'] = the sum over m of weight[l, m] A[n, l, m] A[n', l, m],
//   A[n, l, m]  = the sum over neighbours of f_n(r) Y[l, m](direction).

#include "harmonic_lanes.h"

template <class T>
struct Descriptors {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T);
  static constexpr HarmonicFactors<T> FACTORS{};

  // One neighbour of each lane's atom.
  struct Slot {
    Vector vector[3];
    int32_t places[WIDTH];  // in the atom's list of neighbours, or -1
  };

  // The neighbours of one element: those within the range of the channels, and the rest.
  struct Slots {
    Slot *first[2];
    int count[2];
  };
  enum { NEAR, FAR };

  struct Scratch {
    Vector *descriptors, *projections;
    Vector *amplitudes, *by_amplitude;  // (harmonics, channels)
    Slot *slots;

    explicit Scratch(const DescriptorJob &job) {
      descriptors = static_cast<Vector *>(job.scratch);
      projections = descriptors + job.sizes->descriptors;
      amplitudes = projections + job.sizes->projections;
      by_amplitude = amplitudes + amplitude_count(*job.sizes);
      slots = reinterpret_cast<Slot *>(by_amplitude + amplitude_count(*job.sizes));
    }
  };

  static int amplitude_count(const DescriptorSizes &sizes) {
    return (sizes.degree + 1) * (sizes.degree + 1) * sizes.channels;
  }

  static size_t scratch_bytes(const DescriptorSizes &sizes, int most_neighbours) {
    const size_t vectors = sizes.descriptors + sizes.projections + 2 * amplitude_count(sizes);
    return vectors * sizeof(Vector) + 2 * most_neighbours * sizeof(Slot);
  }

  static INLINED void clear(Vector *values, int count) {
    for (int k = 0; k < count; ++k) values[k] = Vector{};
  }

  static Slots gather(const DescriptorJob &job, int element, Slot *storage) {
    Slots slots{{storage, storage + job.most_neighbours}, {0, 0}};
    const double near = job.sizes->angular.cutoff * job.sizes->angular.cutoff;
    int counts[WIDTH][2] = {};
    for (int lane = 0; lane < job.count; ++lane) {
      const int64_t start = job.starts[job.atoms[lane]];
      const int listed = job.starts[job.atoms[lane] + 1] - start;
      int near_count = 0, far_count = 0;
      for (int place = 0; place < listed; ++place) {
        const Neighbour &neighbour = job.neighbours[start + place];
        const double *v = neighbour.vector;
        // Every neighbour is written, but only those of this element keep their slot.
        const int wanted = neighbour.element == element;
        const int is_far = v[0] * v[0] + v[1] * v[1] + v[2] * v[2] >= near;
        Slot &slot =
            storage[near_count + (-is_far & (job.most_neighbours + far_count - near_count))];
    UNROLLED for (int x = 0; x < 3; ++x) reinterpret_cast<T *>(&slot.vector[x])[lane] = T(v[x]);
        slot.places[lane] = place;
        near_count += wanted & ~is_far;
        far_count += wanted & is_far;
      }
      counts[lane][NEAR] = near_count;
      counts[lane][FAR] = far_count;
      for (int part : {NEAR, FAR})
        if (counts[lane][part] > slots.count[part]) slots.count[part] = counts[lane][part];
    }
    // An empty place gets a neighbour beyond both cut-offs.
    const T beyond = T(job.sizes->radial.cutoff + job.sizes->angular.cutoff);
    for (int part : {NEAR, FAR})
      for (int lane = 0; lane < WIDTH; ++lane)
        for (int index = counts[lane][part]; index < slots.count[part]; ++index) {
          Slot &slot = slots.first[part][index];
          UNROLLED for (int x = 0; x < 3; ++x) reinterpret_cast<T *>(&slot.vector[x])[lane] = beyond;
          slot.places[lane] = -1;
        }
    return slots;
  }

  static INLINED Vector square_of(const Vector *v) { return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]; }

  // The radial functions T_k(x) envelope, one after another, and their slopes by r^2. They obey
  // Chebyshev's recurrence as the polynomials do.
  struct Radial {
    Vector twice_x, twice_x_slope, value, slope, last_value, last_slope;

    INLINED Radial(const RadialBasis &basis, Vector square) {
      const T outer = T(1 / (basis.cutoff * basis.cutoff));
      const T middle = T(1 / (basis.midpoint * basis.midpoint));
      const Vector end = Vector{} + T(basis.cutoff * basis.cutoff);
      const Vector gap = square < end ? 1 - square * outer : Vector{};
      square = square < end ? square : end;
      const Vector inverse = 1 / (1 + (square * middle) * (square * middle));
      const Vector x = 2 * gap * (2 - gap) * inverse - 1;
      const Vector x_slope = -4 * (outer * outer + middle * middle) * square * inverse * inverse;
      twice_x = 2 * x;
      twice_x_slope = 2 * x_slope;
      value = gap * gap * gap;
      slope = -3 * outer * gap * gap;
      last_value = x * value;  // T_-1 = T_1
      last_slope = x * slope + x_slope * value;
    }

    INLINED void advance() {
      const Vector next_value = twice_x * value - last_value;
      const Vector next_slope = twice_x * slope + (twice_x_slope * value - last_slope);
      last_value = value;
      last_slope = slope;
      value = next_value;
      slope = next_slope;
    }
  };

  template <bool SLOPES>
  static INLINED void mix_channels(const DescriptorJob &job, int element, Vector square,
                                   Vector *values, Vector *slopes) {
    const int channels = job.sizes->channels, size = job.sizes->angular.size;
    const T *weights = static_cast<const T *>(job.channel_weights) + element * channels * size;
    Vector functions[MAX_RADIAL], function_slopes[MAX_RADIAL];
    Radial radial(job.sizes->angular, square);
    for (int k = 0; k < size; ++k, radial.advance()) {
      functions[k] = radial.value;
      if (SLOPES) function_slopes[k] = radial.slope;
    }
    for (int n = 0; n < channels; ++n) {
      Vector value{}, slope{};
      for (int k = 0; k < size; ++k) {
        value += weights[n * size + k] * functions[k];
        if (SLOPES) slope += weights[n * size + k] * function_slopes[k];
      }
      values[n] = value;
      if (SLOPES) slopes[n] = slope;
    }
  }

  static void add_radial_sums(const RadialBasis &basis, const Slots &slots, Vector *sums) {
    for (int part : {NEAR, FAR})
      for (int index = 0; index < slots.count[part]; ++index) {
        Radial radial(basis, square_of(slots.first[part][index].vector));
        for (int k = 0; k < basis.size; ++k, radial.advance()) sums[k] += radial.value;
      }
  }

  // A few neighbours at a time, so that each amplitude is loaded and stored less often.
  static void add_amplitudes(const DescriptorJob &job, int element, const Slots &slots,
                             Vector *amplitudes) {
    constexpr int TOGETHER = 4;
    const int channels = job.sizes->channels, degree = job.sizes->degree;
    Vector radial[TOGETHER][MAX_CHANNELS], angular[TOGETHER][MAX_HARMONICS];
    Harmonics<T> harmonics;
    for (int first = 0; first < slots.count[NEAR]; first += TOGETHER) {
      for (int k = 0; k < TOGETHER; ++k) {
        if (first + k >= slots.count[NEAR]) {
          clear(radial[k], channels);
          clear(angular[k], (degree + 1) * (degree + 1));
          continue;
        }
        const Vector *vector = slots.first[NEAR][first + k].vector, square = square_of(vector);
        mix_channels<false>(job, element, square, radial[k], nullptr);
        harmonics.fill(degree, vector, square, angular[k]);
      }
      for (int lm = 0; lm < (degree + 1) * (degree + 1); ++lm) {
        Vector own[TOGETHER];
        UNROLLED for (int k = 0; k < TOGETHER; ++k) own[k] = angular[k][lm];
        for (int n = 0; n < channels; ++n) {
          Vector sum = amplitudes[lm * channels + n];
          UNROLLED for (int k = 0; k < TOGETHER; ++k) sum += own[k] * radial[k][n];
          amplitudes[lm * channels + n] = sum;
        }
      }
    }
  }

  static void find_spectrum(const DescriptorSizes &sizes, const Vector *amplitudes, Vector *out) {
    const int channels = sizes.channels;
    for (int l = 0; l <= sizes.degree; ++l)
      for (int n = 0; n < channels; ++n)
        for (int other = n; other < channels; ++other) {
          Vector sum{};
          for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm)
            sum += FACTORS.weight[lm] * amplitudes[lm * channels + n] *
                   amplitudes[lm * channels + other];
          *out++ = sum;
        }
  }

  static void spectrum_adjoint(const DescriptorSizes &sizes, const Vector *amplitudes,
                               const Vector *by_spectrum, Vector *out) {
    const int channels = sizes.channels;
    Vector square[MAX_CHANNELS][MAX_CHANNELS];
    for (int l = 0; l <= sizes.degree; ++l) {
      for (int n = 0; n < channels; ++n) {
        for (int other = n; other < channels; ++other)
          square[n][other] = square[other][n] = *by_spectrum++;
        square[n][n] *= 2;
      }
      for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm)
        for (int n = 0; n < channels; ++n) {
          Vector sum{};
          for (int other = 0; other < channels; ++other)
            sum += square[n][other] * amplitudes[lm * channels + other];
          out[lm * channels + n] = FACTORS.weight[lm] * sum;
        }
    }
  }

  // out = in times matrix in every lane. The matrix has `count` rows of `width` numbers.
  static void transform(const Vector *in, const void *matrix, int count, int width, Vector *out) {
    for (int first = 0; first < width; first += ROW_PADDING) {
      const T *row = static_cast<const T *>(matrix) + first;
      Vector sums[ROW_PADDING];
      UNROLLED for (int k = 0; k < ROW_PADDING; ++k) sums[k] = Vector{};
      for (int index = 0; index < count; ++index, row += width)
        UNROLLED for (int k = 0; k < ROW_PADDING; ++k) sums[k] += row[k] * in[index];
      UNROLLED for (int k = 0; k < ROW_PADDING; ++k) out[first + k] = sums[k];
    }
  }

  static void project(const DescriptorJob &job, double *projections) {
    const DescriptorSizes &sizes = *job.sizes;
    const Scratch scratch(job);
    clear(scratch.descriptors, sizes.descriptors);
    clear(scratch.amplitudes, amplitude_count(sizes));
    for (int element = 0; element < sizes.elements; ++element) {
      const Slots slots = gather(job, element, scratch.slots);
      add_radial_sums(sizes.radial, slots, scratch.descriptors + element * sizes.radial.size);
      add_amplitudes(job, element, slots, scratch.amplitudes);
    }
    find_spectrum(sizes, scratch.amplitudes, scratch.descriptors + sizes.elements * sizes.radial.size);
    transform(scratch.descriptors, job.projection, sizes.descriptors, sizes.projections,
              scratch.projections);
    for (int lane = 0; lane < job.count; ++lane)
      for (int k = 0; k < sizes.projections; ++k)
        projections[size_t(job.atoms[lane]) * sizes.projections + k] = scratch.projections[k][lane];
  }

  // Sets the gradient through the amplitudes at fixed distance, and returns the slope by r^2.
  static Vector amplitudes_adjoint(const DescriptorJob &job, int element, const Vector *vector,
                                   const Vector *by_amplitude, Vector *gradient) {
    constexpr int TOGETHER = 4;  // harmonics, for sums that do not wait for one another
    const int channels = job.sizes->channels, degree = job.sizes->degree;
    const int count = (degree + 1) * (degree + 1);
    const Vector square = square_of(vector);
    Vector radial[MAX_CHANNELS], slopes[MAX_CHANNELS], values[MAX_HARMONICS];
    Vector by_harmonic[MAX_HARMONICS], by_square{};
    Harmonics<T> harmonics;
    mix_channels<true>(job, element, square, radial, slopes);
    harmonics.fill(degree, vector, square, values);
    for (int first = 0; first < count; first += TOGETHER) {
      int places[TOGETHER];  // the first is repeated to fill the last set
      Vector sums[TOGETHER] = {}, slope_sums[TOGETHER] = {};
      UNROLLED for (int k = 0; k < TOGETHER; ++k) places[k] = first + k < count ? first + k : first;
      for (int n = 0; n < channels; ++n)
        UNROLLED for (int k = 0; k < TOGETHER; ++k) {
          const Vector weight = by_amplitude[places[k] * channels + n];
          sums[k] += weight * radial[n];
          slope_sums[k] += weight * slopes[n];
        }
      UNROLLED for (int k = 0; k < TOGETHER; ++k) {
        by_harmonic[places[k]] = sums[k];
        if (first + k < count) by_square += slope_sums[k] * values[first + k];
      }
    }
    harmonics.adjoint(degree, by_harmonic, gradient);
    return by_square;
  }

  static void scatter_gradients(const DescriptorJob &job, int element, const Slots &slots,
                                const Scratch &scratch, double *gradients) {
    const RadialBasis &basis = job.sizes->radial;
    const Vector *by_sum = scratch.descriptors + element * basis.size;
    double *rows[WIDTH];
    for (int lane = 0; lane < job.count; ++lane)
      rows[lane] = gradients + 3 * job.starts[job.atoms[lane]];
    for (int part : {NEAR, FAR})
      for (int index = 0; index < slots.count[part]; ++index) {
        const Slot &slot = slots.first[part][index];
        Vector gradient[3] = {}, by_square{};
        if (part == NEAR)
          by_square = amplitudes_adjoint(job, element, slot.vector, scratch.by_amplitude, gradient);
        Radial radial(basis, square_of(slot.vector));
        for (int k = 0; k < basis.size; ++k, radial.advance()) by_square += by_sum[k] * radial.slope;
        UNROLLED for (int x = 0; x < 3; ++x) gradient[x] += 2 * by_square * slot.vector[x];
        for (int lane = 0; lane < job.count; ++lane)
          if (slot.places[lane] >= 0)
            UNROLLED for (int x = 0; x < 3; ++x)
              rows[lane][3 * slot.places[lane] + x] = gradient[x][lane];
      }
  }

  // The amplitudes are found again, which costs less than keeping them.
  static void project_adjoint(const DescriptorJob &job, const double *by_projection,
                              double *gradients) {
    const DescriptorSizes &sizes = *job.sizes;
    const Scratch scratch(job);
    clear(scratch.projections, sizes.projections);
    for (int lane = 0; lane < job.count; ++lane)
      for (int k = 0; k < sizes.projections; ++k)
        reinterpret_cast<T *>(scratch.projections + k)[lane] =
            T(by_projection[size_t(job.atoms[lane]) * sizes.projections + k]);
    transform(scratch.projections, job.transposed, sizes.projections, sizes.descriptors,
              scratch.descriptors);
    clear(scratch.amplitudes, amplitude_count(sizes));
    Slots slots{};
    for (int element = 0; element < sizes.elements; ++element) {
      slots = gather(job, element, scratch.slots);
      add_amplitudes(job, element, slots, scratch.amplitudes);
    }
    spectrum_adjoint(sizes, scratch.amplitudes,
                     scratch.descriptors + sizes.elements * sizes.radial.size, scratch.by_amplitude);
    for (int element = sizes.elements - 1; element >= 0; --element) {
      scatter_gradients(job, element, slots, scratch, gradients);
      if (element > 0) slots = gather(job, element - 1, scratch.slots);
    }
  }
};

static void multiply(const double *row, const double *matrix, int count, int width, bool upper,
                     double *out) {
  typedef double Vector __attribute__((vector_size(VECTOR_BYTES), may_alias, aligned(8)));
  constexpr int PARTS = ROW_PADDING * sizeof(double) / VECTOR_BYTES;
  constexpr int SPLIT = 8 / PARTS;  // fewer running sums would leave the multipliers waiting
  for (int first = 0; first < width; first += ROW_PADDING) {
    const Vector *panel = reinterpret_cast<const Vector *>(matrix + first * count);
    const int rows = upper && first + ROW_PADDING < count ? first + ROW_PADDING : count;
    Vector sums[SPLIT * PARTS];
    UNROLLED for (int k = 0; k < SPLIT * PARTS; ++k) sums[k] = Vector{};
    int index = 0;
    for (; index + SPLIT <= rows; index += SPLIT)
      UNROLLED for (int k = 0; k < SPLIT * PARTS; ++k)
        sums[k] += row[index + k / PARTS] * panel[index * PARTS + k];
    for (; index < rows; ++index)
      UNROLLED for (int k = 0; k < PARTS; ++k) sums[k] += row[index] * panel[index * PARTS + k];
    UNROLLED for (int k = PARTS; k < SPLIT * PARTS; ++k) sums[k % PARTS] += sums[k];
    UNROLLED for (int k = 0; k < PARTS; ++k) reinterpret_cast<Vector *>(out + first)[k] = sums[k];
  }
}

template <class Lanes>
static DescriptorOps ops_of() {
  return {Lanes::WIDTH, Lanes::scratch_bytes, Lanes::project, Lanes::project_adjoint, multiply};
}

DescriptorOps descriptor_ops(bool single) {
  return single ? ops_of<Descriptors<float>>() : ops_of<Descriptors<double>>();
}
