// One atom's descriptors for a network, and the way back to its neighbours.
//
// What depends on one neighbour's vector alone has a neighbour in each lane. Everything else has a
// channel in each lane, so that neighbours of any elements mix at no cost.

template <class T>
struct Channels {
  using Products = ChannelProducts<T>;
  using Vector = typename Products::Vector;
  using Columns = typename Products::Columns;
  static constexpr int WIDTH = Products::WIDTH, PARTS = Products::PARTS;
  static constexpr int HARMONICS = (NETWORK_DEGREE + 1) * (NETWORK_DEGREE + 1) - 1;  // from l = 1
  static constexpr int FUNCTIONS = 2 * CHANNELS;  // those that are summed, then the channels
  static constexpr HarmonicFactors<T> FACTORS{};

  const Network &network;
  int room, count = 0;  // for neighbours, and those within their own cut-off
  // Each row has `room` numbers.
  T *vectors, *cutoffs, *sizes;  // 3 rows, 1 and 1
  T *basis, *basis_slopes;       // MAX_RADIAL rows; slopes are by r^2
  T *harmonics, *by_harmonic;    // HARMONICS rows
  T *channels_by_row;            // CHANNELS rows
  T *by_square;                  // 1 row
  // These have a row for each neighbour.
  T *functions, *slopes, *by_channel;  // FUNCTIONS, FUNCTIONS and CHANNELS long
  int *places;                         // in the atom's list
  // The first channels are repeated after the last, so that a shift needs no wrapping.
  alignas(64) T amplitudes[HARMONICS][2 * CHANNELS];

  static int room_for(int neighbours) { return (neighbours / CHANNELS + 1) * CHANNELS; }

  static size_t scratch_bytes(int neighbours) {
    constexpr int ROWS = 7 + 2 * (MAX_RADIAL + HARMONICS + CHANNELS + FUNCTIONS);
    return size_t(room_for(neighbours)) * ROWS * sizeof(T);
  }

  explicit Channels(const NetworkJob &job) : network(*job.network), room(room_for(job.count)) {
    T *next = static_cast<T *>(job.scratch);
    const auto rows = [&](int number) { return (next += number * room) - number * room; };
    vectors = rows(3), cutoffs = rows(1), sizes = rows(1);
    basis = rows(MAX_RADIAL), basis_slopes = rows(MAX_RADIAL);
    harmonics = rows(HARMONICS), by_harmonic = rows(HARMONICS);
    channels_by_row = rows(CHANNELS), by_square = rows(1);
    functions = rows(FUNCTIONS), slopes = rows(FUNCTIONS), by_channel = rows(CHANNELS);
    places = reinterpret_cast<int *>(rows(1));
  }

  INLINED Vector &lanes(T *rows, int row, int first) const {
    return *reinterpret_cast<Vector *>(rows + row * room + first);
  }

  int padded_count() const { return (count + CHANNELS - 1) / CHANNELS * CHANNELS; }

  void gather(const NetworkJob &job) {
    int kept = 0;
    for (int place = 0; place < job.count; ++place) {
      const double *v = job.neighbours[place].vector;
      const double *lengths = network.lengths + 2 * job.neighbours[place].element;
    UNROLLED for (int x = 0; x < 3; ++x) vectors[x * room + kept] = T(v[x]);
      cutoffs[kept] = T(lengths[0]), sizes[kept] = T(lengths[1]);
      places[kept] = place;
      kept += v[0] * v[0] + v[1] * v[1] + v[2] * v[2] < lengths[0] * lengths[0];
    }
    count = kept;
    for (int empty = count; empty < padded_count(); ++empty) {
      UNROLLED for (int x = 0; x < 3; ++x) vectors[x * room + empty] = 1;
      cutoffs[empty] = sizes[empty] = 1;
      by_square[empty] = 0;
      for (int n = 0; n < CHANNELS; ++n) channels_by_row[n * room + empty] = 0;
    }
  }

