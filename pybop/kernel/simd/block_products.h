// The operations of blocks.h for vectors of VECTOR_BYTES. Only blocks.cpp includes this.

// Append the edges whose other end is a member in [low, high).
static INLINED int keep_edges(Cluster &cluster, int end, const Graph &graph, int node, int low,
                              int high) {
  const int last = graph.starts[node + 1];
  for (int edge = graph.starts[node]; edge < last; ++edge) {
    const int32_t other = graph.member_of[graph.others[edge]];
    cluster.others[end] = other;
    cluster.blocks[end] = graph.blocks[edge];
    end += uint32_t(other - low) < uint32_t(high - low);
  }
  return end;
}

#if VECTOR_BYTES == 64
// The edges of one node in two vectors, which hold all of them for any ordinary solid.
struct EdgeVectors {
  static constexpr int CAPACITY = 32;
  __m512i others[2], blocks[2];
  int used;

  INLINED EdgeVectors(const Graph &graph, int node) {
    const int first = graph.starts[node], count = graph.starts[node + 1] - first;
    const uint32_t present = count >= CAPACITY ? ~0u : (1u << count) - 1;
    used = count > 16 ? 2 : 1;
    UNROLLED for (int half = 0; half < 2; ++half) {
      if (half == used) break;
      const __mmask16 mask = present >> 16 * half;
      const __m512i nodes = _mm512_maskz_loadu_epi32(mask, graph.others + first + 16 * half);
      others[half] =
          _mm512_mask_i32gather_epi32(_mm512_set1_epi32(OUTSIDE), mask, nodes, graph.member_of, 4);
      blocks[half] = _mm512_maskz_loadu_epi32(mask, graph.blocks + first + 16 * half);
    }
  }

  INLINED int keep(Cluster &cluster, int end, int low, int high) const {
    UNROLLED for (int half = 0; half < 2; ++half) {
      if (half == used) break;
      const __mmask16 kept = _mm512_mask_cmplt_epi32_mask(
          _mm512_cmpge_epi32_mask(others[half], _mm512_set1_epi32(low)), others[half],
          _mm512_set1_epi32(high));
      _mm512_storeu_si512(cluster.others + end, _mm512_maskz_compress_epi32(kept, others[half]));
      _mm512_storeu_si512(cluster.blocks + end, _mm512_maskz_compress_epi32(kept, blocks[half]));
      end += __builtin_popcount(kept);
    }
    return end;
  }
};
#elif VECTOR_BYTES == 32
// The same in four vectors. AVX2 has no compress instruction, so a table of permutations stands in.
struct EdgeVectors {
  static constexpr int CAPACITY = 32;
  __m256i others[4], blocks[4];
  int used;

  INLINED EdgeVectors(const Graph &graph, int node) {
    const int first = graph.starts[node], count = graph.starts[node + 1] - first;
    alignas(32) int32_t members[CAPACITY];
    used = (count + 7) / 8;
    for (int edge = 0; edge < count; ++edge)
      members[edge] = graph.member_of[graph.others[first + edge]];
    for (int part = 0; part < used; ++part) {
      const __m256i present = _mm256_cmpgt_epi32(_mm256_set1_epi32(count - 8 * part),
                                                 _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
      others[part] = _mm256_blendv_epi8(_mm256_set1_epi32(OUTSIDE),
                                        _mm256_maskload_epi32(members + 8 * part, present), present);
      blocks[part] = _mm256_maskload_epi32(graph.blocks + first + 8 * part, present);
    }
  }

  INLINED int keep(Cluster &cluster, int end, int low, int high) const {
    for (int part = 0; part < used; ++part) {
      const __m256i kept =
          _mm256_andnot_si256(_mm256_cmpgt_epi32(_mm256_set1_epi32(low), others[part]),
                              _mm256_cmpgt_epi32(_mm256_set1_epi32(high), others[part]));
      const int mask = _mm256_movemask_ps(_mm256_castsi256_ps(kept));
      const __m256i order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(SET_BITS[mask]));
      _mm256_storeu_si256(reinterpret_cast<__m256i *>(cluster.others + end),
                          _mm256_permutevar8x32_epi32(others[part], order));
      _mm256_storeu_si256(reinterpret_cast<__m256i *>(cluster.blocks + end),
                          _mm256_permutevar8x32_epi32(blocks[part], order));
      end += __builtin_popcount(mask);
    }
    return end;
  }
};
#endif

