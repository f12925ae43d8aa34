// The operations of floor.h for vectors of VECTOR_BYTES, with an atom in each lane. Only floor.cpp
// includes this.

struct FloorLanes {
  typedef double Vector __attribute__((vector_size(VECTOR_BYTES)));
  static constexpr int WIDTH = VECTOR_BYTES / sizeof(double), SITES = 3, STATES = 10;
  static constexpr double PI = 3.141592653589793;
  // The last step is taken too, which squares this error of the angle.
  static constexpr double CLOSE_ENOUGH = 1e-8, LONGEST_STEP = 0.4;
  static constexpr int MOST_STEPS = 30;
  static constexpr double LARGEST_TERM =
      2;  // s_n / (n + 1); 1 if the band holds the whole spectrum

  const Floor &floor;
  Vector a[SITES] = {}, b[SITES] = {};
  Vector top[SITES], bottom[SITES], widest[SITES];  // the shares of each in a smooth maximum
  Vector a_inf, b_inf;
  Vector diagonal[SITES], coupling[SITES];  // of 2 h
  Vector waves[MAX_FLOOR_ORDER + 1][SITES];
  // The Fermi level is at x = cos(angle), from -1 at the bottom of the band to 1 at its top.
  Vector angle, x, chi[MAX_FLOOR_ORDER + 3];
  Vector count, density;  // electrons for one state, and their derivative by x times pi / 2

  explicit FloorLanes(const Floor &floor) : floor(floor) {}

  static INLINED Vector each_lane(Vector values, double (*function)(double)) {
    for (int lane = 0; lane < WIDTH; ++lane) values[lane] = function(values[lane]);
    return values;
  }

  static INLINED Vector larger(Vector left, Vector right) { return left > right ? left : right; }

  static INLINED bool all_within(Vector values, double limit) {
    bool within = true;
    UNROLLED for (int lane = 0; lane < WIDTH; ++lane) within &= std::abs(values[lane]) < limit;
    return within;
  }

  // By Taylor's series, to rounding for angles up to pi / 2.
  static INLINED Vector sine(Vector angle) {
    Vector sum = Vector{} + 1;
    UNROLLED for (int n = 20; n > 0; n -= 2) sum = 1 - sum * angle * angle * (1.0 / (n * (n + 1)));
    return angle * sum;
  }

  // Of sign * values, from the one that is `first` on.
  INLINED Vector smooth_maximum(const Vector *values, double sign, int first,
                                Vector *shares) const {
    Vector best = sign * values[first], total{};
    for (int k = first + 1; k < SITES; ++k) best = larger(best, sign * values[k]);
    for (int k = first; k < SITES; ++k) {
      shares[k] = each_lane((sign * values[k] - best) / floor.smoothing, exp);
      total += shares[k];
    }
    for (int k = first; k < SITES; ++k) shares[k] /= total;
    return best + floor.smoothing * each_lane(total, log);
  }

  // False if the series grows.
  INLINED bool expand() {
    const Vector high = smooth_maximum(a, 1, 0, top), low = smooth_maximum(a, -1, 0, bottom);
    a_inf = (high - low) / 2;
    b_inf = (high + low) / 4 + smooth_maximum(b, 1, 1, widest);
    UNROLLED for (int k = 0; k < SITES; ++k) {
      diagonal[k] = (a[k] - a_inf) / b_inf, coupling[k] = b[k] / b_inf;
      waves[0][k] = Vector{} + (k ? 0.0 : 1.0);
    }
    Vector before[2] = {}, worst{};
    for (int n = 1; n <= floor.order; ++n) {
      const Vector *u = waves[n - 1];
      waves[n][0] = diagonal[0] * u[0] + (coupling[1] * u[1] - before[0]);
      waves[n][1] = diagonal[1] * u[1] + coupling[1] * u[0] + (coupling[2] * u[2] - before[1]);
      waves[n][2] = diagonal[2] * u[2] + coupling[2] * u[1];
      before[0] = u[0], before[1] = u[1];
      worst = larger(worst, larger(waves[n][0], -waves[n][0]) * floor.reciprocals[n + 1]);
    }
    return all_within(worst, LARGEST_TERM);
  }

  INLINED void fill() {
    x = sine(PI / 2 - angle);
    Vector before = sine(angle < PI / 2 ? angle : PI - angle), now = 2 * x * before;
    chi[0] = Vector{}, chi[1] = 1 + (now / 2 - angle) * (1 / PI);
    count = chi[1], density = before;
    for (int n = 2; n <= floor.order + 2; ++n) {  // `now` is sin(n angle)
      const Vector next = 2 * x * now - before;
      chi[n] = (next * floor.reciprocals[n + 1] - before * floor.reciprocals[n - 1]) * (1 / PI);
      if (n <= floor.order + 1) {
        const Vector sigma = floor.damping[n - 1] * waves[n - 1][0];
        count += sigma * chi[n], density += sigma * now;
      }
      before = now, now = next;
    }
  }