  // Of the neighbours from `first` on. Returns r^2.
  INLINED Vector find_harmonics(int first, Harmonics<T> &angles, Vector *values) const {
    const Vector v[3] = {lanes(vectors, 0, first), lanes(vectors, 1, first), lanes(vectors, 2, first)};
    const Vector square = v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
    angles.fill(NETWORK_DEGREE, v, square, values);
    return square;
  }

  INLINED void find_basis(int first, Vector square, Vector inverse_distance) {
    const Vector one = Vector{} + 1, inverse_size = 1 / lanes(sizes, 0, first);
    const Vector cutoff_square = lanes(cutoffs, 0, first) * lanes(cutoffs, 0, first);
    const Vector outer = 1 / (cutoff_square * cutoff_square);
    Vector middle = inverse_size * inverse_size * T(1 / (BASIS_MIDPOINT * BASIS_MIDPOINT));
    middle *= middle;
    Vector gap = 1 - square * square * outer;
    gap = gap > 0 ? gap : Vector{};
    const Vector inverse = 1 / (1 + square * square * middle);
    const Vector y = 2 * gap * inverse - 1;
    const Vector y_slope = -4 * (outer + middle) * square * inverse * inverse;

    constexpr T STEEPNESS = T(1 / (VISIBLE_FROM - HIDDEN_BELOW));
    Vector t = (square * inverse_distance * inverse_size - T(HIDDEN_BELOW)) * STEEPNESS;
    t = t < 0 ? Vector{} : t > 1 ? one : t;
    const Vector visible = t * t * t * (10 + t * (6 * t - 15));
    const Vector visible_slope =
        15 * STEEPNESS * t * t * (1 - t) * (1 - t) * inverse_size * inverse_distance;

    Vector value = gap * gap * gap * visible;
    Vector slope = gap * gap * (gap * visible_slope - 6 * square * outer * visible);
    Vector last_value = y * value, last_slope = y * slope + y_slope * value;  // T_-1 = T_1
    for (int k = 0; k < network.basis; ++k) {
      lanes(basis, k, first) = value, lanes(basis_slopes, k, first) = slope;
      const Vector next_value = 2 * y * value - last_value;
      const Vector next_slope = 2 * (y * slope + y_slope * value) - last_slope;
      last_value = value, last_slope = slope;
      value = next_value, slope = next_slope;
    }
  }

  INLINED void mix_functions(int neighbour, int element) {
    constexpr int ROW = FUNCTIONS / WIDTH, TOGETHER = std::min(ROW, Products::SUMS / 2);
    const Vector *weights = static_cast<const Vector *>(network.radial) + element * network.basis * ROW;
    for (int first = 0; first < ROW; first += TOGETHER) {
      Vector values[TOGETHER] = {}, own_slopes[TOGETHER] = {};
      for (int k = 0; k < network.basis; ++k)
        UNROLLED for (int part = 0; part < TOGETHER; ++part) {
          values[part] += basis[k * room + neighbour] * weights[k * ROW + first + part];
          own_slopes[part] += basis_slopes[k * room + neighbour] * weights[k * ROW + first + part];
        }
      UNROLLED for (int part = 0; part < TOGETHER; ++part) {
        reinterpret_cast<Vector *>(functions)[neighbour * ROW + first + part] = values[part];
        reinterpret_cast<Vector *>(slopes)[neighbour * ROW + first + part] = own_slopes[part];
      }
    }
  }