static void link(Cluster &cluster, const Graph &graph) {
  const int depth = cluster.depth;
  int end = 0;
  for (int hops = 0, member = 0; hops <= depth; ++hops) {
    int bounds[MAX_DEPTH + 4] = {0, member};
    for (int k = hops; k <= depth; ++k) bounds[3 + k - hops] = cluster.within[k];
    const int runs = hops < depth || cluster.turns ? 3 + depth - hops : 1;
    for (; member < cluster.within[hops]; ++member) {
      const int node = cluster.nodes[member];
      int32_t *marks = cluster.marks + member * marks_per_member(depth);
      bounds[2] = member;
      marks[0] = end;
#if VECTOR_BYTES >= 32
      if (graph.starts[node + 1] - graph.starts[node] <= EdgeVectors::CAPACITY) {
        const EdgeVectors edges(graph, node);
        for (int run = 0; run < runs; ++run)
          marks[run + 1] = end = edges.keep(cluster, end, bounds[run], bounds[run + 1]);
        if (runs == 1) marks[2] = marks[3] = end;
        continue;
      }
#endif
      for (int run = 0; run < runs; ++run)
        marks[run + 1] = end = keep_edges(cluster, end, graph, node, bounds[run], bounds[run + 1]);
      if (runs == 1) marks[2] = marks[3] = end;
    }
  }
  for (int spare = 0; spare < EDGE_PADDING; ++spare)
    cluster.others[end + spare] = cluster.blocks[end + spare] = 0;
}

template <class T, int ROWS, bool SYMMETRIC>
struct Products {
  using Index = std::conditional_t<sizeof(T) == 4, int32_t, int64_t>;
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
  typedef Index Indices __attribute__((vector_size(VECTOR_BYTES)));

  static constexpr int WIDTH = VECTOR_BYTES / sizeof(T);
  static constexpr int PER_ROW = LANES / WIDTH;
  static constexpr int PER_MEMBER = ROWS * PER_ROW;
  static constexpr int ENTRIES = SYMMETRIC ? 15 : ROWS * ROWS;
  static constexpr int STRIDE = (ENTRIES + 15) / 16 * 16;
  // Vectors of a row that are multiplied together: as many as the registers hold.
  static constexpr int CHUNK = PER_ROW == 1 || (ROWS > 5 && VECTOR_BYTES < 64) ? 1 : 2;
  // Fewer than eight running sums would leave the multipliers waiting.
  static constexpr int SPLIT = ROWS * CHUNK < 8 ? 2 : 1;

  static constexpr int entry(int m, int n) { return SYMMETRIC ? packed_index(m, n) : m * ROWS + n; }

  struct Row {
    Vector parts[PER_ROW] = {};
    INLINED Row() {}
    INLINED explicit Row(const double *lanes) {
      for (int lane = 0; lane < LANES; ++lane) parts[lane / WIDTH][lane % WIDTH] = lanes[lane];
    }
    INLINED void flush(double *lanes) {
      for (int lane = 0; lane < LANES; ++lane) lanes[lane] += parts[lane / WIDTH][lane % WIDTH];
      UNROLLED for (int part = 0; part < PER_ROW; ++part) parts[part] = Vector{};
    }
  };

