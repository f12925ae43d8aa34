// One atom's descriptors for a network, and the way back to its neighbours.
//
// What depends on one neighbour's vector alone has a neighbour in each lane. Everything else has a
// channel in each lane, so that neighbours of any elements mix at no cost.

template <class T>
struct Channels {
  using Products = ChannelProducts<T>;
  using Vector = typename Products::Vector;
  static constexpr int WIDTH = Products::WIDTH, PARTS = Products::PARTS;
  static constexpr int HARMONICS = (NETWORK_DEGREE + 1) * (NETWORK_DEGREE + 1) - 1;  // from l = 1
  static constexpr int FUNCTIONS = 2 * CHANNELS;  // those that are summed, then the channels
  static constexpr HarmonicFactors<T> FACTORS{};

  const Network &network;
  const NetworkAtom &atom;
  const int count, room;  // of the neighbours, and with their padding
  // Kept for the adjoint. Each row has `room` numbers, and the slopes are by r^2.
  T *vectors, *elements, *basis_slopes;  // 3 rows, 1, and one for each function of the basis
  T *channels, *slopes;                  // CHANNELS numbers for each neighbour
  // (HARMONICS, 2 CHANNELS): the channels twice over, so that a shift needs no wrapping.
  T *amplitudes;
  // Shared with other atoms, and so of use within one call alone.
  T *harmonics;                                  // HARMONICS rows
  T *cutoffs, *sizes, *basis;                    // 1 row, 1, and as `basis_slopes`
  T *by_square, *by_harmonic, *channels_by_row;  // 1 row, HARMONICS and CHANNELS
  T *by_channel;                                 // CHANNELS numbers for each neighbour

  static int room_for(const NetworkAtom &atom) { return (atom.count + CHANNELS - 1) & -CHANNELS; }

  static size_t kept_size(const Network &network, const NetworkAtom &atom) {
    return room_for(atom) * size_t(4 + network.basis + 2 * CHANNELS) + HARMONICS * FUNCTIONS;
  }

  static size_t shared_size(const NetworkAtom &atom) {
    static_assert(2 + MAX_RADIAL <= 1 + HARMONICS + 2 * CHANNELS);
    return room_for(atom) * size_t(1 + 2 * HARMONICS + 2 * CHANNELS);
  }

  Channels(const Network &network, const NetworkAtom &atom, T *kept, T *shared)
      : network(network), atom(atom), count(atom.count), room(room_for(atom)) {
    T *next = kept;
    const auto rows = [&](int number) { return (next += number * room) - number * room; };
    vectors = rows(3), elements = rows(1), basis_slopes = rows(network.basis);
    channels = rows(CHANNELS), slopes = rows(CHANNELS), amplitudes = next;
    next = shared;
    harmonics = rows(HARMONICS);
    cutoffs = rows(1), sizes = rows(1), basis = next;
    next = cutoffs;
    by_square = rows(1), by_harmonic = rows(HARMONICS);
    channels_by_row = rows(CHANNELS), by_channel = rows(CHANNELS);
  }

  INLINED Vector &lanes(T *rows, int row, int first) const {
    return *reinterpret_cast<Vector *>(rows + row * room + first);
  }

  static INLINED Vector load(const T *numbers) {
    return *reinterpret_cast<const typename Products::Unaligned *>(numbers);
  }

  static INLINED void store(Vector values, T *out) { *reinterpret_cast<Vector *>(out) = values; }

  // The padding lies beyond its cut-off.
  INLINED void gather() const {
    for (int first = count / WIDTH * WIDTH; first < room; first += WIDTH) {
    UNROLLED for (int x = 0; x < 3; ++x) lanes(vectors, x, first) = Vector{} + 1;
      lanes(cutoffs, 0, first) = lanes(sizes, 0, first) = Vector{} + 1;
      lanes(elements, 0, first) = Vector{} - 1;
    }
    for (int j = 0; j < count; ++j) {
      const Neighbour &neighbour = atom.neighbours[j];
      const double *lengths = network.lengths + 2 * neighbour.element;
      UNROLLED for (int x = 0; x < 3; ++x) vectors[x * room + j] = T(neighbour.vector[x]);
      cutoffs[j] = T(lengths[0]), sizes[j] = T(lengths[1]), elements[j] = T(neighbour.element);
    }
  }

  // Calls visit(element, its weights) for each element among the neighbours.
  template <class Visit>
  INLINED void for_elements(Visit visit) const {
    for (int element = 0; element < network.elements; ++element) {
      Vector found{};
      for (int first = 0; first < count; first += WIDTH)
        found += lanes(elements, 0, first) == T(element) ? Vector{} + 1 : Vector{};
      if (Products::sum_of_lanes(found) > 0) visit(T(element), weights_of(element));
    }
  }