  // Sets the first NEIGHBOUR_INPUTS of `out`.
  void describe(const NetworkJob &job, T *__restrict out) {
    gather(job);
    for (int first = 0; first < count; first += WIDTH) {
      Harmonics<T> angles;
      Vector values[1 + HARMONICS];
      const Vector square = find_harmonics(first, angles, values);
      for (int lm = 0; lm < HARMONICS; ++lm) lanes(harmonics, lm, first) = values[1 + lm];
      find_basis(first, square, angles.inverse_distance);
    }
    for (int j = 0; j < count; ++j) mix_functions(j, job.neighbours[places[j]].element);
    std::fill_n(out, NEIGHBOUR_INPUTS, T(0));
    for (int j = 0; j < count; ++j)
      for (int n = 0; n < CHANNELS; ++n) out[n] += functions[j * FUNCTIONS + n];
    Products::multiply(harmonics, room, 1, HARMONICS, count, {functions + CHANNELS, FUNCTIONS},
                       {amplitudes[0], 2 * CHANNELS});
    for (T *row : amplitudes) std::copy_n(row, CHANNELS, row + CHANNELS);
    for (int l = 1; l <= NETWORK_DEGREE; ++l) {
      T *spectrum = out + CHANNELS * (1 + (l - 1) * CHANNEL_SHIFTS);
      for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm)
        for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift)
          for (int n = 0; n < CHANNELS; ++n)
            spectrum[shift * CHANNELS + n] +=
                FACTORS.weight[lm] * amplitudes[lm - 1][n] * amplitudes[lm - 1][n + shift];
    }
  }

  void spectrum_adjoint(const T *by_descriptor, T (*__restrict by_amplitude)[CHANNELS]) const {
    for (int l = 1; l <= NETWORK_DEGREE; ++l) {
      const T *by_spectrum = by_descriptor + CHANNELS * (1 + (l - 1) * CHANNEL_SHIFTS);
      alignas(64) T twice[CHANNEL_SHIFTS][2 * CHANNELS];
      for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift)
        for (int n = 0; n < CHANNELS; ++n)
          twice[shift][n] = twice[shift][CHANNELS + n] = by_spectrum[shift * CHANNELS + n];
      for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm)
        for (int n = 0; n < CHANNELS; ++n) {
          const T *own = amplitudes[lm - 1];
          T sum = 0;
          UNROLLED for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift) sum +=
              twice[shift][n] * own[n + shift] +
              twice[shift][CHANNELS + n - shift] * own[CHANNELS + n - shift];
          by_amplitude[lm - 1][n] = FACTORS.weight[lm] * sum;
        }
    }
  }

  void describe_adjoint(const NetworkJob &job, const T *by_descriptor, double *gradients) {
    alignas(64) T by_amplitude[HARMONICS][CHANNELS];
    spectrum_adjoint(by_descriptor, by_amplitude);
    Products::multiply(harmonics, 1, room, count, HARMONICS, {by_amplitude[0], CHANNELS},
                       {by_channel, CHANNELS});
    for (int j = 0; j < count; ++j) {
      const T *own = slopes + j * FUNCTIONS;
      by_square[j] = Products::sum_of_lanes(
          Products::lane_products(by_descriptor, own) +
          Products::lane_products(by_channel + j * CHANNELS, own + CHANNELS));
      UNROLLED for (int n = 0; n < CHANNELS; ++n)
          channels_by_row[n * room + j] = functions[j * FUNCTIONS + CHANNELS + n];
    }
    for (int first = 0; first < count; first += CHANNELS)
      Products::multiply(by_amplitude[0], CHANNELS, 1, HARMONICS, CHANNELS,
                         {channels_by_row + first, room}, {by_harmonic + first, room});
    std::fill_n(gradients, 3 * job.count, 0.0);
    for (int first = 0; first < count; first += WIDTH) {
      Harmonics<T> angles;
      Vector values[1 + HARMONICS], gradient[3];
      find_harmonics(first, angles, values);
      for (int lm = 0; lm < HARMONICS; ++lm) values[1 + lm] = lanes(by_harmonic, lm, first);
      angles.adjoint(NETWORK_DEGREE, values, gradient);  // l = 0 has no gradient
      UNROLLED for (int x = 0; x < 3; ++x) gradient[x] +=
          2 * lanes(by_square, 0, first) * lanes(vectors, x, first);
      for (int lane = 0; lane < std::min(WIDTH, count - first); ++lane)
        UNROLLED for (int x = 0; x < 3; ++x)
            gradients[3 * places[first + lane] + x] = gradient[x][lane];
    }
  }
};