  // With only 16 registers, compilers spill the running sums unless the instruction is spelt out.
  static INLINED void multiply_add(Vector &sum, Vector a, Vector b) {
#if VECTOR_BYTES == 32
    if (sizeof(T) == 4) asm volatile("vfmadd231ps %2, %1, %0" : "+x"(sum) : "x"(a), "x"(b));
    else asm volatile("vfmadd231pd %2, %1, %0" : "+x"(sum) : "x"(a), "x"(b));
#else
    sum += a * b;
#endif
  }

  static INLINED void prefetch(const T *block) {
    UNROLLED for (int offset = 0; offset < STRIDE; offset += 64 / sizeof(T))
      __builtin_prefetch(block + offset);
  }

  static INLINED void sum_neighbours(const Cluster &cluster, int first, int last,
                                     const T *hamiltonian, const Vector *in,
                                     Vector (&out)[ROWS][CHUNK]) {
    Vector sums[SPLIT][ROWS][CHUNK];
    UNROLLED for (int m = 0; m < ROWS; ++m)
      UNROLLED for (int c = 0; c < CHUNK; ++c)
        UNROLLED for (int s = 0; s < SPLIT; ++s) sums[s][m][c] = Vector{};
    for (int64_t edge = first; edge < last; ++edge) {
      const T *block = hamiltonian + int64_t(cluster.blocks[edge]) * STRIDE;
      const Vector *x = in + int64_t(cluster.others[edge]) * PER_MEMBER;
      prefetch(hamiltonian + int64_t(cluster.blocks[edge + PREFETCH_AHEAD]) * STRIDE);
      // An address in one register keeps a load and its product a single operation.
      asm("" : "+r"(block));
      UNROLLED for (int n = 0; n < ROWS; ++n) {
        // With 16 registers it is cheaper to load a symmetric entry twice than to hold it.
        if (VECTOR_BYTES < 64) asm volatile("" : "+r"(block));
        UNROLLED for (int m = 0; m < ROWS; ++m)
          UNROLLED for (int c = 0; c < CHUNK; ++c)
            multiply_add(sums[n % SPLIT][m][c], block[entry(m, n)] - Vector{}, x[n * PER_ROW + c]);
      }
    }
    UNROLLED for (int m = 0; m < ROWS; ++m)
      UNROLLED for (int c = 0; c < CHUNK; ++c)
        out[m][c] = SPLIT == 1 ? sums[0][m][c] : sums[0][m][c] + sums[SPLIT - 1][m][c];
  }

  static void combine(const Cluster &cluster, const void *hamiltonian, const Combination &job) {
    const Vector *in = static_cast<const Vector *>(job.in);
    const Row shift(job.shift);
    Row weights[MAX_TERMS], norms, overlaps;
    for (int t = 0; t < job.term_count; ++t) weights[t] = Row(job.terms[t].weights);

    for (int hops = 0, member = 0; hops <= job.out_hops; ++hops) {
      const bool inside = in && hops <= job.in_hops;
      const int last_mark = !in ? 0 : inside ? 3 + job.in_hops - hops : 1;
      for (; member < cluster.within[hops]; ++member) {
        const int32_t *marks = cluster.marks + member * marks_per_member(cluster.depth);
        for (int part = 0; part < PER_ROW; part += CHUNK) {
          const int64_t here = int64_t(member) * PER_MEMBER + part;
          Vector sum[ROWS][CHUNK];
          sum_neighbours(cluster, marks[0], marks[last_mark], static_cast<const T *>(hamiltonian),
                         in ? in + part : in, sum);
          for (int t = 0; t < job.term_count; ++t) {
            if (hops > job.terms[t].hops) continue;
            const Vector *field = static_cast<const Vector *>(job.terms[t].field) + here;
            UNROLLED for (int m = 0; m < ROWS; ++m)
              UNROLLED for (int c = 0; c < CHUNK; ++c)
                sum[m][c] += weights[t].parts[part + c] * field[m * PER_ROW + c];
          }
          if (inside) {
            UNROLLED for (int c = 0; c < CHUNK; ++c) {
              Vector overlap = {};
              UNROLLED for (int m = 0; m < ROWS; ++m) {
                const Vector x = in[here + m * PER_ROW + c];
                sum[m][c] += (T(job.levels[member * ROWS + m]) - shift.parts[part + c]) * x;
                overlap += sum[m][c] * x;
              }
              overlaps.parts[part + c] += overlap;
            }
          }
          UNROLLED for (int c = 0; c < CHUNK; ++c) {
            Vector norm = {};
            UNROLLED for (int m = 0; m < ROWS; ++m) {
              static_cast<Vector *>(job.out)[here + m * PER_ROW + c] = sum[m][c];
              norm += sum[m][c] * sum[m][c];
            }
            norms.parts[part + c] += norm;
          }
        }
        // Long sums are kept in double precision.
        if (job.norms && (member % 32 == 31 || member + 1 == cluster.within[job.out_hops])) {
          norms.flush(job.norms);
          overlaps.flush(job.overlaps);
        }
      }
    }
  }