  INLINED const T *weights_of(int element) const {
    return static_cast<const T *>(network.radial) + element * network.basis * FUNCTIONS;
  }

  // Of the neighbours from `first` on. Returns r^2.
  INLINED Vector find_harmonics(int first, Harmonics<T> &angles, Vector *values) const {
    Vector v[3];
    UNROLLED for (int x = 0; x < 3; ++x) v[x] = lanes(vectors, x, first);
    const Vector square = v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
    angles.fill(NETWORK_DEGREE, v, square, values);
    return square;
  }

  INLINED void find_basis(int first, Vector square, Vector inverse_distance) const {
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

  // The basis is summed over an element's neighbours before it is mixed.
  INLINED void find_sums(T *out) const {
    Vector sums[PARTS] = {};
    for_elements([&](T element, const T *weights) INLINED_LAMBDA {
      for (int k = 0; k < network.basis; ++k) {
        Vector own{};
        for (int first = 0; first < count; first += WIDTH)
          own += lanes(elements, 0, first) == element ? lanes(basis, k, first) : Vector{};
        const T total = Products::sum_of_lanes(own);
        UNROLLED for (int part = 0; part < PARTS; ++part)
          sums[part] += total * load(weights + k * FUNCTIONS + part * WIDTH);
      }
    });
    UNROLLED for (int part = 0; part < PARTS; ++part) store(sums[part], out + part * WIDTH);
  }

  // Adds to `by_square`.
  INLINED void sums_adjoint(const T *by_sum) const {
    for_elements([&](T element, const T *weights) INLINED_LAMBDA {
      T by_basis[MAX_RADIAL];
      for (int k = 0; k < network.basis; ++k)
        by_basis[k] = Products::dot(weights + k * FUNCTIONS, by_sum);
      for (int first = 0; first < count; first += WIDTH) {
        Vector own{};
        for (int k = 0; k < network.basis; ++k) own += by_basis[k] * lanes(basis_slopes, k, first);
        lanes(by_square, 0, first) += lanes(elements, 0, first) == element ? own : Vector{};
      }
    });
  }

  // A few neighbours at a time, for enough running sums. The padding has the last one's element.
  INLINED void mix_channels() const {
    constexpr int USED = std::min(PARTS, Products::SUMS / 2), TOGETHER = Products::SUMS / 2 / USED;
    const int size = network.basis, step = room;
    const T *const values_of = basis, *const slopes_of = basis_slopes;
    for (int j = 0; j < count; j += TOGETHER)
      UNROLLED for (int first = 0; first < CHANNELS; first += USED * WIDTH) {
        const T *weights[TOGETHER];
        UNROLLED for (int n = 0; n < TOGETHER; ++n) {
          const int element = atom.neighbours[std::min(j + n, count - 1)].element;
          weights[n] = weights_of(element) + CHANNELS + first;
        }
        Vector values[TOGETHER][USED] = {}, own_slopes[TOGETHER][USED] = {};
        for (int k = 0; k < size; ++k)
          UNROLLED for (int n = 0; n < TOGETHER; ++n)
            UNROLLED for (int part = 0; part < USED; ++part) {
              const Vector weight = load(weights[n] + k * FUNCTIONS + part * WIDTH);
              values[n][part] += values_of[k * step + j + n] * weight;
              own_slopes[n][part] += slopes_of[k * step + j + n] * weight;
            }
        UNROLLED for (int n = 0; n < TOGETHER; ++n)
          UNROLLED for (int part = 0; part < USED; ++part) {
            const int place = (j + n) * CHANNELS + first + part * WIDTH;
            store(values[n][part], channels + place), store(own_slopes[n][part], slopes + place);
          }
      }
  }

  INLINED void find_spectrum(T *out) const {
    for (int lm = 0; lm < HARMONICS; ++lm)
      UNROLLED for (int n = 0; n < CHANNELS; n += WIDTH)
        store(load(amplitudes + lm * FUNCTIONS + n), amplitudes + lm * FUNCTIONS + CHANNELS + n);
    for (int l = 1; l <= NETWORK_DEGREE; ++l) {
      Vector sums[CHANNEL_SHIFTS][PARTS] = {};
      for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm)
        UNROLLED for (int part = 0; part < PARTS; ++part) {
          const T *own = amplitudes + (lm - 1) * FUNCTIONS + part * WIDTH;
          const Vector weighted = FACTORS.weight[lm] * load(own);
          UNROLLED for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift)
            sums[shift][part] += weighted * load(own + shift);
        }
      UNROLLED for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift, out += CHANNELS)
        UNROLLED for (int part = 0; part < PARTS; ++part)
          store(sums[shift][part], out + part * WIDTH);
    }
  }

  // Sets the first NEIGHBOUR_INPUTS of `out`.
  void describe(T *out) const {
    gather();
    for (int first = 0; first < count; first += WIDTH) {
      Harmonics<T> angles;
      Vector values[1 + HARMONICS];
      const Vector square = find_harmonics(first, angles, values);
      for (int lm = 0; lm < HARMONICS; ++lm) lanes(harmonics, lm, first) = values[1 + lm];
      find_basis(first, square, angles.inverse_distance);
    }
    find_sums(out);
    mix_channels();
    Products::multiply(harmonics, room, 1, HARMONICS, count, {channels, CHANNELS},
                       {amplitudes, FUNCTIONS});
    find_spectrum(out + CHANNELS);
  }

  INLINED void spectrum_adjoint(const T *by_spectrum, T (*by_amplitude)[CHANNELS]) const {
    alignas(64) T twice[NETWORK_DEGREE * CHANNEL_SHIFTS][2 * CHANNELS];
    for (int row = 0; row < NETWORK_DEGREE * CHANNEL_SHIFTS; ++row)
      UNROLLED for (int n = 0; n < 2 * CHANNELS; n += WIDTH)
        store(load(by_spectrum + row * CHANNELS + n % CHANNELS), twice[row] + n);
    for (int l = 1; l <= NETWORK_DEGREE; ++l)
      UNROLLED for (int n = 0; n < CHANNELS; n += WIDTH) {
        // Of the pairs in which a channel comes first, and second.
        Vector as_first[CHANNEL_SHIFTS], as_second[CHANNEL_SHIFTS];
        UNROLLED for (int shift = 0; shift < CHANNEL_SHIFTS; ++shift) {
          const T *by = twice[(l - 1) * CHANNEL_SHIFTS + shift] + n;
          as_first[shift] = load(by), as_second[shift] = load(by + CHANNELS - shift);
        }
        for (int lm = l * l; lm < (l + 1) * (l + 1); ++lm) {
          const T *own = amplitudes + (lm - 1) * FUNCTIONS + n;
          Vector sum = 2 * as_first[0] * load(own);
          UNROLLED for (int shift = 1; shift < CHANNEL_SHIFTS; ++shift)
            sum += as_first[shift] * load(own + shift) +
                   as_second[shift] * load(own + CHANNELS - shift);
          store(FACTORS.weight[lm] * sum, by_amplitude[lm - 1] + n);
        }
      }
  }

  // Sets the atom's gradients. What the padding's lanes hold never reaches another lane.
  void describe_adjoint(const T *by_descriptor) const {
    alignas(64) T by_amplitude[HARMONICS][CHANNELS];
    spectrum_adjoint(by_descriptor + CHANNELS, by_amplitude);
    transpose(channels, CHANNELS, count, CHANNELS, channels_by_row, room);
    for (int first = 0; first < count; first += CHANNELS)
      Products::multiply(by_amplitude[0], CHANNELS, 1, HARMONICS, CHANNELS,
                         {channels_by_row + first, room}, {by_harmonic + first, room});
    T *const across = channels_by_row;  // 3 rows: the gradient through the directions
    for (int first = 0; first < count; first += WIDTH) {
      Harmonics<T> angles;
      Vector values[1 + HARMONICS], gradient[3];
      find_harmonics(first, angles, values);
      for (int lm = 0; lm < HARMONICS; ++lm) {
        lanes(harmonics, lm, first) = values[1 + lm];
        values[1 + lm] = lanes(by_harmonic, lm, first);
      }
      angles.adjoint(NETWORK_DEGREE, values, gradient);  // l = 0 has no gradient
      UNROLLED for (int x = 0; x < 3; ++x) lanes(across, x, first) = gradient[x];
    }
    Products::multiply(harmonics, 1, room, count, HARMONICS, {by_amplitude[0], CHANNELS},
                       {by_channel, CHANNELS});
    for (int j = 0; j < count; ++j)
      by_square[j] = Products::dot(by_channel + j * CHANNELS, slopes + j * CHANNELS);
    sums_adjoint(by_descriptor);
    for (int first = 0; first < count; first += WIDTH)
      UNROLLED for (int x = 0; x < 3; ++x)
        lanes(across, x, first) += 2 * lanes(by_square, 0, first) * lanes(vectors, x, first);
    for (int j = 0; j < count; ++j)
      UNROLLED for (int x = 0; x < 3; ++x) atom.gradients[3 * j + x] = across[x * room + j];
  }
};