  // By Newton's method on the angle, within a bracket. False if it does not end.
  INLINED bool fill_to_neutrality() {
    Vector low{}, high = Vector{} + PI;
    angle = high * (0.75 - 0.5 * floor.electrons / STATES);
    for (int steps = 0; steps < MOST_STEPS; ++steps) {
      fill();
      const Vector excess = count - floor.electrons / STATES;
      low = excess > 0 ? angle : low, high = excess > 0 ? high : angle;
      const Vector step = excess * (PI / 2) / (density * sine(angle < PI / 2 ? angle : PI - angle));
      const Vector least = Vector{} - LONGEST_STEP;
      const Vector next = angle + larger(-larger(-step, least), least);
      angle = ((next >= low) & (next <= high)) ? next : (low + high) / 2;
      if (all_within(step, CLOSE_ENOUGH)) return fill(), true;
    }
    return false;
  }

  // Of energy - fermi_level * electrons for one state, at a fixed Fermi level. Each d_x is the
  // derivative by its x.
  INLINED void differentiate(Vector energy, Vector fermi_level, Vector *d_a, Vector *d_b) const {
    Vector later[SITES] = {}, latest[2] = {}, d_diagonal[SITES] = {}, d_coupling[SITES] = {};
    for (int n = floor.order; n > 0; --n) {
      const Vector fed = b_inf * (chi[n + 2] + chi[n]) + (a_inf - fermi_level) * chi[n + 1];
      const Vector now[SITES] = {
          diagonal[0] * later[0] + (coupling[1] * later[1] - latest[0] + floor.damping[n] * fed),
          diagonal[1] * later[1] + coupling[1] * later[0] + (coupling[2] * later[2] - latest[1]),
          diagonal[2] * later[2] + coupling[2] * later[1]};
      latest[0] = later[0], latest[1] = later[1];
      const Vector *u = waves[n - 1];
      UNROLLED for (int k = 0; k < SITES; ++k) {
        d_diagonal[k] += (later[k] = now[k]) * u[k];
        if (k) d_coupling[k] += now[k] * u[k - 1] + now[k - 1] * u[k];
      }
    }
    // A state at the Fermi level adds nothing, so moving the band past that level has no term.
    Vector d_a_inf = count, d_b_inf = (energy - a_inf * count) / b_inf;
    UNROLLED for (int k = 0; k < SITES; ++k) {
      d_a[k] = d_diagonal[k] / b_inf, d_b[k] = d_coupling[k] / b_inf;
      d_a_inf -= d_a[k];
      d_b_inf -= d_a[k] * diagonal[k] + d_b[k] * coupling[k];
    }
    UNROLLED for (int k = 1; k < SITES; ++k) {
      d_a[k] += (d_b_inf / 4 + d_a_inf / 2) * top[k] - (d_b_inf / 4 - d_a_inf / 2) * bottom[k];
      d_b[k] += d_b_inf * widest[k];
    }
  }

  // Lanes beyond `used` repeat the first atom.
  bool evaluate(FloorAtom *atoms, int used) {
    for (int lane = 0; lane < WIDTH; ++lane) {
      const FloorAtom &atom = atoms[lane < used ? lane : 0];
      UNROLLED for (int k = 1; k < SITES; ++k) a[k][lane] = atom.a[k], b[k][lane] = atom.b[k];
    }
    if (!expand() || !fill_to_neutrality()) return false;
    Vector first_moment{}, d_a[SITES], d_b[SITES];
    for (int n = 0; n <= floor.order; ++n)
      first_moment += floor.damping[n] * waves[n][0] * (chi[n + 2] + chi[n]);
    const Vector energy = b_inf * first_moment + a_inf * count, fermi_level = a_inf + 2 * b_inf * x;
    differentiate(energy, fermi_level, d_a, d_b);
    for (int lane = 0; lane < used; ++lane) {
      atoms[lane].energy = STATES * energy[lane], atoms[lane].fermi_level = fermi_level[lane];
      UNROLLED for (int k = 1; k < SITES; ++k)
        atoms[lane].by_a[k] = STATES * d_a[k][lane], atoms[lane].by_b[k] = STATES * d_b[k][lane];
    }
    return true;
  }
};

static bool evaluate_floor(const Floor &floor, FloorAtom *atoms, int count) {
  FloorLanes lanes(floor);
  for (int first = 0; first < count; first += FloorLanes::WIDTH)
    if (!lanes.evaluate(atoms + first, std::min(count - first, FloorLanes::WIDTH))) return false;
  return true;
}

FloorOps floor_ops() { return {evaluate_floor}; }