  template <int STEP, int... LANE>
  static INLINED Vector fold(Vector a, Vector b, std::integer_sequence<int, LANE...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (LANE & STEP ? WIDTH + LANE : LANE)...) +
           __builtin_shufflevector(a, b, (LANE & STEP ? WIDTH + LANE - STEP : LANE + STEP)...);
#else
    return __builtin_shuffle(a, b, Indices{(LANE & STEP ? WIDTH + LANE : LANE)...}) +
           __builtin_shuffle(a, b, Indices{(LANE & STEP ? WIDTH + LANE - STEP : LANE + STEP)...});
#endif
  }

  // Lane i of the result is the sum over the lanes of vectors[i].
  template <int COUNT = WIDTH>
  static INLINED Vector lane_sums(const Vector *vectors) {
    if constexpr (COUNT == 1) return vectors[0];
    else
      return fold<COUNT / 2>(lane_sums<COUNT / 2>(vectors),
                             lane_sums<COUNT / 2>(vectors + COUNT / 2),
                             std::make_integer_sequence<int, WIDTH>());
  }

  static void overlap(const void *a, const void *b, const double *lane_weights, int count,
                      double *sums) {
    const Row weights(lane_weights);
    for (int first = 0; first < count; first += WIDTH) {
      const int size = count - first < WIDTH ? count - first : WIDTH;
      Vector products[WIDTH] = {};
      for (int i = 0; i < size; ++i) {
        const Vector *x = static_cast<const Vector *>(a) + int64_t(first + i) * PER_MEMBER;
        const Vector *y = static_cast<const Vector *>(b) + int64_t(first + i) * PER_MEMBER;
        UNROLLED for (int part = 0; part < PER_ROW; ++part) {
          Vector sum = {};
          UNROLLED for (int m = 0; m < ROWS; ++m)
            sum += x[m * PER_ROW + part] * y[m * PER_ROW + part];
          products[i] += weights.parts[part] * sum;
        }
      }
      const Vector totals = lane_sums(products);
      for (int i = 0; i < size; ++i) sums[first + i] += totals[i];
    }
  }

  // One outer product of an edge: a block of this member times a field at the other end.
  struct Factors {
    const Vector *here, *there;
  };

  // Running sums of an outer product: with 16 registers, half of them, beside a field's five rows.
  static constexpr int SUMS = VECTOR_BYTES == 64 ? 16 : 8;

  // Add the entries FIRST ... FIRST + SUMS - 1 of the outer products, then the rest.
  template <int FIRST = 0>
  static INLINED void add_outer(const Factors *factors, int count, int64_t other, T *gradient) {
    Vector sums[SUMS];
    UNROLLED for (int i = 0; i < SUMS; ++i) sums[i] = Vector{};
    for (int f = 0; f < count; ++f) {
      const Vector *x = factors[f].here, *y = factors[f].there + other * PER_MEMBER;
      UNROLLED for (int part = 0; part < PER_ROW; ++part)
        UNROLLED for (int m = 0; m < ROWS; ++m)
          UNROLLED for (int n = 0; n < ROWS; ++n)
            if (entry(m, n) >= FIRST && entry(m, n) < FIRST + SUMS)
              multiply_add(sums[entry(m, n) % SUMS], x[m * PER_ROW + part], y[n * PER_ROW + part]);
    }
    UNROLLED for (int part = 0; part < SUMS / WIDTH; ++part)
      reinterpret_cast<Vector *>(gradient + FIRST)[part] += lane_sums(sums + part * WIDTH);
    if constexpr (FIRST + SUMS < ENTRIES) add_outer<FIRST + SUMS>(factors, count, other, gradient);
  }

  static void outer(const Cluster &cluster, const Krylov *spin, int spins,
                    const int32_t *slots, void *gradient) {
    const int depth = cluster.depth;
    Row turn_weights[2];
    for (int s = 0; s < spins; ++s) turn_weights[s] = Row(spin[s].turn_weights);

    for (int hops = 0, member = 0; hops <= depth; ++hops) {
      for (; member < cluster.within[hops]; ++member) {
        const int64_t here = int64_t(member) * PER_MEMBER;
        const int32_t *marks = cluster.marks + member * marks_per_member(depth);
        T *blocks = static_cast<T *>(gradient);
        for (int edge = marks[0]; edge < marks[2]; ++edge)
          prefetch(blocks + int64_t(slots[cluster.blocks[edge]]) * STRIDE);
        Factors factors[4 * MAX_DEPTH + 4];
        Vector turned[2][PER_MEMBER];
        int count = 0;
        for (int s = 0; s < spins; ++s) {
          for (int k = hops; k < depth; ++k) {
            const Vector *forward = static_cast<const Vector *>(spin[s].forward[k]);
            const Vector *adjoint = static_cast<const Vector *>(spin[s].adjoint[k + 1]);
            factors[count++] = {adjoint + here, forward};
            factors[count++] = {forward + here, adjoint};
          }
          if (!cluster.turns) continue;
          const Vector *last = static_cast<const Vector *>(spin[s].forward[depth]);
          UNROLLED for (int m = 0; m < ROWS; ++m)
            UNROLLED for (int part = 0; part < PER_ROW; ++part)
              turned[s][m * PER_ROW + part] =
                  2 * turn_weights[s].parts[part] * last[here + m * PER_ROW + part];
          factors[count++] = {turned[s], last};
        }
        // Edges toward the sources carry one more product than those within a shell.
        const int within_shell = count;
        for (int s = 0; s < spins && hops > 0; ++s)
          factors[count++] = {static_cast<const Vector *>(spin[s].adjoint[hops]) + here,
                              static_cast<const Vector *>(spin[s].forward[hops - 1])};

        const int last_edge = marks[within_shell ? 2 : 1];
        for (int edge = marks[0]; edge < last_edge; ++edge) {
          T *block = blocks + int64_t(slots[cluster.blocks[edge]]) * STRIDE;
          add_outer(factors, edge < marks[1] ? count : within_shell, cluster.others[edge], block);
        }
      }
    }
  }

  static BlockOps ops() { return {ROWS, SYMMETRIC, STRIDE, link, combine, overlap, outer}; }
};

// Atoms with fewer orbitals than the rows of a block are padded with zeros.
template <class T>
static BlockOps choose_shape(int orbitals, bool symmetric) {
  if (symmetric) return Products<T, 5, true>::ops();
  if (orbitals <= 4) return Products<T, 4, false>::ops();
  return orbitals == 5 ? Products<T, 5, false>::ops() : Products<T, 9, false>::ops();
}

BlockOps block_ops(int orbitals, bool symmetric, bool single) {
  return single ? choose_shape<float>(orbitals, symmetric)
                : choose_shape<double>(orbitals, symmetric);
}
